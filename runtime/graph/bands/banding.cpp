#include "bands/banding.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "bands/band_chain.hpp"
#include "scoria/base/text.hpp"

namespace scoria::graph {
namespace {

constexpr size_t kMaxLinks = 12;
// Weights that each thread reads for each band, where the step alone would have shared them out.
constexpr double kCyclesPerWeightByte = 0.04;
// More bands let a thread that is late or slow give work up, which is worth this share of the time.
constexpr double kWorthOfStealing = 0.02;
constexpr size_t kStealableBands = 6;
constexpr double kMaxRepeatedWork = 1.15;

struct Estimate {
  double cycles = 0;
  BandShape shape;
};

/// Lets steps read through the reshapes between them, which would end a chain. Those that make outputs go last.
Schedule withoutReshapes(Schedule schedule, const Graph& graph) {
  std::vector<ValueId> roots(graph.values.size());
  std::iota(roots.begin(), roots.end(), ValueId{0});
  Schedule steps, reshapes;
  for (ScheduledStep& entry : schedule) {
    for (ValueId& value : entry.inputs) value = roots[value];
    if (entry.step != nullptr) {
      steps.push_back(std::move(entry));
      continue;
    }
    roots[entry.outputs[0]] = entry.inputs[0];
    if (std::ranges::count(graph.outputs, entry.outputs[0]) != 0) reshapes.push_back(std::move(entry));
  }
  std::ranges::move(reshapes, std::back_inserter(steps));
  return steps;
}

class Bander {
 public:
  Bander(Schedule schedule, const Graph& graph, const Target& target)
      : steps_(withoutReshapes(std::move(schedule), graph)),
        graph_(graph),
        threads_(target.threadCount),
        bandBytes_(static_cast<double>(target.machine.level2Budget())),
        cachedBytes_(
            static_cast<double>(std::max(target.machine.cachedWeightBytes, threads_ * target.machine.level2Bytes))),
        writers_(graph.values.size(), SIZE_MAX),
        lastReaders_(graph.values.size()) {
    for (size_t index = 0; index < steps_.size(); ++index) {
      for (ValueId value : steps_[index].outputs) writers_[value] = index;
      for (ValueId value : steps_[index].inputs) lastReaders_[value] = index;
    }
    for (ValueId value : graph.outputs) lastReaders_[value] = SIZE_MAX;
  }

  /// Finds the cheapest way to cut the steps into chains, by dynamic programming over where the last chain starts.
  Schedule join() {
    struct Choice {
      double total = std::numeric_limits<double>::infinity();
      size_t first = 0;
      BandShape shape;
    };
    std::vector<Choice> best(steps_.size() + 1);
    best[0].total = 0;
    for (size_t end = 1; end <= steps_.size(); ++end) {
      best[end] = {best[end - 1].total + aloneCycles(end - 1), end - 1};
      for (size_t links = 2; lineStep(end - 1) != nullptr && links <= std::min(end, kMaxLinks); ++links) {
        const size_t first = end - links;
        if (lineStep(first) == nullptr || lastReaders_[steps_[first].outputs[0]] >= end) break;
        const Estimate estimate = chainEstimate(linksOf(first, end));
        if (best[first].total + estimate.cycles < best[end].total) {
          best[end] = {best[first].total + estimate.cycles, first, estimate.shape};
        }
      }
    }
    Schedule joined;
    for (size_t end = steps_.size(); end != 0; end = best[end].first) {
      const size_t first = best[end].first;
      joined.push_back(first + 1 == end ? std::move(steps_[first]) : chain(first, end, best[end].shape));
    }
    std::reverse(joined.begin(), joined.end());
    return joined;
  }

 private:
  const LineStep* lineStep(size_t index) const {
    const auto* step = dynamic_cast<const LineStep*>(steps_[index].step.get());
    return step != nullptr && step->costs().lines != 0 ? step : nullptr;
  }

  double outputBytes(size_t index) const { return static_cast<double>(graph_.type(steps_[index].outputs[0]).bytes()); }

  double memoryCycles(double bytes) const {
    if (bytes > cachedBytes_) return bytes * Machine::kCyclesPerUncachedByte / threads_;
    if (threads_ > 1) return bytes * Machine::kCyclesPerSharedByte / threads_;
    return bytes > bandBytes_ ? bytes * Machine::kCyclesPerSpilledByte : 0;
  }

  double aloneCycles(size_t index) const {
    if (lineStep(index) == nullptr) return 0;
    const double cycles = lineStep(index)->costs().cycles;
    const auto threads = static_cast<double>(std::min<size_t>(tasksFor(cycles, threads_), threads_));
    // Threads that share a product by rows and columns each fetch a part of its weights.
    const double fetching = threads_ > Machine::kFewThreads
                                ? static_cast<double>(lineStep(index)->costs().weightBytes) / std::sqrt(threads) /
                                      Machine::kFetchedBytesPerCycle
                                : 0;
    return cycles / threads + fetching + (threads > 1 ? Machine::kLoopCycles : 0) + memoryCycles(outputBytes(index));
  }

