// Convolution as an indirect matrix product: each task stages the padded patch of input under a block of output pixels,
// multiplies it by packed weights, and runs the epilogue on the sums.

#include <algorithm>
#include <numeric>

#include "lowering/convolution.hpp"
#include "lowering/filter.hpp"
#include "lowering/interleave.hpp"
#include "lowering/line_step.hpp"
#include "lowering/product_plan.hpp"
#include "lowering/split_filter.hpp"
#include "lowering/wide_product.hpp"
#include "scoria/base/float_mode.hpp"
#include "scoria/base/text.hpp"

namespace scoria::graph {
namespace {

using kernels::Product;

/// Where a kernel's columns are adjacent, a whole line of it is one contiguous run of the input.
size_t tapsPerSegment(const Convolution& conv) { return conv.x.dilation == 1 && !conv.skipsTaps ? conv.x.taps : 1; }

class GemmConvolution final : public LineStep {
 public:
  GemmConvolution(Convolution convolution, const Target& target, WeightMemory& memory)
      : conv_(std::move(convolution)),
        unflattened_{
            .source = conv_.source, .y = conv_.y, .x = conv_.x, .epilogue = {.residual = conv_.epilogue.residual}},
        isa_(target.isa),
        threads_(target.threadCount),
        machine_(target.machine),
        sparse_(splitFilter(conv_, isa_)),
        product_(sparse_ ? Product::SaturatingQuads : productFor(conv_, isa_)),
        gemm_(kernels::gemmKernel(isa_, product_)),
        format_(operandFormat(conv_.source.storage, conv_.source.zeroPoint, product_, isa_)),
        packer_(conv_, product_, conv_.y.taps * conv_.x.taps / tapsPerSegment(conv_),
                tapsPerSegment(conv_) * conv_.source.channels, isa_),
        epilogue_(conv_.epilogue, conv_.outputChannels, isa_),
        filterCount_(conv_.filter.imageStride != 0 ? conv_.source.images : 1) {
    if (multipliesBytes()) {
      format_.zeroPoint = isSplit() || gemm_.takesUnsignedA ? -128 : 0;
      format_.paddingByte = static_cast<uint8_t>(conv_.source.zeroPoint - format_.zeroPoint);
    }
    planTasks();
    planInput();
    planScratch();
    prepareConstants(memory);
  }

  size_t scratchBytes() const override { return shared_.size(); }
  size_t workerScratchBytes() const override { return perWorker_.size(); }

  std::string kernelName() const override {
    constexpr const char* kProducts[] = {"f32", "i16", "i8", "i8split"};
    return concat("gemm_", kProducts[static_cast<size_t>(product_)], '_', gemm_.tileRows, 'x', gemm_.panelColumns, '_',
                  isaName(isa_));
  }

  void run(const StepContext& context) const override {
    const Filter& filter = conv_.filter;

    const std::byte* panels = packsEachRun_ ? context.scratch + panelsOffset_ : panels_.data();
    const std::byte* bias = loadsBiasEachRun_ ? context.scratch + biasOffset_ : bias_.data();
    if (loadsBiasEachRun_) {
      loadBias(filter, filter.bias->data(context), conv_.outputChannels, isa_, context.scratch + biasOffset_);
    }
    if (packsEachRun_) {
      context.pool.parallelFor(packTasks_, [&](size_t task, unsigned worker) {
        packPanels(filter.weights.data(context), evenPart(filterCount_ * packer_.panelCount(), packTasks_, task),
                   context.workerScratch(worker) + workOffset_, context.scratch + panelsOffset_);
      });
    }
    plan_.forgetPreparedBlocks(context);
    context.pool.parallelFor(plan_.taskCount(), [&](size_t task, unsigned worker) {
      std::byte* scratch = context.workerScratch(worker);
      const Block block = plan_.blocks()[plan_.blockOf(task)];
      if (staged_ && plan_.mustPrepare(task, scratch)) stagePatch(context, block, scratch + patchOffset_);
      computeBlock(context, block, plan_.columnsOf(task), panels, bias, scratch);
    });
  }

