#pragma once

// Runs a chain of steps in bands. Each thread takes a stripe of the last step's lines and works down it a band at a
// time, running every step on just the new lines that the band needs. Intermediates are short windows of lines in the
// thread's own scratch, so they stay in its cache and never pass between cores. Lines are computed twice only where two
// stripes meet, and where a thread that is done takes a band from the end of another's stripe.

#include <memory>
#include <vector>

#include "lowering/line_step.hpp"

namespace scoria::graph {

struct ChainLink {
  static constexpr size_t kOutside = SIZE_MAX;

  const LineStep* step;
  LineStep::Costs costs;
  size_t lineBytes;
  std::vector<size_t> producers;  // For each input: the earlier link that writes it, or kOutside.
};

struct BandShape {
  size_t stripes = 1, bandsPerStripe = 1;
};

/// The lines of each link that lines of the last link depend on.
std::vector<Range> linesNeeded(const std::vector<ChainLink>& links, Range lastLines);

/// The step's inputs are those of all links that come from outside, in order. `steps` own the links' steps.
std::unique_ptr<Step> makeBandChain(std::vector<ChainLink> links, std::vector<std::unique_ptr<Step>> steps,
                                    const BandShape& shape);

}  // namespace scoria::graph
