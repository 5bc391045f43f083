#include <array>

#include "api/rules/rule.hpp"

namespace scoria::test {
namespace {

using enum Outcome;

constexpr VkPipelineBindPoint kGraphs = VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM;
constexpr std::array<uint64_t, 2> kZeros{0, 0};
constexpr std::array<uint64_t, 2> kOnes{1, 1};
constexpr std::array<uint64_t, 2> kWhole{2, 3};

TensorShape without(VkTensorUsageFlagsARM usage) {
  TensorShape shape = kSampleShape;
  shape.usage &= ~usage;
  return shape;
}

/// A whole-tensor copy that is about to be recorded.
struct Copy {
  std::array<VkTensorCopyARM, 2> regions;
  VkCopyTensorInfoARM info;
};

auto copying(const std::function<void(Context&, Copy&)>& spoil) {
  return [=](TestDevice& device, bool broken) {
    Copy copy{};
    copy.regions.fill({VK_STRUCTURE_TYPE_TENSOR_COPY_ARM, nullptr, 2, kZeros.data(), kZeros.data(), kWhole.data()});
    copy.info = {VK_STRUCTURE_TYPE_COPY_TENSOR_INFO_ARM, nullptr, device.makeTensor(kSampleShape).handle,
                 device.makeTensor(kSampleShape).handle, 1,       copy.regions.data()};
    if (broken) spoil(device, copy);
    device.run([&](VkCommandBuffer commands) { device.vkCmdCopyTensorARM(commands, &copy.info); });
  };
}

const bool kCopyRules = addRules({
    {"VUID-VkCopyTensorInfoARM-dimensionCount-09684", Refused, copying([](Context& context, Copy& copy) {
       copy.info.dstTensor = context.makeTensor({VK_FORMAT_R32_SINT, {2, 3, 1}}).handle;
     })},
    {"VUID-VkCopyTensorInfoARM-pDimensions-09685", Refused, copying([](Context& context, Copy& copy) {
       copy.info.dstTensor = context.makeTensor({VK_FORMAT_R32_SINT, {2, 2}}).handle;
     })},
    {"VUID-VkCopyTensorInfoARM-regionCount-09686", Refused,
     copying([](Context&, Copy& copy) { copy.info.regionCount = 2; })},
    {"VUID-VkCopyTensorInfoARM-pRegions-09687", Refused,
     copying([](Context&, Copy& copy) { copy.regions[0].pSrcOffset = kOnes.data(); })},
    {"VUID-VkCopyTensorInfoARM-pRegions-09688", Refused,
     copying([](Context&, Copy& copy) { copy.regions[0].pDstOffset = kOnes.data(); })},
    {"VUID-VkCopyTensorInfoARM-pRegions-09689", Refused,
     copying([](Context&, Copy& copy) { copy.regions[0].pExtent = kOnes.data(); })},
    {"VUID-VkCopyTensorInfoARM-pRegions-09954", Refused,
     copying([](Context&, Copy& copy) { copy.regions[0].dimensionCount = 1; })},
    {"VUID-VkTensorCopyARM-dimensionCount-09955", Warned,
     copying([](Context&, Copy& copy) { copy.regions[0].dimensionCount = 0; })},
    {"VUID-VkCopyTensorInfoARM-srcTensor-09691", Warned, copying([](Context& context, Copy& copy) {
       copy.info.srcTensor = context.makeTensor(without(VK_TENSOR_USAGE_TRANSFER_SRC_BIT_ARM)).handle;
     })},
    {"VUID-VkCopyTensorInfoARM-dstTensor-09693", Warned, copying([](Context& context, Copy& copy) {
       copy.info.dstTensor = context.makeTensor(without(VK_TENSOR_USAGE_TRANSFER_DST_BIT_ARM)).handle;
     })},
    {"VUID-VkCopyTensorInfoARM-srcTensor-09694", Refused,
     copying([](Context& context, Copy& copy) { copy.info.srcTensor = context.makeUnboundTensor(kSampleShape); })},
    {"VUID-VkCopyTensorInfoARM-dstTensor-09695", Refused,
     copying([](Context& context, Copy& copy) { copy.info.dstTensor = context.makeUnboundTensor(kSampleShape); })},
});

/// A barrier on family 0 that releases an exclusive tensor to family 1.
auto barrier(const std::function<void(Context&, VkTensorMemoryBarrierARM&)>& spoil) {
  return [=](TestDevice& device, bool broken) {
    VkTensorMemoryBarrierARM release{.sType = VK_STRUCTURE_TYPE_TENSOR_MEMORY_BARRIER_ARM,
                                     .dstQueueFamilyIndex = 1,
                                     .tensor = device.makeTensor(kSampleShape).handle};
    if (broken) spoil(device, release);
    const VkTensorDependencyInfoARM tensors{VK_STRUCTURE_TYPE_TENSOR_DEPENDENCY_INFO_ARM, nullptr, 1, &release};
    const VkDependencyInfo dependency{VK_STRUCTURE_TYPE_DEPENDENCY_INFO, &tensors};
    device.run([&](VkCommandBuffer commands) { vkCmdPipelineBarrier2(commands, &dependency); });
  };
}

const bool kBarrierRules = addRules({
    {"VUID-VkTensorMemoryBarrierARM-tensor-09755", Warned, barrier([](Context& context, auto& release) {
       const VkTensorDescriptionARM description = kSampleShape.description();
       const std::array<uint32_t, 2> families{0, 1};
       release.tensor = context.create(context.vkCreateTensorARM, context.vkDestroyTensorARM,
                                       {VK_STRUCTURE_TYPE_TENSOR_CREATE_INFO_ARM, nullptr, 0, &description,
                                        VK_SHARING_MODE_CONCURRENT, 2, families.data()});
       context.bind(release.tensor, context.allocate(64).handle);
     })},
    {"VUID-VkTensorMemoryBarrierARM-tensor-09756", Warned,
     barrier([](Context&, auto& release) { release.dstQueueFamilyIndex = 3; })},
    {"VUID-VkTensorMemoryBarrierARM-tensor-09757", Warned,
     barrier([](Context&, auto& release) { release.srcQueueFamilyIndex = 2; })},
    {"VUID-VkTensorMemoryBarrierARM-tensor-09758", Warned,
     barrier([](Context& context, auto& release) { release.tensor = context.makeUnboundTensor(kSampleShape); })},
});

auto dispatching(const std::function<void(Context&, Graph&)>& spoil) {
  return [=](TestDevice& device, bool broken) {
    SampleRun sample(device);
    if (broken) spoil(device, sample.graph);
    EXPECT_EQ(sample.run(), kSampleOutput);
  };
}

auto withInput(const TensorShape& shape) {
  return dispatching([=](Context& context, Graph& graph) {
    const Tensor input = context.makeTensor(shape);
    if (input.memory.bytes.size() == sizeof(int32_t) * kSampleInput.size()) fill(input.memory, kSampleInput);
    context.write(graph.set, 0, input.view);
  });
}

/// The broken twin leaves out the pipeline or the set.
auto unbound(bool bindPipeline) {
  return [=](TestDevice& device, bool broken) {
    const Graph graph = SampleRun(device).graph;
    device.run([&](VkCommandBuffer commands) {
      if (!broken || bindPipeline) vkCmdBindPipeline(commands, kGraphs, graph.pipeline);
      if (!broken || !bindPipeline)
        vkCmdBindDescriptorSets(commands, kGraphs, graph.layout, 0, 1, &graph.set, 0, nullptr);
      device.vkCmdDispatchDataGraphARM(commands, graph.session, nullptr);
    });
  };
}

const bool kDispatchRules = addRules({
    {"VUID-vkCmdDispatchDataGraphARM-session-09796", Refused,
     dispatching([](Context& context, Graph& graph) { graph.session = makeUnboundSession(context, graph.pipeline); })},
    {"VUID-vkCmdDispatchDataGraphARM-dataGraphPipeline-09951", Refused,
     dispatching([](Context& context, Graph& graph) { graph.session = SampleRun(context).graph.session; })},
    {"VUID-vkCmdDispatchDataGraphARM-None-09799", Refused, unbound(false)},
    {"VUID-vkCmdDispatchDataGraphARM-None-09797", Refused, unbound(true)},
    {"VUID-vkCmdDispatchDataGraphARM-None-09935", Refused,
     dispatching([](Context& context, Graph& graph) { graph.set = context.makeSet(graph.setLayout); })},
    {"VUID-vkCmdDispatchDataGraphARM-None-09935", Refused, withInput({VK_FORMAT_R32_SINT, {2, 2}})},
    {"VUID-vkCmdDispatchDataGraphARM-None-09935", Refused, withInput({VK_FORMAT_R32_SINT, {3, 2}})},
    {"VUID-vkCmdDispatchDataGraphARM-None-09935", Refused, withInput({VK_FORMAT_R32_SFLOAT, {2, 3}})},
    {"VUID-vkCmdDispatchDataGraphARM-pDescription-09930", Warned,
     withInput(without(VK_TENSOR_USAGE_DATA_GRAPH_BIT_ARM))},
    {"VUID-vkCmdDispatchDataGraphARM-commandBuffer-09800", Warned, dispatching([](Context& context, Graph& graph) {
       graph.session =
           makeUnboundSession(context, graph.pipeline, VK_DATA_GRAPH_PIPELINE_SESSION_CREATE_PROTECTED_BIT_ARM);
       const VkDeviceSize bytes = sessionRequirements(context, graph.session).size;
       bindSession(context, graph.session, context.allocate(bytes, nullptr, VK_MEMORY_PROPERTY_PROTECTED_BIT).handle);
     })},
    {"VUID-vkQueueSubmit-fence-00063", Warned,
     [](TestDevice& device, bool broken) {
       VkFence fence = device.create(vkCreateFence, vkDestroyFence,
                                     {VK_STRUCTURE_TYPE_FENCE_CREATE_INFO, nullptr,
                                      broken ? VkFenceCreateFlags{VK_FENCE_CREATE_SIGNALED_BIT} : 0});
       VkSemaphore gate = makeSemaphore(device, 0);
       submit(device.queue, {.wait = gate, .waitValue = 1, .fence = fence});
       EXPECT_EQ(vkGetFenceStatus(device.device, fence), VK_NOT_READY);
       signal(device, gate, 1);
       EXPECT_EQ(waitFor(device, fence), VK_SUCCESS);
     }},
});

using DispatchMisuse = DeviceTest;

TEST_F(DispatchMisuse, AMismatchNamesTheTensorAndBothShapes) {
  const SampleRun sample(*this);
  const Tensor small = makeTensor({VK_FORMAT_R32_SINT, {2, 2}});
  setName(VK_OBJECT_TYPE_TENSOR_ARM, small.handle, "logits");
  setName(VK_OBJECT_TYPE_DATA_GRAPH_PIPELINE_SESSION_ARM, sample.graph.session, "classifier");
  write(sample.graph.set, 1, small.view);
  VkCommandBuffer commands = begin();
  sample.graph.dispatch(commands);
  EXPECT_EQ(vkEndCommandBuffer(commands), VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported(
      R"(tensor "logits" at set 0, binding 1, element 0 is VK_FORMAT_R32_SINT [2, 2] with strides [8, 4], but session "classifier" needs int32 [2, 3] with strides [12, 4])"));
  EXPECT_EQ(resultOf([&] { run(commands); }), VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported("is not executable"));
}

TEST_F(DispatchMisuse, ADescriptorSpoiltAfterSubmissionLosesTheDevice) {
  const SampleRun sample(*this);
  VkSemaphore gate = makeSemaphore(*this, 0);
  submit(queue, {gate, 1, record([&](VkCommandBuffer commands) { sample.graph.dispatch(commands); })});
  const Tensor small = makeTensor({VK_FORMAT_R32_SINT, {2}});
  write(sample.graph.set, 1, small.view);
  signal(*this, gate, 1);
  EXPECT_EQ(vkQueueWaitIdle(queue), VK_ERROR_DEVICE_LOST);
  EXPECT_TRUE(reported("VUID-vkCmdDispatchDataGraphARM-None-09935"));
  EXPECT_EQ(contentsOf<int32_t>(small.memory), Integers(2));
}

TEST_F(DispatchMisuse, FreedMemoryIsNoticedAtSubmission) {
  SampleRun sample(*this);
  const Graph intact = sample.graph;
  const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, 1 << 20};
  VkDeviceMemory memory = VK_NULL_HANDLE;
  check(vkAllocateMemory(device, &info, nullptr, &memory));
  VkTensorARM output = makeUnboundTensor(kSampleShape);
  setName(VK_OBJECT_TYPE_TENSOR_ARM, output, "logits");
  bind(output, memory);
  write(intact.set, 1, makeView(output, VK_FORMAT_R32_SINT));
  sample.graph.session = makeUnboundSession(*this, intact.pipeline);
  sessionRequirements(*this, sample.graph.session);
  bindSession(*this, sample.graph.session, memory, 64);
  const std::vector<std::pair<std::string, VkCommandBuffer>> cases{
      {R"(the memory of tensor "logits" at set 0, binding 1)",
       record([&](VkCommandBuffer commands) { intact.dispatch(commands); })},
      {"the memory of session", record([&](VkCommandBuffer commands) { sample.graph.dispatch(commands); })},
      {R"(copies tensor "logits", whose memory has been freed)",
       record([&](VkCommandBuffer commands) { copyTensor(*this, commands, sample.input.handle, output); })},
  };
  for (const auto& item : cases) run(item.second);
  vkFreeMemory(device, memory, nullptr);
  for (const auto& item : cases) {
    EXPECT_EQ(resultOf([&] { run(item.second); }), VK_ERROR_VALIDATION_FAILED);
    EXPECT_TRUE(reported(item.first));
  }
}

TEST_F(DispatchMisuse, ACopyBetweenElementsOfDifferentSizesIsRefused) {
  const Tensor wide = makeTensor(kSampleShape);
  const Tensor narrow = makeTensor({VK_FORMAT_R8_SINT, kSampleShape.dimensions});
  EXPECT_EQ(resultOf([&] {
              record([&](VkCommandBuffer commands) { copyTensor(*this, commands, wide.handle, narrow.handle); });
            }),
            VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported("differ in size"));
}

TEST_F(DispatchMisuse, BufferCommandsStayInsideTheirBuffers) {
  VkBuffer small = makeBuffer(64).handle;
  VkBuffer large = makeBuffer(128).handle;
  const VkBufferCopy region{0, 0, 128};
  const std::vector<std::pair<std::string, Commands>> cases{
      {"size-00115", [&](VkCommandBuffer commands) { vkCmdCopyBuffer(commands, small, large, 1, &region); }},
      {"size-00116", [&](VkCommandBuffer commands) { vkCmdCopyBuffer(commands, large, small, 1, &region); }},
      {"size-00027", [&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, small, 32, UINT64_MAX - 15, 0); }},
      {"dataSize-00033", [&](VkCommandBuffer commands) { vkCmdUpdateBuffer(commands, small, 60, 8, &region); }},
  };
  for (const auto& item : cases) {
    EXPECT_EQ(resultOf([&] { record(item.second); }), VK_ERROR_VALIDATION_FAILED);
    EXPECT_TRUE(reported(item.first));
  }
}

}  // namespace
}  // namespace scoria::test
