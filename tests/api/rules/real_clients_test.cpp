#include "api/harness/samples.hpp"

namespace scoria::test {
namespace {

// The harmless rules that ExecuTorch, the Scenario Runner and Arm's SDKs break. Each such program must still run.

using RealClientMisuse = DeviceTest;

TEST(RealClientFeatureMisuse, NoFeatureIsEnabled) {
  TestDevice device({.chooseFeatures = [](Features& features) { features.core = {features.core.sType}; }});
  EXPECT_EQ(SampleRun(device).run(), kSampleOutput);
  EXPECT_TRUE(device.reported("needs the feature tensors"));
}

TEST_F(RealClientMisuse, OutputStructuresHaveNoType) {
  const VkTensorMemoryRequirementsInfoARM query{VK_STRUCTURE_TYPE_TENSOR_MEMORY_REQUIREMENTS_INFO_ARM, nullptr,
                                                makeUnboundTensor(kSampleShape)};
  VkMemoryRequirements2 requirements{};
  vkGetTensorMemoryRequirementsARM(device, &query, &requirements);
  EXPECT_EQ(requirements.memoryRequirements.size, 24);
  EXPECT_TRUE(reported("VUID-VkMemoryRequirements2-sType-sType"));

  const VkDataGraphPipelineSessionBindPointRequirementsInfoARM ofSession{
      VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_REQUIREMENTS_INFO_ARM, nullptr,
      SampleRun(*this).graph.session};
  VkDataGraphPipelineSessionBindPointRequirementARM point{};
  uint32_t count = 1;
  EXPECT_EQ(vkGetDataGraphPipelineSessionBindPointRequirementsARM(device, &ofSession, &count, &point), VK_SUCCESS);
  EXPECT_EQ(point.numObjects, 1);
  EXPECT_TRUE(reported("VUID-VkDataGraphPipelineSessionBindPointRequirementARM-sType-sType"));
}

TEST_F(RealClientMisuse, ASessionIsBoundWithoutAskingForItsBindPoints) {
  SampleRun sample(*this);
  sample.graph.session = makeUnboundSession(*this, sample.graph.pipeline);
  bindSession(*this, sample.graph.session, allocate(65536).handle);
  EXPECT_EQ(sample.run(), kSampleOutput);
  EXPECT_TRUE(reported("bindPoint-09786"));
}

TEST_F(RealClientMisuse, ATensorIsBoundWithoutRegardToItsAlignment) {
  const SampleRun sample(*this);
  const Memory arena = allocate(64);
  VkTensorARM input = makeUnboundTensor(kSampleShape);
  bind(input, arena.handle, 3);
  std::copy(sample.input.memory.bytes.begin(), sample.input.memory.bytes.end(), arena.bytes.begin() + 3);
  write(sample.graph.set, 0, makeView(input, kSampleShape.format));
  EXPECT_EQ(sample.run(), kSampleOutput);
  EXPECT_TRUE(reported("memoryOffset-09715"));
}

TEST_F(RealClientMisuse, AnUnsignedTensorGoesToASignedOperator) {
  const TensorShape bytes{VK_FORMAT_R8_SINT, {2}};
  const TensorShape words{VK_FORMAT_R32_SINT, {2}};
  GraphBuilder builder;
  builder.output(builder.operation("CAST", words, {builder.input(bytes)}), words);
  const Tensor input = makeTensor({VK_FORMAT_R8_UINT, {2}});
  const Tensor output = makeTensor(words);
  fill<uint8_t>(input.memory, {0xFF, 0x7F});
  const Graph graph(*this, builder, {input.view, output.view});
  run([&](VkCommandBuffer commands) { graph.dispatch(commands); });
  EXPECT_EQ(contentsOf<int32_t>(output.memory), (Integers{-1, 127}));
}

TEST_F(RealClientMisuse, RescaleHasRoundingModeZero) {
  const TensorShape words{VK_FORMAT_R32_SINT, {2}};
  GraphBuilder builder;
  const auto no = builder.flag(false);
  const auto zero = builder.list({0});
  // Divides by four. Double rounding would take 1 / 4 up to a half, and that up to 1.
  const auto quarter = builder.operation("RESCALE", words,
                                         {builder.flag(true), builder.number(0), no, no, no, builder.input(words),
                                          builder.list({1U << 30}), builder.list({32}, VK_FORMAT_R8_SINT), zero, zero});
  builder.output(quarter, words);
  const Tensor input = makeTensor(words);
  const Tensor output = makeTensor(words);
  fill(input.memory, Integers{1, 10});
  const Graph graph(*this, builder, {input.view, output.view});
  run([&](VkCommandBuffer commands) { graph.dispatch(commands); });
  EXPECT_EQ(contentsOf<int32_t>(output.memory), (Integers{0, 3}));
}

}  // namespace
}  // namespace scoria::test
