#include "scoria/base/thread_pool.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <thread>
#include <vector>

#include "scoria/base/rehearsal.hpp"

namespace scoria {
namespace {

/// Runs a loop, and returns whether each index came once and no two tasks shared a worker at the same time.
bool loopIsSound(ThreadPool& pool, size_t count, decltype(&ThreadPool::parallelFor) loop = &ThreadPool::parallelFor) {
  std::vector<int> visits(count);
  std::vector<std::atomic<bool>> inUse(pool.threadCount());
  std::atomic<bool> shared{false};
  (pool.*loop)(count, [&](size_t index, unsigned worker) {
    if (inUse.at(worker).exchange(true)) shared = true;
    ++visits.at(index);
    inUse[worker] = false;
  });
  return !shared && std::all_of(visits.begin(), visits.end(), [](int times) { return times == 1; });
}

TEST(ThreadPool, RunsEachIndexOnce) {
  for (unsigned threads : {1, 2, 3, 8}) {
    ThreadPool pool(threads);
    for (size_t count = 0; count < 600; ++count) {
      for (const auto loop : {&ThreadPool::parallelFor, &ThreadPool::parallelInOrder, &ThreadPool::parallelBulk})
        ASSERT_TRUE(loopIsSound(pool, count, loop)) << threads << " threads";
    }
  }
}

TEST(ThreadPool, AnOrderedTaskMayWaitForTheOneBefore) {
  ThreadPool pool(3);
  std::atomic<size_t> done{0};
  pool.parallelInOrder(300, [&](size_t index, unsigned /*worker*/) {
    while (done != index) std::this_thread::yield();
    ++done;
  });
  EXPECT_EQ(done, 300U);
}

TEST(ThreadPool, ARehearsalPlaysEveryThreadOnTheCaller) {
  ThreadPool pool(64);
  Rehearsal rehearsal([] { return uint64_t{0}; });
  pool.rehearse(rehearsal);
  std::vector<unsigned> workers;
  pool.parallelFor(128, [&](size_t /*index*/, unsigned worker) { workers.push_back(worker); });
  ASSERT_EQ(workers.size(), 128U);
  for (unsigned index = 0; index < 128; ++index) EXPECT_EQ(workers[index], index / 2);
}

TEST(ThreadPool, SkipsTheRestOfALoopOnceStopped) {
  std::atomic<bool> stop{false};
  ThreadPool pool(2, &stop);
  std::atomic<unsigned> begun{0};
  pool.parallelFor(1000, [&](size_t /*index*/, unsigned /*worker*/) {
    ++begun;
    stop = true;
  });
  EXPECT_LE(begun, pool.threadCount());
}

TEST(ThreadPool, ServesSeveralCallersAndAssistantsAtOnce) {
  ThreadPool pool(3);
  std::atomic<int> callersLeft{3}, unsound{0};
  std::vector<std::thread> callers;
  for (int caller = callersLeft; caller > 0; --caller) {
    callers.emplace_back([&] {
      for (size_t count = 0; count < 400; ++count) unsound += loopIsSound(pool, count) ? 0 : 1;
      --callersLeft;
    });
  }
  while (callersLeft != 0) pool.assistWhile([&] { return callersLeft != 0; });
  for (std::thread& caller : callers) caller.join();
  EXPECT_EQ(unsound, 0);
}

TEST(ThreadPool, AnotherThreadTakesPartInALoop) {
  ThreadPool pool(2);
  std::atomic<bool> finished{false};
  std::thread assistant([&] {
    while (!finished) pool.assistWhile([&] { return !finished; });
  });
  // Neither task ends before both have begun.
  std::atomic<int> begun{0};
  unsigned workers[2] = {};
  pool.parallelFor(2, [&](size_t index, unsigned worker) {
    workers[index] = worker;
    for (++begun; begun != 2;) std::this_thread::yield();
  });
  finished = true;
  assistant.join();
  EXPECT_NE(workers[0], workers[1]);
}

TEST(ThreadPool, RoundsToNearestWhateverTheCallersMode) {
  ThreadPool pool(2);
  std::fesetround(FE_UPWARD);
  const volatile float tiny = 1e-20F;
  std::vector<float> sums(100);
  pool.parallelFor(sums.size(), [&](size_t index, unsigned /*worker*/) { sums[index] = 1 + tiny; });
  const volatile float callersSum = 1 + tiny;
  std::fesetround(FE_TONEAREST);
  EXPECT_EQ(sums, std::vector<float>(100, 1));
  EXPECT_GT(callersSum, 1);
}

}  // namespace
}  // namespace scoria
