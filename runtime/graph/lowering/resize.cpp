#include "lowering/resize.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

#include "lowering/line_step.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/resize.hpp"
#include "scoria/kernels/transpose.hpp"

namespace scoria::graph {
namespace {

constexpr double kBilinearCycles = 0.8;  // Per element.

/// What both modes know of their tensors.
struct ResizeShape {
  ResizeShape(const Graph& graph, const Node& node, double cyclesPerElement, unsigned threads)
      : element(graph.type(node.inputs[0]).element),
        inputHeight(graph.type(node.inputs[0]).shape[1]),
        inputWidth(graph.type(node.inputs[0]).shape[2]),
        channels(graph.type(node.inputs[0]).shape[3]),
        down(resizeTaps(graph, node, 0)),
        across(resizeTaps(graph, node, 1)),
        lines(graph.type(node.inputs[0]).shape[0] * down.size()),
        tasks(std::min(
            lines, tasksFor(cyclesPerElement * static_cast<double>(graph.type(node.outputs[0]).count()), threads))) {}

  ElementType element;
  size_t inputHeight, inputWidth, channels;
  std::vector<ResizeTap> down, across;
  size_t lines;  // Of all output images.
  size_t tasks;
};

/// Copies pixels in pieces of `kPiece` bytes, the last of which may overlap the one before.
template <size_t kPiece>
void gatherPixels(const std::byte* line, std::span<const size_t> offsets, size_t pixelBytes, std::byte* output) {
  if constexpr (kPiece > 1) {
    if (pixelBytes < kPiece) return gatherPixels<kPiece / 2>(line, offsets, pixelBytes, output);
  }
  const size_t last = pixelBytes - kPiece;
  for (const size_t offset : offsets) {
    for (size_t done = 0; done < last; done += kPiece) std::memcpy(output + done, line + offset + done, kPiece);
    std::memcpy(output + last, line + offset + last, kPiece);
    output += pixelBytes;
  }
}

/// Shuffles that make all but the last few of a line of small pixels. Each makes as many bytes as lie in one block of
/// the input, and the next overwrites the rest.
struct ShuffledLine {
  std::vector<kernels::BlockShuffle> shuffles;
  size_t pixels = 0;
};

ShuffledLine shufflesFor(const std::vector<size_t>& offsets, size_t pixelBytes, size_t inputBytes) {
  constexpr size_t kBlock = kernels::kShuffledBytes;
  if (pixelBytes >= kBlock || inputBytes < kBlock) return {};
  ShuffledLine line;
  size_t done = 0;
  while (done + kBlock <= offsets.size() * pixelBytes) {
    kernels::BlockShuffle shuffle{std::min(offsets[done / pixelBytes], inputBytes - kBlock), done, {}};
    for (; done < shuffle.to + kBlock; ++done) {
      const size_t place = offsets[done / pixelBytes] + done % pixelBytes - shuffle.from;
      if (place >= kBlock) break;
      shuffle.order[done - shuffle.to] = static_cast<uint8_t>(place);
    }
    line.shuffles.push_back(shuffle);
  }
  line.pixels = done / pixelBytes;
  return 3 * line.shuffles.size() <= 2 * line.pixels ? line : ShuffledLine{};
}

class NearestResize final : public Step {
 public:
  NearestResize(const Graph& graph, const Node& node, const Target& target)
      : shape_(graph, node, 0.1 * static_cast<double>(elementSize(graph.type(node.inputs[0]).element)),
               target.threadCount),
        pixelBytes_(shape_.channels * elementSize(shape_.element)),
        copies_(kernels::copyKernels(target.isa)) {
    for (const ResizeTap& tap : shape_.across) offsets_.push_back(tap.nearest() * pixelBytes_);
    if (copies_.shuffleBlocks != nullptr)
      shuffled_ = shufflesFor(offsets_, pixelBytes_, shape_.inputWidth * pixelBytes_);
  }

  std::string kernelName() const override { return "resize_nearest"; }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(shape_.tasks, [&](size_t task, unsigned /*worker*/) {
      const Range lines = evenPart(shape_.lines, shape_.tasks, task);
      const size_t height = shape_.down.size(), lineBytes = offsets_.size() * pixelBytes_;
      size_t previous = SIZE_MAX;
      for (size_t line = lines.first; line < lines.end(); ++line) {
        const size_t source = line / height * shape_.inputHeight + shape_.down[line % height].nearest();
        std::byte* output = context.outputs[0] + line * lineBytes;
        const std::byte* input = context.inputs[0] + source * shape_.inputWidth * pixelBytes_;
        if (source == previous) {
          copies_.copyBytes(output, output - lineBytes, lineBytes);
        } else {
          const auto& [shuffles, pixels] = shuffled_;
          if (pixels != 0) copies_.shuffleBlocks(output, input, shuffles.data(), shuffles.size());
          gatherPixels<32>(input, std::span(offsets_).subspan(pixels), pixelBytes_, output + pixels * pixelBytes_);
        }
        previous = source;
      }
    });
  }

