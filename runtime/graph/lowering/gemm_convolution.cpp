// Convolution as an indirect matrix product: each task stages the padded patch of input under a block of output pixels,
// multiplies it by packed weights, and runs the epilogue on the sums.

#include <algorithm>
#include <numeric>

#include "lowering/convolution.hpp"
#include "lowering/filter.hpp"
#include "lowering/input_patch.hpp"
#include "lowering/interleave.hpp"
#include "lowering/line_step.hpp"
#include "lowering/panels.hpp"
#include "lowering/product_bias.hpp"
#include "lowering/product_plan.hpp"
#include "lowering/split_filter.hpp"
#include "lowering/unpacked_filter.hpp"
#include "lowering/wide_product.hpp"
#include "scoria/base/float_mode.hpp"
#include "scoria/base/text.hpp"

namespace scoria::graph {
namespace {

using kernels::Product;

Convolution flattened(Convolution conv) {
  if (conv.isPointwise()) conv.flatten();
  return conv;
}

/// Of one group.
PanelLayout panelLayoutOf(const Convolution& conv, const kernels::GemmKernel& gemm) {
  const size_t taps = InputPatch::tapsPerSegment(conv);
  return {&gemm, conv.groupOutputs(), conv.y.taps * conv.x.taps / taps, taps * conv.groupInputs(),
          conv.isWide() && conv.filter.storage == kernels::Storage::Int16 ? 2U : 1U};
}

/// The kernel as a plan should see it, which must not cut a group's columns.
kernels::GemmKernel withWholeGroups(kernels::GemmKernel gemm, const ConvolutionGeometry& conv) {
  if (conv.groups > 1) gemm.panelColumns = roundUp(gemm.panelColumns, std::lcm(conv.groupOutputs(), gemm.lanes));
  return gemm;
}

class GemmConvolution final : public LineStep {
 public:
  /// `conv` is `original`, flattened.
  GemmConvolution(const ConvolutionGeometry& original, const Convolution& conv, const Target& target,
                  WeightMemory& memory)
      : conv_(conv),
        unflattened_(original),
        isa_(target.isa),
        hasBias_(conv.filter.bias),
        hasFilterPerImage_(conv.filterCount() > 1),
        sparse_(splitFilter(conv, isa_, memory)),
        epilogue_(conv.epilogue, conv.outputChannels, isa_),
        shape_(productShape(conv, target)),
        gemm_(conv.groups > 1 ? widestKernel(conv) : ProductPlan::kernelFor(shape_, &widestKernel(conv), target)),
        layout_(panelLayoutOf(conv, gemm_)),
        plan_(shape_, withWholeGroups(gemm_, conv), target),
        patch_(conv, plan_.blocks(), gemm_, isa_),
        bias_(conv, gemm_, target) {
    prepareWeights(conv, target, memory);
    direct_ = epilogue_.isDirect() || (epilogue_.scalesByFloats() && gemm_.scalesToBytes && !unpacked_);
    planScratch(target.machine);
  }

  size_t scratchBytes() const override { return shared_.size(); }
  size_t workerScratchBytes() const override { return perWorker_.size(); }

  std::string kernelName() const override {
    constexpr const char* kProducts[] = {"f32", "i16", "i8", "i8split"};
    return concat("gemm_", kProducts[static_cast<size_t>(gemm_.product)], weightsName(),
                  conv_.isInterleaved() ? "_subpixels_"
                  : conv_.groups > 1    ? "_groups_"
                                        : "_",
                  gemm_.tileRows, 'x', gemm_.panelColumns, '_', isaName(isa_));
  }

  void run(const StepContext& context) const override {
    bias_.beginRun(context, context.scratch + biasOffset_);
    if (panels_) panels_->beginRun(context, panelsOffset_);
    plan_.run(
        context, {patchBytes(), patch_.maxParts(), patchOffset_, context.scratch + sharedPatchesOffset_},
        [&](const Block& block, size_t part, size_t parts, std::byte* patch, unsigned /*worker*/) {
          patch_.stage(context, block, patch, part, parts);
        },
        [&](const Block& block, Range columns, const std::byte* patch, unsigned worker) {
          computeBlock(context, block, patch, columns, false, context.workerScratch(worker));
        });
  }

  Costs costs() const override {
    return {lineCount(), shape_.cycles, shape_.weightBytes, panels_ ? panels_->keptBytes() : 0};
  }

