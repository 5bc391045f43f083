#include "lowering/axis_reduction.hpp"

#include "lowering/epilogue.hpp"
#include "scoria/base/text.hpp"
#include "steps/periodic_copy.hpp"

namespace scoria::graph {
namespace {

double cyclesToRead(const ReducedAxis& axis, kernels::Isa isa) {
  return 3 * static_cast<double>(axis.outer * axis.length * axis.inner) /
         static_cast<double>(kernels::vectorLanes(isa));
}

/// Searches rows or columns that fill vectors.
class Argmax final : public Step {
 public:
  Argmax(const ReducedAxis& axis, kernels::Isa isa, unsigned threads)
      : axis_(axis), isa_(isa), tasks_(tasksFor(cyclesToRead(axis, isa), threads)) {
    constexpr size_t kMinColumns = 256;
    parts_ = std::clamp<size_t>(axis.inner / kMinColumns, 1, divideUp(tasks_, axis.outer));
    tasks_ = std::min(tasks_, axis.outer * parts_);
  }

  std::string kernelName() const override {
    return concat(axis_.inner == 1 ? "argmax_rows_" : "argmax_columns_", isaName(isa_));
  }

  void run(const StepContext& context) const override {
    const kernels::PoolKernels& kernels = kernels::poolKernels(isa_);
    const auto storage = static_cast<size_t>(storageOf(axis_.element));
    const size_t size = elementSize(axis_.element), sliceBytes = axis_.length * axis_.inner * size;
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned /*worker*/) {
      const Range items = evenPart(axis_.outer * parts_, tasks_, task);
      if (axis_.inner == 1) {
        return kernels.argmaxOfRows[storage]({context.inputs[0] + items.first * sliceBytes, axis_.length, sliceBytes,
                                              items.count, context.output<int32_t>() + items.first});
      }
      for (size_t item = items.first; item < items.end(); ++item) {
        const size_t slice = item / parts_;
        const Range columns = evenPart(axis_.inner, parts_, item % parts_, kernels::kMaxLanes);
        kernels.argmaxOfColumns[storage]({context.inputs[0] + slice * sliceBytes + columns.first * size, axis_.length,
                                          axis_.inner * size, columns.count,
                                          context.output<int32_t>() + slice * axis_.inner + columns.first});
      }
    });
  }

 private:
  ReducedAxis axis_;
  kernels::Isa isa_;
  size_t tasks_, parts_ = 1;
};

/// Deals the slices of a block out to planes, one for each place along the axis, and reduces across those.
class SmallSlices final : public Step {
 public:
  /// Without a kernel, it is an ARGMAX.
  static std::unique_ptr<Step> make(const ReducedAxis& axis, kernels::WindowKernel kernel, bool staysNarrow,
                                    const Target& target) {
    constexpr size_t kFewestSlices = 256, kGrain = 64;
    const size_t rowBytes = axis.inner * elementSize(axis.element), sliceBytes = axis.length * rowBytes;
    if (axis.outer < kFewestSlices || sliceBytes > PeriodicCopy::kMaxItemBytes) return nullptr;
    const size_t block = roundUp(target.machine.level1Budget() / 2 / (sliceBytes + 4 * axis.inner), kGrain);
    std::vector<PeriodicCopy::Move> moves(axis.length);
    for (size_t row = 0; row < axis.length; ++row)
      moves[row] = {static_cast<ptrdiff_t>(row * block * rowBytes), static_cast<ptrdiff_t>(row * rowBytes), rowBytes};
    auto dealer =
        PeriodicCopy::plan(moves, static_cast<ptrdiff_t>(rowBytes), {static_cast<ptrdiff_t>(sliceBytes)}, target.isa);
    return dealer ? std::make_unique<SmallSlices>(axis, kernel, staysNarrow, block, std::move(*dealer), target)
                  : nullptr;
  }

