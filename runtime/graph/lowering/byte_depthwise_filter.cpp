#include "lowering/byte_depthwise_filter.hpp"

#include <bit>
#include <cstring>

namespace scoria::graph {

bool ByteDepthwiseFilter::serves(const Convolution& conv, kernels::Isa isa) {
  const std::optional<Requantization>& scaling = conv.epilogue.requantization;
  return kernels::byteDepthwiseKernel(isa).compute != nullptr && scaling && !scaling->floats.empty() &&
         conv.source.storage == kernels::Storage::Int8 && conv.filter.isConstant();
}

StagingFormat ByteDepthwiseFilter::inputFormat(const Convolution& conv, kernels::Isa isa) {
  return {kernels::convertKernels(isa).int8ToInt8, 1, -128, static_cast<uint8_t>(conv.source.zeroPoint + 128)};
}

ByteDepthwiseFilter::ByteDepthwiseFilter(const Convolution& conv, size_t width, size_t channels, kernels::Isa isa,
                                         WeightMemory& memory)
    : groupChannels_(kernels::byteDepthwiseKernel(isa).groupChannels),
      groupBytes_((kernels::kGroupPairs + kernels::byteDepthwisePairs(conv.y.taps * conv.x.taps / width, width)) *
                  groupChannels_ * sizeof(uint32_t)),
      bytes_(divideUp(channels, groupChannels_) * groupBytes_),
      constants_(memory.allocate(bytes_)) {
  std::memset(constants_.data(), 0, bytes_);
  for (size_t channel = 0; channel < channels; ++channel) packChannel(conv, width, channel, isa);
  constants_ = memory.share(constants_, bytes_);
}

void ByteDepthwiseFilter::packChannel(const Convolution& conv, size_t width, size_t channel, kernels::Isa isa) {
  const kernels::ByteDepthwiseKernel& kernel = kernels::byteDepthwiseKernel(isa);
  const Filter& filter = conv.filter;
  const size_t lines = conv.y.taps * conv.x.taps / width, inGroup = channel % groupChannels_;
  const int8_t* weights = as<int8_t>(filter.weights.constant.get()) + channel % conv.outputChannels;
  uint32_t* group = groupOf(channel);
  auto* pairs = reinterpret_cast<int16_t*>(group + kernels::kGroupPairs * groupChannels_);
  uint32_t sum = 0;
  for (size_t tap = 0; tap < lines * width; ++tap) {
    const size_t line = tap / width, column = tap % width;
    const bool alone = line + 1 == lines && lines % 2 != 0;
    const int weight = weights[tap * conv.outputChannels] - filter.zeroPoint;
    const size_t pair = line / 2 * width + (alone ? column / 2 : column);
    pairs[2 * pair * groupChannels_ + kernel.placeOfWeight(inGroup, (alone ? column : line) % 2)] =
        static_cast<int16_t>(weight);
    sum += weight;
  }
  const auto set = [&](kernels::ByteDepthwiseConstant constant, auto value) {
    group[constant * groupChannels_ + kernel.laneOf(inGroup)] = std::bit_cast<uint32_t>(value);
  };
  set(kernels::kGroupBias,
      as<uint32_t>(filter.bias->constant.get())[channel % filter.biasCount] - sum * inputFormat(conv, isa).paddingByte);
  const std::vector<FloatFactors>& floats = conv.epilogue.requantization->floats;
  const FloatFactors& factors = floats[channel % floats.size()];
  set(kernels::kGroupHigh, factors.high);
  set(kernels::kGroupLow, factors.low);
  set(kernels::kGroupOffset, factors.offset);
  set(kernels::kGroupNegativeOffset, factors.negativeOffset);
}

}  // namespace scoria::graph
