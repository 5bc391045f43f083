// Arm.MotionEngine.100: block matching by sums of absolute differences. docs/optical-flow.md has the definition.

#include <algorithm>
#include <cstring>
#include <numeric>

#include "ops/definition.hpp"
#include "scoria/base/alignment.hpp"
#include "scoria/kernels/flow.hpp"
#include "steps/parallel.hpp"

namespace scoria::graph {
namespace {

// A displacement is a byte.
constexpr int64_t kMaxWindow = 256, kMaxBlock = 256, kMaxOffset = 127;
constexpr int64_t kInRings = 1;

struct Place {
  int64_t y, x;
};

/// The candidates within the window, in the order in which equal costs win.
std::vector<Place> placesOf(const Node& node) {
  const Attributes& a = node.attributes;
  std::vector<Place> places;
  if (node.op == Op::RawSad || a.searchPattern != kInRings) {
    for (int64_t index = 0; index < a.window[0] * a.window[1]; ++index)
      places.push_back({index / a.window[1], index % a.window[1]});
    return places;
  }
  const int64_t radius = a.offset[0];
  places.push_back({radius, radius});
  for (int64_t ring = 1; ring <= radius; ++ring) {
    Place place{radius + ring, radius - ring};
    for (const Place step : {Place{0, 1}, {-1, 0}, {0, -1}, {1, 0}}) {
      for (int64_t count = 0; count < 2 * ring; ++count, place.y += step.y, place.x += step.x) places.push_back(place);
    }
  }
  return places;
}

void verifyPair(const Shape& pair, int64_t least, int64_t most, std::string_view name) {
  Verifier::atLeast(pair, 2, least, name);
  if (std::max(pair[0], pair[1]) > most) fail(name, " is ", shapeText(pair), ", above the limit of ", most);
}

Shape verifySearch(const Verifier& check) {
  const Attributes& a = check.attributes;
  check.elementType(0, ElementType::Int8, "input0");
  check.elementType(1, ElementType::Int8, "input1");
  Shape shape = check.shape(0, 4, "input0");
  if (check.shape(1, 4, "input1") != shape) fail("input0 and input1 must have one shape");
  verifyPair(a.kernel, 1, kMaxBlock, "kernel_sizes");
  verifyPair(a.window, 1, kMaxWindow, "search_window_sizes");
  verifyPair(a.stride, 1, INT32_MAX, "input_strides");
  verifyPair(a.dilation, 1, INT32_MAX, "window_strides");
  verifyPair(a.offset, -kMaxOffset, kMaxOffset, "window_offsets");
  if (a.pad.size() != 2) Verifier::length(a.pad, 4, "padding");
  if (a.searchPattern != 0 && a.searchPattern != kInRings)
    fail("search_pattern must be 0 or 1, but is ", a.searchPattern);
  if (a.searchPattern == kInRings && a.offset[0] < 0)
    fail("the first of window_offsets counts the rings, but is ", a.offset[0]);
  check.outputType(check.node.op == Op::MinSad ? TypeSet{ElementType::Int8} : kSmallInts);

  shape[2] /= a.stride[0];
  shape[3] /= a.stride[1];
  if (check.node.op == Op::RawSad) {
    shape[1] *= a.window[0] * a.window[1];
  } else if (check.output == ElementType::Int8) {
    shape[3] *= 2;
  }
  return shape;
}

class SearchStep final : public Step {
 public:
  explicit SearchStep(const StepSource& source)
      : kernels_(kernels::flowKernels(source.target.isa)),
        a_(source.attributes),
        places_(placesOf(source.node)),
        isRaw_(source.node.op == Op::RawSad),
        planes_(source.input().shape[0] * source.input().shape[1]),
        height_(source.input().shape[2]),
        width_(source.input().shape[3]),
        rows_(height_ / a_.stride[0]),
        columns_(width_ / a_.stride[1]),
        span_((columns_ - 1) * a_.stride[1] + a_.kernel[1]),
        threadBytes_(roundUp(sizeof(uint32_t) * (span_ + columns_) + 2 * span_, kCacheLineBytes)),
        threadCount_(source.target.threadCount) {
    for (const ValueId output : source.node.outputs) outputTypes_.push_back(source.graph.type(output).element);
  }

