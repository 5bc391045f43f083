#pragma once

#include "isa/set.hpp"

namespace scoria::kernels::SCORIA_ISA {

constexpr size_t kTotalsAtOnce = 4;

/// Within each block, runs of `kRun` lanes come from two vectors in turn, starting at their lane `kFirst`.
template <size_t kRun, size_t kFirst>
constexpr size_t zippedLane(size_t lane) {
  return lane / 4 * 4 + kFirst + (kRun == 1 ? lane % 4 / 2 : lane % 2) + lane / kRun % 2 * kLanes;
}

template <size_t kRun, typename Sums>
SCORIA_INLINE Sums zipAndAdd(Sums a, Sums b) {
  return bitCast<Sums>(shuffled<zippedLane<kRun, 0>>(bitCast<Float>(a), bitCast<Float>(b))) +
         bitCast<Sums>(shuffled<zippedLane<kRun, 2>>(bitCast<Float>(a), bitCast<Float>(b)));
}

/// The sum of the lanes of each vector.
template <typename Sums>
SCORIA_INLINE auto totalsOf(const Sums (&vectors)[kTotalsAtOnce]) {
  using Four = Raw<std::conditional_t<std::is_same_v<Sums, Float>, float, uint32_t>, kTotalsAtOnce>;
  Four blocks[kBlocks];
  storeAt(blocks, zipAndAdd<2>(zipAndAdd<1>(vectors[0], vectors[1]), zipAndAdd<1>(vectors[2], vectors[3])));
  SCORIA_UNROLL
  for (size_t block = 1; block < kBlocks; ++block) blocks[0] += blocks[block];
  return blocks[0];
}

}  // namespace scoria::kernels::SCORIA_ISA
