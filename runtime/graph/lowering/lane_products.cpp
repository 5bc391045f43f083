// Products so small that a row fills a fraction of a vector: batches of tiny matrices, or pixels by a colour matrix.
// Both operands are shuffled into planes, one for each step along the depth, that are laid out as the output is.

#include <cstring>

#include "lowering/convolution.hpp"
#include "lowering/filter.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/unpacked.hpp"
#include "steps/periodic_copy.hpp"

namespace scoria::graph {
namespace {

using kernels::LaneProductArgs;

/// An item is a product of matrices, or one row where all share their weights.
struct LaneLayout {
  LaneLayout(const Convolution& conv, const Machine& machine)
      : rows(conv.filterCount() == 1 ? 1 : conv.source.width),
        items(conv.outputPixels() / rows),
        outputs(rows * conv.outputChannels),
        size(storageSize(conv.source.storage)),
        depthOfPlane(size == 1 ? 2 : 1),
        planes(divideUp(conv.source.channels, depthOfPlane)),
        laneBytes(size * depthOfPlane),
        block(roundUp(machine.level1Budget() / (outputs * (2 * planes * laneBytes + 4)), LaneProductArgs::kGrain)),
        planeBytes(block * outputs * laneBytes) {}

  size_t rows, items, outputs, size, depthOfPlane, planes, laneBytes, block, planeBytes;
};

/// The strides and the step are in bytes.
std::optional<PeriodicCopy> planesOf(const Convolution& conv, const LaneLayout& layout, size_t rowStride,
                                     size_t columnStride, size_t depthStride, size_t step, kernels::Isa isa) {
  std::vector<PeriodicCopy::Move> moves;
  for (size_t k = 0; k < layout.planes * layout.depthOfPlane; ++k) {
    for (size_t lane = 0; lane < layout.outputs; ++lane) {
      const size_t to = k / layout.depthOfPlane * layout.planeBytes + lane * layout.laneBytes + k % layout.depthOfPlane;
      const size_t from = lane / conv.outputChannels * rowStride + lane % conv.outputChannels * columnStride +
                          std::min(k, conv.source.channels - 1) * depthStride;
      moves.push_back({static_cast<ptrdiff_t>(to), static_cast<ptrdiff_t>(from), layout.size});
    }
  }
  return PeriodicCopy::plan(moves, static_cast<ptrdiff_t>(layout.outputs * layout.laneBytes),
                            {static_cast<ptrdiff_t>(step)}, isa);
}

class LaneProducts final : public Step {
 public:
  LaneProducts(const Convolution& conv, const LaneLayout& layout, PeriodicCopy left, PeriodicCopy right, double cycles,
               const Target& target)
      : conv_(conv),
        layout_(layout),
        isa_(target.isa),
        left_(std::move(left)),
        right_(std::move(right)),
        epilogue_(conv.epilogue, conv.outputChannels, isa_),
        tasks_(tasksFor(cycles + epilogue_.cyclesPerElement() * static_cast<double>(layout.items * layout.outputs),
                        target.threadCount)) {
    perWorker_.add(layout.planes * layout.planeBytes);
    rightOffset_ = perWorker_.add(layout.planes * layout.planeBytes);
    sumsOffset_ = perWorker_.add(layout.block * layout.outputs * 4);
    if (!conv.filter.bias) return;
    bias_ = AlignedBuffer(biasBytes(conv.filter, layout.block * layout.outputs));
    loadBias(conv.filter, conv.filter.bias->constant.get(), layout.block * layout.outputs, isa_, bias_.data());
  }

