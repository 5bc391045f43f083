// Image instructions. Unless they can be written inline, they fill an image::Operands and leave the rest to the driver.

#include <algorithm>

#include "scoria/base/error.hpp"
#include "spirv/inline_images.hpp"
#include "spirv/inline_sampling.hpp"
#include "spirv/memory.hpp"
#include "stages/draw_inputs.hpp"
#include "stages/fragment_inputs.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;
using image::Operands;
using image_call::Operation;
using Mask = spv::ImageOperandsMask;

constexpr size_t kTexelChannels = 4;

Scalar to32Bits(Scalar value, bool isSigned = true) {
  return isFloat(value.type()) ? convert(ir::Op::FConvert, value, ir::Type::F32)
                               : resize(value, ir::Type::I32, isSigned);
}

/// Collects the operands of one call.
class ImageCall {
 public:
  ImageCall(Translation& t, const Type& handleType, const Scalars& handle, Operation operation)
      : t_(t),
        image_(handleType.kind == Type::Kind::SampledImage ? handleType.inner() : handleType),
        operation_(operation) {
    if (image_.kind != Type::Kind::Image) fail("an operand is no image");
    view_ = handle[0];
    sampler_ = handle.size() > 1 ? handle[1] : t.nullDescriptor();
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
      operands_.push_back(
          {static_cast<uint32_t>(offset + index * sizeof(image::Row)), to32Bits(values[index], isSigned)});
    }
  }

  void setCoordinates(const Scalars& values) { setRows(offsetof(Operands, coordinate), coordinateCount(), values); }

  void setOffset(const Scalars& values) {
    setRows(offsetof(Operands, offset), 3, values);
    offsets_.clear();
    for (const Scalar value : values) offsets_.push_back(to32Bits(value));
    flags_ |= image::kOffset;
  }

  void setGradients(const Scalars& across, const Scalars& down) {
    setRows(offsetof(Operands, gradientX), 3, across);
    setRows(offsetof(Operands, gradientY), 3, down);
    flags_ |= image::kGradients;
  }

  /// Takes the gradients from the neighbours in the quad.
  void setImplicitGradients(const Scalars& coordinates) {
    std::array<Scalars, 2> gradients;
    for (size_t index = 0; index < std::min(coordinateCount() - (image_.isArrayed ? 1 : 0), coordinates.size());
         ++index) {
      for (unsigned axis = 0; axis < 2; ++axis)
        gradients[axis].push_back(derivative(t_, to32Bits(coordinates[index]), axis, false));
    }
    setGradients(gradients[0], gradients[1]);
  }

  /// Nothing unless this is a plain access to a 2D image.
  std::optional<InlineImage> inlined() const {
    // A fetch is swizzled, whatever format the shader declares.
    if (operation_ == Operation::Fetch && !t_.known<image::ImageDescriptor>(view_)) return std::nullopt;
    return flags_ == image::kLodZero && !t_.target.checks ? InlineImage::of(t_, image_, view_) : std::nullopt;
  }

  /// The result of a sample, or of a gather of `component`, if it can be written inline.
  std::optional<Scalars> sampledInline(const Scalars& coordinates, const Type& type, unsigned component = 0) const {
    const std::optional<InlineSampling> sampling = InlineSampling::of(t_, view_, sampler_, flags_);
    const bool isReal = type.component == ir::Type::F32 || type.format != math::FloatFormat::Native;
    if (!sampling || !isPlane() || !isReal || type.scalarCount != kTexelChannels || coordinates.size() < 2 ||
        offsets_.size() == 1 || !isFloat(coordinates[0].type())) {
      return std::nullopt;
    }
    const Scalars position{to32Bits(coordinates[0]), to32Bits(coordinates[1])};
    if (operation_ == Operation::Sample) return sampling->sample(position, offsets_);
    return sampling->canGather(component) ? std::optional(sampling->gather(position, offsets_, component))
                                          : std::nullopt;
  }

  /// The size of the first level of a 2D image, if that is what is asked for.
  std::optional<Scalars> sizeInline(const Type& type) const {
    if (!isPlane() || flags_ != image::kLodZero || type.scalarCount != 2 || isFloat(type.component))
      return std::nullopt;
    const auto known = t_.known<image::ImageDescriptor>(view_);
    const auto side = [&](size_t offset, uint32_t image::ImageDescriptor::* member) {
      return resize(
          known ? apply(ir::Op::Opaque, t_.builder.i32(*known.*member)) : loadInvariant(ir::Type::I32, view_ + offset),
          type.component);
    };
    return Scalars{side(offsetof(image::ImageDescriptor, width), &image::ImageDescriptor::width),
                   side(offsetof(image::ImageDescriptor, height), &image::ImageDescriptor::height)};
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
    size_t next = 1;
    if (has(Mask::Bias) || has(Mask::Lod)) setLod(optional[next++]);
    if (has(Mask::Grad)) {
      setGradients(t_.numbers(optional[next]), t_.numbers(optional[next + 1]));
      next += 2;
    }
    if (has(Mask::ConstOffset) || has(Mask::Offset)) setOffset(t_.scalars(optional[next++]));
    Scalars offsets = has(Mask::ConstOffsets) ? t_.scalars(optional[next++]) : Scalars();
    if (has(Mask::Sample)) {
      setRows(offsetof(Operands, sample), 1, t_.scalars(optional[next++]));
      flags_ |= image::kSample;
    }
    if (has(Mask::MinLod)) {
      setRows(offsetof(Operands, minLod), 1, t_.numbers(optional[next]));
      flags_ |= image::kMinLod;
    }
    return offsets;
  }

  /// The first channels of the texel, as numbers for a result of `type`.
  Scalars texel(const Type& type) const {
    if (type.scalarCount == 0 || type.scalarCount > kTexelChannels) fail("the result is no texel");
    const bool isReal = isFloat(type.component) || type.format != math::FloatFormat::Native;
    std::vector<ir::RowType> results;
    results.reserve(kTexelChannels);
    for (size_t channel = 0; channel < type.scalarCount; ++channel) {
      results.push_back({static_cast<uint32_t>(offsetof(Operands, texel) + channel * sizeof(image::Row)),
                         isReal ? ir::Type::F32 : ir::Type::I32});
    }
    Scalars values = run(results);
    if (isReal) return values;
    for (Scalar& value : values) value = resize(value, type.component, type.isSigned);
    return values;
  }

  Scalars run(const std::vector<ir::RowType>& results = {}) const {
    std::vector<ir::RowValue> operands = {{image_call::kImage, view_}, {image_call::kSampler, sampler_}};
    operands.insert(operands.end(), operands_.begin(), operands_.end());
    if (operation_ == Operation::Sample && view_.node()->invariant && sampler_.node()->invariant && !t_.target.checks) {
      const Scalar function =
          t_.builder.pure(ir::Op::SampleFunction, ir::Type::I64, {view_, sampler_, t_.builder.i32(flags_)});
      operands.insert(operands.begin(), {0, function});
      return t_.builder.call({Routine::Count, flags_, true}, operands, results);
    }
    const uint32_t flags = flags_ | static_cast<uint32_t>(operation_) << image_call::kOperationShift |
                           static_cast<uint32_t>(t_.target.checks ? use() : Use::Count) << image_call::kUseShift;
    return t_.builder.call({Routine::Image, flags, true}, operands, results);
  }

 private:
  bool isPlane() const { return image_.dim == spv::Dim::Dim2D && !image_.isArrayed; }

  Use use() const {
    if (operation_ <= Operation::Fetch) return Use::SampledRead;
    if (operation_ == Operation::Read) return image_.dim == spv::Dim::SubpassData ? Use::InputRead : Use::ImageRead;
    return operation_ == Operation::Write ? Use::ImageWrite : Use::Count;
  }

  Translation& t_;
  const Type& image_;
  Operation operation_;
  Scalar view_, sampler_;
  uint32_t flags_ = image::kLodZero;
  std::vector<ir::RowValue> operands_;
  Scalars offsets_;
};

