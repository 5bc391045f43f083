#include "bands/band_chain.hpp"

#include <algorithm>
#include <cstring>

#include "scoria/base/text.hpp"

namespace scoria::graph {
namespace {

/// Widens `needed`, by link, to hold what `lines` of one link read.
void addNeeds(const std::vector<ChainLink>& links, size_t reader, Range lines, std::vector<Range>& needed) {
  const ChainLink& link = links[reader];
  for (size_t input = 0; lines.count != 0 && input < link.producers.size(); ++input) {
    const size_t producer = link.producers[input];
    if (producer == ChainLink::kOutside) continue;
    const Range bytes = link.step->inputBytes(input, lines);
    if (bytes.count == 0) continue;
    const size_t lineBytes = links[producer].lineBytes, first = bytes.first / lineBytes;
    needed[producer] = hull(needed[producer],
                            {first, std::min(divideUp(bytes.end(), lineBytes), links[producer].costs.lines) - first});
  }
}

class BandChain final : public Step {
 public:
  BandChain(std::vector<ChainLink> links, std::vector<std::unique_ptr<Step>> steps, const BandShape& shape)
      : links_(std::move(links)), steps_(std::move(steps)), windowLines_(links_.size()) {
    for (size_t index = 0; index < shape.stripes; ++index) {
      const Range stripe = evenPart(links_.back().costs.lines, shape.stripes, index);
      std::vector<Actions> inOrder = planStripe(stripe, shape.bandsPerStripe);
      for (size_t band = 0; band < inOrder.size(); ++band) {
        const Range part = evenPart(stripe.count, inOrder.size(), band);
        bands_.push_back({band == 0, std::move(inOrder[band])});
        if (band != 0) bands_.back().alone = std::move(planStripe({stripe.first + part.first, part.count}, 1)[0]);
      }
    }
    size_t stepScratch = 0, maxInputs = 0;
    for (const ChainLink& link : links_) {
      stepScratch = std::max(stepScratch, link.step->workerScratchBytes());
      maxInputs = std::max(maxInputs, link.producers.size());
      firstInputs_.push_back(outsideInputs_);
      outsideInputs_ += std::count(link.producers.begin(), link.producers.end(), ChainLink::kOutside);
    }
    perWorker_.add(stepScratch);
    readyOffset_ = perWorker_.add(sizeof(size_t));
    basesOffset_ = perWorker_.add((links_.size() + maxInputs) * sizeof(std::byte*));
    for (const ChainLink& link : links_)
      keptOffsets_.push_back(link.costs.keptBytes != 0 ? perWorker_.add(link.costs.keptBytes) : 0);
    placeWindows(shape.bandsPerStripe == 1);
  }

  size_t workerScratchBytes() const override { return perWorker_.size(); }

  std::string kernelName() const override {
    std::string name = "bands";
    for (const ChainLink& link : links_) name += concat(' ', link.step->kernelName());
    return name;
  }

  void run(const StepContext& context) const override {
    // Each thread notes which band its windows are ready for.
    const auto readyFor = [&](unsigned worker) -> size_t& {
      return *as<size_t>(context.workerScratch(worker) + readyOffset_);
    };
    for (unsigned worker = 0; !bands_.back().startsStripe && worker < context.pool.threadCount(); ++worker)
      readyFor(worker) = 0;
    for (size_t offset : keptOffsets_) {
      for (unsigned worker = 0; offset != 0 && worker < context.pool.threadCount(); ++worker)
        *as<size_t>(context.workerScratch(worker) + offset) = 0;
    }
    context.pool.parallelFor(bands_.size(), [&](size_t index, unsigned worker) {
      const Band& band = bands_[index];
      const bool inOrder = band.startsStripe || readyFor(worker) == index;
      for (const Action& action : inOrder ? band.inOrder : band.alone)
        perform(context, action, context.workerScratch(worker));
      readyFor(worker) = inOrder ? index + 1 : 0;
    });
  }

 private:
  /// Slides a link's window so that it starts at `windowStart`, keeping `keptLines`, and computes `lines`.
  struct Action {
    size_t link, windowStart, keptLines;
    Range lines;
  };

  using Actions = std::vector<Action>;

  struct Band {
    bool startsStripe;
    Actions inOrder;  // After the bands before it.
    Actions alone;    // For a thread that has taken it from another's stripe.
  };

