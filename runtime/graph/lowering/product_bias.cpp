#include "lowering/product_bias.hpp"

#include <array>

#include "lowering/filter.hpp"
#include "lowering/input_patch.hpp"
#include "scoria/kernels/unpacked.hpp"

namespace scoria::graph {

ProductBias::ProductBias(const Convolution& conv, const kernels::GemmKernel& gemm, const Target& target)
    : biasBytes_(biasBytes(conv.filter, conv.outputChannels)) {
  const Filter& filter = conv.filter;
  const size_t channels = conv.outputChannels, taps = conv.y.taps * conv.x.taps * conv.groupInputs();
  const int32_t zeroPoint = elementsPerWord(gemm.product) == 4
                                ? conv.source.zeroPoint - InputPatch::formatFor(conv, gemm, target.isa).zeroPoint
                                : 0;
  Recipe recipe{{.bias = filter.bias, .biasType = filter.biasType, .biasCount = filter.biasCount},
                zeroPoint != 0 ? piecesOf(filter, channels, taps) : std::vector<FilterPiece>(),
                channels,
                static_cast<int16_t>(zeroPoint),
                target.isa};
  if ((filter.bias && !filter.bias->constant) || (zeroPoint != 0 && !filter.weights.constant)) {
    if (zeroPoint != 0) tasks_ = tasksFor(movingCycles(channels * taps, target.threadCount), target.threadCount);
    eachRun_ = std::make_unique<Recipe>(std::move(recipe));
    return;
  }
  constant_ = AlignedBuffer(biasBytes_);
  loadBias(filter, filter.bias ? filter.bias->constant.get() : nullptr, channels, target.isa, constant_.data());
  // Split quads may have wider weights, with a zero point of their own.
  if (gemm.product != kernels::Product::SaturatingQuads) {
    recipe.subtractWeights({}, {0, channels}, constant_.data());
    return;
  }
  for (size_t channel = 0; zeroPoint != 0 && channel < channels; ++channel)
    as<uint32_t>(constant_.data())[channel] -= static_cast<uint32_t>(zeroPoint) * sumOfByteWeights(conv, channel);
}

void ProductBias::beginRun(const StepContext& context, std::byte* shared) const {
  if (!eachRun_) return;
  const Filter& filter = eachRun_->filter;
  loadBias(filter, filter.bias ? filter.bias->data(context) : nullptr, eachRun_->channels, eachRun_->isa, shared);
  if (eachRun_->pieces.empty()) return;
  context.pool.parallelFor(tasks_, [&](size_t task, unsigned /*worker*/) {
    eachRun_->subtractWeights(context.inputs, evenPart(eachRun_->channels, tasks_, task, kCacheLineBytes), shared);
  });
}

/// That is a product of one row, which has the negated zero point throughout.
void ProductBias::Recipe::subtractWeights(std::span<const std::byte* const> inputs, Range columns,
                                          std::byte* bias) const {
  constexpr ptrdiff_t kRowOffset = 0;
  constexpr auto kInt8 = static_cast<size_t>(kernels::Storage::Int8);
  const kernels::UnpackedKernels& kernels = kernels::unpackedKernels(isa);
  std::array<int16_t, 2048> row;
  row.fill(static_cast<int16_t>(-zeroPoint));
  for (const FilterPiece& piece : pieces) {
    const Range own = overlap(piece.channels, columns);
    const bool alongDepth = piece.tapStride == 1;
    for (size_t tap = piece.taps.first; own.count != 0 && tap < piece.taps.end(); tap += row.size()) {
      (alongDepth ? kernels.adjacentDepth
                  : kernels.adjacentColumns)[kInt8]({.a = asBytes(row.data()),
                                                     .rowOffsets = &kRowOffset,
                                                     .rows = 1,
                                                     .depth = std::min(row.size(), piece.taps.end() - tap),
                                                     .columns = own.count,
                                                     .b = piece.weightAt(inputs, 1, 0, own.first, tap),
                                                     .bStride = alongDepth ? piece.channelStride : piece.tapStride,
                                                     .sums = as<uint32_t>(bias) + own.first});
    }
  }
}

}  // namespace scoria::graph