Scalars sample(Translation& t, const Instruction& instruction) {
  // The eight instructions count through these choices.
  const uint32_t choices = static_cast<uint32_t>(instruction.op) - static_cast<uint32_t>(OpImageSampleImplicitLod);
  const bool isExplicit = (choices & 1) != 0, compares = (choices & 2) != 0, projects = (choices & 4) != 0;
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
  if (!isExplicit) call.addFlags(image::kGradients);
  call.setRows(offsetof(Operands, reference), 1, reference);
  if (compares) call.addFlags(image::kCompare);
  call.setOptionalOperands(instruction.from(compares ? 3 : 2));
  if (std::optional<Scalars> texel = call.sampledInline(coordinates, t.resultType(instruction))) return *texel;
  if (!isExplicit) call.setImplicitGradients(coordinates);
  return call.texel(t.resultType(instruction));
}

Scalars gather(Translation& t, const Instruction& instruction) {
  ImageCall call(t, instruction[0], Operation::Gather);
  const Scalars coordinates = t.numbers(instruction[1]);
  call.setCoordinates(coordinates);
  const unsigned component = instruction.op == OpImageGather ? t.constant(instruction[2]) % kTexelChannels : 0;
  call.addFlags(component << image::kComponentShift);
  if (instruction.op == OpImageDrefGather) {
    call.setRows(offsetof(Operands, reference), 1, t.numbers(instruction[2]));
    call.addFlags(image::kCompare);
  }
  const Type& type = t.resultType(instruction);
  const auto gatherWith = [&](const ImageCall& complete) {
    const std::optional<Scalars> values = complete.sampledInline(coordinates, type, component);
    return values ? *values : complete.texel(type);
  };
  const Scalars offsets = call.setOptionalOperands(instruction.from(3));
  if (offsets.empty()) return gatherWith(call);
  Scalars values;
  for (size_t index = 0; index + 1 < offsets.size(); index += 2) {
    ImageCall single = call;
    single.setOffset({offsets[index], offsets[index + 1]});
    values.push_back(gatherWith(single).back());
  }
  return values;
}

