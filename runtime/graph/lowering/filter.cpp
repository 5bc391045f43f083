#include "lowering/filter.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>

namespace scoria::graph {

using kernels::Product;
using kernels::Storage;

StagingFormat operandFormat(Storage storage, int32_t zeroPoint, Product product, kernels::Isa isa) {
  const kernels::ConvertKernels& converters = kernels::convertKernels(isa);
  switch (product) {
    case Product::SaturatingQuads:
    case Product::Int8Quads: return {converters.int8ToInt8, 1, zeroPoint};
    case Product::Int16Pairs:
      return {storage == Storage::Int8 ? converters.int8ToInt16 : converters.copyInt16, 2, zeroPoint};
    default:
      if (storage == Storage::Int16) return {converters.int16ToFloat};
      return {storage == Storage::Int8 ? converters.int8ToFloat : converters.loader(storage), 4, zeroPoint};
  }
}

bool hasDenseConstantBytes(const Convolution& conv) {
  const Filter& filter = conv.filter;
  return conv.source.storage == Storage::Int8 && filter.isConstant() && filter.imageStride == 0 &&
         filter.tapStride == 1 && filter.channelStride == conv.y.taps * conv.x.taps * conv.source.channels;
}

AlignedBuffer convertedWeights(const Convolution& conv, Range channels, kernels::Isa isa) {
  const Filter& filter = conv.filter;
  const StagingFormat format =
      operandFormat(filter.storage, filter.zeroPoint, conv.isFloat() ? Product::Float32 : Product::Int16Pairs, isa);
  const size_t first = filter.offset + channels.first * filter.channelStride,
               count = channels.count * filter.channelStride;
  const size_t bytes = count * format.elementSize, slack = kernels::kMaxLanes * 4;
  AlignedBuffer weights(bytes + slack);
  format.convert({filter.weights.constant.get() + first * storageSize(filter.storage), 0, weights.data(), 0, 1, count,
                  format.zeroPoint});
  std::memset(weights.data() + bytes, 0, slack);
  return weights;
}

std::vector<FilterPiece> piecesOf(const Filter& filter, size_t channels, size_t taps) {
  if (!filter.pieces.empty()) return filter.pieces;
  return {{filter.weights,
           {0, channels},
           {0, taps},
           filter.offset,
           filter.imageStride,
           filter.channelStride,
           filter.tapStride}};
}

Product productFor(const Convolution& conv, kernels::Isa isa) {
  if (conv.isFloat()) return Product::Float32;
  const kernels::GemmKernel& gemm = kernels::gemmKernel(isa, Product::Int8Quads);
  const Filter& filter = conv.filter;
  // Quads leave the input's zero point in, and need the sums of the weights to take it out of the bias. Adding those up
  // in each run takes this many rows to repay.
  constexpr size_t kFewestRows = 24;
  const bool hasSums =
      filter.weights.constant ? !filter.bias || filter.bias->constant : conv.outputPixels() >= kFewestRows;
  const bool quads = gemm.multiply != nullptr && conv.source.storage == Storage::Int8 &&
                     filter.storage == Storage::Int8 && filter.zeroPoint == 0 && conv.filterCount() == 1 && hasSums &&
                     (hasDenseConstantBytes(conv) || 2 * conv.outputChannels > gemm.lanes);
  return quads ? Product::Int8Quads : Product::Int16Pairs;
}

size_t biasBytes(const Filter& filter, size_t channels) {
  return (channels + kernels::kMaxLanes) * (filter.biasType == ElementType::Int64 ? 8 : 4);
}

void loadBias(const Filter& filter, const std::byte* stored, size_t channels, kernels::Isa isa, std::byte* bias) {
  std::memset(bias, 0, biasBytes(filter, channels));
  if (stored == nullptr) return;
  const size_t size = filter.biasType == ElementType::Int64 ? 8 : 4;
  if (size == 8) {
    std::memcpy(bias, stored, filter.biasCount * size);
  } else {
    kernels::convertKernels(isa).loader(storageOf(filter.biasType))({stored, 0, bias, 0, 1, filter.biasCount});
  }
  for (size_t done = filter.biasCount; done < channels; done *= 2) {
    std::memcpy(bias + done * size, bias, std::min(done, channels - done) * size);
  }
}

uint32_t sumOfByteWeights(const Convolution& conv, size_t channel) {
  const Filter& filter = conv.filter;
  const size_t taps = filter.channelStride, first = filter.offset + channel * taps;
  const auto sumOf = [&](const auto* weights) { return std::accumulate(weights + first, weights + first + taps, 0U); };
  const std::byte* weights = filter.weights.constant.get();
  return (filter.storage == Storage::Int8 ? sumOf(as<int8_t>(weights)) : sumOf(as<int16_t>(weights))) -
         static_cast<uint32_t>(taps * filter.zeroPoint);
}

}  // namespace scoria::graph
