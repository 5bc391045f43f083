#include "scoria/base/rehearsal.hpp"

#include <gtest/gtest.h>

namespace scoria {
namespace {

uint64_t now = 0;

/// Some time alone, and then a loop whose threads take these times.
Rehearsal::Prediction play(Rehearsal& rehearsal, uint64_t alone, const std::vector<uint64_t>& shares) {
  rehearsal.beginRun();
  now += alone;
  rehearsal.playLoop(shares.size(), [&](unsigned worker) { now += shares[worker]; });
  return rehearsal.soFar();
}

TEST(Rehearsal, TheChainGoesThroughTheSlowestThread) {
  Rehearsal rehearsal([] { return now; });
  const auto [measured, fastest] = play(rehearsal, 5, {10, 30, 20});
  EXPECT_EQ(measured.work, 65U);
  EXPECT_EQ(measured.longestChain, 35 + Rehearsal::kLoopNanoseconds);
  EXPECT_EQ(fastest.longestChain, measured.longestChain);
}

TEST(Rehearsal, KeepsEachPiecesFastestTime) {
  Rehearsal rehearsal([] { return now; });
  play(rehearsal, 5, {10, 900, 20});
  const auto [measured, fastest] = play(rehearsal, 7, {800, 30, 20});
  EXPECT_EQ(measured.longestChain, 807 + Rehearsal::kLoopNanoseconds);
  EXPECT_EQ(fastest.work, 65U);
  EXPECT_EQ(fastest.longestChain, 35 + Rehearsal::kLoopNanoseconds);
}

TEST(Rehearsal, ForgetsTheTimesOfOtherLoops) {
  Rehearsal rehearsal([] { return now; });
  play(rehearsal, 0, {1, 1, 1});
  EXPECT_EQ(play(rehearsal, 0, {40, 50}).fastest.work, 90U);
}

}  // namespace
}  // namespace scoria
