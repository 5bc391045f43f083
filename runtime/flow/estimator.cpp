#include "scoria/flow/estimator.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cstring>

#include "recipes.hpp"
#include "scoria/base/alignment.hpp"
#include "scoria/base/float_mode.hpp"

namespace scoria::flow {
namespace {

using kernels::FlowCandidate;
using kernels::FlowField;
using kernels::FlowPlane;
using kernels::FlowRows;
using kernels::kFlowMargin;

enum OwnPlane { kInputLuma, kReferenceLuma, kHintX, kHintY, kOwnPlanes };
enum SharedPlane { kInput, kReference, kFields, kEquations = kFields + 4, kSharedPlanes = kEquations + 5 };
enum CachedPlane { kPreviousInput, kPreviousReference, kPreviousX, kPreviousY, kCachedPlanes };

/// Below this many pixels on its longer side, a picture is not halved again.
constexpr int32_t kCoarsestSide = 40;
constexpr int32_t kLeastUsefulSide = 48;
/// A pass over fewer pixels is done before another thread has joined in.
constexpr int32_t kPixelsWorthSharing = 1500;

int32_t finestSize(const Parameters& parameters) {
  int32_t size = parameters.effort == Effort::Fast                               ? 2
                 : parameters.effort == Effort::Slow && parameters.gridShift < 2 ? 0
                                                                                 : 1;
  while (size > 0 && std::min(parameters.width, parameters.height) >> size < kLeastUsefulSide) --size;
  return size;
}

}  // namespace

Estimator::Estimator(const Parameters& parameters, kernels::Isa isa, unsigned threadCount)
    : parameters_(parameters), kernels_(kernels::flowKernels(isa)), finest_(finestSize(parameters)) {
  const int32_t largest = std::min(finest_, parameters.gridShift), least = std::max(finest_, parameters.gridShift);
  size_t floats = 0;
  for (int32_t halvings = 0;; ++halvings) {
    const int32_t width = ((parameters.width - 1) >> halvings) + 1, height = ((parameters.height - 1) >> halvings) + 1;
    sizes_.push_back({width, height, (width + 4 * kFlowMargin - 1) / kFlowMargin * kFlowMargin, floats});
    if (halvings >= largest) floats += kOwnPlanes * sizes_.back().floats();
    if (halvings >= least && std::max(width, height) < kCoarsestSide) break;
  }
  sharedStart_ = floats;
  threadsStart_ = sharedStart_ + kSharedPlanes * sizes_[finest_].floats();
  threadFloats_ =
      roundUp(size_t{kernels::kFlowScratchRows} * sizes_[finest_].stride + sizes_[0].stride, kCacheLineBytes);
  scratchFloats_ = threadsStart_ + threadCount * threadFloats_;
  cacheFloats_ = kCachedPlanes * sizes_[finest_].floats();
}

class Estimator::Pass {
 public:
  Pass(const Estimator& plan, const Run& run, ThreadPool& pool)
      : plan_(plan),
        kernels_(plan.kernels_),
        run_(run),
        pool_(pool),
        finest_(plan.finest_),
        grid_(plan.parameters_.gridShift),
        coarsest_(static_cast<int32_t>(plan.sizes_.size()) - 1) {}

  void run() {
    readPictures();
    if (run_.hints != nullptr) readHints();
    for (size_ = coarsest_; size_ >= finest_; --size_) {
      recipe_ = recipeFor(size_, plan_.parameters_.effort);
      beginSize();
      search();
      for (int round = 0; round < recipe_.refinements; ++round) refine();
    }
    size_ = finest_;
    if (run_.cache != nullptr) remember();
    if (run_.costs != nullptr) writeCosts();
    writeVectors();
  }

