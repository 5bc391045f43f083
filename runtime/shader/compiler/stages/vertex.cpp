// Fetches attributes, runs the vertex shader, and writes a VertexRecord.

#include <algorithm>
#include "math/elementary.hpp"
#include "math/texels.hpp"
#include "scoria/base/error.hpp"
#include "stages/draw_inputs.hpp"
#include "stages/interface.hpp"
#include "stages/stages.hpp"

namespace scoria::shader::spirv {
namespace {

using spv::BuiltIn;
using enum ir::Type;

class VertexStage {
 public:
  explicit VertexStage(Translation& t) : t_(t), builder_(t.builder), layout_(builder_.kernel().traits.vertexLayout) {
    forEachSlot(t, spv::StorageClass::Output, [&](const Slot& slot) {
      if (!slot.builtIn) layout_.varyingCount = std::max(layout_.varyingCount, slot.word / 4 * 4 + 4);
      layout_.clipCount += slot.is(BuiltIn::ClipDistance) ? 1 : 0;
      layout_.cullCount += slot.is(BuiltIn::CullDistance) ? 1 : 0;
    });
    if (layout_.clipCount + layout_.cullCount > kMaxDistances)
      fail("there are more than ", kMaxDistances, " clip and cull distances");
  }

  void translate() {
    const Scalar batch = claimBatch<VertexBatch>(builder_);
    const Scalar index = builder_.input(ir::Op::WorkgroupId, 0) * builder_.laneCount() + t_.lane();
    builder_.when(index < loadAt(I32, batch, offsetof(VertexBatch, count)), [&] {
      vertex_ = loadAt(I32, batch, index * sizeof(uint32_t) + offsetof(VertexBatch, vertexIndices));
      instance_ = loadAt(I32, batch, index * sizeof(uint32_t) + offsetof(VertexBatch, instanceIndices));
      runShader(t_, [&](const Slot& slot) { return input(slot); });
      builder_.store({ir::Access::Memory::Exclusive, loadAt(I64, batch, offsetof(VertexBatch, records)),
                      index * VertexRecord::bytes(layout_)},
                     record());
    });
  }

 private:
  Scalar constant(ir::Type type, size_t offset) { return drawConstant(builder_, type, offset); }

  const Scalars& attribute(uint32_t location) {
    Scalars& channels = attributes_[location];
    if (!channels.empty()) return channels;
    const VertexInput::Attribute& attribute = t_.source.vertexInput.attributes[location];
    if (attribute.format.bytes == 0) return channels = Scalars(4, builder_.i32(0));

    const VertexInput::Binding& binding = t_.source.vertexInput.bindings[attribute.binding];
    Scalar element = vertex_;
    if (binding.isPerInstance != 0) {
      element = constant(I32, offsetof(DrawConstants, baseInstance));
      if (binding.divisor != 0) element = (instance_ - element) / binding.divisor + element;
    }
    const size_t buffer = offsetof(DrawConstants, vertexBuffers) + attribute.binding * sizeof(VertexBuffer);
    const Scalar stride = constant(I32, buffer + offsetof(VertexBuffer, stride));
    const Scalar bytes = constant(I32, buffer + offsetof(VertexBuffer, bytes));
    // The product must not wrap around into the buffer.
    const Scalar offset = apply(ir::Op::UMin, element, bytes / stride + 1) * stride + attribute.offset;
    const ir::Address address{.base = constant(I64, buffer + offsetof(VertexBuffer, address)),
                              .offset = offset,
                              .checks = {{offset + (attribute.format.bytes - 1), bytes}, {offset, bytes}},
                              .use = Use::VertexRead};
    return channels = math::decodeTexel(attribute.format, math::loadTexel(address, attribute.format));
  }

  Scalar input(const Slot& slot) {
    if (!slot.builtIn) return fromWords(slot, [&](uint32_t word) { return bitsOf(attribute(word / 4)[word % 4]); });
    switch (*slot.builtIn) {
      case BuiltIn::VertexIndex: return vertex_;
      case BuiltIn::InstanceIndex: return instance_;
      case BuiltIn::BaseVertex: return constant(I32, offsetof(DrawConstants, baseVertex));
      case BuiltIn::BaseInstance: return constant(I32, offsetof(DrawConstants, baseInstance));
      case BuiltIn::DrawIndex: return constant(I32, offsetof(DrawConstants, drawIndex));
      default: return {};
    }
  }

  Scalars record() {
    constexpr size_t kVaryings = sizeof(VertexRecord) / sizeof(uint32_t);
    const size_t distances = kVaryings + layout_.varyingCount;
    Scalars words(VertexRecord::bytes(layout_) / sizeof(uint32_t), builder_.i32(0));
    const auto at = [&](size_t offset) -> Scalar& { return words[offset / sizeof(uint32_t)]; };
    at(offsetof(VertexRecord, pointSize)) = bitsOf(builder_.f32(1));
    forEachOutput(t_, [&](const Slot& slot, Scalar value) {
      const Scalars given = toWords(slot, value);
      if (!slot.builtIn) std::ranges::copy(given, &words[kVaryings + slot.word]);
      if (slot.is(BuiltIn::Position)) words[slot.word % 4] = given[0];
      if (slot.is(BuiltIn::PointSize)) at(offsetof(VertexRecord, pointSize)) = given[0];
      if (slot.is(BuiltIn::ClipDistance)) words[distances + slot.word] = given[0];
      if (slot.is(BuiltIn::CullDistance)) words[distances + layout_.clipCount + slot.word] = given[0];
    });

    const auto real = [&](size_t index) { return bitcast(words[index], F32); };
    const Scalar w = real(3), inverseW = builder_.f32(1) / w;
    const auto inFramebuffer = [&](size_t axis) {
      const size_t offset = axis * sizeof(float);
      return mulAdd(real(axis) * inverseW, constant(F32, offsetof(DrawConstants, viewportScale) + offset),
                    constant(F32, offsetof(DrawConstants, viewportOffset) + offset));
    };
    const Scalar x = inFramebuffer(0), y = inFramebuffer(1);
    const auto snapped = [](Scalar value) {
      return convert(ir::Op::FToS, math::toWhole(ir::Op::RoundEven, value * (1 << kSubpixelBits)), I32);
    };
    const Scalar isInGuardBand = (w > 0) & (math::abs(x) <= kGuardBand) & (math::abs(y) <= kGuardBand);
    Scalars beyond = {real(0) < -w, real(0) > w, real(1) < -w, real(1) > w, real(2) < 0, real(2) > w, ~isInGuardBand};
    beyond.resize(VertexRecord::kFirstDistanceBit, builder_.truth(false));
    for (size_t index = distances; index < words.size(); ++index) beyond.push_back(real(index) < 0);

    Scalar& outside = at(offsetof(VertexRecord, outside));
    for (size_t bit = 0; bit < beyond.size(); ++bit) outside = select(beyond[bit], outside | 1U << bit, outside);
    at(offsetof(VertexRecord, x)) = snapped(x);
    at(offsetof(VertexRecord, y)) = snapped(y);
    at(offsetof(VertexRecord, depth)) = bitsOf(inFramebuffer(2));
    at(offsetof(VertexRecord, inverseW)) = bitsOf(inverseW);
    return words;
  }

  Translation& t_;
  ir::Builder& builder_;
  VertexLayout& layout_;
  Scalar vertex_, instance_;
  std::array<Scalars, kMaxLocations> attributes_;
};

}  // namespace

void translateVertexStage(Translation& t) { VertexStage(t).translate(); }

}  // namespace scoria::shader::spirv
