// Image instructions. They fill an image::Operands and leave the rest to the driver.

#include <algorithm>

#include "scoria/base/error.hpp"
#include "spirv/memory.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;
using image::Operands;
using image_call::Operation;
using Mask = spv::ImageOperandsMask;

constexpr size_t kTexelChannels = 4;

constexpr uint8_t rowAt(size_t offset) { return static_cast<uint8_t>(offset / sizeof(Row)); }

Scalar to32Bits(Scalar value, bool isSigned = true) {
  return isFloat(value.type()) ? convert(ir::Op::FConvert, value, ir::Type::F32)
                               : resize(value, ir::Type::I32, isSigned);
}

/// Collects the operands of one call.
class ImageCall {
 public:
  ImageCall(Translation& t, const Type& handleType, const Scalars& handle, Operation operation)
      : t_(t), image_(handleType.kind == Type::Kind::SampledImage ? handleType.inner() : handleType) {
    if (image_.kind != Type::Kind::Image) fail("an operand is no image");
    flags_ = static_cast<uint32_t>(operation) << image_call::kOperationShift | image::kLodZero;
    operands_ = {{image_call::kImage, handle[0]},
                 {image_call::kSampler, handle.size() > 1 ? handle[1] : t.nullDescriptor()}};
  }
  ImageCall(Translation& t, Id handle, Operation operation)
      : ImageCall(t, *t.value(handle).type, t.scalars(handle), operation) {}

  size_t coordinateCount() const {
    const size_t axes = image_.dim == spv::Dim::Dim3D || image_.dim == spv::Dim::Cube     ? 3
                        : image_.dim == spv::Dim::Dim1D || image_.dim == spv::Dim::Buffer ? 1
                                                                                          : 2;
    return axes + (image_.isArrayed ? 1 : 0);
  }

  void addFlags(uint32_t flags) { flags_ |= flags; }

  /// Fills up to `capacity` rows from the one at `offset`.
  void setRows(size_t offset, size_t capacity, const Scalars& values, bool isSigned = true) {
    for (size_t index = 0; index < std::min(capacity, values.size()); ++index) {
      operands_.push_back({static_cast<uint8_t>(rowAt(offset) + index), to32Bits(values[index], isSigned)});
    }
  }

  void setCoordinates(const Scalars& values) { setRows(offsetof(Operands, coordinate), coordinateCount(), values); }

  void setOffset(const Scalars& values) {
    setRows(offsetof(Operands, offset), 3, values);
    flags_ |= image::kOffset;
  }

  void setLod(Id id) {
    if (t_.scalar(id).is(0)) return;
    setRows(offsetof(Operands, lod), 1, t_.numbers(id));
    flags_ &= ~image::kLodZero;
  }

  /// Reads the mask of image operands and what follows it. Returns the four offsets of a gather, if it has them.
  Scalars setOptionalOperands(const Instruction& optional) {
    if (optional.size() == 0) return {};
    const auto has = [&](Mask operand) { return (optional[0] & static_cast<uint32_t>(operand)) != 0; };
    if (has(Mask::Bias) || has(Mask::MinLod)) fail("Bias and MinLod are not supported");
    size_t next = 1;
    if (has(Mask::Lod)) setLod(optional[next++]);
    if (has(Mask::Grad)) {
      setRows(offsetof(Operands, gradientX), 3, t_.numbers(optional[next++]));
      setRows(offsetof(Operands, gradientY), 3, t_.numbers(optional[next++]));
      flags_ = (flags_ | image::kGradients) & ~image::kLodZero;
    }
    if (has(Mask::ConstOffset) || has(Mask::Offset)) setOffset(t_.scalars(optional[next++]));
    return has(Mask::ConstOffsets) ? t_.scalars(optional[next]) : Scalars();
  }

  /// The first channels of the texel, as numbers for a result of `type`.
  Scalars texel(const Type& type) const {
    if (type.scalarCount == 0 || type.scalarCount > kTexelChannels) fail("the result is no texel");
    const bool isReal = isFloat(type.component) || type.format != math::FloatFormat::Native;
    std::vector<ir::RowType> results;
    results.reserve(kTexelChannels);
    for (uint8_t channel = 0; channel < static_cast<uint8_t>(type.scalarCount); ++channel) {
      results.push_back(
          {static_cast<uint8_t>(rowAt(offsetof(Operands, texel)) + channel), isReal ? ir::Type::F32 : ir::Type::I32});
    }
    Scalars values = run(results);
    if (isReal) return values;
    for (Scalar& value : values) value = resize(value, type.component, type.isSigned);
    return values;
  }

  Scalars run(const std::vector<ir::RowType>& results = {}) const {
    return t_.builder.call({Routine::Image, flags_, true}, operands_, results);
  }

 private:
  Translation& t_;
  const Type& image_;
  uint32_t flags_;
  std::vector<ir::RowValue> operands_;
};

Scalars sample(Translation& t, const Instruction& instruction, bool projects, bool compares) {
  ImageCall call(t, instruction[0], Operation::Sample);
  Scalars coordinates = t.numbers(instruction[1]);
  Scalars reference = compares ? t.numbers(instruction[2]) : Scalars();
  if (projects) {
    if (coordinates.size() <= call.coordinateCount()) fail("the projective coordinate is missing");
    const Scalar divisor = to32Bits(coordinates[call.coordinateCount()]);
    for (Scalar& coordinate : coordinates) coordinate = to32Bits(coordinate) / divisor;
    for (Scalar& depth : reference) depth = to32Bits(depth) / divisor;
  }
  call.setCoordinates(coordinates);
  call.setRows(offsetof(Operands, reference), 1, reference);
  if (compares) call.addFlags(image::kCompare);
  call.setOptionalOperands(instruction.from(compares ? 3 : 2));
  return call.texel(t.resultType(instruction));
}