  Costs costs() const override {
    const bool byLines = unflattened_.source.images == 1 && conv_.interleaveY.subpixels == 1 &&
                         conv_.interleaveY.crop == 0 && shared_.size() == 0;
    return {byLines ? unflattened_.y.outputs : 0, cycles_, filterBytes()};
  }

  Range inputBytes(size_t input, Range lines) const override { return unflattened_.inputBytes(input, lines); }

  void runLines(const StepContext& context, Range lines, std::byte* scratch) const override {
    Range columns{0, conv_.x.outputs};
    if (conv_.y.outputs != unflattened_.y.outputs) {
      columns = {lines.first * unflattened_.x.outputs, lines.count * unflattened_.x.outputs};
      lines = {0, 1};
    }
    const size_t lineParts = divideUp(lines.count, plan_.blocks().maxLines());
    const size_t columnParts = divideUp(columns.count, plan_.blocks().maxColumns());
    for (size_t part = 0; part < lineParts * columnParts; ++part) {
      Block block{0, evenPart(lines.count, lineParts, part / columnParts),
                  evenPart(columns.count, columnParts, part % columnParts)};
      block.lines.first += lines.first;
      block.columns.first += columns.first;
      if (staged_) stagePatch(context, block, scratch + patchOffset_);
      computeBlock(context, block, {0, conv_.outputChannels}, panels_.data(), bias_.data(), scratch);
    }
  }

 private:
  bool multipliesBytes() const { return elementsPerWord(product_) == 4; }
  bool isSplit() const { return product_ == Product::SaturatingQuads; }
  size_t pairings() const { return isSplit() ? kPairings : 1; }
  size_t filterBytes() const { return packer_.planes() * packer_.planeBytes(); }

  void planTasks() {
    ImageSource& source = conv_.source;
    const auto isIdentity = [](const Slide& slide, size_t inputs) {
      return slide.taps == 1 && slide.stride == 1 && slide.padBefore == 0 && slide.outputs == inputs;
    };
    if (isIdentity(conv_.y, source.height) && isIdentity(conv_.x, source.width) && !conv_.isInterleaved()) {
      source.flatten(filterCount_ == 1);
      conv_.y.outputs = source.height;
      conv_.x.outputs = source.width;
    }
    const size_t vectors = divideUp(conv_.outputChannels, gemm_.lanes);
    const double cyclesPerPixel =
        static_cast<double>((sparse_ ? sparse_->wordCount() / sparse_->panelCount() : packer_.words()) * vectors) *
            gemm_.cyclesPerVector +
        static_cast<double>(conv_.outputChannels) * epilogue_.cyclesPerElement();
    // A single row gains nothing from registers, and runs at the speed at which its weights arrive.
    cycles_ = std::max(cyclesPerPixel * static_cast<double>(conv_.outputPixels()),
                       static_cast<double>(filterCount_ * filterBytes()) / 16);
    const size_t rowBytes =
        source.channels * format_.elementSize * pairings() * std::min(conv_.y.stride, conv_.y.taps) * conv_.x.stride;
    plan_ = ProductPlan({source.images, conv_.y.outputs, conv_.x.outputs, conv_.outputChannels, gemm_.tileRows,
                         rowBytes, filterBytes(), cycles_},
                        gemm_, threads_, machine_);
  }