  Range inputBytes(size_t input, Range lines) const override {
    const auto readsInput = [&](const ImagePart& part) { return part.input == input; };
    const std::optional<Residual>& residual = epilogue_.residual();
    const bool isResidual = residual && residual->input == input;
    if (!isResidual && std::ranges::none_of(conv_.source.parts, readsInput)) return kWholeInput;
    if (!linesArePixels()) return unflattened_.inputBytes(input, lines, residual);
    return isResidual ? residual->bytesOf(lines) : conv_.source.bytesOfPixels(input, lines);
  }

  void runLines(const StepContext& context, Range lines, std::byte* scratch) const override {
    const size_t width = conv_.x.outputs;
    if (linesArePixels()) {
      for (size_t first = lines.first, count = 0; first < lines.end(); first += count) {
        count = std::min(width - first % width, lines.end() - first);
        computeRectangle(context, {first / width, {0, 1}, {first % width, count}}, scratch);
      }
    } else if (conv_.y.outputs != unflattened_.y.outputs) {
      const size_t each = unflattened_.x.outputs;
      computeRectangle(context, {0, {0, 1}, {lines.first * each, lines.count * each}}, scratch);
    } else {
      computeRectangle(context, {0, lines, {0, width}}, scratch);
    }
  }

 private:
  /// With room for the vectors that pass its end.
  size_t patchBytes() const {
    return patch_.bytes() != 0 ? roundUp(patch_.bytes(), kCacheLineBytes) + kCacheLineBytes : 0;
  }

  std::string weightsName() const {
    if (panels_) return panels_->name();
    if (unpacked_) return "_unpacked";
    return sparse_->workerBytes() != 0 ? "_sparse_halved" : "_sparse";
  }

  /// A product of matrices has no lines but its rows.
  bool linesArePixels() const {
    return (unflattened_.source.images > 1 || unflattened_.y.outputs == 1) && conv_.y.outputs == 1 &&
           conv_.isPointwise();
  }

  size_t lineCount() const {
    if (bias_.sharedBytes() != 0 || conv_.interleaveY.subpixels > 1 || conv_.interleaveY.crop != 0) return 0;
    if (linesArePixels()) return conv_.outputPixels();
    return unflattened_.source.images == 1 ? unflattened_.y.outputs : 0;
  }

  const kernels::GemmKernel& widestKernel(const Convolution& conv) const {
    return kernels::gemmKernel(isa_, sparse_ ? Product::SaturatingQuads : productFor(conv, isa_));
  }

  ProductShape productShape(const Convolution& conv, const Target& target) const {
    const kernels::GemmKernel& gemm = widestKernel(conv);
    const PanelLayout layout = panelLayoutOf(conv, gemm);
    const size_t words = sparse_ ? sparse_->wordCount() / sparse_->panelCount() : layout.words();
    const double cyclesPerPixel =
        static_cast<double>(words * conv.groups * divideUp(conv.groupOutputs(), gemm.lanes)) * gemm.cyclesPerVector +
        static_cast<double>(conv.outputChannels) * epilogue_.cyclesPerElement();
    // A single row gains nothing from registers, and runs at the speed at which its weights arrive.
    const double cycles = std::max(
        cyclesPerPixel * static_cast<double>(conv.outputPixels()),
        static_cast<double>(conv.filterCount() * conv.groups * layout.bytes()) / Machine::kCopiedBytesPerCycle);
    const size_t rowBytes = conv.source.channels * 4 / elementsPerWord(gemm.product) * pairingsOf(gemm.product) *
                            std::min(conv.y.stride, conv.y.taps) * conv.x.stride;
    const double preparing = target.threadCount > Machine::kFewThreads && InputPatch::mustStage(conv)
                                 ? static_cast<double>(conv.outputPixels() * rowBytes) / Machine::kRemoteBytesPerCycle
                                 : 0;
    const bool isSliced = !sparse_ && !conv.isWide();
    return {.images = conv.source.images,
            .height = conv.y.outputs,
            .width = conv.x.outputs,
            .columns = conv.outputChannels,
            .rowBytes = rowBytes,
            .slicedRowBytes = isSliced ? std::min(rowBytes, maxSliceWords(target.machine) * 4) : rowBytes,
            .weightBytes = conv.groups * layout.bytes(),
            .cycles = cycles + preparing,
            .preparingCycles = preparing};
  }