Scalars gather(Translation& t, const Instruction& instruction) {
  ImageCall call(t, instruction[0], Operation::Gather);
  call.setCoordinates(t.numbers(instruction[1]));
  if (instruction.op == OpImageDrefGather) {
    call.setRows(offsetof(Operands, reference), 1, t.numbers(instruction[2]));
    call.addFlags(image::kCompare);
  } else {
    call.addFlags(t.constant(instruction[2]) % kTexelChannels << image::kComponentShift);
  }
  const Scalars offsets = call.setOptionalOperands(instruction.from(3));
  if (offsets.empty()) return call.texel(t.resultType(instruction));
  Scalars values;
  for (size_t index = 0; index + 1 < offsets.size(); index += 2) {
    ImageCall single = call;
    single.setOffset({offsets[index], offsets[index + 1]});
    values.push_back(single.texel(t.resultType(instruction)).back());
  }
  return values;
}

Scalars readTexel(Translation& t, const Instruction& instruction, Operation operation) {
  ImageCall call(t, instruction[0], operation);
  call.setCoordinates(t.scalars(instruction[1]));
  call.setOptionalOperands(instruction.from(2));
  return call.texel(t.resultType(instruction));
}

void writeTexel(Translation& t, const Instruction& instruction) {
  ImageCall call(t, instruction[0], Operation::Write);
  call.setCoordinates(t.scalars(instruction[1]));
  call.setRows(offsetof(Operands, texel), kTexelChannels, t.numbers(instruction[2]),
               t.value(instruction[2]).type->isSigned);
  call.setOptionalOperands(instruction.from(3));
  call.run();
}

Scalars texelPointer(Translation& t, const Instruction& instruction) {
  const Value& pointer = t.value(instruction[0]);
  if (pointer.type->kind != Type::Kind::Pointer) fail("the image is not given by a pointer");
  ImageCall call(t, pointer.type->inner(), load(t, pointer), Operation::Address);
  call.setCoordinates(t.scalars(instruction[1]));
  return call.run({{rowAt(offsetof(Operands, address)), ir::Type::I64}});
}

Scalars querySize(Translation& t, const Instruction& instruction) {
  ImageCall call(t, instruction[0], Operation::Size);
  if (instruction.op == OpImageQuerySizeLod) call.setLod(instruction[1]);
  return call.texel(t.resultType(instruction));
}

Scalar imageDescriptor(Translation& t, Id id) {
  const Value& handle = t.value(id);
  if (handle.type->kind != Type::Kind::Image && handle.type->kind != Type::Kind::SampledImage)
    fail("%", id, " is no image");
  return handle.scalars[0];
}

Scalar queryLevels(Translation& t, const Instruction& instruction) {
  const Scalar address = imageDescriptor(t, instruction[0]) + offsetof(image::ImageDescriptor, levelCount);
  return resize(loadInvariant(ir::Type::I32, address), t.resultType(instruction).component);
}

/// No image has several samples, but a shader that asks for them can still be given null descriptors.
Scalar querySamples(Translation& t, const Instruction& instruction) {
  const Scalar levels = queryLevels(t, instruction);
  return apply(ir::Op::UMin, levels, levels.like(1));
}

}  // namespace

bool translateImage(Translation& t, const Instruction& instruction) {
  switch (instruction.op) {
    case OpSampledImage:
      t.define(instruction, Scalars{imageDescriptor(t, instruction[0]), t.scalar(instruction[1])});
      break;
    case OpImage: t.define(instruction, Scalars{imageDescriptor(t, instruction[0])}); break;
    case OpImageSampleExplicitLod: t.defineNumbers(instruction, sample(t, instruction, false, false)); break;
    case OpImageSampleDrefExplicitLod: t.defineNumbers(instruction, sample(t, instruction, false, true)); break;
    case OpImageSampleProjExplicitLod: t.defineNumbers(instruction, sample(t, instruction, true, false)); break;
    case OpImageSampleProjDrefExplicitLod: t.defineNumbers(instruction, sample(t, instruction, true, true)); break;
    case OpImageGather:
    case OpImageDrefGather: t.defineNumbers(instruction, gather(t, instruction)); break;
    case OpImageFetch: t.defineNumbers(instruction, readTexel(t, instruction, Operation::Fetch)); break;
    case OpImageRead: t.defineNumbers(instruction, readTexel(t, instruction, Operation::Read)); break;
    case OpImageWrite: writeTexel(t, instruction); break;
    case OpImageTexelPointer: t.define(instruction, texelPointer(t, instruction)); break;
    case OpImageQuerySize:
    case OpImageQuerySizeLod: t.define(instruction, querySize(t, instruction)); break;
    case OpImageQueryLevels: t.define(instruction, Scalars{queryLevels(t, instruction)}); break;
    case OpImageQuerySamples: t.define(instruction, Scalars{querySamples(t, instruction)}); break;
    default: return false;
  }
  return true;
}

}  // namespace scoria::shader::spirv
