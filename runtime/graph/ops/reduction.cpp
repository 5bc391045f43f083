// The reductions and ARGMAX.

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <limits>

#include "ops/folding.hpp"
#include "steps/parallel.hpp"
#include "steps/scratch_layout.hpp"

namespace scoria::graph {
namespace {

constexpr TypeSet kOrdered = kInts | kFloats;
constexpr TypeSet kSummable = kInt32 | kFloats;

template <const TypeSet& kTypes>
Shape verifyReduction(const Verifier& check) {
  check.outputType(check.inputType(kTypes));
  Shape result = check.input().shape;
  result[check.axis()] = 1;
  return result;
}

Shape verifyArgmax(const Verifier& check) {
  check.inputType(kSmallInts | kFp8s | kFloats);
  check.outputType(ElementType::Int32);
  Shape result = check.input().shape;
  result.erase(result.begin() + static_cast<ptrdiff_t>(check.axis()));
  return result;
}

/// Folds groups of results side by side, one to a vector lane. Where too few results are neighbours in the input, a
/// group takes several outer slices, and its tiles are transposed first.
class ReductionStep final : public Step {
 public:
  explicit ReductionStep(const StepSource& source)
      : split_(source.input().shape, source.attributes.axis),
        folding_(foldingFor(source)),
        isArgmax_(source.node.op == Op::Argmax),
        inputSize_(elementSize(source.input().element)),
        outputSize_(elementSize(source.output().element)),
        widen_(widener(source.input().element, source.target.isa)),
        narrow_(narrower(source.output().element, source.target.isa)),
        copyPlane_(source.kernels().copy.copyPlane) {
    const bool longRuns = split_.inner == 1 && split_.length >= 64;
    deals_ = isArgmax_ && !longRuns && split_.inner < 16 && split_.length >= 2 * kTileElements;
    groupSlices_ =
        longRuns || deals_ || split_.inner >= 16 ? 1 : std::min(split_.outer, kTransposedLanes / split_.inner);
    groupsPerSlice_ = divideUp(split_.inner, kGroupLanes);
    initial_.assign(deals_ ? kHands * split_.inner : groupSlices_ * std::min(split_.inner, kGroupLanes),
                    folding_.initialBits);
  }

  void run(const StepContext& context) const override {
    const size_t groups = divideUp(split_.outer, groupSlices_) * groupsPerSlice_;
    const size_t cost = groupSlices_ * split_.length * std::min(split_.inner, kGroupLanes) * sizeof(float);
    forRanges(context.pool, groups, cost, [&](size_t begin, size_t end, unsigned /*worker*/) {
      for (size_t group = begin; group < end; ++group) {
        foldGroup(context, group / groupsPerSlice_ * groupSlices_, group % groupsPerSlice_ * kGroupLanes);
      }
    });
  }

  std::string kernelName() const override { return isArgmax_ ? "plain_argmax" : "plain_reduce"; }

 private:
  static constexpr size_t kGroupLanes = 256;
  static constexpr size_t kTransposedLanes = 128;  // Leaves a tile enough rows for whole squares.
  static constexpr size_t kTileElements = 4096;
  static constexpr size_t kHands = 16;

  /// An ARGMAX of a few long columns deals its rows into hands, which fill the lanes, and then compares their winners
  /// in the order of their rows. Returns how many rows it took.
  size_t searchHands(const std::byte* slice, uint32_t* accumulators, int32_t* indices, std::byte* widened) const {
    const size_t inner = split_.inner, lanes = kHands * inner, rounds = split_.length / kHands;
    alignas(kCacheLineBytes) uint32_t best[kGroupLanes];
    alignas(kCacheLineBytes) int32_t bestRounds[kGroupLanes] = {};
    std::ranges::copy(initial_, best);
    for (size_t round = 0, count = 0; round < rounds; round += count) {
      count = std::min(kTileElements / lanes, rounds - round);
      const std::byte* tile = slice + round * lanes * inputSize_;
      if (widen_ != nullptr) widen_(tile, widened, count * lanes);
      folding_.kernel(
          {best, widen_ != nullptr ? widened : tile, count, lanes, lanes, bestRounds, static_cast<int32_t>(round)});
    }
    for (size_t column = 0; column < inner; ++column) {
      std::array<int32_t, kHands> rows{};
      for (size_t hand = 0; hand < kHands; ++hand)
        rows[hand] = static_cast<int32_t>(bestRounds[hand * inner + column] * kHands + hand);
      std::ranges::sort(rows);
      for (const int32_t row : rows)
        folding_.kernel({accumulators + column, &best[row % kHands * inner + column], 1, 1, 1, indices + column, row});
    }
    return rounds * kHands;
  }

