#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "scoria/kernels/transpose.hpp"
#include "steps/range.hpp"

namespace scoria::graph {

/// Copies many small items, whose bytes all move in the same pattern. A few items together make whole blocks of the
/// destination, and each block is a shuffle of a few blocks of the sources. That is how short axes are rearranged.
class PeriodicCopy {
 public:
  static constexpr size_t kMaxItemBytes = 256, kMaxSources = 8;

  /// Bytes of the first item. Offsets are from the pointers that run() gets.
  struct Move {
    ptrdiff_t to, from;
    size_t bytes;
    size_t source = 0;
  };

  /// The steps lead from one item to the next. Nothing where the instruction set cannot shuffle bytes, where the
  /// destination has gaps, or where moving the pieces one by one is as quick.
  static std::optional<PeriodicCopy> plan(const std::vector<Move>& item, ptrdiff_t destinationStep,
                                          const std::vector<ptrdiff_t>& sourceSteps, kernels::Isa isa);

  double cyclesPerItem() const;

  /// In each source, it may read anything between the first and the last byte that it moves.
  void run(std::byte* destination, std::span<const std::byte* const> sources, Range items) const;
  void run(std::byte* destination, const std::byte* source, size_t items) const {
    run(destination, {&source, 1}, {0, items});
  }

 private:
  struct MovedUnit {
    ptrdiff_t to;
    size_t source;
    ptrdiff_t from;
  };
  /// What one period reads of a source.
  struct Reach {
    ptrdiff_t first, end;
  };

  PeriodicCopy(std::vector<Move> item, ptrdiff_t destinationStep, std::vector<ptrdiff_t> sourceSteps,
               const kernels::PeriodicShuffler& shuffler);

  Reach reachOf(size_t source) const;
  bool holdsBlock(const Reach& reach) const { return reach.end - reach.first >= blockBytes_; }
  bool planBlocks();
  bool addBlock(std::span<MovedUnit> units);

  std::vector<Move> item_;
  ptrdiff_t destinationStep_;
  std::vector<ptrdiff_t> sourceSteps_;
  std::vector<Reach> reaches_;
  ptrdiff_t unitBytes_, blockBytes_;
  size_t periodItems_;
  std::vector<kernels::PeriodicShuffle::Block> blocks_;
  std::vector<kernels::PeriodicShuffle::Term> terms_;
  void (*shuffle_)(const kernels::PeriodicShuffle&);
};

}  // namespace scoria::graph
