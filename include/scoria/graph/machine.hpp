#pragma once

#include <cstddef>

namespace scoria::graph {

/// What the optimiser assumes of a processor, beyond what its instruction set's kernels say of themselves.
struct Machine {
  /// Starting a parallel loop and seeing it end.
  static constexpr double kLoopCycles = 2500;
  /// Starting a step on a few lines.
  static constexpr double kCallCycles = 400;
  /// Handing a task to a polling thread and seeing it finish takes about a quarter of this.
  static constexpr double kMinTaskCycles = 4000;
  /// Each further thread fetches the step's code and constants too, which should add no more than a fifth to the work.
  static constexpr double kMinTaskCyclesOfMany = 8000;
  /// What a product must gain from each further thread, whose seat and scratch are cold.
  static constexpr double kCyclesPerThread = 400;
  /// What an intermediate costs where cores must pass it between them, and where it only leaves the level 2 cache.
  static constexpr double kCyclesPerSharedByte = 0.12, kCyclesPerSpilledByte = 0.06;
  /// And where it goes to main memory and back.
  static constexpr double kCyclesPerUncachedByte = 0.5;
  /// The rate at which weights arrive from beyond the level 2 cache.
  static constexpr double kWeightBytesPerCycle = 20;
  /// The rate of a copy.
  static constexpr double kCopiedBytesPerCycle = 16;
  /// Up to this many threads mostly find their data in their own caches.
  static constexpr unsigned kFewThreads = 2;
  /// The rate at which one of more threads copies what others wrote, and at which a product gets its operands.
  static constexpr double kRemoteBytesPerCycle = 4, kFetchedBytesPerCycle = 10;

  /// The data caches that one thread can count on.
  size_t level1Bytes = size_t{32} << 10, level2Bytes = size_t{512} << 10;

  /// Weights beyond this come from main memory in every run. A server's last cache is larger, but others use it too.
  size_t cachedWeightBytes = size_t{8} << 20;
  /// What even the smallest graph may spend on holding its weights in a wider form.
  size_t spareWeightBytes = size_t{24} << 10;

  /// What one stage of a step may keep in each cache, beside what streams through it.
  size_t level1Budget() const { return level1Bytes / 2; }
  /// A large level 2 cache is a server's, and a hypervisor hides the other thread that shares it.
  size_t level2Budget() const { return level2Bytes <= (size_t{512} << 10) ? level2Bytes / 8 * 3 : level2Bytes / 4; }

  /// This machine, as the system reports it. What it does not report keeps its default.
  static const Machine& host();
};

}  // namespace scoria::graph
