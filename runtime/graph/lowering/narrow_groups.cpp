// A product for each group would leave most lanes idle where groups are narrower than a vector, and load a word for
// each multiply where they are as wide.

#include <bit>
#include <cstring>

#include "lowering/convolution.hpp"
#include "scoria/kernels/depthwise.hpp"

namespace scoria::graph {
namespace {

/// From [output][tap][input of its group] to [turn][tap][input].
ConstantBytes turnedFilters(const Convolution& conv) {
  const size_t width = conv.groupInputs(), taps = conv.y.taps * conv.x.taps, channels = conv.outputChannels;
  const size_t size = storageSize(conv.filter.storage);
  const std::shared_ptr<std::byte> turned = allocateConstant(width * taps * channels * size);
  const std::byte* weight = conv.filter.weights.constant.get();
  for (size_t output = 0; output < channels; ++output) {
    const size_t first = output & ~(width - 1);
    for (size_t tap = 0; tap < taps; ++tap) {
      for (size_t input = first; input < first + width; ++input, weight += size) {
        const size_t turn = (output - input) & (width - 1);
        std::memcpy(turned.get() + ((turn * taps + tap) * channels + input) * size, weight, size);
      }
    }
  }
  return turned;
}

}  // namespace

std::unique_ptr<Step> makeNarrowGroups(Convolution conv, const Target& target, WeightMemory& memory) {
  const size_t width = conv.groupInputs();
  const kernels::DepthwiseKernel& kernel =
      kernels::depthwiseKernel(kernels::fittingIsa(target.isa, conv.outputChannels));
  const bool sumsAreExact = conv.isFloat() || (conv.source.storage == kernels::Storage::Int8 &&
                                               depthwiseServes(ElementType::Int8, conv.filter.channelStride));
  if (kernel.computeGroups == nullptr || width != conv.groupOutputs() || !std::has_single_bit(width) || !sumsAreExact) {
    return nullptr;
  }
  // A product takes two or four bytes in each lane, and only three taps of a line repay the turns.
  constexpr size_t kAlwaysTurned = 4;
  const size_t widest = conv.isFloat() && conv.x.taps >= 3 ? kernel.lanes : kAlwaysTurned;
  if (width > widest) return nullptr;
  conv.filter.weights.constant = turnedFilters(conv);
  return makeDepthwiseConvolution(conv, target, memory);
}

}  // namespace scoria::graph
