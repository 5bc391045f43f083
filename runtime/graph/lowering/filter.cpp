#include "lowering/filter.hpp"

#include <algorithm>
#include <cstring>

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
  return conv.source.storage == Storage::Int8 && filter.weights.constant && (!filter.bias || filter.bias->constant) &&
         filter.imageStride == 0 && filter.tapStride == 1 &&
         filter.channelStride == conv.y.taps * conv.x.taps * conv.source.channels;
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

Product productFor(const Convolution& conv, kernels::Isa isa) {
  if (conv.isFloat()) return Product::Float32;
  // Quads leave the input's zero point in, and need the sums of constant weights to take it out of the bias.
  const bool quads = kernels::gemmKernel(isa, Product::Int8Quads).multiply != nullptr && hasDenseConstantBytes(conv) &&
                     conv.filter.storage == Storage::Int8 && conv.filter.zeroPoint == 0;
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

FilterPacker::FilterPacker(const Convolution& convolution, Product product, size_t segments, size_t segmentElements,
                           kernels::Isa isa)
    : gemm_(kernels::gemmKernel(isa, product)),
      format_(operandFormat(convolution.filter.storage, convolution.filter.zeroPoint, product, isa)),
      storedSize_(storageSize(convolution.filter.storage)),
      channelStride_(convolution.filter.channelStride),
      tapStride_(convolution.filter.tapStride),
      columns_(convolution.outputChannels),
      segments_(segments),
      segmentElements_(segmentElements),
      segmentWords_(gemm_.wordsFor(segmentElements)),
      planes_(convolution.isWide() && convolution.filter.storage == Storage::Int16 ? 2 : 1),
      needsConversion_(convolution.filter.storage != Storage::Float32) {}

size_t FilterPacker::workBytes() const { return needsConversion_ ? planes_ * gemm_.panelColumns * words() * 4 : 0; }

void FilterPacker::packPanel(const std::byte* weights, size_t panel, std::byte* work, std::byte* packed) const {
  const size_t firstColumn = panel * gemm_.panelColumns, columns = std::min(gemm_.panelColumns, columns_ - firstColumn);
  const size_t paddedSegment = segmentWords_ * elementsPerWord(gemm_.product), size = format_.elementSize;
  weights += firstColumn * channelStride_ * storedSize_;
  kernels::PackArgs args{weights,        segments_ * paddedSegment,
                         columns,        tapStride_,
                         channelStride_, as<uint32_t>(packed) + firstColumn * words()};
  if (!needsConversion_) return gemm_.pack(args);

  if (paddedSegment != segmentElements_) std::memset(work, 0, columns * words() * 4);
  args.source = work;
  if (tapStride_ == 1) {
    args.columnStride = args.depth;
    for (size_t segment = 0; segment < segments_; ++segment) {
      format_.convert({weights + segment * segmentElements_ * storedSize_, channelStride_ * storedSize_,
                       work + segment * paddedSegment * size, args.depth * size, columns, segmentElements_,
                       format_.zeroPoint});
    }
  } else {
    // Only MATMUL has its channels contiguous, and it has one segment.
    args.depthStride = columns;
    format_.convert(
        {weights, tapStride_ * storedSize_, work, columns * size, segmentElements_, columns, format_.zeroPoint});
  }
  if (planes_ == 1) return gemm_.pack(args);

  const size_t count = columns * args.depth;
  int16_t* low = as<int16_t>(work);
  int16_t* high = low + count;
  for (size_t i = 0; i < count; ++i) {
    high[i] = static_cast<int16_t>(low[i] >> 8);
    low[i] &= 0xFF;
  }
  gemm_.pack(args);
  args.source = high;
  args.panels += planeBytes() / 4;
  gemm_.pack(args);
}

}  // namespace scoria::graph
