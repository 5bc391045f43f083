#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "scoria/base/function_ref.hpp"

namespace scoria {

/// Times runs in which one thread plays many, and predicts from that how long they would take together.
class Rehearsal {
 public:
  /// In nanoseconds.
  struct Figures {
    uint64_t work = 0, longestChain = 0;
  };

  /// Every disturbance of the host lengthens a measured chain. `fastest` takes each piece of the run at its least time
  /// in the runs so far, which leaves the plan's own.
  struct Prediction {
    Figures measured, fastest;
  };

  /// Starting a loop and seeing it end: an estimate, about what the optimiser assumes.
  static constexpr uint64_t kLoopNanoseconds = 1000;

  explicit Rehearsal(uint64_t (*clock)()) : clock_(clock) {}

  void beginRun();
  /// Calls `play` for each thread in turn.
  void playLoop(unsigned threads, FunctionRef<void(unsigned worker)> play);
  Prediction soFar();

 private:
  struct Piece {
    unsigned threads;  // Of its loop, or 0 between loops.
    uint64_t fastest;
  };

  struct Lap {
    uint64_t measured = 0, fastest = 0;
  };

  Lap endPiece(unsigned threads);

  uint64_t (*clock_)();
  std::vector<Piece> pieces_;
  size_t next_ = 0;
  uint64_t pieceStart_ = 0;
  Prediction prediction_;
};

}  // namespace scoria
