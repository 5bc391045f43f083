#include "steps/periodic_copy.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <numeric>
#include <tuple>

namespace scoria::graph {

using kernels::PeriodicShuffle;

std::optional<PeriodicCopy> PeriodicCopy::plan(const std::vector<Move>& item, ptrdiff_t destinationStep,
                                               const std::vector<ptrdiff_t>& sourceSteps, kernels::Isa isa) {
  size_t bytes = 0;
  ptrdiff_t bits = destinationStep;
  for (const Move& move : item) {
    bytes += move.bytes;
    bits |= move.to | move.from | static_cast<ptrdiff_t>(move.bytes) | sourceSteps[move.source];
  }
  if (bytes > kMaxItemBytes || sourceSteps.size() > kMaxSources) return std::nullopt;
  for (const kernels::PeriodicShuffler& shuffler : kernels::copyKernels(isa).shufflers) {
    if (shuffler.shuffle == nullptr || bits % static_cast<ptrdiff_t>(shuffler.unitBytes) != 0) continue;
    PeriodicCopy copy(item, destinationStep, sourceSteps, shuffler);
    constexpr size_t kMaxPeriodBytes = 4096;
    constexpr double kCyclesPerMove = 1.5;
    if (copy.periodItems_ * bytes <= kMaxPeriodBytes && copy.planBlocks() &&
        copy.cyclesPerItem() <= kCyclesPerMove * static_cast<double>(item.size()))
      return copy;
  }
  return std::nullopt;
}

PeriodicCopy::PeriodicCopy(std::vector<Move> item, ptrdiff_t destinationStep, std::vector<ptrdiff_t> sourceSteps,
                           const kernels::PeriodicShuffler& shuffler)
    : item_(std::move(item)),
      destinationStep_(destinationStep),
      sourceSteps_(std::move(sourceSteps)),
      unitBytes_(static_cast<ptrdiff_t>(shuffler.unitBytes)),
      blockBytes_(static_cast<ptrdiff_t>(shuffler.blockBytes)),
      periodItems_(blockBytes_ / std::gcd(destinationStep, blockBytes_)),
      shuffle_(shuffler.shuffle) {
  for (size_t source = 0; source < sourceSteps_.size(); ++source) {
    while (sourceSteps_[source] != 0 && !holdsBlock(reachOf(source))) periodItems_ *= 2;
  }
  for (size_t source = 0; source < sourceSteps_.size(); ++source) reaches_.push_back(reachOf(source));
}

double PeriodicCopy::cyclesPerItem() const {
  // A whole vector is seldom aligned, and then takes two accesses.
  const double each = blockBytes_ == kernels::kShuffledBytes ? 0.55 : 1.1;
  return each * static_cast<double>(terms_.size() + blocks_.size()) / static_cast<double>(periodItems_);
}

PeriodicCopy::Reach PeriodicCopy::reachOf(size_t source) const {
  const ptrdiff_t toLastItem = static_cast<ptrdiff_t>(periodItems_ - 1) * sourceSteps_[source];
  Reach reach{PTRDIFF_MAX, PTRDIFF_MIN};
  for (const Move& move : item_) {
    if (move.source != source) continue;
    reach.first = std::min(reach.first, move.from + std::min<ptrdiff_t>(toLastItem, 0));
    reach.end =
        std::max(reach.end, move.from + static_cast<ptrdiff_t>(move.bytes) + std::max<ptrdiff_t>(toLastItem, 0));
  }
  return reach;
}

bool PeriodicCopy::planBlocks() {
  std::vector<MovedUnit> units;
  for (ptrdiff_t index = 0; index < static_cast<ptrdiff_t>(periodItems_); ++index) {
    for (const Move& move : item_) {
      const ptrdiff_t to = move.to + index * destinationStep_, from = move.from + index * sourceSteps_[move.source];
      for (ptrdiff_t i = 0; i < static_cast<ptrdiff_t>(move.bytes); i += unitBytes_)
        units.push_back({to + i, move.source, from + i});
    }
  }
  std::ranges::sort(units, {}, &MovedUnit::to);
  const size_t blockUnits = blockBytes_ / unitBytes_;
  for (size_t first = 0; first < units.size(); first += blockUnits) {
    if (first + blockUnits > units.size() || !addBlock(std::span(units).subspan(first, blockUnits))) return false;
  }
  return true;
}

bool PeriodicCopy::addBlock(std::span<MovedUnit> units) {
  const ptrdiff_t start = units[0].to;
  for (ptrdiff_t i = 0; i < std::ssize(units); ++i) {
    if (units[i].to != start + i * unitBytes_) return false;
  }
  std::ranges::sort(units, {}, [](const MovedUnit& unit) { return std::tuple(unit.source, unit.from); });
  size_t count = 0;
  for (const auto& [to, source, from] : units) {
    if (count == 0 || terms_.back().source != source || from >= terms_.back().offset + blockBytes_) {
      terms_.push_back({.source = source,
                        .offset = std::max(std::min(from, reaches_[source].end - blockBytes_), reaches_[source].first),
                        .step = sourceSteps_[source] * static_cast<ptrdiff_t>(periodItems_)});
      std::ranges::fill(terms_.back().order, PeriodicShuffle::kNoUnit);
      ++count;
    }
    terms_.back().order[(to - start) / unitBytes_] = static_cast<uint8_t>((from - terms_.back().offset) / unitBytes_);
  }
  blocks_.push_back({start, count});
  return count <= PeriodicShuffle::kMaxTerms;
}

void PeriodicCopy::run(std::byte* destination, std::span<const std::byte* const> sources, Range items) const {
  const auto itemIn = [&](size_t source, size_t item) {
    return sources[source] + static_cast<ptrdiff_t>(item) * sourceSteps_[source];
  };
  const auto placeOf = [&](size_t item) { return destination + static_cast<ptrdiff_t>(item) * destinationStep_; };
  if (items.count < periodItems_) {
    for (size_t item = items.first; item < items.end(); ++item) {
      for (const Move& move : item_)
        std::memcpy(placeOf(item) + move.to, itemIn(move.source, item) + move.from, move.bytes);
    }
    return;
  }
  // A source of a few bytes that all items share, such as a padding's value, is too short to load a block from.
  std::byte shortSources[kMaxSources][PeriodicShuffle::kMaxBlockBytes];
  const auto shuffleFrom = [&](size_t item, size_t periods) {
    std::array<const std::byte*, kMaxSources> starts{};
    for (size_t source = 0; source < reaches_.size(); ++source) {
      const Reach& reach = reaches_[source];
      starts[source] = itemIn(source, item);
      if (holdsBlock(reach)) continue;
      std::copy(starts[source] + reach.first, starts[source] + reach.end, shortSources[source]);
      starts[source] = &shortSources[source][0] - reach.first;
    }
    shuffle_({placeOf(item), destinationStep_ * static_cast<ptrdiff_t>(periodItems_), starts.data(), blocks_.data(),
              blocks_.size(), terms_.data(), periods});
  };
  shuffleFrom(items.first, items.count / periodItems_);
  if (items.count % periodItems_ != 0) shuffleFrom(items.end() - periodItems_, 1);
}

}  // namespace scoria::graph