  /// Returns the actions of each band.
  std::vector<Actions> planStripe(Range stripe, size_t bands) {
    std::vector<std::vector<Range>> needed(bands, std::vector<Range>(links_.size()));
    std::vector<Actions> actions(bands, Actions(links_.size()));
    for (size_t band = 0; band < bands; ++band) {
      const Range part = evenPart(stripe.count, bands, band);
      needed[band].back() = {stripe.first + part.first, part.count};
    }
    for (size_t link = links_.size(); link-- > 0;) {
      // A window starts at the first line that this band or a later one needs.
      size_t start = SIZE_MAX;
      for (size_t band = bands; band-- > 0;) {
        if (needed[band][link].count != 0) start = std::min(start, needed[band][link].first);
        actions[band][link] = {link, start};
      }
      for (size_t band = 0, done = 0; band < bands; ++band) {
        Action& action = actions[band][link];
        if (needed[band][link].count == 0 || needed[band][link].end() <= done) continue;
        const size_t first = std::max(done, action.windowStart);
        done = needed[band][link].end();
        action.keptLines = first - action.windowStart;
        action.lines = {first, done - first};
        windowLines_[link] = std::max(windowLines_[link], done - action.windowStart);
        addNeeds(links_, link, action.lines, needed[band]);
      }
    }
    for (Actions& band : actions) std::erase_if(band, [](const Action& action) { return action.lines.count == 0; });
    return actions;
  }

  /// Where no lines are kept from band to band, a window is free again once its last reader has run.
  void placeWindows(bool reuse) {
    struct Slot {
      size_t bytes = 0, busyUntil = 0;
    };
    std::vector<size_t> lastReaders(links_.size()), slotOf;
    for (size_t link = 0; link < links_.size(); ++link) {
      for (size_t producer : links_[link].producers) {
        if (producer != ChainLink::kOutside) lastReaders[producer] = link;
      }
    }
    std::vector<Slot> slots;
    for (size_t link = 0; link + 1 < links_.size(); ++link) {
      auto slot = std::find_if(slots.begin(), slots.end(), [&](const Slot& s) { return reuse && s.busyUntil < link; });
      if (slot == slots.end()) slot = slots.insert(slot, Slot{});
      *slot = {std::max(slot->bytes, windowLines_[link] * links_[link].lineBytes), lastReaders[link]};
      slotOf.push_back(slot - slots.begin());
    }
    std::vector<size_t> offsets(slots.size());
    for (size_t slot = 0; slot < slots.size(); ++slot) offsets[slot] = perWorker_.add(slots[slot].bytes);
    for (size_t slot : slotOf) windowOffsets_.push_back(offsets[slot]);
  }

  void perform(const StepContext& context, const Action& action, std::byte* scratch) const {
    // Steps address whole tensors, so each gets the address at which its tensor would start.
    auto* bases = as<std::byte*>(scratch + basesOffset_);
    const ChainLink& link = links_[action.link];
    if (action.link + 1 == links_.size()) {
      bases[action.link] = context.outputs[0];
    } else {
      std::byte* window = scratch + windowOffsets_[action.link];
      const size_t startBytes = action.windowStart * link.lineBytes;
      if (action.keptLines != 0)
        std::memmove(window, bases[action.link] + startBytes, action.keptLines * link.lineBytes);
      bases[action.link] = window - startBytes;
    }
    auto* inputs = const_cast<const std::byte**>(bases + links_.size());
    size_t outside = firstInputs_[action.link];
    for (size_t input = 0; input < link.producers.size(); ++input) {
      const size_t producer = link.producers[input];
      inputs[input] = producer == ChainLink::kOutside ? context.inputs[outside++] : bases[producer];
    }
    link.step->runLines(
        {{inputs, link.producers.size()}, {bases + action.link, 1}, scratch + keptOffsets_[action.link], context.pool},
        action.lines, scratch);
  }

  std::vector<ChainLink> links_;
  std::vector<std::unique_ptr<Step>> steps_;
  std::vector<size_t> windowLines_, windowOffsets_, keptOffsets_, firstInputs_;
  std::vector<Band> bands_;
  size_t outsideInputs_ = 0, readyOffset_ = 0, basesOffset_ = 0;
  PaddedLayout perWorker_;
};

}  // namespace

std::vector<Range> linesNeeded(const std::vector<ChainLink>& links, Range lastLines) {
  std::vector<Range> needed(links.size());
  needed.back() = lastLines;
  for (size_t link = links.size(); link-- > 1;) addNeeds(links, link, needed[link], needed);
  return needed;
}

std::unique_ptr<Step> makeBandChain(std::vector<ChainLink> links, std::vector<std::unique_ptr<Step>> steps,
                                    const BandShape& shape) {
  return std::make_unique<BandChain>(std::move(links), std::move(steps), shape);
}

}  // namespace scoria::graph
