#include "lowering/narrow_filter_step.hpp"

#include <algorithm>
#include <numeric>

#include "scoria/kernels/depthwise.hpp"

namespace scoria::graph {
namespace {

using kernels::LineFilterArgs;

constexpr size_t kStagedLineBytes = 8192;

size_t pixelsOfWidePixel(const ConvolutionGeometry& conv, size_t lanes) {
  return lanes / std::gcd(conv.outputChannels, lanes);
}

size_t stripColumnsFor(const ConvolutionGeometry& conv, size_t elementSize, size_t lanes) {
  const size_t pixels = pixelsOfWidePixel(conv, lanes), wideBytes = pixels * conv.outputChannels * elementSize;
  const size_t grain = conv.x.stride > 4 ? LineFilterArgs::kMinPeriods : LineFilterArgs::kBlockPeriods;
  // The sums of floats wait in the cache too.
  const size_t lineBytes = kStagedLineBytes / std::min<size_t>(elementSize, 2);
  const size_t fitting = std::max<size_t>(lineBytes / conv.x.stride / wideBytes / grain, 1) * grain;
  return std::min(fitting, std::max(divideUp(conv.x.outputs, pixels), LineFilterArgs::kMinPeriods)) * pixels;
}

/// A block stages again the lines that it shares with the one above.
size_t blockLinesFor(const Slide& y) {
  constexpr size_t kGrain = LineFilterArgs::kLinesAtOnce, kMostLines = 4 * kGrain;
  const size_t shared = y.span() - std::min(y.span(), y.stride);
  const size_t fewest = y.stride <= kGrain ? kGrain : 1;
  return std::min(std::clamp(roundUp(8 * shared / y.stride, kGrain), fewest, kMostLines), y.outputs);
}

/// The outputs, in whole grains, whose windows are inside the image. Empty if there are only a few.
Range interiorOf(const Slide& slide, size_t inputs, size_t grain) {
  const size_t first = roundUp(divideUp(slide.padBefore, slide.stride), grain);
  const size_t reach = inputs + slide.padBefore;
  const size_t end = reach < slide.span() ? 0 : ((reach - slide.span()) / slide.stride + 1) / grain * grain;
  return end >= first + 8 * grain ? Range{first, end - first} : Range{};
}

/// The first piece of `rest` that has no more than `most`, and lies on one side of each end of `interior`.
Range firstPiece(Range rest, size_t most, Range interior) {
  size_t end = std::min(rest.end(), rest.first + most);
  for (const size_t cut : {interior.end(), interior.first}) end = cut > rest.first ? std::min(end, cut) : end;
  return {rest.first, end - rest.first};
}

}  // namespace

bool NarrowFilterStep::pays(const ConvolutionGeometry& conv, size_t elementSize, size_t lanes) {
  constexpr size_t kMaxPatchBytes = size_t{512} << 10;
  const size_t channels = conv.outputChannels, pixels = pixelsOfWidePixel(conv, lanes);
  const size_t narrowLanes = std::max(roundUp(conv.x.outputs, pixels), LineFilterArgs::kMinPeriods * pixels) * channels;
  // Kernels for real pixels share loads between neighbours, but pay for each pixel that is part of a vector.
  const size_t lanesOfPixel = std::max(lanes, 2 * kFewChannels);
  if (channels % lanes == 0 || channels >= lanesOfPixel || 5 * narrowLanes > 4 * conv.x.outputs * lanesOfPixel)
    return false;
  if (channels > kFewChannels && channels > lanes) return false;
  const size_t columns = conv.x.inputsFor(stripColumnsFor(conv, elementSize, lanes));
  return conv.y.inputsFor(blockLinesFor(conv.y)) * columns * channels * elementSize <= kMaxPatchBytes;
}

NarrowFilterStep::NarrowFilterStep(const ConvolutionGeometry& conv, const StagingFormat& format, size_t lanes,
                                   double cyclesPerVector, const Target& target)
    : conv_(conv),
      pixels_(pixelsOfWidePixel(conv, lanes)),
      stripColumns_(stripColumnsFor(conv, format.elementSize, lanes)),
      isa_(target.isa),
      format_(format),
      pixelBytes_(conv.outputChannels * format.elementSize),
      blockLines_(blockLinesFor(conv.y)),
      cycles_(cyclesPerVector * static_cast<double>(conv.source.images * conv.y.outputs *
                                                    divideUp(conv.x.outputs * conv.outputChannels, lanes))),
      plan_(conv, cycles_, 3 * conv.y.span(), target.threadCount) {
  const Slide& x = conv.x;
  const size_t phaseColumns = stripColumns_ + (x.span() - 1) / x.stride;
  // An odd number of cache lines spreads lines and phases over the cache's sets.
  lineBytes_ = roundUp(phaseColumns * pixelBytes_, kCacheLineBytes) | kCacheLineBytes;
  phaseBytes_ = conv.y.inputsFor(blockLines_) * lineBytes_ | kCacheLineBytes;
  std::vector<PeriodicCopy::Move> moves;
  for (size_t column = 0; column < x.span(); column += x.dilation) {
    const size_t phase = std::ranges::find(phases_, column % x.stride) - phases_.begin();
    if (phase == phases_.size()) {
      phases_.push_back(column % x.stride);
      moves.push_back({static_cast<ptrdiff_t>(phase * phaseBytes_),
                       static_cast<ptrdiff_t>(phases_[phase] * pixelBytes_), pixelBytes_});
    }
    tapOffsets_.push_back((phase * phaseBytes_ + column / x.stride * pixelBytes_) / format.elementSize);
  }
  patchOffset_ = perWorker_.add(phases_.size() * phaseBytes_);
  if (x.stride == 1 && readsInPlace()) {
    interiorLines_ = interiorOf(conv.y, conv.source.height, LineFilterArgs::kLinesAtOnce);
    interiorColumns_ = interiorOf(x, conv.source.width, LineFilterArgs::kMinPeriods * pixels_);
  }
  if (x.stride == 1) return;
  unsplitOffset_ = perWorker_.add(std::max(phaseColumns * x.stride * pixelBytes_, kStagedLineBytes));
  splitter_ = PeriodicCopy::plan(moves, static_cast<ptrdiff_t>(pixelBytes_),
                                 {static_cast<ptrdiff_t>(x.stride * pixelBytes_)}, isa_);
}

void NarrowFilterStep::runWith(const StepContext& context, const std::byte* filter) const {
  context.pool.parallelFor(plan_.taskCount(), [&](size_t task, unsigned worker) {
    computeBlocks(context, plan_[task], filter, context.workerScratch(worker));
  });
}

void NarrowFilterStep::computeBlocks(const StepContext& context, const Task& task, const std::byte* filter,
                                     std::byte* scratch) const {
  Task block = task;
  for (size_t line = task.lines.first; line < task.lines.end(); line = block.lines.end()) {
    block.lines = firstPiece({line, task.lines.end() - line}, blockLines_, interiorLines_);
    for (size_t column = task.columns.first; column < task.columns.end(); column = block.columns.end()) {
      block.columns = firstPiece({column, task.columns.end() - column}, stripColumns_, interiorColumns_);
      computeBlock(context, block, stagePatch(context, block, scratch), filter, scratch);
    }
  }
}

NarrowFilterStep::Patch NarrowFilterStep::stagePatch(const StepContext& context, const Task& block,
                                                     std::byte* scratch) const {
  const ImageSource& source = conv_.source;
  const ImagePart& part = source.parts[0];
  const Slide &y = conv_.y, &x = conv_.x;
  const ptrdiff_t top = y.firstInput(block.lines.first), left = x.firstInput(block.columns.first);
  const size_t outputs = std::max(roundUp(block.columns.count, pixels_), LineFilterArgs::kMinPeriods * pixels_);
  const size_t phaseColumns = outputs + (x.span() - 1) / x.stride, columns = phaseColumns * x.stride;
  const size_t lines = y.inputsFor(block.lines.count);
  const bool linesServe = readsInPlace() && left >= 0 && left + columns <= source.width;
  const auto stageLine = [&](size_t index, std::byte* staged) {
    source.stageLine(context, format_, block.image, top + static_cast<ptrdiff_t>(index), left, columns,
                     {0, source.channels}, staged, pixelBytes_);
  };
  std::byte *patch = scratch + patchOffset_, *unsplit = scratch + unsplitOffset_;
  if (x.stride == 1) {
    if (linesServe && top >= 0 && top + lines <= source.height)
      return {part.pixel(context, block.image, top, left), part.lineStride};
    for (size_t index = 0; index < lines; ++index) {
      if (y.reads(index)) stageLine(index, patch + index * lineBytes_);
    }
    return {patch, lineBytes_};
  }
  // Short lines follow each other on both sides, and are split as one.
  const size_t lineBytes = phaseColumns * pixelBytes_;
  const size_t linesAtOnce =
      linesServe || y.stride > y.span() ? 1 : std::max<size_t>(kStagedLineBytes / x.stride / lineBytes, 1);
  for (size_t first = 0; first < lines; first += linesAtOnce) {
    if (!y.reads(first)) continue;
    const size_t count = std::min(linesAtOnce, lines - first), line = top + first;
    const bool inPlace = linesServe && line < source.height;
    for (size_t index = 0; !inPlace && index < count; ++index)
      stageLine(first + index, unsplit + index * x.stride * lineBytes);
    splitIntoPhases(inPlace ? part.pixel(context, block.image, line, left) : unsplit, count * phaseColumns,
                    patch + first * lineBytes);
  }
  return {patch, lineBytes};
}

void NarrowFilterStep::splitIntoPhases(const std::byte* line, size_t count, std::byte* staged) const {
  if (splitter_) return splitter_->run(staged, line, count);
  for (size_t phase = 0; phase < phases_.size(); ++phase)
    pickPixels(line + phases_[phase] * pixelBytes_, conv_.x.stride, staged + phase * phaseBytes_, count, pixelBytes_,
               isa_);
}

}  // namespace scoria::graph