  void foldGroup(const StepContext& context, size_t firstSlice, size_t firstLane) const {
    const size_t slices = std::min(groupSlices_, split_.outer - firstSlice);
    const size_t width = std::min(kGroupLanes, split_.inner - firstLane);
    const size_t lanes = slices * width;
    alignas(kCacheLineBytes) uint32_t accumulators[kGroupLanes];
    alignas(kCacheLineBytes) int32_t indices[kGroupLanes];
    alignas(kCacheLineBytes) std::byte gathered[kTileElements * sizeof(float)];
    alignas(kCacheLineBytes) std::byte widened[kTileElements * sizeof(float)];
    std::memcpy(accumulators, initial_.data(), lanes * sizeof(uint32_t));
    if (isArgmax_) std::memset(indices, 0, lanes * sizeof(int32_t));

    const auto rowBytes = static_cast<ptrdiff_t>(split_.inner * inputSize_);
    const bool inPlace = slices == 1 && (widen_ == nullptr || width == split_.inner);
    const size_t tileRows = kTileElements / lanes;
    const size_t dealt =
        deals_ ? searchHands(context.inputs[0] + firstSlice * split_.length * rowBytes, accumulators, indices, widened)
               : 0;
    for (size_t row = dealt; row < split_.length; row += tileRows) {
      const size_t rows = std::min(tileRows, split_.length - row);
      const std::byte* tile =
          context.inputs[0] + (firstSlice * split_.length + row) * rowBytes + firstLane * inputSize_;
      if (!inPlace) {
        const auto unit = static_cast<ptrdiff_t>(width * inputSize_);
        copyPlane_({gathered, tile, width * inputSize_, rows, slices, unit * static_cast<ptrdiff_t>(slices), unit,
                    rowBytes, rowBytes * static_cast<ptrdiff_t>(split_.length)});
        tile = gathered;
      }
      if (widen_ != nullptr) {
        widen_(tile, widened, rows * lanes);
        tile = widened;
      }
      folding_.kernel(
          {accumulators, tile, rows, lanes, inPlace ? split_.inner : lanes, indices, static_cast<int32_t>(row)});
    }

    std::byte* output = context.outputs[0] + (firstSlice * split_.inner + firstLane) * outputSize_;
    if (narrow_ != nullptr) return narrow_(accumulators, output, lanes);
    std::memcpy(output, isArgmax_ ? static_cast<void*>(indices) : accumulators, lanes * outputSize_);
  }

  AxisSplit split_;
  Folding folding_;
  std::vector<uint32_t> initial_;
  bool isArgmax_, deals_;
  size_t inputSize_, outputSize_, groupSlices_, groupsPerSlice_;
  kernels::reference::Converter widen_, narrow_;
  void (*copyPlane_)(const kernels::Plane&);
};

constexpr OpDefinition kReductionOps[] = {
    {Op::Argmax, 1, verifyArgmax, construct<ReductionStep>},
    {Op::ReduceAll, 1, verifyReduction<kBool>, construct<ReductionStep>},
    {Op::ReduceAny, 1, verifyReduction<kBool>, construct<ReductionStep>},
    {Op::ReduceMax, 1, verifyReduction<kOrdered>, construct<ReductionStep>},
    {Op::ReduceMin, 1, verifyReduction<kOrdered>, construct<ReductionStep>},
    {Op::ReduceProduct, 1, verifyReduction<kFloats>, construct<ReductionStep>},
    {Op::ReduceSum, 1, verifyReduction<kSummable>, construct<ReductionStep>},
};

}  // namespace

Folding foldingFor(const StepSource& source) {
  const kernels::reference::FoldKernels& fold = source.kernels().fold;
  const bool floats = isFloat(source.input().element);
  const auto bits = [](auto value) { return std::bit_cast<uint32_t>(value); };
  const auto extreme = [&](Folding integer, Folding propagating, kernels::reference::FoldKernel ignoring) {
    if (!floats) return integer;
    if (source.attributes.nanMode == NanMode::Propagate) return propagating;
    return Folding{ignoring, bits(std::numeric_limits<float>::quiet_NaN())};
  };
  constexpr float kInfinity = std::numeric_limits<float>::infinity();
  switch (source.node.op) {
    case Op::Argmax:
      return extreme({fold.argmaxInt, bits(INT32_MIN)}, {fold.argmaxFloat, bits(-kInfinity)}, fold.argmaxNumber);
    case Op::MaxPool2d:
    case Op::ReduceAny:
    case Op::ReduceMax:
      return extreme({fold.maximumInt, bits(INT32_MIN)}, {fold.maximumFloat, bits(-kInfinity)}, fold.maximumNumber);
    case Op::ReduceAll:
    case Op::ReduceMin:
      return extreme({fold.minimumInt, bits(INT32_MAX)}, {fold.minimumFloat, bits(kInfinity)}, fold.minimumNumber);
    case Op::ReduceProduct: return {fold.productFloat, bits(1.0F)};
    default: return {floats ? fold.sumFloat : fold.sumInt, 0};
  }
}

std::span<const OpDefinition> reductionOps() { return kReductionOps; }

}  // namespace scoria::graph
