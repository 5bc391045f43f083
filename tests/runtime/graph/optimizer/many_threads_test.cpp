// Products with fewer rows, or panels, than there are threads.

#include "compile.hpp"
#include "expectations.hpp"
#include "optimizer/random_layers.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::graph::test {
namespace {

std::unique_ptr<Program> planFor(const Graph& graph, unsigned threads) {
  return compileGraph(graph, {kernels::defaultIsa(), threads, Machine{}});
}

TEST(ManyThreads, ShareNarrowerPanels) {
  const kernels::GemmKernel& widest = kernels::gemmKernel(kernels::defaultIsa(), kernels::Product::Float32);
  RandomLayers test;
  test.output(test.matmul(test.data({Float32, {1, 1, 2000}}), test.data({Float32, {1, 2000, 250}}, true)));
  const auto hasWidestPanels = [&](unsigned threads) {
    return planFor(test.graph, threads)->creationLog().find(concat('x', widest.panelColumns, '_')) != std::string::npos;
  };
  EXPECT_TRUE(hasWidestPanels(2));
  EXPECT_EQ(hasWidestPanels(64), widest.narrower == nullptr);
  EXPECT_TRUE(optimizesFaithfully(test));
}

TEST(ManyThreads, PrepareAnInputTogether) {
  for (const ElementType type : {Float32, Float16, Int8}) {
    for (const int64_t stride : {1, 2}) {
      RandomLayers test;
      const ValueId sums = test.convolve(test.data({type, {1, 13, 11, 100}}),
                                         {Op::Conv2d, 130, {3, 3}, {stride, stride}, {1, 1}, {1, 1, 1, 1}});
      test.output(test.requantize(sums, 900));
      EXPECT_LE(planFor(test.graph, 64)->sessionBytes(), 2 * planFor(test.graph, 1)->sessionBytes() + (64 << 20));
      EXPECT_TRUE(optimizesFaithfully(test));
    }
  }
}

TEST(ManyThreads, ShareWinogradsProductsByPosition) {
  for (uint64_t seed = 0; seed < 24; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Float32, Float16, Int8});
    const Shape image{test.between(1, 2), test.between(9, 15), test.between(9, 15), test.pick<int64_t>({48, 67})};
    const ConvolutionShape shape{
        .channels = test.pick<int64_t>({64, 75, 140}), .kernel = {3, 3}, .pad = {1, 1, 1, 0}, .weightZeroPoint = true};
    ValueId result = test.requantize(test.convolve(test.data({type, image}), shape), 500);
    if (type == Float32) result = test.add(Op::Add, {result, test.data(test.graph.type(result))});
    test.output(type == Int8 && test.oneIn(2) ? test.table(result) : result);
    const std::string steps = compileGraph(test.graph, {kernels::Isa::Baseline, 64, Machine{}})->creationLog();
    ASSERT_TRUE(contains(steps, "shared_winograd")) << "seed " << seed;
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

}  // namespace
}  // namespace scoria::graph::test
