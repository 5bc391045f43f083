#include "lowering/input_patch.hpp"

#include "lowering/filter.hpp"
#include "lowering/split_filter.hpp"

namespace scoria::graph {

bool InputPatch::mustStage(const Convolution& conv) {
  const ImageSource& source = conv.source;
  return !source.isPlainFloat() || !conv.y.isInside(source.height) || !conv.x.isInside(source.width) ||
         (tapsPerSegment(conv) > 1 && source.parts[0].pixelStride != source.channels * sizeof(float));
}

StagingFormat InputPatch::formatFor(const Convolution& conv, const kernels::GemmKernel& gemm, kernels::Isa isa) {
  StagingFormat format = operandFormat(conv.source.storage, conv.source.zeroPoint, gemm.product, isa);
  if (elementsPerWord(gemm.product) == 4) {
    format.zeroPoint = gemm.takesUnsignedA ? -128 : 0;
    format.paddingByte = static_cast<uint8_t>(conv.source.zeroPoint - format.zeroPoint);
  }
  return format;
}

InputPatch::InputPatch(const Convolution& conv, const BlockGrid& blocks, const kernels::GemmKernel& gemm,
                       kernels::Isa isa)
    : source_(conv.source),
      y_(conv.y),
      x_(conv.x),
      gemm_(gemm),
      format_(formatFor(conv, gemm, isa)),
      staged_(mustStage(conv)),
      stagesLinePerTap_(staged_ && blocks.maxLines() * y_.taps < y_.inputsFor(blocks.maxLines())),
      pixelBytes_(source_.channels * format_.elementSize),
      runColumns_(staged_ && x_.dilation > 1 && x_.dilation > blocks.maxColumns() * x_.stride
                      ? (blocks.maxColumns() - 1) * x_.stride + 1
                      : 0),
      lineBytes_(stagedColumns(blocks.maxColumns()) * pixelBytes_),
      pairings_(pairingsOf(gemm.product)),
      pairingStride_(roundUp(stagedLines(blocks.maxLines()) * lineBytes_, kCacheLineBytes)) {
  const ImagePart& part = source_.parts[0];
  const size_t pixelStride = staged_ ? pixelBytes_ : part.pixelStride;
  const size_t lineStride = staged_ ? lineBytes_ : part.lineStride;
  const size_t outputLineStride = (stagesLinePerTap_ ? y_.taps : y_.stride) * lineStride;
  const size_t tapLineStride = (stagesLinePerTap_ ? 1 : y_.dilation) * lineStride;
  rowOffsets_.reserve(blocks.maxLines() * blocks.maxColumns());
  for (size_t line = 0; line < blocks.maxLines(); ++line) {
    for (size_t column = 0; column < blocks.maxColumns(); ++column)
      rowOffsets_.push_back(static_cast<ptrdiff_t>(line * outputLineStride + column * x_.stride * pixelStride));
  }
  for (size_t line = 0; line < y_.taps; ++line) {
    for (size_t column = 0; column < x_.taps; column += tapsPerSegment(conv))
      segmentOffsets_.push_back(static_cast<ptrdiff_t>(
          line * tapLineStride + column * (runColumns_ != 0 ? runColumns_ : x_.dilation) * pixelStride));
  }
}

void InputPatch::stage(const StepContext& context, const Block& block, std::byte* patch, size_t part,
                       size_t parts) const {
  if (!staged_) return;
  const size_t lines = stagedLines(block.lines.count);
  const Range share = evenPart(lines, parts, part);
  for (size_t line = share.first; line < share.end(); ++line) {
    const size_t below = stagesLinePerTap_ ? line / y_.taps * y_.stride + line % y_.taps * y_.dilation : line;
    for (size_t run = 0; run < (runColumns_ != 0 ? x_.taps : 1); ++run) {
      source_.stageLine(context, format_, block.image, y_.firstInput(block.lines.first) + static_cast<ptrdiff_t>(below),
                        x_.firstInput(block.columns.first) + static_cast<ptrdiff_t>(run * x_.dilation),
                        runColumns_ != 0 ? runColumns_ : x_.inputsFor(block.columns.count), {0, source_.channels},
                        patch + line * lineBytes_ + run * runColumns_ * pixelBytes_, pixelBytes_);
    }
  }
  if (pairings_ > 1) {
    gemm_.addPairings(patch, (lines - 1) * lineBytes_ + stagedColumns(block.columns.count) * pixelBytes_,
                      pairingStride_);
  }
}

kernels::GemmArgs InputPatch::rowsOf(const StepContext& context, const Block& block, const std::byte* patch) const {
  return {.a = staged_ ? patch
                       : source_.parts[0].pixel(context, block.image, y_.firstInput(block.lines.first),
                                                x_.firstInput(block.columns.first)),
          .rowOffsets = rowOffsets_.data(),
          .rows = block.pixels(),
          .segmentOffsets = segmentOffsets_.data(),
          .segments = segmentOffsets_.size()};
}

}  // namespace scoria::graph