  void run(const StepContext& context) const override {
    forRanges(context.pool, planes_ * rows_, places_.size() * a_.kernel[0] * span_,
              [&](size_t begin, size_t end, unsigned worker) {
                for (size_t row = begin; row < end && !context.pool.stopped(); ++row)
                  searchRow(context, static_cast<int64_t>(row),
                            reinterpret_cast<uint32_t*>(context.scratch + worker * threadBytes_));
              });
  }

  size_t scratchBytes() const override { return threadBytes_ * threadCount_; }
  std::string kernelName() const override { return "block_search"; }

 private:
  /// `span_` pixels from (y, x) on. Where some lie outside, they are put together in `spare`.
  const uint8_t* lineAt(const uint8_t* plane, int64_t y, int64_t x, uint8_t* spare) const {
    const int64_t first = std::max<int64_t>(x, 0), end = y >= 0 && y < height_ ? std::min(x + span_, width_) : 0;
    if (end - first == span_) return plane + y * width_ + x;
    std::memset(spare, 0, span_);
    if (first < end) std::memcpy(spare + (first - x), plane + y * width_ + first, end - first);
    return spare;
  }

  void searchRow(const StepContext& context, int64_t row, uint32_t* sums) const {
    uint32_t* least = sums + span_;
    auto* spare = reinterpret_cast<uint8_t*>(least + columns_);
    const int64_t plane = row / rows_, top = row % rows_ * a_.stride[0] - a_.pad[0], left = -a_.pad[1];
    const auto planeOf = [&](size_t input) { return context.input<uint8_t>(input) + plane * height_ * width_; };
    std::fill_n(least, columns_, UINT32_MAX);
    for (const Place& place : places_) {
      const Place moved{place.y - a_.offset[0], place.x - a_.offset[1]};
      std::fill_n(sums, span_, 0);
      for (int64_t y = top; y < top + a_.kernel[0]; ++y) {
        kernels_.addDifferences(
            lineAt(planeOf(0), y, left, spare),
            lineAt(planeOf(1), y + moved.y * a_.dilation[0], left + moved.x * a_.dilation[1], spare + span_), span_,
            sums);
      }
      const int64_t rawRow = (plane * std::ssize(places_) + (&place - places_.data())) * rows_ + row % rows_;
      for (int64_t column = 0; column < columns_; ++column) {
        const uint32_t* block = sums + column * a_.stride[1];
        const uint32_t cost = std::accumulate(block, block + a_.kernel[1], 0U);
        if (isRaw_) {
          writeCost(context, rawRow * columns_ + column, cost);
        } else if (cost < least[column]) {
          least[column] = cost;
          writeBest(context, row * columns_ + column, moved, cost);
        }
      }
    }
  }

  void writeCost(const StepContext& context, int64_t index, uint32_t cost) const {
    if (outputTypes_[0] == ElementType::Int8) {
      context.output<uint8_t>()[index] = cost;
    } else {
      context.output<uint16_t>()[index] = cost;
    }
  }

  void writeBest(const StepContext& context, int64_t index, Place moved, uint32_t cost) const {
    for (size_t output = 0; output < outputTypes_.size(); ++output) {
      if (outputTypes_[output] == ElementType::Int16) {
        context.output<uint16_t>(output)[index] = cost;
      } else {
        context.output<int8_t>(output)[2 * index] = static_cast<int8_t>(moved.x);
        context.output<int8_t>(output)[2 * index + 1] = static_cast<int8_t>(moved.y);
      }
    }
  }

  const kernels::FlowKernels& kernels_;
  Attributes a_;
  std::vector<Place> places_;
  std::vector<ElementType> outputTypes_;
  bool isRaw_;
  int64_t planes_, height_, width_, rows_, columns_, span_;
  size_t threadBytes_;
  unsigned threadCount_;
};

constexpr OpDefinition kMotionOps[] = {
    {Op::MinSad, 2, verifySearch, construct<SearchStep>},
    {Op::MinSadCost, 2, verifySearch, construct<SearchStep>},
    {Op::RawSad, 2, verifySearch, construct<SearchStep>},
};

}  // namespace

std::span<const OpDefinition> motionOps() { return kMotionOps; }

}  // namespace scoria::graph