  /// Works out where the kernel finds each row and segment, in the input itself or in the staged patch.
  void planInput() {
    const auto &y = conv_.y, &x = conv_.x;
    const ImageSource& source = conv_.source;
    const ImagePart& part = source.parts[0];
    const size_t lines = plan_.blocks().maxLines(), columns = plan_.blocks().maxColumns();
    pixelBytes_ = source.channels * format_.elementSize;
    staged_ = !source.isPlainFloat() || !y.isInside(source.height) || !x.isInside(source.width) ||
              (tapsPerSegment(conv_) > 1 && part.pixelStride != pixelBytes_);
    stagesLinePerTap_ = staged_ && lines * y.taps < y.inputsFor(lines);
    lineBytes_ = x.inputsFor(columns) * pixelBytes_;
    const size_t pixelStride = staged_ ? pixelBytes_ : part.pixelStride,
                 lineStride = staged_ ? lineBytes_ : part.lineStride;
    const size_t outputLineStride = (stagesLinePerTap_ ? y.taps : y.stride) * lineStride;
    const size_t tapLineStride = (stagesLinePerTap_ ? 1 : y.dilation) * lineStride;
    for (size_t line = 0; line < lines; ++line) {
      for (size_t column = 0; column < columns; ++column) {
        rowOffsets_.push_back(static_cast<ptrdiff_t>(line * outputLineStride + column * x.stride * pixelStride));
      }
    }
    for (size_t line = 0; line < y.taps; ++line) {
      for (size_t column = 0; column < x.taps; column += tapsPerSegment(conv_)) {
        segmentOffsets_.push_back(static_cast<ptrdiff_t>(line * tapLineStride + column * x.dilation * pixelStride));
      }
    }
  }

  size_t stagedLines(size_t outputLines) const {
    return stagesLinePerTap_ ? outputLines * conv_.y.taps : conv_.y.inputsFor(outputLines);
  }

  void planScratch() {
    const Filter& filter = conv_.filter;
    const size_t rows = rowOffsets_.size(), allColumns = roundUp(conv_.outputChannels, gemm_.lanes);
    direct_ = epilogue_.isDirect() || (epilogue_.scalesByFloats() && gemm_.scalesToBytes);
    packsEachRun_ = !filter.weights.constant;
    loadsBiasEachRun_ = filter.bias && !filter.bias->constant;
    // A table is quick only on long runs, which takes whole pixels.
    const size_t fitting = machine_.level1Budget() * (epilogue_.hasTable() ? 8 : 1) / 4 / rows / gemm_.panelColumns;
    sumColumns_ = direct_ && !conv_.isInterleaved()
                      ? allColumns
                      : std::min(allColumns, std::max<size_t>(fitting, 1) * gemm_.panelColumns);

    perWorker_.add(sizeof(size_t));
    pairingStride_ = roundUp(stagedLines(plan_.blocks().maxLines()) * lineBytes_, kCacheLineBytes);
    if (staged_) patchOffset_ = perWorker_.add(pairings() * pairingStride_);
    if (!direct_) sumsOffset_ = perWorker_.add(rows * sumColumns_ * epilogue_.sumSize());
    if (conv_.isInterleaved()) finishedOffset_ = perWorker_.add(rows * sumColumns_ * epilogue_.outputSize());
    if (conv_.isWide()) partialOffset_ = perWorker_.add(rows * gemm_.panelColumns * 4);
    if (loadsBiasEachRun_) biasOffset_ = shared_.add(biasBytes(filter, conv_.outputChannels));
    if (packsEachRun_) {
      panelsOffset_ = shared_.add(filterCount_ * filterBytes());
      workOffset_ = perWorker_.add(packer_.workBytes());
      packTasks_ = std::min(filterCount_ * packer_.panelCount(),
                            tasksFor(static_cast<double>(filterCount_ * filterBytes()) / 8, threads_));
    }
  }

