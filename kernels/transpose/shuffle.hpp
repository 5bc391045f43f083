#pragma once

// Copies by shuffling blocks, in patterns that the caller has worked out.

#include "tables.hpp"
#include "transpose/plane.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

using BlockOfBytes = Bytes<kShuffledBytes>;

template <typename Primitives>
void shuffleBlocks(byte* to, const byte* from, const BlockShuffle* shuffles, size_t count) {
  for (const BlockShuffle* each = shuffles; each != shuffles + count; ++each) {
    storeAt(to + each->to,
            Primitives::shuffleBlock(loadAt<BlockOfBytes>(from + each->from), loadAt<BlockOfBytes>(each->order)));
  }
}

template <typename Primitives>
struct ByteTerm {
  using Block = BlockOfBytes;
  SCORIA_INLINE static Block orderOf(const uint8_t* order) { return loadAt<Block>(order); }
  SCORIA_INLINE static Block first(const byte* from, Block order) {
    return Primitives::shuffleBlock(loadAt<Block>(from), order);
  }
  SCORIA_INLINE static Block next(Block block, const byte* from, Block order) { return block | first(from, order); }
};

template <typename Primitives>
struct WideByteTerm {
  using Block = Byte;
  SCORIA_INLINE static Byte orderOf(const uint8_t* order) { return loadAt<Byte>(order); }
  SCORIA_INLINE static Byte first(const byte* from, Byte order) {
    return Primitives::pickBytes(loadAt<Byte>(from), order);
  }
  SCORIA_INLINE static Byte next(Byte block, const byte* from, Byte order) {
    return Primitives::selectBytesBySign(order, first(from, order), block);
  }
};

template <typename Primitives>
struct WordTerm {
  using Block = Int;
  SCORIA_INLINE static Int orderOf(const uint8_t* order) { return Primitives::template loadWidened<int8_t>(order); }
  SCORIA_INLINE static Int first(const byte* from, Int order) {
    return Primitives::pickLanes(loadAt<Int>(from), order);
  }
  SCORIA_INLINE static Int next(Int block, const byte* from, Int order) {
    return xsimd::select(order < Int(0), block, first(from, order));
  }
};

/// Makes one block in each of `count` periods from `first` on, with the orders of its terms in registers.
template <typename Term, size_t kTerms = 1>
SCORIA_INLINE void shuffleDownPeriods(const PeriodicShuffle& args, const PeriodicShuffle::Block& block,
                                      const PeriodicShuffle::Term* terms, ptrdiff_t first, size_t count) {
  if constexpr (kTerms < PeriodicShuffle::kMaxTerms) {
    if (block.terms != kTerms) return shuffleDownPeriods<Term, kTerms + 1>(args, block, terms, first, count);
  }
  typename Term::Block orders[kTerms];
  const byte* from[kTerms];
  ptrdiff_t steps[kTerms];
  SCORIA_UNROLL
  for (size_t i = 0; i < kTerms; ++i) {
    orders[i] = Term::orderOf(terms[i].order);
    steps[i] = terms[i].step;
    from[i] = args.sources[terms[i].source] + terms[i].offset + first * steps[i];
  }
  const ptrdiff_t step = args.step;
  byte* to = args.destination + block.offset + first * step;
  const auto shuffleAll = [&](const auto& addressOf) SCORIA_LAMBDA_INLINE {
#pragma GCC unroll 2
    for (ptrdiff_t period = 0; period != static_cast<ptrdiff_t>(count); ++period, to += step) {
      auto units = Term::first(addressOf(0, period), orders[0]);
      SCORIA_UNROLL
      for (size_t i = 1; i < kTerms; ++i) units = Term::next(units, addressOf(i, period), orders[i]);
      storeAt(to, units);
    }
  };
  // Terms of one source share an index register.
  if (terms[0].source == terms[kTerms - 1].source)
    return shuffleAll([&](size_t i, ptrdiff_t period) SCORIA_LAMBDA_INLINE { return from[i] + period * steps[0]; });
  shuffleAll([&](size_t i, ptrdiff_t period) SCORIA_LAMBDA_INLINE { return from[i] + period * steps[i]; });
}

template <typename Term>
void shufflePeriods(const PeriodicShuffle& args) {
  // Few enough to stay in the level 1 cache from block to block.
  const size_t batch = greater<size_t>(2048 / sizeof(typename Term::Block) / args.blockCount, 16);
  for (size_t first = 0; first < args.periods; first += batch) {
    const PeriodicShuffle::Term* terms = args.terms;
    for (const auto* block = args.blocks; block != args.blocks + args.blockCount; terms += block++->terms) {
      assert(block->terms != 0 && block->terms <= PeriodicShuffle::kMaxTerms);
      shuffleDownPeriods<Term>(args, *block, terms, static_cast<ptrdiff_t>(first), lesser(batch, args.periods - first));
    }
  }
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