 private:
  ResizeShape shape_;
  size_t pixelBytes_;
  const kernels::CopyKernels& copies_;
  std::vector<size_t> offsets_;
  ShuffledLine shuffled_;
};

/// Blends across first and keeps the two latest lines, so that most of the work is the blend down, on long runs.
/// Those are strips of the image, narrow enough to stay in the level 1 cache.
class BilinearResize final : public LineStep {
 public:
  BilinearResize(const Graph& graph, const Node& node, const EpilogueSpec& epilogue, const Target& target)
      : shape_(graph, node, kBilinearCycles, target.threadCount),
        isa_(target.isa),
        pixelIsa_(kernels::fittingIsa(isa_, shape_.channels)),
        blendLines_(blendKernelOf(isa_)),
        blendPixels_(blendKernelOf(pixelIsa_)),
        epilogue_(epilogue, shape_.channels, isa_),
        residual_(epilogue.residual),
        lineLanes_(shape_.across.size() * shape_.channels),
        stripPixels_(roundUp(divideUp(kStripLanes, shape_.channels), kernels::kMaxLanes)) {
    size_t mostInputs = 0;
    for (size_t x = 0; x < shape_.across.size(); ++x) {
      const ResizeTap& tap = shape_.across[x];
      const size_t start = shape_.across[x - x % stripPixels_].first;
      across_.push_back(blendOf(tap, (tap.first - start) * shape_.channels, (tap.second - start) * shape_.channels));
      mostInputs = std::max(mostInputs, tap.second + 1 - start);
    }
    const size_t pixels = std::min(stripPixels_, across_.size());
    planLaneBlends();
    perWorker_.add((std::max(mostInputs, pixels) * shape_.channels + laneVectors_ * kernels::kMaxLanes) * 4);
    for (size_t& offset : keptOffsets_) offset = perWorker_.add(pixels * shape_.channels * 4);
  }

  size_t workerScratchBytes() const override { return perWorker_.size(); }
  std::string kernelName() const override { return concat("resize_bilinear_", isaName(isa_)); }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(shape_.tasks, [&](size_t task, unsigned worker) {
      runLines(context, evenPart(shape_.lines, shape_.tasks, task), context.workerScratch(worker));
    });
  }

  Costs costs() const override {
    return {shape_.lines == shape_.down.size() ? shape_.lines : 0,
            kBilinearCycles * static_cast<double>(shape_.lines * lineLanes_)};
  }

  Range inputBytes(size_t input, Range lines) const override {
    const size_t width = across_.size();
    if (input != 0) return residual_->bytesOf({lines.first * width, lines.count * width});
    const size_t first = shape_.down[lines.first].first,
                 lineBytes = shape_.inputWidth * shape_.channels * elementSize(shape_.element);
    return {first * lineBytes, (shape_.down[lines.end() - 1].second + 1 - first) * lineBytes};
  }

  /// `lines` may count through several images.
  void runLines(const StepContext& context, Range lines, std::byte* scratch) const override {
    for (size_t x = 0; x < across_.size(); x += stripPixels_) {
      blendStrip(context, lines, {x, std::min(stripPixels_, across_.size() - x)}, scratch);
    }
  }

 private:
  static constexpr size_t kStripLanes = 1536;

  kernels::BlendKernel blendKernelOf(kernels::Isa isa) const {
    return isFloat(shape_.element) ? kernels::resizeKernels(isa).blendFloat : kernels::resizeKernels(isa).blendInt;
  }

  /// Pixels that fill little of a vector are blended a vector of elements at a time, unless their sources lie far
  /// apart.
  void planLaneBlends() {
    const kernels::ResizeKernels& kernels = kernels::resizeKernels(isa_);
    const size_t lanes = kernels.lanes, channels = shape_.channels;
    if (kernels.blendFloatLanes == nullptr || 2 * channels > lanes) return;
    std::vector<kernels::LaneBlend> blends(divideUp(lineLanes_, lanes));
    size_t vectors = 1;
    for (size_t element = 0; element < lineLanes_; ++element) {
      const kernels::Blend& pixel = across_[element / channels];
      kernels::LaneBlend& blend = blends[element / lanes];
      const size_t lane = element % lanes, channel = element % channels;
      if (lane == 0) blend.start = pixel.first;
      vectors = std::max(vectors, (pixel.second + channel - blend.start) / lanes + 1);
      blend.firstLanes[lane] = static_cast<uint8_t>(pixel.first + channel - blend.start);
      blend.secondLanes[lane] = static_cast<uint8_t>(pixel.second + channel - blend.start);
      blend.firstWeights[lane] = pixel.firstWeight;
      blend.secondWeights[lane] = pixel.secondWeight;
    }
    if (vectors > std::min(kernels::LaneBlend::kMaxVectors, lanes / channels)) return;
    laneBlends_ = std::move(blends);
    laneVectors_ = vectors;
  }