  void prepareConstants(WeightMemory& memory) {
    Filter& filter = conv_.filter;
    if (!loadsBiasEachRun_) {
      bias_ = AlignedBuffer(biasBytes(filter, conv_.outputChannels));
      loadBias(filter, filter.bias ? filter.bias->constant.get() : nullptr, conv_.outputChannels, isa_, bias_.data());
    }
    if (packsEachRun_) return;
    if (isSplit()) {
      sparse_->locate(memory, [&](size_t name) {
        const size_t word = name / kPairings, words = packer_.segmentWords();
        return segmentOffsets_[word / words] +
               static_cast<ptrdiff_t>(word % words * 4 + name % kPairings * pairingStride_);
      });
    } else {
      panels_ = conv_.skipsTaps ? AlignedBuffer(filterBytes()) : memory.allocate(filterCount_ * filterBytes());
      const AlignedBuffer work(packer_.workBytes());
      packPanels(filter.weights.constant.get(), {0, filterCount_ * packer_.panelCount()}, work.data(), panels_.data());
    }
    if (conv_.skipsTaps && !sparse_ && !conv_.isWide()) {
      sparse_ = SparseFilter::withoutZeros(gemm_, as<uint32_t>(panels_.data()), conv_.outputChannels,
                                           segmentOffsets_.size(), packer_.segmentWords());
      sparse_->locate(memory, [&](size_t segment) { return segmentOffsets_[segment]; });
      panels_ = {};
    }
    if (multipliesBytes()) foldZeroPointIntoBias();
    filter.weights.constant.reset();
  }

  void foldZeroPointIntoBias() {
    const auto zeroPoint = static_cast<uint32_t>(conv_.source.zeroPoint - format_.zeroPoint);
    for (size_t channel = 0; zeroPoint != 0 && channel < conv_.outputChannels; ++channel) {
      const AlignedBuffer buffer = convertedWeights(conv_, {channel, 1}, isa_);
      const int16_t* weights = as<int16_t>(buffer.data());
      as<uint32_t>(bias_.data())[channel] -=
          zeroPoint * std::accumulate(weights, weights + conv_.filter.channelStride, 0U);
    }
  }

  void multiply(const kernels::GemmArgs& args, size_t firstColumn) const {
    if (sparse_) return sparse_->multiply(args, firstColumn);
    gemm_.multiply(args);
  }

  /// `panels` counts through the panels of all filters.
  void packPanels(const std::byte* weights, Range panels, std::byte* work, std::byte* packed) const {
    const Filter& filter = conv_.filter;
    for (size_t index = panels.first; index < panels.end(); ++index) {
      const size_t image = index / packer_.panelCount();
      packer_.packPanel(weights + (filter.offset + image * filter.imageStride) * storageSize(filter.storage),
                        index % packer_.panelCount(), work, packed + image * filterBytes());
    }
  }

  void stagePatch(const StepContext& context, const Block& block, std::byte* patch) const {
    const Slide& y = conv_.y;
    for (size_t line = 0; line < stagedLines(block.lines.count); ++line) {
      const size_t below = stagesLinePerTap_ ? line / y.taps * y.stride + line % y.taps * y.dilation : line;
      conv_.source.stageLine(context, format_, block.image,
                             y.firstInput(block.lines.first) + static_cast<ptrdiff_t>(below),
                             conv_.x.firstInput(block.columns.first), conv_.x.inputsFor(block.columns.count),
                             {0, conv_.source.channels}, patch + line * lineBytes_, pixelBytes_);
    }
    if (isSplit()) gemm_.addPairings(patch, stagedLines(block.lines.count) * lineBytes_, pairingStride_);
  }