  size_t workerScratchBytes() const override { return perWorker_.size(); }
  std::string kernelName() const override { return concat("lane_products_", isaName(isa_)); }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned worker) {
      const Range items = evenPart(layout_.items, tasks_, task, LaneProductArgs::kGrain);
      std::byte* scratch = context.workerScratch(worker);
      // Lanes after the last item are computed too, and stale bytes there could be slow subnormals.
      if (items.count < layout_.block) std::memset(scratch, 0, sumsOffset_);
      for (size_t first = items.first; first < items.end(); first += layout_.block)
        multiply(context, {first, std::min(layout_.block, items.end() - first)}, first == items.first, scratch);
    });
  }

 private:
  void multiply(const StepContext& context, Range items, bool isFirst, std::byte* scratch) const {
    const Filter& filter = conv_.filter;
    const size_t columns = conv_.outputChannels, rows = layout_.rows, count = items.count * layout_.outputs;
    const ImagePart& part = conv_.source.parts[0];
    const bool sharesWeights = conv_.filterCount() == 1;
    left_.run(scratch, part.pixel(context, sharesWeights ? 0 : items.first, 0, sharesWeights ? items.first : 0),
              items.count);
    if (isFirst || !sharesWeights) {
      right_.run(scratch + rightOffset_,
                 filter.weights.data(context) + (filter.offset + items.first * filter.imageStride) * layout_.size,
                 items.count);
    }
    const bool direct = epilogue_.changesNothing() && count % LaneProductArgs::kGrain == 0;
    kernels::unpackedKernels(isa_).multiplyLanes[static_cast<size_t>(filter.storage)](
        {scratch, scratch + rightOffset_, layout_.planeBytes, conv_.source.channels, count, conv_.source.zeroPoint,
         filter.zeroPoint, filter.bias ? as<uint32_t>(bias_.data()) : nullptr,
         direct ? context.output<uint32_t>() + items.first * layout_.outputs : as<uint32_t>(scratch + sumsOffset_)});
    if (!direct)
      epilogue_.write(context, scratch + sumsOffset_, columns, {items.first * rows, items.count * rows}, {0, columns});
  }

  Convolution conv_;
  LaneLayout layout_;
  kernels::Isa isa_;
  PeriodicCopy left_, right_;
  Epilogue epilogue_;
  size_t tasks_, rightOffset_ = 0, sumsOffset_ = 0;
  AlignedBuffer bias_;
  PaddedLayout perWorker_;
};

}  // namespace

std::unique_ptr<Step> makeLaneProducts(Convolution conv, const Target& target) {
  constexpr size_t kFewestItems = 256, kMostSharedDepth = 4;
  const Filter& filter = conv.filter;
  const ImageSource& source = conv.source;
  const bool sharesWeights = conv.filterCount() == 1;
  if (!conv.isPointwise() || filter.storage != source.storage || source.parts.size() != 1 || !filter.pieces.empty() ||
      (filter.bias && !filter.bias->constant) || conv.outputChannels >= kFewChannels ||
      (sharesWeights && source.channels > kMostSharedDepth) ||
      kernels::unpackedKernels(target.isa).multiplyLanes[static_cast<size_t>(source.storage)] == nullptr) {
    return nullptr;
  }
  conv.flatten();
  const LaneLayout layout(conv, target.machine);
  if (source.height != 1 || source.images != conv.filterCount() || layout.items < kFewestItems ||
      layout.outputs * layout.planes * layout.laneBytes > PeriodicCopy::kMaxItemBytes) {
    return nullptr;
  }
  const ImagePart& part = source.parts[0];
  const size_t size = layout.size;
  auto left = planesOf(conv, layout, part.pixelStride, 0, size, sharesWeights ? part.pixelStride : part.imageStride,
                       target.isa);
  auto right = planesOf(conv, layout, 0, filter.channelStride * size, filter.tapStride * size,
                        filter.imageStride * size, target.isa);
  if (!left || !right) return nullptr;
  const auto real = [](size_t number) { return static_cast<double>(number); };
  const double vectors = real(layout.outputs * layout.planes) / real(kernels::vectorLanes(target.isa));
  const double each = 1.5 * (left->cyclesPerItem() + (sharesWeights ? 0 : right->cyclesPerItem()) + vectors);
  // As tiny products, or a matrix product, would take.
  const double steps = kernels::tinyRunsAlongDepth(source.channels, conv.outputChannels) ? 2 + real(source.channels) / 8
                                                                                         : real(source.channels);
  const double otherwise = 4 + real(layout.rows) * (1 + steps * (size == 4 ? 0.6 : 0.8));
  if (each > otherwise) return nullptr;
  return std::make_unique<LaneProducts>(conv, layout, std::move(*left), std::move(*right), each * real(layout.items),
                                        target);
}

}  // namespace scoria::graph
