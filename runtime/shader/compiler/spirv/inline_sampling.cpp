#include "spirv/inline_sampling.hpp"

#include <algorithm>
#include <bit>

#include "math/elementary.hpp"
#include "math/texels.hpp"
#include "scoria/image/plain_sampling.hpp"

namespace scoria::shader::spirv {
namespace {

using image::AddressMode, image::Numeric;
using ir::Op;

constexpr unsigned kAlpha = 3;

Scalar floorOf(Scalar value) { return math::toWhole(Op::Floor, value); }
Scalar toIndex(Scalar whole) { return convert(Op::FToS, whole, ir::Type::I32); }
Scalar forNoLane(Scalar condition) { return equal(ballot(condition), 0); }

/// The index of the texel that a whole-numbered coordinate stands for.
Scalar wrap(AddressMode mode, Scalar index, uint32_t size) {
  const auto modulo = [&](uint32_t period) { return index - floorOf(index / period) * period; };
  const auto mirror = [](Scalar value) { return select(value < 0, value.like(-1) - value, value); };
  const Scalar wrapped = mode == AddressMode::Repeat           ? modulo(size)
                         : mode == AddressMode::MirroredRepeat ? index.like(size - 1) - mirror(modulo(2 * size) - size)
                                                               : mirror(index);
  return toIndex(math::clampNumber(wrapped, 0, size - 1));
}

}  // namespace

std::optional<InlineSampling> InlineSampling::of(const Translation& t, Scalar view, Scalar sampler, uint32_t flags) {
  const auto knownView = t.known<image::ImageDescriptor>(view);
  const auto knownSampler = t.known<image::SamplerDescriptor>(sampler);
  if (!knownView || !knownSampler || std::ranges::count(image::kCommonFormats, knownView->format) == 0 ||
      !onlyAverages(*knownSampler, flags) || !alwaysMagnifies(*knownView, *knownSampler, flags)) {
    return std::nullopt;
  }
  return InlineSampling(*knownView, *knownSampler,
                        loadInvariant(ir::Type::I64, view + offsetof(image::ImageDescriptor, texels)));
}

bool InlineSampling::canGather(unsigned component) const {
  // The driver gathers sRGB through a table.
  return view_.format.numeric != Numeric::Srgb || view_.swizzle[component] >= image::Swizzle::Alpha;
}

std::array<InlineSampling::Span, 2> InlineSampling::spansAt(const Scalars& coordinates, const Scalars& offsets,
                                                            Footprint footprint) const {
  texels_.builder().allowFusing(false);
  std::array<Span, 2> spans;
  for (unsigned axis = 0; axis < 2; ++axis) {
    const uint32_t size = axis == 0 ? view_.width : view_.height;
    Scalar at = sampler_.unnormalizedCoordinates ? coordinates[axis] : coordinates[axis] * size;
    if (!offsets.empty()) at = at + convert(Op::SToF, offsets[axis], ir::Type::F32);
    if (footprint != Footprint::Nearest) at = at - 0.5;
    if (footprint == Footprint::Linear) {
      const Scalar centre = math::toWhole(Op::RoundEven, at);
      at = select(math::abs(at - centre) < image::centreRadius(size), centre, at);
    }
    spans[axis] = spanAt(at, axis, footprint);
  }
  return spans;
}

InlineSampling::Span InlineSampling::spanAt(Scalar at, unsigned axis, Footprint footprint) const {
  ir::Builder& builder = texels_.builder();
  const uint32_t size = axis == 0 ? view_.width : view_.height;
  const Scalar last = builder.i32(size - 1);
  const AddressMode mode = sampler_.addressModes[axis];
  if (mode == AddressMode::ClampToEdge) {
    // Before the first centre, a filter gives the first texel whatever the weight. A gather shows both texels.
    if (footprint == Footprint::Gather) {
      const Scalar index = toIndex(floorOf(math::clampNumber(at, -1, size - 1)));
      return {apply(Op::SMax, index, index.like(0)), apply(Op::SMin, index + 1, last)};
    }
    const Scalar bounded = math::clampNumber(at, 0, size - 1), index = toIndex(bounded);
    return {index, apply(Op::UMin, index + 1, last), bounded - convert(Op::SToF, index, ir::Type::F32)};
  }
  const Scalar lower = floorOf(at), index = toIndex(lower);
  const bool takesOne = footprint == Footprint::Nearest;
  const Scalars texels = builder.choose(
      forNoLane(index >= (takesOne ? size : size - 1)),
      // Lanes that are not active load too.
      [&] { return Scalars{apply(Op::UMin, index, last), apply(Op::UMin, index + 1, last)}; },
      [&] { return Scalars{wrap(mode, lower, size), wrap(mode, lower + 1, size)}; });
  return {texels[0], texels[1], at - lower};
}

Scalars InlineSampling::load(Scalar column, Scalar row, unsigned texelCount) const {
  image::TexelFormat run = view_.format;
  const uint32_t pitch = view_.width * run.bytes;
  const ir::Address address{.base = texels_,
                            .offset = row * pitch + column * run.bytes,
                            .unitBytes = run.bytes,
                            .imageBytes = pitch * view_.height};
  run.bytes *= texelCount;
  return math::loadTexel(address, run);
}

InlineSampling::Quad InlineSampling::loadQuad(const Span& x, const Span& y) const {
  const bool loadsPairs = sampler_.addressModes[0] == AddressMode::ClampToEdge && view_.width > 1 &&
                          (view_.format.bytes == 4 || view_.format.bytes == 8);
  if (!loadsPairs)
    return {load(x.lower, y.lower, 1), load(x.upper, y.lower, 1), load(x.lower, y.upper, 1), load(x.upper, y.upper, 1)};
  const Scalar first = apply(Op::UMin, x.lower, x.lower.like(view_.width - 2));
  const Scalar startsLeft = equal(x.lower, first), endsLeft = equal(x.upper, first);
  Quad quad;
  for (size_t row = 0; row < 2; ++row) {
    const Scalars pair = load(first, row == 0 ? y.lower : y.upper, 2);
    for (size_t word = 0; word < pair.size() / 2; ++word) {
      const Scalar left = pair[word], right = pair[pair.size() / 2 + word];
      quad[2 * row].push_back(select(startsLeft, left, right));
      // Only a gather has no weight, and only it can end in the left texel.
      quad[2 * row + 1].push_back(x.weight.node() == nullptr ? select(endsLeft, left, right) : right);
    }
  }
  return quad;
}

bool InlineSampling::hasCodes() const {
  return view_.format.numeric == Numeric::Unorm || view_.format.numeric == Numeric::Srgb;
}

Scalars InlineSampling::toBlend(const Scalars& words) const {
  if (!hasCodes()) return math::decodeTexel(view_.format, words);
  image::TexelFormat asCodes = view_.format;
  asCodes.numeric = Numeric::Uint;
  Scalars channels = math::decodeTexel(asCodes, words);
  for (unsigned c = 0; c < channels.size(); ++c) {
    channels[c] = convert(Op::SToF, channels[c], ir::Type::F32);
    if (view_.format.numeric != Numeric::Srgb || c == kAlpha) continue;
    channels[c] = image::approximateSrgb(
        channels[c], [&](float value) { return texels_.builder().f32(value); }, ir::mulAdd, ir::select);
  }
  return channels;
}

Scalars InlineSampling::bilinear(const Span& x, const Span& y) const {
  Quad taps = loadQuad(x, y);
  for (Scalars& tap : taps) tap = toBlend(tap);
  const auto mix = [&](Scalar first, Scalar second, Scalar weight) {
    if (hasCodes()) return mulAdd(weight, second - first, first);
    const Scalar both = mulAdd(weight, second, (weight.like(1) - weight) * first);
    return select((weight > 0) & ~equal(first, second), both, first);
  };
  Scalars channels;
  for (size_t c = 0; c < 4; ++c)
    channels.push_back(mix(mix(taps[0][c], taps[1][c], x.weight), mix(taps[2][c], taps[3][c], x.weight), y.weight));
  return channels;
}

Scalars InlineSampling::sample(const Scalars& coordinates, const Scalars& offsets) const {
  ir::Builder& builder = texels_.builder();
  const bool isLinear = sampler_.magFilter == image::Filter::Linear;
  const std::array<Span, 2> spans = spansAt(coordinates, offsets, isLinear ? Footprint::Linear : Footprint::Nearest);
  const Span &x = spans[0], &y = spans[1];
  Scalars channels = builder.choose(
      isLinear ? forNoLane(~equal(x.weight + y.weight, 0)) : builder.truth(true),
      [&] { return toBlend(load(x.lower, y.lower, 1)); }, [&] { return bilinear(x, y); });
  for (unsigned c = 0; c < channels.size(); ++c) {
    Scalar& channel = channels[c];
    if (view_.format.bitCount[c] == 0) {
      channel = builder.f32(c == kAlpha ? 1 : 0);
    } else if (hasCodes()) {
      if (view_.format.numeric == Numeric::Unorm || c == kAlpha)
        channel = mulAdd(channel, builder.f32(0x1p-8F), channel * builder.f32(1.0F / 255 / 256));
      channel.node()->max = std::bit_cast<uint32_t>(2.0F);
    }
  }
  return math::swizzle(view_, channels);
}

Scalars InlineSampling::gather(const Scalars& coordinates, const Scalars& offsets, unsigned component) const {
  const auto [x, y] = spansAt(coordinates, offsets, Footprint::Gather);
  const Quad quad = loadQuad(x, y);
  Scalars values;
  for (const size_t tap : {2, 3, 1, 0})
    values.push_back(math::swizzle(view_, math::decodeTexel(view_.format, quad[tap]))[component]);
  return values;
}

}  // namespace scoria::shader::spirv
