#include "fusion/subpixels.hpp"

#include <algorithm>
#include <cstring>

#include "lowering/filter.hpp"

namespace scoria::graph {
namespace {

ptrdiff_t floorDivide(ptrdiff_t value, ptrdiff_t divisor) { return value / divisor - (value % divisor < 0 ? 1 : 0); }

/// An axis on which real output o is sub-pixel (o + shift) mod `subpixels` of the pixel (o + shift) div `sub-pixels`,
/// and that pixel's first tap is `lead` inputs before the input of the same index.
SubpixelAxis alignedAxis(size_t subpixels, ptrdiff_t shift, size_t taps, ptrdiff_t lead, size_t outputs) {
  const ptrdiff_t firstPixel = floorDivide(shift, static_cast<ptrdiff_t>(subpixels));
  const auto crop = static_cast<size_t>(shift - firstPixel * static_cast<ptrdiff_t>(subpixels));
  return {{.taps = taps, .padBefore = lead - firstPixel, .outputs = divideUp(outputs + crop, subpixels)},
          {subpixels, crop, outputs}};
}

template <typename Element>
void addTerms(const Convolution& conv, const SubpixelAxis& y, const SubpixelAxis& x, const Element* original,
              Element* split) {
  const size_t depth = conv.source.channels;
  for (size_t channel = 0; channel < conv.outputChannels; ++channel) {
    for (const SubpixelAxis::Term& down : y.terms) {
      for (const SubpixelAxis::Term& across : x.terms) {
        const size_t column =
            (down.subpixel * x.interleave.subpixels + across.subpixel) * conv.outputChannels + channel;
        const Element* from =
            original + ((channel * conv.y.taps + down.originalTap) * conv.x.taps + across.originalTap) * depth;
        Element* to = split + ((column * y.slide.taps + down.tap) * x.slide.taps + across.tap) * depth;
        for (size_t i = 0; i < depth; ++i) to[i] += from[i];
      }
    }
  }
}

void splitConstantFilter(Convolution& conv, const SubpixelAxis& y, const SubpixelAxis& x, kernels::Isa isa) {
  Filter& filter = conv.filter;
  const AlignedBuffer original = convertedWeights(conv, {0, conv.outputChannels}, isa);
  const size_t size = conv.isFloat() ? sizeof(float) : sizeof(int16_t);
  const size_t columns = y.interleave.subpixels * x.interleave.subpixels * conv.outputChannels;
  const size_t taps = y.slide.taps * x.slide.taps * conv.source.channels;
  const std::shared_ptr<std::byte> split = allocateConstant(columns * taps * size);
  std::memset(split.get(), 0, columns * taps * size);
  if (conv.isFloat()) {
    addTerms(conv, y, x, as<float>(original.data()), as<float>(split.get()));
    filter.storage = kernels::Storage::Float32;
  } else {
    auto* weights = as<int16_t>(split.get());
    addTerms(conv, y, x, as<int16_t>(original.data()), weights);
    // Weights that still fit a byte can use the dot-product instructions.
    const bool narrow =
        std::all_of(weights, weights + columns * taps, [](int16_t w) { return w == static_cast<int8_t>(w); });
    if (narrow) std::copy_n(weights, columns * taps, as<int8_t>(split.get()));
    filter.storage = narrow ? kernels::Storage::Int8 : kernels::Storage::Int16;
  }
  filter.weights.constant = split;
  filter.zeroPoint = 0;
  filter.channelStride = taps;
}

/// For terms of which no two share a place.
std::vector<FilterPiece> piecesOfTerms(const Convolution& conv, const SubpixelAxis& y, const SubpixelAxis& x) {
  const size_t depth = conv.source.channels, channels = conv.outputChannels;
  std::vector<FilterPiece> pieces;
  for (const SubpixelAxis::Term& down : y.terms) {
    for (const SubpixelAxis::Term& across : x.terms) {
      pieces.push_back({conv.filter.weights,
                        {(down.subpixel * x.interleave.subpixels + across.subpixel) * channels, channels},
                        {(down.tap * x.slide.taps + across.tap) * depth, depth},
                        (down.originalTap * conv.x.taps + across.originalTap) * depth,
                        0,
                        conv.filter.channelStride,
                        1});
    }
  }
  return pieces;
}

}  // namespace

SubpixelAxis transposedAxis(size_t taps, size_t stride, ptrdiff_t outputPadBefore, size_t outputs) {
  const size_t splitTaps = divideUp(taps, stride);
  SubpixelAxis axis = alignedAxis(stride, -outputPadBefore, splitTaps, static_cast<ptrdiff_t>(splitTaps) - 1, outputs);
  for (size_t tap = 0; tap < taps; ++tap) axis.terms.push_back({tap % stride, splitTaps - 1 - tap / stride, tap});
  return axis;
}

SubpixelAxis enlargedAxis(const Slide& slide, size_t factor) {
  SubpixelAxis axis = alignedAxis(factor, -slide.padBefore, (factor + slide.span() - 2) / factor + 1, 0, slide.outputs);
  for (size_t subpixel = 0; subpixel < factor; ++subpixel) {
    for (size_t tap = 0; tap < slide.taps; ++tap)
      axis.terms.push_back({subpixel, (subpixel + tap * slide.dilation) / factor, tap});
  }
  return axis;
}

SubpixelAxis foldedAxis(const Slide& slide, size_t pixels) {
  SubpixelAxis axis{slide, {pixels, 0, slide.outputs}};
  axis.slide.taps += (pixels - 1) * slide.stride;
  axis.slide.stride *= pixels;
  axis.slide.outputs = divideUp(slide.outputs, pixels);
  for (size_t subpixel = 0; subpixel < pixels; ++subpixel) {
    for (size_t tap = 0; tap < slide.taps; ++tap) axis.terms.push_back({subpixel, subpixel * slide.stride + tap, tap});
  }
  return axis;
}

double subpixelFilterGrowth(const Convolution& conv, const SubpixelAxis& y, const SubpixelAxis& x) {
  return static_cast<double>(y.interleave.subpixels * y.slide.taps) *
         static_cast<double>(x.interleave.subpixels * x.slide.taps) / static_cast<double>(conv.y.taps * conv.x.taps);
}

void splitIntoSubpixels(Convolution& conv, const SubpixelAxis& y, const SubpixelAxis& x, kernels::Isa isa) {
  const size_t columns = y.interleave.subpixels * x.interleave.subpixels * conv.outputChannels;
  if (conv.filter.weights.constant) {
    splitConstantFilter(conv, y, x, isa);
  } else {
    conv.filter.pieces = piecesOfTerms(conv, y, x);
  }
  conv.outputChannels = columns;
  conv.y = y.slide;
  conv.x = x.slide;
  conv.interleaveY = y.interleave;
  conv.interleaveX = x.interleave;
}

}  // namespace scoria::graph
