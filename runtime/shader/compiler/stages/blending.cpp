#include "stages/blending.hpp"

#include "math/elementary.hpp"
#include "math/texels.hpp"
#include "stages/draw_inputs.hpp"

namespace scoria::shader::spirv {
namespace {

using image::Numeric;
using ir::Scalar, ir::Scalars;

constexpr size_t kAlpha = 3;

struct Blender {
  Scalars source, second, target, constant;

  Scalar factor(BlendFactor which, size_t channel) const {
    using enum BlendFactor;
    const Scalar one = source[0].like(1);
    switch (which) {
      case SourceColor: return source[channel];
      case TargetColor: return target[channel];
      case SourceAlpha: return source[kAlpha];
      case TargetAlpha: return target[kAlpha];
      case ConstantColor: return constant[channel];
      case ConstantAlpha: return constant[kAlpha];
      case SecondColor: return second[channel];
      case SecondAlpha: return second[kAlpha];
      case SourceAlphaSaturate: return channel == kAlpha ? one : math::min(source[kAlpha], one - target[kAlpha]);
      // Each of the others is one minus the factor before it.
      default: return one - factor(static_cast<BlendFactor>(static_cast<int>(which) - 1), channel);
    }
  }

  Scalar weighted(Scalar value, BlendFactor which, size_t channel) const {
    if (which == BlendFactor::Zero) return value.like(0);
    if (which == BlendFactor::One) return value;
    // One minus a signed value may reach 2. The specification's text clamps that, but its conformance tests do not.
    return value * factor(which, channel);
  }

  Scalar blend(const BlendEquation& equation, size_t channel) const {
    if (equation.operation == BlendOperation::Minimum) return math::min(source[channel], target[channel]);
    if (equation.operation == BlendOperation::Maximum) return math::max(source[channel], target[channel]);
    const Scalar a = weighted(source[channel], equation.source, channel),
                 b = weighted(target[channel], equation.target, channel);
    return equation.operation == BlendOperation::Add        ? a + b
           : equation.operation == BlendOperation::Subtract ? a - b
                                                            : b - a;
  }
};

Scalars channelsOf(const std::array<Scalar, 4>& words, const image::TexelFormat& format, ir::Builder& builder) {
  Scalars channels;
  for (const Scalar word : words) {
    const Scalar missing = channels.size() == kAlpha ? builder.f32(1) : builder.f32(0);
    channels.push_back(
        bitcast(word.node() != nullptr ? word : missing, math::holdsIntegers(format) ? ir::Type::I32 : ir::Type::F32));
  }
  return channels;
}

Scalars blended(const ColorTarget& target, const FragmentColor& color, const Scalars& stored) {
  ir::Builder& builder = stored[0].builder();
  const Numeric numeric = target.format.numeric;
  Blender blender{channelsOf(color.first, target.format, builder), channelsOf(color.second, target.format, builder),
                  math::decodeTexel(target.format, stored)};
  for (size_t channel = 0; channel < 4; ++channel) {
    blender.constant.push_back(
        drawConstant(builder, ir::Type::F32, offsetof(DrawConstants, blendConstants) + channel * sizeof(float)));
  }
  const double least = numeric == Numeric::Snorm ? -1 : 0;
  if (numeric == Numeric::Unorm || numeric == Numeric::Snorm || numeric == Numeric::Srgb) {
    for (Scalars* operand : {&blender.source, &blender.second, &blender.constant}) {
      for (Scalar& value : *operand) value = math::clampNumber(value, least, 1);
    }
  }
  Scalars result;
  while (result.size() < 4)
    result.push_back(blender.blend(result.size() == kAlpha ? target.alpha : target.color, result.size()));
  return result;
}

/// The four bits of the operation are its truth table.
Scalar applyLogic(uint8_t operation, Scalar source, Scalar target) {
  const auto row = [&](int bit, Scalar value) { return (operation >> bit & 1) != 0 ? value : value.like(0); };
  return row(0, source & target) | row(1, source & ~target) | row(2, ~source & target) | row(3, ~source & ~target);
}

}  // namespace

void writeColor(const FragmentOutput& output, const ColorTarget& target, const FragmentColor& color,
                const ir::Address& pixels) {
  ir::Builder& builder = pixels.base.builder();
  const image::TexelFormat& format = target.format;
  const Scalars stored = math::loadTexel(pixels, format);
  const bool blends = target.blends && !output.hasLogicOperation && !math::holdsIntegers(format);
  Scalars words =
      math::encodeTexel(format, blends ? blended(target, color, stored) : channelsOf(color.first, format, builder));

  uint32_t channelMask = target.writeMask;
  for (size_t channel = 0; channel < 4; ++channel) {
    if (color.first[channel].node() == nullptr) channelMask &= ~(1U << channel);
  }
  const bool takesLogic = output.hasLogicOperation && format.numeric <= Numeric::Sint;
  const std::vector<uint32_t> kept = math::bitsOfChannels(format, ~channelMask);
  for (size_t index = 0; index < words.size(); ++index) {
    if (takesLogic) words[index] = applyLogic(output.logicOperation, words[index], stored[index]);
    words[index] = (words[index] & ~kept[index]) | (stored[index] & kept[index]);
  }
  builder.store(pixels, words);
}

}  // namespace scoria::shader::spirv