  void prepareWeights(const Convolution& conv, const Target& target, WeightMemory& memory) {
    const Filter& filter = conv.filter;
    if (sparse_) {
      sparse_->locate(memory, [&](size_t name) {
        const size_t word = name / kPairings, words = layout_.segmentWords();
        return patch_.segmentOffset(word / words) +
               static_cast<ptrdiff_t>(word % words * 4 + name % kPairings * patch_.pairingStride());
      });
    } else if (conv.groups > 1) {
      // Their filters lie as those of several images do.
      Filter each = filter;
      each.imageStride = conv.groupOutputs() * filter.channelStride;
      panels_ = makePanels(each, layout_, {conv.groups, conv.outputPixels(), patch_.maxRows()}, target, memory);
    } else if (conv.skipsTaps && filter.weights.constant && !conv.isWide()) {
      const FilterPacker packer(filter, layout_, isa_);
      const AlignedBuffer dense(layout_.bytes()), work(packer.workBytes(layout_.wholeDepth()));
      packer.packWhole({0, layout_.panelCount()}, work.data(), dense.data());
      sparse_ = SparseFilter::withoutZeros(layout_, as<uint32_t>(dense.data()));
      if (looksWidened(filter, layout_) && !memory.grants(sparse_->bytes() / 2)) sparse_->halve(isa_);
      sparse_->locate(memory, [&](size_t segment) { return patch_.segmentOffset(segment); });
    } else {
      const size_t filters = conv.filterCount();
      const PanelUse use{filters, conv.outputPixels() / filters, patch_.maxRows(), conv.isWide(),
                         conv.skipsTaps && !conv.isWide()};
      unpacked_ = UnpackedFilter::of(filter, layout_, use, target, memory);
      if (!unpacked_) panels_ = makePanels(filter, layout_, use, target, memory);
    }
  }

  void planScratch(const Machine& machine) {
    const size_t rows = patch_.maxRows(), allColumns = roundUp(conv_.outputChannels, gemm_.lanes);
    // A table is quick only on long runs, which takes whole pixels.
    const size_t grain = withWholeGroups(gemm_, conv_).panelColumns;
    const size_t fitting = machine.level1Budget() * (epilogue_.hasTable() ? 8 : 1) / 4 / rows / grain;
    sumColumns_ = direct_ && !conv_.isInterleaved() && !epilogue_.activates()
                      ? allColumns
                      : std::min(allColumns, std::max<size_t>(fitting, 1) * grain);

    perWorker_.add(sizeof(size_t));
    patchOffset_ = perWorker_.add(patch_.bytes());
    if (!direct_) sumsOffset_ = perWorker_.add(rows * sumColumns_ * epilogue_.sumSize());
    if (conv_.isInterleaved()) finishedOffset_ = perWorker_.add(rows * sumColumns_ * epilogue_.outputSize());
    if (epilogue_.isWide()) partialOffset_ = perWorker_.add(rows * gemm_.panelColumns * 4);
    if (panels_) panelsOffset_ = perWorker_.add(panels_->workerBytes());
    if (sparse_) panelsOffset_ = perWorker_.add(sparse_->workerBytes());
    if (unpacked_) panelsOffset_ = perWorker_.add(unpacked_->workerBytes());
    // The panels take theirs from the start.
    if (panels_ && panels_->sharedBytes() != 0) shared_.add(panels_->sharedBytes());
    if (plan_.sharedBytes(patchBytes()) != 0) sharedPatchesOffset_ = shared_.add(plan_.sharedBytes(patchBytes()));
    if (bias_.sharedBytes() != 0) biasOffset_ = shared_.add(bias_.sharedBytes());
  }

  /// In a band.
  void computeRectangle(const StepContext& context, const Block& whole, std::byte* scratch) const {
    const size_t lineParts = divideUp(whole.lines.count, plan_.blocks().maxLines());
    const size_t columnParts = divideUp(whole.columns.count, plan_.blocks().maxColumns());
    for (size_t part = 0; part < lineParts * columnParts; ++part) {
      Block block{whole.image, evenPart(whole.lines.count, lineParts, part / columnParts),
                  evenPart(whole.columns.count, columnParts, part % columnParts)};
      block.lines.first += whole.lines.first;
      block.columns.first += whole.columns.first;
      patch_.stage(context, block, scratch + patchOffset_);
      computeBlock(context, block, scratch + patchOffset_, {0, conv_.outputChannels}, true, scratch);
    }
  }