  void computeBlock(const StepContext& context, const Block& block, Range columns, const std::byte* panels,
                    const std::byte* bias, std::byte* scratch) const {
    const Range pixels{(block.image * conv_.y.outputs + block.lines.first) * conv_.x.outputs + block.columns.first,
                       block.pixels()};
    if (filterCount_ > 1) panels += block.image * filterBytes();

    kernels::GemmArgs args{.rowOffsets = rowOffsets_.data(),
                           .rows = pixels.count,
                           .segmentOffsets = segmentOffsets_.data(),
                           .segments = segmentOffsets_.size(),
                           .segmentWords = packer_.segmentWords()};
    args.a = staged_ ? scratch + patchOffset_
                     : conv_.source.parts[0].pixel(context, block.image, conv_.y.firstInput(block.lines.first),
                                                   conv_.x.firstInput(block.columns.first));
    for (size_t first = columns.first; first < columns.end(); first += sumColumns_) {
      const Range group{first, std::min(sumColumns_, columns.end() - first)};
      if (!sparse_) args.panels = as<uint32_t>(panels) + first * packer_.words();
      args.bias = as<uint32_t>(bias + first * epilogue_.sumSize());
      if (conv_.isInterleaved()) {
        computeColumns(context, args, pixels, group, scratch + finishedOffset_, group.count, scratch);
        writeInterleaved(conv_, block, group, scratch + finishedOffset_, context.outputs[0], isa_);
      } else {
        std::byte* output = context.outputs[0] + (pixels.first * conv_.outputChannels + first) * epilogue_.outputSize();
        computeColumns(context, args, pixels, group, output, conv_.outputChannels, scratch);
      }
    }
  }

  /// Multiplies and finishes some columns, into rows that are `stride` elements apart.
  void computeColumns(const StepContext& context, kernels::GemmArgs& args, Range pixels, Range columns,
                      std::byte* output, size_t stride, std::byte* scratch) const {
    args.columns = direct_ ? columns.count : roundUp(columns.count, gemm_.lanes);
    args.cStride = direct_ ? stride : args.columns;
    if (direct_ && epilogue_.scalesByFloats()) {
      args.bytes = as<int8_t>(output);
      args.scaling = epilogue_.floatScaling().fromColumn(columns.first);
      const FloorFloatMode floatMode;
      multiply(args, columns.first);
      return epilogue_.applyTable(args.bytes, args.rows, args.columns, stride);
    }
    if (direct_) {
      const kernels::FloatFinish finish = epilogue_.floatFinish(context, pixels.first, columns.first);
      args.finish = &finish;
      args.c = as<uint32_t>(output);
      return multiply(args, columns.first);
    }
    std::byte* sums = scratch + sumsOffset_;
    if (conv_.isWide()) {
      multiplyWide(gemm_, packer_, args, conv_.filter.bias ? as<int64_t>(asBytes(args.bias)) : nullptr,
                   as<int64_t>(sums), as<uint32_t>(scratch + partialOffset_));
    } else {
      args.c = as<uint32_t>(sums);
      multiply(args, columns.first);
    }
    epilogue_.writeTo(context, sums, args.cStride, pixels, columns, output, stride);
  }

  Convolution conv_;
  Convolution unflattened_;  // Its shape alone.
  kernels::Isa isa_;
  unsigned threads_;
  Machine machine_;
  std::optional<SparseFilter> sparse_;
  Product product_;
  const kernels::GemmKernel& gemm_;
  StagingFormat format_;
  FilterPacker packer_;
  Epilogue epilogue_;
  size_t filterCount_;

  double cycles_ = 0;
  ProductPlan plan_;
  bool staged_ = false;
  bool stagesLinePerTap_ = false;  // A large stride or dilation skips most lines, so only those in use are staged.
  bool direct_ = false, packsEachRun_ = false, loadsBiasEachRun_ = false;
  size_t pairingStride_ = 0, pixelBytes_ = 0, lineBytes_ = 0, sumColumns_ = 0, packTasks_ = 0;
  std::vector<ptrdiff_t> rowOffsets_, segmentOffsets_;
  AlignedBuffer panels_, bias_;

  PaddedLayout shared_, perWorker_;
  size_t panelsOffset_ = 0, biasOffset_ = 0;
  size_t patchOffset_ = 0, sumsOffset_ = 0, finishedOffset_ = 0, partialOffset_ = 0, workOffset_ = 0;
};

}  // namespace

std::unique_ptr<Step> makeGemmConvolution(Convolution convolution, const Target& target, WeightMemory& memory) {
  return std::make_unique<GemmConvolution>(std::move(convolution), target, memory);
}

}  // namespace scoria::graph