 private:
  FlowPlane planeAt(std::byte* memory, size_t start, int32_t size) const {
    const Size& shape = plan_.sizes_[size];
    return {reinterpret_cast<float*>(memory) + start + kFlowMargin, shape.width, shape.height, shape.stride};
  }
  FlowPlane own(int plane, int32_t size) const {
    return planeAt(run_.scratch, plan_.sizes_[size].start + plane * plan_.sizes_[size].floats(), size);
  }
  FlowPlane shared(int plane, int32_t size) const {
    return planeAt(run_.scratch, plan_.sharedStart_ + plane * plan_.sizes_[finest_].floats(), size);
  }
  FlowPlane cached(int plane) const { return planeAt(run_.cache, plane * plan_.sizes_[finest_].floats(), finest_); }
  FlowField field(int which, int32_t size) const {
    return {shared(kFields + 2 * which, size), shared(kFields + 2 * which + 1, size)};
  }
  FlowField current() const { return field(current_, size_); }
  FlowField next() const { return field(1 - current_, size_); }
  kernels::FlowLevel level() const {
    return {own(kInputLuma, size_), shared(kInput, size_), shared(kReference, size_), recipe_.tuning};
  }

  static float* rowOf(const FlowPlane& plane, int32_t y) { return plane.values + ptrdiff_t{y} * plane.stride; }
  static void copy(const FlowPlane& from, const FlowPlane& to, const FlowRows& rows) {
    std::copy(rowOf(from, rows.first) - kFlowMargin, rowOf(from, rows.end) - kFlowMargin,
              rowOf(to, rows.first) - kFlowMargin);
  }

  void forBands(int32_t size, FunctionRef<void(const FlowRows&)> body) const {
    const Size& shape = plan_.sizes_[size];
    const auto threads =
        static_cast<int32_t>(shape.width * shape.height < kPixelsWorthSharing ? 1 : pool_.threadCount());
    // Each band repeats the work of up to four rows beside it, so they are not made thin.
    const int32_t needed = (shape.height + kernels::kFlowBand - 1) / kernels::kFlowBand;
    const int32_t bands = std::max(needed, std::min((needed + threads - 1) / threads * threads, shape.height / 6));
    const auto runBand = [&](size_t index, unsigned worker) {
      const auto band = static_cast<int32_t>(index);
      body({shape.height * band / bands, shape.height * (band + 1) / bands,
            reinterpret_cast<float*>(run_.scratch) + plan_.threadsStart_ + worker * plan_.threadFloats_});
    };
    if (threads > 1) return pool_.parallelFor(bands, runBand);
    for (int32_t band = 0; band < bands; ++band) runBand(band, 0);
  }

  void readPicture(const uint8_t* texels, Origin origin, const FlowPlane& luma, const FlowRows& rows) const {
    const Parameters& given = plan_.parameters_;
    if (origin == Origin::Texels)
      return kernels_.luma(texels, given.texel, given.width, given.height, finest_, luma, rows);
    copy(cached(origin == Origin::PreviousInput ? kPreviousInput : kPreviousReference), luma, rows);
  }

  void readPictures() const {
    forBands(finest_, [&](const FlowRows& rows) {
      readPicture(run_.input, run_.inputOrigin, own(kInputLuma, finest_), rows);
      readPicture(run_.reference, run_.referenceOrigin, own(kReferenceLuma, finest_), rows);
    });
    for (int32_t size = finest_ + 1; size <= coarsest_; ++size) {
      forBands(size, [&](const FlowRows& rows) {
        for (const int plane : {kInputLuma, kReferenceLuma})
          kernels_.halve(own(plane, size - 1), 1, own(plane, size), rows);
      });
    }
  }

  void readHints() const {
    for (int32_t size = finest_; size <= std::min(finest_ + 1, coarsest_); ++size) {
      forBands(size, [&](const FlowRows& rows) {
        for (int32_t y = rows.first; y < rows.end; ++y) readHintRow(size, y);
      });
    }
  }

