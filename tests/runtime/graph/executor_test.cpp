#include <algorithm>
#include <cstring>
#include <thread>

#include "compile.hpp"
#include "execute/memory_plan.hpp"
#include "expectations.hpp"
#include "passes/fold_constants.hpp"

namespace scoria::graph::test {
namespace {

const TensorType kMatrix{Int32, {2, 2}};

/// Gives the transposed input, and then the input minus that.
Graph transposeAndSubtract() {
  GraphBuilder b;
  const ValueId x = b.input(kMatrix);
  const ValueId transposed = b.add(Op::Transpose, {x}, {.perms = {1, 0}});
  b.output(transposed);
  b.output(b.add(Op::Sub, {x, transposed}));
  return b.graph;
}

void runAt(const Program& program, std::initializer_list<void*> tensors) {
  ThreadPool pool(1);
  std::vector<std::byte> session(program.sessionBytes() + 1);
  program.run({tensors.begin(), tensors.size()}, session.data() + 1, pool);
}

using Words = std::vector<int32_t>;

TEST(Executor, StridedTensorsKeepTheirGaps) {
  const std::vector<Resource> resources{
      {0, 0, 0, {kMatrix, {12, 4}}}, {0, 1, 0, {kMatrix, {16, 8}}}, {0, 2, 0, {kMatrix, {8, 4}}}};
  const auto program = compileModel({"strided", transposeAndSubtract(), resources}, {}, {});
  Words input{1, 2, 99, 5, 4}, transposed(7, 77), difference(4);
  runAt(*program, {input.data(), transposed.data(), difference.data()});
  EXPECT_EQ(transposed, (Words{1, 77, 5, 77, 2, 77, 4}));
  EXPECT_EQ(difference, (Words{0, -3, 3, 0}));
}

TEST(Executor, TensorsMayBeMisalignedAndInputsMayOverlapOutputs) {
  const auto program = compileGraph(transposeAndSubtract(), {});
  const Words input{1, 2, 5, 4};
  for (size_t misalignment : {0, 1}) {
    for (size_t inputOffset : {0, 8, 16, 32}) {
      std::vector<std::byte> memory(49);
      std::byte* base = memory.data() + misalignment;
      std::memcpy(base + inputOffset, input.data(), 16);
      runAt(*program, {base + inputOffset, base, base + 16});
      Words outputs(8);
      std::memcpy(outputs.data(), base, 32);
      EXPECT_EQ(outputs, (Words{1, 5, 2, 4, 0, -3, 3, 0})) << misalignment << " " << inputOffset;
    }
  }
}

TEST(Executor, OutputsMayBeInputsConstantsOrRepeated) {
  GraphBuilder b;
  const ValueId x = b.input({Int32, {2}});
  const ValueId constant = b.constant(list(Int32, {7, 8}));
  const ValueId sum = b.add(Op::Add, {x, constant});
  b.graph.outputs = {x,
                     constant,
                     b.add(Op::Reshape, {sum}, {.size = {2, 1}}),
                     sum,
                     sum,
                     b.add(Op::Reshape, {x}, {.size = {1, -1}}),
                     b.add(Op::Add, {constant, constant})};
  EXPECT_TRUE(gives(b.graph, {list(Int32, {1, 2})}, {1, 2, 7, 8, 8, 10, 8, 10, 8, 10, 1, 2, 14, 16}));
}

TEST(Executor, TwoInputsMaySwapInPlace) {
  GraphBuilder b;
  const ValueId first = b.input({Int32, {1}});
  b.graph.outputs = {b.input({Int32, {1}}), first};
  int32_t one = 1, two = 2;
  runAt(*compileGraph(b.graph, {}), {&one, &two, &one, &two});
  EXPECT_EQ(std::pair(one, two), std::pair(2, 1));
}

TEST(Executor, SessionsRunAtOnce) {
  const auto program = compileGraph(transposeAndSubtract(), {});
  const auto work = [&](int32_t seed) {
    for (int32_t i = seed; i < seed + 500; ++i) {
      Words data{0, i, 0, 0, 0, 0, 0, 0};
      runAt(*program, {data.data(), data.data(), data.data() + 4});
      ASSERT_EQ(data, (Words{0, 0, i, 0, 0, i, -i, 0}));
    }
  };
  std::thread other(work, 1000);
  work(0);
  other.join();
}

TEST(Executor, ADeepChainNeedsNoStackAndLittleMemory) {
  GraphBuilder b;
  ValueId value = b.input({Int32, {256}});
  const ValueId one = b.scalar(Int32, 1);
  for (int i = 0; i < 10'000; ++i) value = b.add(Op::Reverse, {b.add(Op::Add, {value, one})});
  b.output(value);
  for (bool optimize : {false, true}) {
    const auto program = compileGraph(b.graph, {}, {optimize});
    EXPECT_LE(program->sessionBytes(), optimize ? 64U << 10 : 3U << 10);
    EXPECT_EQ(run(*program, {{{Int32, {256}}, {5}}})[0].values(), Numbers(256, 10'005));
  }
}

TEST(MemoryPlan, WhatLivesAtOnceNeverOverlaps) {
  for (double longest : {3, 400}) {
    const Numbers sizes = Tensor::random({Int32, {400}}, 0, 5000, 1).values();
    const Numbers lengths = Tensor::random({Int32, {400}}, 0, longest, 2).values();
    std::vector<Lifetime> lifetimes(sizes.size());
    for (size_t i = 0; i < sizes.size(); ++i)
      lifetimes[i] = {static_cast<size_t>(sizes[i]), i, i + static_cast<size_t>(lengths[i])};
    const MemoryPlan plan = planMemory(lifetimes);
    size_t peak = 0;
    for (size_t i = 0; i < lifetimes.size(); ++i) {
      const size_t end = plan.offsets[i] + lifetimes[i].bytes;
      ASSERT_TRUE(plan.offsets[i] % 64 == 0 && end <= plan.bytes);
      size_t live = lifetimes[i].bytes;
      for (size_t earlier = 0; earlier < i; ++earlier) {
        if (lifetimes[earlier].last < i) continue;
        live += lifetimes[earlier].bytes;
        ASSERT_TRUE(end <= plan.offsets[earlier] ||
                    plan.offsets[earlier] + lifetimes[earlier].bytes <= plan.offsets[i]);
      }
      peak = std::max(peak, live);
    }
    EXPECT_LE(plan.bytes, peak * 5 / 4);
  }
}

TEST(Folding, LeavesOnlyWhatDependsOnTheInputs) {
  GraphBuilder b;
  const ValueId x = b.input({Float32, {2, 1}});
  const ValueId stored = b.constant(list(Float16, {1, 2}));
  const ValueId weights = b.add(Op::Reshape, {b.add(Op::Cast, {stored}, {}, Float32)}, {.size = {2, 1}});
  b.add(Op::Exp, {b.add(Op::Abs, {x})});
  b.output(b.add(Op::Add, {x, weights}));
  foldConstants(b.graph, kernels::defaultIsa());
  ASSERT_EQ(b.graph.nodes.size(), 1U);
  EXPECT_FALSE(b.graph.isConstant(stored));
  EXPECT_TRUE(gives(b.graph, {{{Float32, {2, 1}}, {10, 20}}}, {11, 22}));
}

TEST(Folding, DoesNotExpandAHugeConstant) {
  GraphBuilder b;
  b.output(b.add(Op::Tile, {b.scalar(Int32, 1)}, {.size = {200'000'000}}));
  foldConstants(b.graph, kernels::defaultIsa());
  EXPECT_EQ(b.graph.nodes.size(), 1U);
}

}  // namespace
}  // namespace scoria::graph::test