Scalars readTexel(Translation& t, const Instruction& instruction, Operation operation) {
  ImageCall call(t, instruction[0], operation);
  Scalars coordinates = t.scalars(instruction[1]);
  t.behaviour.readsResources = true;
  if (t.value(instruction[0]).type->dim == spv::Dim::SubpassData) {
    if (t.fragmentInputs == nullptr) fail("only a fragment shader has input attachments");
    t.behaviour.readsAttachments = true;
    coordinates = t.fragmentInputs->pixel();
    call.setRows(offsetof(Operands, coordinate) + 2 * sizeof(image::Row), 1,
                 {drawConstant(t.builder, ir::Type::I32, offsetof(DrawConstants, viewIndex))});
  }
  call.setCoordinates(coordinates);
  call.setOptionalOperands(instruction.from(2));
  const Type& type = t.resultType(instruction);
  const std::optional<InlineImage> image = call.inlined();
  if (!image || !image->suits(type) || coordinates.size() < 2) return call.texel(type);
  return t.builder.choose(
      image->matches(), [&] { return image->read(coordinates, type.scalarCount, operation == Operation::Fetch); },
      [&] { return call.texel(type); });
}

void writeTexel(Translation& t, const Instruction& instruction) {
  ImageCall call(t, instruction[0], Operation::Write);
  const Scalars& coordinates = t.scalars(instruction[1]);
  const Type& type = *t.value(instruction[2]).type;
  const Scalars texel = t.numbers(instruction[2]);
  call.setCoordinates(coordinates);
  call.setRows(offsetof(Operands, texel), kTexelChannels, texel, type.isSigned);
  call.setOptionalOperands(instruction.from(3));
  const std::optional<InlineImage> image = call.inlined();
  const bool isInlined = image && image->suits(type) && coordinates.size() >= 2;
  t.unlessHelper([&] {
    t.builder.choose(
        isInlined ? image->matches() : t.builder.truth(false), [&] { return image->write(coordinates, texel); },
        [&] { return call.run(); });
  });
}

