#include "optimizer/fusion/phases.hpp"

#include <algorithm>
#include <cstring>

#include "optimizer/tuned/filter.hpp"

namespace scoria::graph {
namespace {

ptrdiff_t floorDivide(ptrdiff_t value, ptrdiff_t divisor) { return value / divisor - (value % divisor < 0 ? 1 : 0); }

/// An axis on which real output o is phase (o + shift) mod `phases` of the pixel (o + shift) div `phases`, and that
/// pixel's first tap is `lead` inputs before the input of the same index.
PhaseAxis alignedAxis(size_t phases, ptrdiff_t shift, size_t taps, ptrdiff_t lead, size_t outputs) {
  const ptrdiff_t firstPixel = floorDivide(shift, static_cast<ptrdiff_t>(phases));
  const auto crop = static_cast<size_t>(shift - firstPixel * static_cast<ptrdiff_t>(phases));
  return {{.taps = taps, .padBefore = lead - firstPixel, .outputs = divideUp(outputs + crop, phases)},
          {phases, crop, outputs}};
}

template <typename Element>
void addTerms(const Convolution& conv, const PhaseAxis& y, const PhaseAxis& x, const Element* original,
              Element* split) {
  const size_t depth = conv.source.channels;
  for (size_t channel = 0; channel < conv.outputChannels; ++channel) {
    for (const PhaseAxis::Term& down : y.terms) {
      for (const PhaseAxis::Term& across : x.terms) {
        const size_t column = (down.phase * x.interleave.phases + across.phase) * conv.outputChannels + channel;
        const Element* from =
            original + ((channel * conv.y.taps + down.originalTap) * conv.x.taps + across.originalTap) * depth;
        Element* to = split + ((column * y.slide.taps + down.tap) * x.slide.taps + across.tap) * depth;
        for (size_t i = 0; i < depth; ++i) to[i] += from[i];
      }
    }
  }
}

}  // namespace

PhaseAxis transposedAxis(size_t taps, size_t stride, ptrdiff_t outputPadBefore, size_t outputs) {
  const size_t splitTaps = divideUp(taps, stride);
  PhaseAxis axis = alignedAxis(stride, -outputPadBefore, splitTaps, static_cast<ptrdiff_t>(splitTaps) - 1, outputs);
  for (size_t tap = 0; tap < taps; ++tap) axis.terms.push_back({tap % stride, splitTaps - 1 - tap / stride, tap});
  return axis;
}

PhaseAxis enlargedAxis(const Slide& slide, size_t factor) {
  PhaseAxis axis = alignedAxis(factor, -slide.padBefore, (factor + slide.span() - 2) / factor + 1, 0, slide.outputs);
  for (size_t phase = 0; phase < factor; ++phase) {
    for (size_t tap = 0; tap < slide.taps; ++tap)
      axis.terms.push_back({phase, (phase + tap * slide.dilation) / factor, tap});
  }
  return axis;
}

PhaseAxis foldedAxis(const Slide& slide, size_t pixels) {
  PhaseAxis axis{slide, {pixels, 0, slide.outputs}};
  axis.slide.taps += (pixels - 1) * slide.stride;
  axis.slide.stride *= pixels;
  axis.slide.outputs = divideUp(slide.outputs, pixels);
  for (size_t phase = 0; phase < pixels; ++phase) {
    for (size_t tap = 0; tap < slide.taps; ++tap) axis.terms.push_back({phase, phase * slide.stride + tap, tap});
  }
  return axis;
}

double phaseFilterGrowth(const Convolution& conv, const PhaseAxis& y, const PhaseAxis& x) {
  return static_cast<double>(y.interleave.phases * y.slide.taps) *
         static_cast<double>(x.interleave.phases * x.slide.taps) / static_cast<double>(conv.y.taps * conv.x.taps);
}

void splitIntoPhases(Convolution& conv, const PhaseAxis& y, const PhaseAxis& x, kernels::Isa isa) {
  Filter& filter = conv.filter;
  const AlignedBuffer original = convertedWeights(conv, {0, conv.outputChannels}, isa);
  const size_t size = conv.isFloat() ? sizeof(float) : sizeof(int16_t);
  const size_t columns = y.interleave.phases * x.interleave.phases * conv.outputChannels;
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
  conv.outputChannels = columns;
  conv.y = y.slide;
  conv.x = x.slide;
  conv.interleaveY = y.interleave;
  conv.interleaveX = x.interleave;
}

}  // namespace scoria::graph