  SmallSlices(const ReducedAxis& axis, kernels::WindowKernel kernel, bool staysNarrow, size_t block,
              PeriodicCopy dealer, const Target& target)
      : axis_(axis),
        isa_(target.isa),
        kernel_(kernel),
        narrows_(kernel != nullptr && !staysNarrow && elementSize(axis.element) != 4),
        block_(block),
        tasks_(std::min(tasksFor(2 * cyclesToRead(axis, isa_), target.threadCount), axis.outer / kFewestAtOnce)),
        dealer_(std::move(dealer)) {
    perWorker_.add(block * axis.length * axis.inner * elementSize(axis.element));
    lanesOffset_ = perWorker_.add(block * axis.inner * 4);
  }

  size_t workerScratchBytes() const override { return perWorker_.size(); }
  std::string kernelName() const override { return concat("small_slices_", isaName(isa_)); }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned worker) {
      const Range slices = evenPart(axis_.outer, tasks_, task);
      for (size_t first = slices.first; first < slices.end(); first += block_) {
        const size_t count = std::clamp(slices.end() - first, kFewestAtOnce, block_);
        reduce(context, {std::min(first, slices.end() - count), count}, context.workerScratch(worker));
      }
    });
  }

 private:
  // They fill a vector even of bytes.
  static constexpr size_t kFewestAtOnce = 4 * kernels::kMaxLanes;

  void reduce(const StepContext& context, Range slices, std::byte* planes) const {
    const kernels::Storage storage = storageOf(axis_.element);
    const size_t rowBytes = axis_.inner * storageSize(storage), count = slices.count * axis_.inner;
    dealer_.run(planes, context.inputs[0] + slices.first * axis_.length * rowBytes, slices.count);
    if (kernel_ == nullptr) {
      return kernels::poolKernels(isa_).argmaxOfColumns[static_cast<size_t>(storage)](
          {planes, axis_.length, block_ * rowBytes, count, context.output<int32_t>() + slices.first * axis_.inner});
    }
    std::byte* output = context.outputs[0] + slices.first * rowBytes;
    kernel_({planes, axis_.length, block_ * rowBytes, 1, 0, count, 1, 0, narrows_ ? planes + lanesOffset_ : output, 0});
    if (narrows_) kernels::convertKernels(isa_).storer(storage)({planes + lanesOffset_, 0, output, 0, 1, count});
  }

  ReducedAxis axis_;
  kernels::Isa isa_;
  kernels::WindowKernel kernel_;
  bool narrows_;
  size_t block_, tasks_, lanesOffset_ = 0;
  PeriodicCopy dealer_;
  PaddedLayout perWorker_;
};

}  // namespace

std::unique_ptr<Step> makeArgmax(const ReducedAxis& axis, const Target& target) {
  if (kernels::poolKernels(target.isa).argmaxOfRows[static_cast<size_t>(storageOf(axis.element))] == nullptr)
    return nullptr;
  const size_t adjacent = axis.inner == 1 ? axis.length : axis.inner;
  if (adjacent < kernels::vectorLanes(target.isa)) {
    if (std::unique_ptr<Step> step = SmallSlices::make(axis, nullptr, false, target)) return step;
  }
  const kernels::Isa isa = kernels::fittingIsa(target.isa, adjacent);
  return adjacent >= kernels::vectorLanes(isa) ? std::make_unique<Argmax>(axis, isa, target.threadCount) : nullptr;
}

std::unique_ptr<Step> makeReductionOfSmallSlices(const ReducedAxis& axis, Pooling::Kind kind, const Target& target) {
  const Pooling pooling{.kind = kind, .type = axis.element};
  const kernels::WindowKernel inBytes = pooling.kernelInBytes(target.isa);
  const kernels::WindowKernel kernel =
      inBytes != nullptr ? inBytes : pooling.kernelFor(storageOf(axis.element), target.isa);
  return kernel != nullptr ? SmallSlices::make(axis, kernel, inBytes != nullptr, target) : nullptr;
}

}  // namespace scoria::graph
