#include "scoria/base/rehearsal.hpp"

#include <algorithm>
#include <utility>

namespace scoria {

void Rehearsal::beginRun() {
  next_ = 0;
  prediction_ = {};
  pieceStart_ = clock_();
}

Rehearsal::Lap Rehearsal::endPiece(unsigned threads) {
  const uint64_t now = clock_(), measured = now - std::exchange(pieceStart_, now);
  // A run has other loops than the last where a tensor now needs a copy.
  if (next_ < pieces_.size() && pieces_[next_].threads != threads) pieces_.resize(next_);
  if (next_ == pieces_.size()) pieces_.push_back({threads, measured});
  uint64_t& fastest = pieces_[next_++].fastest;
  fastest = std::min(fastest, measured);
  prediction_.measured.work += measured;
  prediction_.fastest.work += fastest;
  return {measured, fastest};
}

void Rehearsal::playLoop(unsigned threads, FunctionRef<void(unsigned worker)> play) {
  soFar();
  Lap longest;
  for (unsigned worker = 0; worker < threads; ++worker) {
    play(worker);
    const Lap lap = endPiece(threads);
    longest = {std::max(longest.measured, lap.measured), std::max(longest.fastest, lap.fastest)};
  }
  prediction_.measured.longestChain += longest.measured + kLoopNanoseconds;
  prediction_.fastest.longestChain += longest.fastest + kLoopNanoseconds;
}

Rehearsal::Prediction Rehearsal::soFar() {
  const Lap lap = endPiece(0);
  prediction_.measured.longestChain += lap.measured;
  prediction_.fastest.longestChain += lap.fastest;
  return prediction_;
}

}  // namespace scoria