  void readHintRow(int32_t size, int32_t y) const {
    const Size &cells = plan_.sizes_[grid_], &shape = plan_.sizes_[size];
    const auto cellOf = [&](int32_t place, int32_t count) {
      return std::clamp(((2 * place + 1) << size) >> (grid_ + 1), 0, count - 1);
    };
    const uint8_t* hints = run_.hints + size_t{4} * cellOf(y, cells.height) * cells.width;
    float* const rows[] = {rowOf(own(kHintX, size), y), rowOf(own(kHintY, size), y)};
    const float factor = 1 / static_cast<float>(1 << size);
    for (int32_t x = -kFlowMargin; x < shape.stride - kFlowMargin; ++x) {
      std::array<uint16_t, 2> bits;
      std::memcpy(bits.data(), hints + size_t{4} * cellOf(x, cells.width), sizeof(bits));
      for (size_t axis = 0; axis < 2; ++axis) {
        const float hint = Eigen::numext::bit_cast<Eigen::half>(bits[axis]);
        rows[axis][x] = std::abs(hint) < kMaxSide ? hint * factor : 0;
      }
    }
  }

  void beginSize() {
    forBands(size_, [&](const FlowRows& rows) {
      kernels_.describe(recipe_.tuning, own(kInputLuma, size_), false, shared(kInput, size_), rows);
      kernels_.describe(recipe_.tuning, own(kReferenceLuma, size_), true, shared(kReference, size_), rows);
      if (size_ == coarsest_) {
        for (const FlowPlane& plane : {next().x, next().y})
          std::fill(rowOf(plane, rows.first) - kFlowMargin, rowOf(plane, rows.end) - kFlowMargin, 0.0F);
      } else {
        kernels_.enlarge(field(current_, size_ + 1).x, next().x, rows);
        kernels_.enlarge(field(current_, size_ + 1).y, next().y, rows);
      }
    });
    current_ = 1 - current_;
  }

  void propose(const FlowCandidate& candidate) { candidates_.at(candidateCount_++) = candidate; }

  void choose(const FlowPlane& cost = {}) {
    forBands(size_, [&](const FlowRows& rows) {
      kernels_.choose(level(), candidates_.data(), candidateCount_, next(), cost, rows);
    });
    candidateCount_ = 0;
    current_ = 1 - current_;
  }

  void takeMedian() {
    forBands(size_, [&](const FlowRows& rows) {
      kernels_.median(current().x, next().x, rows);
      kernels_.median(current().y, next().y, rows);
    });
    current_ = 1 - current_;
  }

  /// Each change must gain more the larger it is, or noise would move flat areas.
  void tryOffsets(int32_t radius) {
    propose({current()});
    for (int32_t y = -radius; y <= radius; ++y) {
      for (int32_t x = -radius; x <= radius; ++x) {
        const float penalty = kOffsetPenalty * static_cast<float>(1 + std::abs(x) + std::abs(y));
        if ((x != 0 || y != 0) && x * x + y * y <= radius * radius + 1)
          propose({current(), 0, 0, static_cast<float>(x), static_cast<float>(y), penalty});
      }
    }
    choose();
    takeMedian();
  }

  void tryNeighbours(int32_t reach) {
    propose({current()});
    for (const int32_t shift : {-reach, reach}) {
      propose({current(), shift, 0, 0, 0, recipe_.borrowingPenalty});
      propose({current(), 0, shift, 0, 0, recipe_.borrowingPenalty});
    }
    choose();
  }

  void tryHints() {
    // The flow of the last run only helps where it is clearly better, or its errors would last for ever.
    constexpr float kHintPenalty = 0.25F, kPreviousPenalty = 1;
    const bool hasHints = run_.hints != nullptr && size_ <= finest_ + 1;
    const bool hasPrevious = run_.triesPreviousFlow && size_ == finest_;
    if (!hasHints && !hasPrevious) return;
    propose({current()});
    if (hasHints) propose({.field = {own(kHintX, size_), own(kHintY, size_)}, .penalty = kHintPenalty});
    if (hasPrevious) propose({.field = {cached(kPreviousX), cached(kPreviousY)}, .penalty = kPreviousPenalty});
    choose();
  }