  void blendStrip(const StepContext& context, Range lines, Range strip, std::byte* scratch) const {
    const size_t height = shape_.down.size(), lanes = strip.count * shape_.channels;
    const bool direct = epilogue_.changesNothing() && lanes % kernels::resizeKernels(isa_).lanes == 0;
    size_t kept[2] = {SIZE_MAX, SIZE_MAX};
    // Neighbouring lines differ in parity, so they never evict each other.
    const auto blendedAcross = [&](size_t source) {
      if (kept[source % 2] != source) blendAcross(context, source, strip, scratch, scratch + keptOffsets_[source % 2]);
      kept[source % 2] = source;
      return keptOffsets_[source % 2] / 4;
    };
    for (size_t line = lines.first; line < lines.end(); ++line) {
      const ResizeTap& tap = shape_.down[line % height];
      const size_t top = line / height * shape_.inputHeight, firstPixel = line * across_.size() + strip.first;
      const kernels::Blend down = blendOf(tap, blendedAcross(top + tap.first), blendedAcross(top + tap.second));
      blendLines_(as<uint32_t>(scratch), &down, 1, lanes,
                  direct ? context.output<uint32_t>() + firstPixel * shape_.channels : as<uint32_t>(scratch),
                  direct ? lineLanes_ : 0);
      if (!direct) epilogue_.write(context, scratch, shape_.channels, {firstPixel, strip.count}, {0, shape_.channels});
    }
  }

  kernels::Blend blendOf(const ResizeTap& tap, size_t first, size_t second) const {
    if (!isFloat(shape_.element)) {
      return {first, second, static_cast<uint32_t>(tap.unit - tap.fraction), static_cast<uint32_t>(tap.fraction)};
    }
    const float fraction = static_cast<float>(tap.fraction) / static_cast<float>(tap.unit);
    return {first, second, std::bit_cast<uint32_t>(1 - fraction), std::bit_cast<uint32_t>(fraction)};
  }

  void blendAcross(const StepContext& context, size_t line, Range strip, std::byte* lanes, std::byte* blended) const {
    const size_t first = shape_.across[strip.first].first;
    const size_t count = (shape_.across[strip.end() - 1].second + 1 - first) * shape_.channels;
    const std::byte* input =
        context.inputs[0] + (line * shape_.inputWidth + first) * shape_.channels * elementSize(shape_.element);
    if (shape_.element != ElementType::Float32 || laneVectors_ != 0 ||
        shape_.channels % kernels::resizeKernels(pixelIsa_).lanes != 0) {
      kernels::convertKernels(isa_).loader(storageOf(shape_.element))({input, 0, lanes, 0, 1, count});
      input = lanes;
    }
    if (laneVectors_ != 0) {
      const kernels::ResizeKernels& kernels = kernels::resizeKernels(isa_);
      return (isFloat(shape_.element) ? kernels.blendFloatLanes : kernels.blendIntLanes)(
          as<uint32_t>(input), &laneBlends_[strip.first * shape_.channels / kernels.lanes],
          divideUp(strip.count * shape_.channels, kernels.lanes), laneVectors_, as<uint32_t>(blended));
    }
    blendPixels_(as<uint32_t>(input), &across_[strip.first], strip.count, shape_.channels, as<uint32_t>(blended), 0);
  }

  ResizeShape shape_;
  kernels::Isa isa_, pixelIsa_;  // The second has vectors that one pixel fills.
  kernels::BlendKernel blendLines_, blendPixels_;
  Epilogue epilogue_;
  std::optional<Residual> residual_;
  size_t lineLanes_, stripPixels_;
  std::vector<kernels::Blend> across_;
  std::vector<kernels::LaneBlend> laneBlends_;
  size_t laneVectors_ = 0;  // Zero where there are none.
  PaddedLayout perWorker_;
  size_t keptOffsets_[2] = {};
};

}  // namespace

std::vector<ResizeTap> resizeTaps(const Graph& graph, const Node& resize, size_t axis) {
  const Attributes& attributes = resize.attributes;
  const int64_t unit = attributes.scale[2 * axis], last = graph.type(resize.inputs[0]).shape[1 + axis] - 1;
  std::vector<ResizeTap> taps;
  for (int64_t output = 0; output < graph.type(resize.outputs[0]).shape[1 + axis]; ++output) {
    // The offset is at least -unit, so adding that makes the division round down.
    const int64_t position = output * attributes.scale[2 * axis + 1] + attributes.offset[axis] + unit;
    const int64_t index = position / unit - 1;
    taps.push_back({static_cast<size_t>(std::clamp<int64_t>(index, 0, last)),
                    static_cast<size_t>(std::clamp<int64_t>(index + 1, 0, last)), position % unit, unit});
  }
  return taps;
}

std::unique_ptr<Step> makeNearestResize(const Graph& graph, const Node& resize, const Target& target) {
  return std::make_unique<NearestResize>(graph, resize, target);
}

std::unique_ptr<Step> makeBilinearResize(const Graph& graph, const Node& resize, const EpilogueSpec& epilogue,
                                         const Target& target) {
  return std::make_unique<BilinearResize>(graph, resize, epilogue, target);
}

}  // namespace scoria::graph
