#include "stages/fragment_inputs.hpp"

#include "scoria/base/error.hpp"
#include "stages/draw_inputs.hpp"

namespace scoria::shader::spirv {
namespace {

using kernels::Stamp;
using spv::BuiltIn;
using enum ir::Type;

Scalar toReal(Scalar integer) { return convert(ir::Op::SToF, integer, F32); }

}  // namespace

FragmentInputs::FragmentInputs(Translation& t)
    : builder_(t.builder), source_(t.source), batch_(claimBatch<StampBatch>(builder_)) {
  const Traits& traits = builder_.kernel().traits;
  const Scalar stamp = builder_.input(ir::Op::WorkgroupId, 0) * sizeof(Stamp) + offsetof(StampBatch, stamps);
  primitive_ = loadAt(I64, batch_, stamp + offsetof(Stamp, primitive));
  // The masks tell the compiler that the coordinates are small, and that a row starts at a multiple of its length.
  constexpr uint32_t kCoordinateBits = 0xFFFF;
  corner_ = {loadAt(I32, batch_, stamp + offsetof(Stamp, x)) &
                 (kCoordinateBits & -(traits.stampsAreRows ? traits.laneCount : 1)),
             loadAt(I32, batch_, stamp + offsetof(Stamp, y)) & kCoordinateBits};
  const auto [column, row] = pixelOfLane(t.lane(), traits.stampsAreRows);
  pixel_ = {corner_[0] + column, corner_[1] + row};

  const FragmentOutput& output = source_.fragmentOutput;
  const auto isCovered = [&](Scalar sample) {
    const Scalar lanes = loadAt(I32, batch_, stamp + offsetof(Stamp, coverage) + sample * sizeof(uint32_t));
    const Scalar isEnabled = ~equal(builder_.i32(output.sampleMask) >> sample & 1, 0);
    return ~equal(lanes & builder_.i32(1) << t.lane(), 0) & isEnabled;
  };
  while (allCoverage_.size() < output.sampleCount) allCoverage_.push_back(isCovered(builder_.i32(allCoverage_.size())));
  if (traits.shadesSamples) {
    const Scalar sample = loadAt(I32, batch_, offsetof(StampBatch, sample));
    samples_ = {{sample, isCovered(sample)}};
  } else {
    for (const Scalar covered : allCoverage_) samples_.push_back({builder_.i32(samples_.size()), covered});
  }
}

Scalar FragmentInputs::field(ir::Type type, size_t offset) const { return loadAt(type, primitive_, offset); }

Scalar FragmentInputs::isFrontFacing() const { return ~equal(field(I32, offsetof(Interpolants, isFrontFacing)), 0); }

ir::Address FragmentInputs::pixelsOf(uint32_t target, uint32_t texelBytes, Scalar sample) const {
  const auto member = [&](ir::Type type, size_t offset) {
    return loadAt(type, batch_, offsetof(StampBatch, targets) + target * sizeof(TileTarget) + offset);
  };
  const Scalar pitch = member(I32, offsetof(TileTarget, rowPitch));
  const Scalar offset =
      corner_[1] * pitch + corner_[0] * texelBytes + sample * member(I32, offsetof(TileTarget, samplePitch));
  return {ir::Access::Memory::Stamp, member(I64, offsetof(TileTarget, origin)) + resize(offset, I64), pitch};
}

Scalars FragmentInputs::samplePosition(Scalar index) const {
  Scalars position(2, builder_.f32(0.5F));
  for (uint32_t sample = 0; source_.fragmentOutput.sampleCount > 1 && sample < kSamplePositions.size(); ++sample) {
    for (size_t axis = 0; axis < 2; ++axis) {
      position[axis] = select(equal(index, sample),
                              builder_.f32(static_cast<float>(kSamplePositions[sample][axis]) / 8), position[axis]);
    }
  }
  return position;
}

Scalars FragmentInputs::centroid() const {
  if (builder_.kernel().traits.shadesSamples) return positionOf(Slot::Place::Sample);
  // No sample has this index, so it stands for the centre.
  const Scalar centre = builder_.i32(kernels::kMaxSamples);
  Scalar first = centre, isFull = builder_.truth(true);
  for (size_t sample = allCoverage_.size(); sample-- > 0;) {
    first = select(allCoverage_[sample], builder_.i32(sample), first);
    isFull = isFull & allCoverage_[sample];
  }
  return samplePosition(select(isFull, centre, first));
}

Scalars FragmentInputs::positionOf(Slot::Place place) const {
  if (builder_.kernel().traits.shadesSamples) return samplePosition(samples_[0].index);
  return place == Slot::Place::Centroid ? centroid() : Scalars(2, builder_.f32(0.5F));
}

Scalar FragmentInputs::evaluate(size_t plane, const Scalars& position) const {
  Scalar value = field(F32, plane + offsetof(Plane, atOrigin));
  for (size_t axis = 0; axis < 2; ++axis) {
    const Scalar distance =
        toReal(pixel_[axis]) + (position[axis] - field(F32, offsetof(Interpolants, origin) + axis * sizeof(float)));
    value =
        mulAdd(distance, field(F32, plane + (axis == 0 ? offsetof(Plane, perColumn) : offsetof(Plane, perRow))), value);
  }
  return value;
}

Scalar FragmentInputs::depthAt(const Scalars& position) const {
  return evaluate(offsetof(Interpolants, depth), position) + field(F32, offsetof(Interpolants, depthBias));
}

FragmentInputs::Weights FragmentInputs::weightsAt(const Scalars& position) const {
  const Scalar w = builder_.f32(1) / evaluate(offsetof(Interpolants, inverseW), position);
  Weights weights;
  for (size_t index = 0; index < 2; ++index) {
    const Scalar weight = evaluate(offsetof(Interpolants, weights) + index * sizeof(Plane), position);
    const Scalar vertex = field(I64, offsetof(Interpolants, vertices) + (index + 1) * sizeof(void*));
    weights.perspective[index] = weight * w;
    weights.linear[index] = weight * loadAt(F32, vertex, offsetof(VertexRecord, clip) + 3 * sizeof(float));
  }
  return weights;
}

std::optional<uint32_t> FragmentInputs::firstWord(const Slot& slot) const {
  const VertexLayout& layout = source_.vertexLayout;
  if (!slot.builtIn && slot.word < layout.varyingCount) return slot.word;
  if (slot.is(BuiltIn::ClipDistance) && slot.word < layout.clipCount) return layout.varyingCount + slot.word;
  if (slot.is(BuiltIn::CullDistance) && slot.word < layout.cullCount)
    return layout.varyingCount + layout.clipCount + slot.word;
  return std::nullopt;
}

Scalar FragmentInputs::interpolate(const Slot& slot, const Weights& weights) const {
  const std::optional<uint32_t> first = firstWord(slot);
  if (!first) return builder_.constant(slot.type->scalars()[0], 0);
  return fromWords(slot, [&](uint32_t word) {
    const size_t offset = sizeof(VertexRecord) + (*first + word - slot.word) * sizeof(uint32_t);
    if (slot.isFlat || slot.type->kind != Type::Kind::Float || slot.type->component == F64) {
      return loadAt(I32, field(I64, offsetof(Interpolants, provoking)), offset);
    }
    const auto at = [&](size_t vertex) {
      return loadAt(F32, field(I64, offsetof(Interpolants, vertices) + vertex * sizeof(void*)), offset);
    };
    // In this form a value that all vertices share stays exact.
    const std::array<Scalar, 2>& weight = slot.isLinear ? weights.linear : weights.perspective;
    const Scalar base = at(0);
    return bitsOf(mulAdd(weight[0], at(1) - base, mulAdd(weight[1], at(2) - base, base)));
  });
}

Scalars FragmentInputs::interpolated(Translation& t, Id variable, const Scalars& position) const {
  const Instruction* declaration = t.module.findDeclaration(variable);
  if (declaration == nullptr) fail("the operand is no fragment input");
  const Weights weights = weightsAt(position);
  Scalars values;
  for (const Slot& slot : slotsOf(t, *declaration)) values.push_back(interpolate(slot, weights));
  return values;
}

Scalar FragmentInputs::value(const Slot& slot) {
  const Scalars position = positionOf(slot.place);
  const size_t axis = slot.word % 2;
  switch (slot.builtIn.value_or(BuiltIn::ClipDistance)) {
    case BuiltIn::ClipDistance:
    case BuiltIn::CullDistance:
      if (!weights_.contains(slot.place)) weights_[slot.place] = weightsAt(position);
      return interpolate(slot, weights_[slot.place]);
    case BuiltIn::FragCoord:
      if (slot.word >= 2)
        return slot.word == 2 ? depthAt(position) : evaluate(offsetof(Interpolants, inverseW), position);
      return toReal(pixel_[axis]) + position[axis];
    case BuiltIn::PointCoord:
      return mulAdd(
          toReal(pixel_[axis]) + position[axis] - field(F32, offsetof(Interpolants, origin) + axis * sizeof(float)),
          field(F32, offsetof(Interpolants, inversePointSize)), builder_.f32(0.5F));
    case BuiltIn::FrontFacing: return isFrontFacing();
    case BuiltIn::SampleId: return samples_[0].index;
    case BuiltIn::SamplePosition: return position[axis];
    case BuiltIn::SampleMask: {
      Scalar mask = builder_.i32(0);
      for (const Sample& sample : samples_) mask = mask | resize(sample.isCovered, I32) << sample.index;
      return slot.word == 0 ? mask : Scalar();
    }
    default: return {};
  }
}

}  // namespace scoria::shader::spirv