  void search() {
    const auto expected = static_cast<int32_t>(std::min(run_.expectedMotion, kMaxSide) >> size_);
    const int32_t radius =
        size_ == coarsest_ ? std::clamp(expected + 2, kLeastRadius, kMaxRadius) : recipe_.searchRadius;
    if (radius != 0) tryOffsets(radius);
    tryHints();
    for (const int32_t reach : recipe_.borrowings) tryNeighbours(reach);
    if (recipe_.takesMedians) takeMedian();
  }

  void refine() {
    const auto term = [&](int index) { return shared(kEquations + index, size_); };
    const kernels::FlowEquations equations{term(0), term(1), term(2), term(3), term(4)};
    forBands(size_, [&](const FlowRows& rows) { kernels_.linearize(level(), current(), equations, rows); });
    for (const int32_t reach : recipe_.relaxations) {
      forBands(size_,
               [&](const FlowRows& rows) { kernels_.relax(level(), equations, current(), reach, next(), rows); });
      current_ = 1 - current_;
    }
    if (recipe_.takesMedians) takeMedian();
  }

  void remember() const {
    forBands(finest_, [&](const FlowRows& rows) {
      copy(own(kInputLuma, finest_), cached(kPreviousInput), rows);
      copy(own(kReferenceLuma, finest_), cached(kPreviousReference), rows);
      copy(current().x, cached(kPreviousX), rows);
      copy(current().y, cached(kPreviousY), rows);
    });
  }

  /// Brings a plane of the finest size to that of the grid, through the planes `spare` of the sizes on the way. Its
  /// values are scaled like its pixels.
  FlowPlane onGrid(FlowPlane plane, int spare) const {
    for (int32_t size = finest_; size != grid_; plane = own(spare, size)) {
      size += size < grid_ ? 1 : -1;
      forBands(size, [&](const FlowRows& rows) {
        if (grid_ > finest_) return kernels_.halve(plane, 0.5F, own(spare, size), rows);
        kernels_.enlarge(plane, own(spare, size), rows);
      });
    }
    return plane;
  }

  void writeCosts() {
    constexpr float kUnitsPerLevel = 256;
    propose({current()});
    choose(shared(kEquations, finest_));
    const FlowPlane costs = onGrid(shared(kEquations, finest_), kHintX);
    const float factor = std::ldexp(kUnitsPerLevel, grid_ - finest_);
    forBands(grid_, [&](const FlowRows& rows) {
      for (int32_t y = rows.first; y < rows.end; ++y) {
        for (int32_t x = 0; x < costs.width; ++x) {
          const auto cost = static_cast<uint16_t>(std::fmin(rowOf(costs, y)[x] * factor, float{UINT16_MAX}));
          std::memcpy(run_.costs + sizeof(cost) * (size_t{1} * y * costs.width + x), &cost, sizeof(cost));
        }
      }
    });
  }

  void writeVectors() const {
    const FlowPlane x = onGrid(current().x, kHintX), y = onGrid(current().y, kHintY);
    forBands(grid_, [&](const FlowRows& rows) {
      for (int32_t row = rows.first; row < rows.end; ++row) {
        kernels_.storeVectors(rowOf(x, row), rowOf(y, row), static_cast<float>(1 << grid_), x.width,
                              run_.vectors + size_t{4} * row * x.width);
      }
    });
  }

  static constexpr int32_t kLeastRadius = 3, kMaxRadius = 7;
  static constexpr float kOffsetPenalty = 0.83F;

  const Estimator& plan_;
  const kernels::FlowKernels& kernels_;
  const Run& run_;
  ThreadPool& pool_;
  int32_t finest_, grid_, coarsest_, size_ = 0;
  Recipe recipe_{};
  int current_ = 0;
  std::array<FlowCandidate, size_t{4} * kMaxRadius * kMaxRadius> candidates_;
  size_t candidateCount_ = 0;
};

void Estimator::run(const Run& run, ThreadPool& pool) const {
  const DefaultFloatMode floatMode;
  Pass(*this, run, pool).run();
}

}  // namespace scoria::flow