  void computeBlock(const StepContext& context, const Block& block, const std::byte* patch, Range columns, bool inBand,
                    std::byte* scratch) const {
    const Range pixels{(block.image * conv_.y.outputs + block.lines.first) * conv_.x.outputs + block.columns.first,
                       block.pixels()};
    const Workspace workspace{context, scratch + panelsOffset_, inBand, hasFilterPerImage_ ? block.image : 0};
    const std::byte* bias = bias_.data(context.scratch + biasOffset_);
    kernels::GemmArgs args = patch_.rowsOf(context, block, patch);
    args.segmentWords = segmentWords_;
    for (size_t first = columns.first; first < columns.end(); first += sumColumns_) {
      const Range group{first, std::min(sumColumns_, columns.end() - first)};
      args.bias = as<uint32_t>(bias + first * epilogue_.sumSize());
      if (conv_.isInterleaved()) {
        computeColumns(workspace, args, pixels, group, scratch + finishedOffset_, group.count, scratch);
        writeInterleaved(conv_, epilogue_.outputSize(), block, group, scratch + finishedOffset_, context.outputs[0],
                         isa_);
      } else {
        std::byte* output = context.outputs[0] + (pixels.first * conv_.outputChannels + first) * epilogue_.outputSize();
        computeColumns(workspace, args, pixels, group, output, conv_.outputChannels, scratch);
      }
    }
  }

  void multiplyGroups(Workspace workspace, const kernels::GemmArgs& args, Range columns) const {
    const size_t each = layout_.columns, inputBytes = patch_.channelOffset(conv_.groupInputs());
    kernels::FloatFinish finish;
    workspace.image = columns.first / each;
    for (size_t done = 0; done < columns.count; done += each, ++workspace.image) {
      kernels::GemmArgs group = withColumns(args, {done, each}, finish);
      group.a += workspace.image * inputBytes;
      panels_->multiply(workspace, group, 0);
    }
  }

  /// Multiplies and finishes some columns, into rows that are `stride` elements apart.
  void computeColumns(const Workspace& workspace, kernels::GemmArgs& args, Range pixels, Range columns,
                      std::byte* output, size_t stride, std::byte* scratch) const {
    const auto multiply = [&] {
      if (sparse_) return sparse_->multiply(args, columns.first, workspace.scratch);
      if (unpacked_) return unpacked_->multiply(workspace, args, columns.first);
      if (conv_.groups > 1) return multiplyGroups(workspace, args, columns);
      panels_->multiply(workspace, args, columns.first);
    };
    args.columns = direct_ ? columns.count : roundUp(columns.count, gemm_.lanes);
    args.cStride = direct_ ? stride : args.columns;
    if (direct_ && epilogue_.scalesByFloats()) {
      args.bytes = as<int8_t>(output);
      args.scaling = epilogue_.floatScaling().fromColumn(columns.first);
      const FloorFloatMode floatMode;
      multiply();
      return epilogue_.table().apply(args.bytes, args.rows, args.columns, stride);
    }
    if (direct_) {
      const kernels::FloatFinish finish = epilogue_.floatFinish(workspace.context, pixels.first, columns.first);
      args.finish = &finish;
      args.c = as<uint32_t>(output);
      multiply();
      return epilogue_.activate(args.c, stride, args.c, stride, args.rows, args.columns);
    }
    std::byte* sums = scratch + sumsOffset_;
    if (epilogue_.isWide()) {
      args.panels = panels_->fetch(workspace, columns.first / gemm_.panelColumns, 0);
      multiplyWide(layout_, args, hasBias_ ? as<int64_t>(asBytes(args.bias)) : nullptr, as<int64_t>(sums),
                   as<uint32_t>(scratch + partialOffset_), kernels::convertKernels(isa_));
    } else {
      args.c = as<uint32_t>(sums);
      multiply();
    }
    epilogue_.writeTo(workspace.context, sums, args.cStride, pixels, columns, output, stride);
  }

  ConvolutionGeometry conv_, unflattened_;
  kernels::Isa isa_;
  bool hasBias_, hasFilterPerImage_;
  std::optional<SparseFilter> sparse_;  // In the place of `panels_`.
  Epilogue epilogue_;
  ProductShape shape_;
  const kernels::GemmKernel& gemm_;
  PanelLayout layout_;
  size_t segmentWords_ = layout_.segmentWords();
  ProductPlan plan_;
  InputPatch patch_;
  ProductBias bias_;
  bool direct_ = false;  // The kernel writes the output itself.
  std::unique_ptr<Panels> panels_;
  std::optional<UnpackedFilter> unpacked_;  // In their place too.

  PaddedLayout shared_, perWorker_;
  size_t sumColumns_ = 0, biasOffset_ = 0, sharedPatchesOffset_ = 0;
  size_t patchOffset_ = 0, sumsOffset_ = 0, finishedOffset_ = 0, partialOffset_ = 0, panelsOffset_ = 0;
};

}  // namespace

std::unique_ptr<Step> makeGemmConvolution(const Convolution& convolution, const Target& target, WeightMemory& memory) {
  return std::make_unique<GemmConvolution>(convolution, flattened(convolution), target, memory);
}

}  // namespace scoria::graph