Scalars queryLevel(Translation& t, const Instruction& instruction) {
  ImageCall call(t, instruction[0], Operation::Level);
  call.setCoordinates(t.numbers(instruction[1]));
  call.setImplicitGradients(t.numbers(instruction[1]));
  return call.texel(t.resultType(instruction));
}

Scalars texelPointer(Translation& t, const Instruction& instruction) {
  const Value& pointer = t.value(instruction[0]);
  if (pointer.type->kind != Type::Kind::Pointer) fail("the image is not given by a pointer");
  ImageCall call(t, pointer.type->inner(), load(t, pointer), Operation::Address);
  call.setCoordinates(t.scalars(instruction[1]));
  call.setRows(offsetof(Operands, sample), 1, t.scalars(instruction[2]));
  call.addFlags(image::kSample);
  return call.run({{offsetof(Operands, address), ir::Type::I64}});
}

Scalars querySize(Translation& t, const Instruction& instruction) {
  ImageCall call(t, instruction[0], Operation::Size);
  if (instruction.op == OpImageQuerySizeLod) call.setLod(instruction[1]);
  const std::optional<Scalars> size = call.sizeInline(t.resultType(instruction));
  return size ? *size : call.texel(t.resultType(instruction));
}

Scalar imageDescriptor(Translation& t, Id id) {
  const Value& handle = t.value(id);
  if (handle.type->kind != Type::Kind::Image && handle.type->kind != Type::Kind::SampledImage)
    fail("%", id, " is no image");
  return handle.scalars[0];
}

Scalars queryCount(Translation& t, const Instruction& instruction, size_t member) {
  return {resize(loadInvariant(ir::Type::I32, imageDescriptor(t, instruction[0]) + member),
                 t.resultType(instruction).component)};
}

}  // namespace

bool translateImage(Translation& t, const Instruction& instruction) {
  switch (instruction.op) {
    case OpSampledImage:
      t.define(instruction, Scalars{imageDescriptor(t, instruction[0]), t.scalar(instruction[1])});
      break;
    case OpImage: t.define(instruction, Scalars{imageDescriptor(t, instruction[0])}); break;
    case OpImageSampleImplicitLod:
    case OpImageSampleExplicitLod:
    case OpImageSampleDrefImplicitLod:
    case OpImageSampleDrefExplicitLod:
    case OpImageSampleProjImplicitLod:
    case OpImageSampleProjExplicitLod:
    case OpImageSampleProjDrefImplicitLod:
    case OpImageSampleProjDrefExplicitLod: t.defineNumbers(instruction, sample(t, instruction)); break;
    case OpImageQueryLod: t.defineNumbers(instruction, queryLevel(t, instruction)); break;
    case OpImageGather:
    case OpImageDrefGather: t.defineNumbers(instruction, gather(t, instruction)); break;
    case OpImageFetch: t.defineNumbers(instruction, readTexel(t, instruction, Operation::Fetch)); break;
    case OpImageRead: t.defineNumbers(instruction, readTexel(t, instruction, Operation::Read)); break;
    case OpImageWrite: writeTexel(t, instruction); break;
    case OpImageTexelPointer: t.define(instruction, texelPointer(t, instruction)); break;
    case OpImageQuerySize:
    case OpImageQuerySizeLod: t.define(instruction, querySize(t, instruction)); break;
    case OpImageQueryLevels:
      t.define(instruction, queryCount(t, instruction, offsetof(image::ImageDescriptor, levelCount)));
      break;
    case OpImageQuerySamples:
      t.define(instruction, queryCount(t, instruction, offsetof(image::ImageDescriptor, depth)));
      break;
    default: return false;
  }
  return true;
}

}  // namespace scoria::shader::spirv