  std::vector<ChainLink> linksOf(size_t first, size_t end) const {
    std::vector<ChainLink> links;
    for (size_t index = first; index < end; ++index) {
      const LineStep::Costs costs = lineStep(index)->costs();
      links.push_back({lineStep(index), costs, graph_.type(steps_[index].outputs[0]).bytes() / costs.lines});
      for (ValueId value : steps_[index].inputs) {
        const bool inside = writers_[value] >= first && writers_[value] < end;
        links.back().producers.push_back(inside ? writers_[value] - first : ChainLink::kOutside);
      }
    }
    return links;
  }

  /// The time that one stripe takes, judged by the one in the middle, which has the most neighbours.
  Estimate stripeEstimate(const std::vector<ChainLink>& links, size_t stripes) const {
    const size_t lines = links.back().costs.lines, tallest = divideUp(lines, stripes);
    const Range middle = evenPart(lines, stripes, stripes / 2);
    const std::vector<Range> needed = linesNeeded(links, {std::min(middle.first, lines - tallest), tallest});
    double cycles = 0, usefulCycles = 0, bytes = 0, largestPair = 0, previous = 0, weightBytes = 0, keptBytes = 0;
    for (size_t index = 0; index < links.size(); ++index) {
      const ChainLink& link = links[index];
      const auto count = static_cast<double>(needed[index].count);
      const double window = index + 1 < links.size() ? count * static_cast<double>(link.lineBytes) : 0;
      cycles += link.costs.cycles * count / static_cast<double>(link.costs.lines);
      usefulCycles += link.costs.cycles;
      bytes += window;
      largestPair = std::max(largestPair, std::exchange(previous, window) + window);
      keptBytes += static_cast<double>(link.costs.keptBytes);
      weightBytes += static_cast<double>(link.costs.weightBytes);
    }
    // Lines that stripes compute twice cost other programs their share of the machine, whatever they save here.
    if (stripes > 2 &&
        cycles * static_cast<double>(lines) > kMaxRepeatedWork * usefulCycles * static_cast<double>(tallest))
      return {std::numeric_limits<double>::infinity(), {}};
    // Each thread fetches all the weights, and packs those that are not constant.
    if (threads_ > Machine::kFewThreads) cycles += (weightBytes + keptBytes) / Machine::kFetchedBytesPerCycle;
    const double perBand =
        weightBytes * kCyclesPerWeightByte + Machine::kCallCycles * static_cast<double>(links.size());
    size_t bands = largestPair <= bandBytes_ ? 1 : static_cast<size_t>(bytes / bandBytes_) + 1;
    if (stripes > 1)
      bands = std::max(bands, std::min(kStealableBands, static_cast<size_t>(cycles * kWorthOfStealing / perBand)));
    bands = std::min(bands, tallest);
    if (bytes / static_cast<double>(bands) > 3 * bandBytes_ && bands > 1)
      cycles += bytes * Machine::kCyclesPerSpilledByte;
    cycles += static_cast<double>(bands) * perBand;
    return {cycles, {stripes, bands}};
  }

  Estimate chainEstimate(const std::vector<ChainLink>& links) const {
    const size_t lines = links.back().costs.lines;
    double cycles = 0;
    for (const ChainLink& link : links) cycles += link.costs.cycles;
    // A stripe has a task's fixed costs for each link.
    const size_t worthwhile =
        std::max<size_t>(tasksFor(cycles / static_cast<double>(links.size()), threads_), Machine::kFewThreads);
    Estimate best = stripeEstimate(links, std::min({size_t{threads_}, lines, worthwhile}));
    best.cycles +=
        (threads_ > 1 ? Machine::kLoopCycles : 0) + memoryCycles(static_cast<double>(lines * links.back().lineBytes));
    return best;
  }

  ScheduledStep chain(size_t first, size_t end, const BandShape& shape) {
    std::vector<ChainLink> links = linksOf(first, end);
    ScheduledStep joined{.outputs = steps_[end - 1].outputs};
    std::vector<std::unique_ptr<Step>> owned;
    for (size_t index = first; index < end; ++index) {
      ScheduledStep& step = steps_[index];
      for (size_t input = 0; input < step.inputs.size(); ++input) {
        if (links[index - first].producers[input] == ChainLink::kOutside) joined.inputs.push_back(step.inputs[input]);
      }
      joined.name += concat(index == first ? "" : ", ", step.name);
      owned.push_back(std::move(step.step));
    }
    joined.step = makeBandChain(std::move(links), std::move(owned), shape);
    return joined;
  }

  Schedule steps_;
  const Graph& graph_;
  unsigned threads_;
  double bandBytes_;  // Of all the windows of a band.
  double cachedBytes_;
  std::vector<size_t> writers_, lastReaders_;  // By value: the index of a step.
};

}  // namespace

Schedule joinIntoBands(Schedule schedule, const Graph& graph, const Target& target) {
  return Bander(std::move(schedule), graph, target).join();
}

}  // namespace scoria::graph
