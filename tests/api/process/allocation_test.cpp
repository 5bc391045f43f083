#include "api/harness/samples.hpp"
#include "api/process/watched_heap.hpp"

namespace scoria::test {
namespace {

using Scenario = void (*)(Context&);

/// Runs `scenario` once for each allocation that it makes, with that one failing.
void failEachAllocation(Scenario scenario) {
  watchHeap();
  const auto attempt = [&] {
    return resultOf([&] {
      Context context({.allocator = &kWatchedCallbacks, .onMessage = [](auto, const auto&) {}});
      scenario(context);
    });
  };
  // The first run makes what lasts as long as the process.
  ASSERT_EQ(attempt(), VK_SUCCESS);
  const int64_t liveBefore = heapCounts().live;
  int64_t refusals = 0;
  for (int64_t earlier = 0;; ++earlier) {
    const int64_t madeBefore = heapCounts().made;
    failAllocationAfter(earlier);
    const VkResult result = attempt();
    failAllocationAfter(-1);
    ASSERT_EQ(heapCounts().live, liveBefore) << "leak after allocation " << earlier << " failed";
    if (heapCounts().made - madeBefore <= earlier) {
      ASSERT_EQ(result, VK_SUCCESS);
      break;
    }
    // The scenario checks the result of a run that carries on.
    ASSERT_TRUE(result == VK_ERROR_OUT_OF_HOST_MEMORY || result == VK_SUCCESS)
        << "VkResult " << result << " after allocation " << earlier << " failed";
    refusals += result != VK_SUCCESS ? 1 : 0;
  }
  EXPECT_GT(refusals, 50);
}

TEST(AllocationFailure, InAGraphRun) {
  failEachAllocation([](Context& context) {
    SampleRun sample(context);
    EXPECT_EQ(sample.run(), kSampleOutput);
  });
}

TEST(AllocationFailure, InACachedGraphOnSharedMemory) {
  failEachAllocation([](Context& context) {
    static const GraphBuilder builder = sampleGraph();
    VkPipelineCache cache =
        context.create(vkCreatePipelineCache, vkDestroyPipelineCache, {VK_STRUCTURE_TYPE_PIPELINE_CACHE_CREATE_INFO});
    const GraphCreateInfo info(context, builder, context.makePipelineLayout({makeGraphSetLayout(context, builder)}));
    makeGraphPipeline(context, info.pipeline, cache);
    makeSession(context, makeGraphPipeline(context, info.pipeline, cache));
    importMemory(context, exportFd(context, context.allocate(64, &kExportedMemory).handle), 64);
    VkSemaphore timeline = makeSemaphore(context, 0, &kExportedSemaphore);
    submit(context.queue, {.signal = timeline, .signalValue = 1, .fence = makeFence(context)});
    EXPECT_EQ(waitFor(context, timeline, 1), VK_SUCCESS);
  });
}

TEST(AllocationFailure, InAShaderRun) {
  failEachAllocation([](Context& context) {
    VkDescriptorSetLayout setLayout =
        context.makeSetLayout({VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER});
    VkPipelineLayout layout = context.makePipelineLayout({setLayout});
    const Buffer target = context.makeBuffer(4);
    const Buffer source = context.makeBuffer(4);
    fill(source.memory, Integers{42});
    VkDescriptorSet set = context.makeSet(setLayout);
    context.write(set, 0, target.handle);
    context.write(set, 1, source.handle, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER);
    VkPipeline pipeline = makeWordCopier(context, layout);
    context.run([&](VkCommandBuffer commands) {
      vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
      vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 0, nullptr);
      vkCmdDispatch(commands, 1, 1, 1);
    });
    EXPECT_EQ(contentsOf<int32_t>(target.memory), Integers{42});
  });
}

TEST(AllocationCallbacks, AnObjectUsesItsOwnOrElseItsParents) {
  watchHeap();
  const auto usesCallbacks = [](const VkAllocationCallbacks* ofDevice, const VkAllocationCallbacks* ofObject) {
    const TestDevice context({.allocator = ofDevice});
    const int64_t before = heapCounts().madeByCallbacks;
    const VkEventCreateInfo info{VK_STRUCTURE_TYPE_EVENT_CREATE_INFO};
    VkEvent event = VK_NULL_HANDLE;
    check(vkCreateEvent(context.device, &info, ofObject, &event));
    vkDestroyEvent(context.device, event, ofObject);
    return heapCounts().madeByCallbacks > before;
  };
  EXPECT_TRUE(usesCallbacks(nullptr, &kWatchedCallbacks));
  EXPECT_TRUE(usesCallbacks(&kWatchedCallbacks, nullptr));
  EXPECT_FALSE(usesCallbacks(nullptr, nullptr));
}

TEST(SteadyState, AHundredThousandDispatchesAllocateNothing) {
  watchHeap();
  TestDevice context;
  const SampleRun sample(context);
  VkCommandBuffer commands = context.begin(0, VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT);
  check(vkEndCommandBuffer(commands));
  VkFence fence = makeFence(context);
  const auto dispatchTenTimes = [&] {
    const VkCommandBufferBeginInfo beginning{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    check(vkBeginCommandBuffer(commands, &beginning));
    for (int count = 0; count < 10; ++count) sample.graph.dispatch(commands);
    check(vkEndCommandBuffer(commands));
    submit(context.queue, {.commands = commands, .fence = fence});
    check(waitFor(context, fence));
    check(vkResetFences(context.device, 1, &fence));
  };
  dispatchTenTimes();
  const HeapCounts before = heapCounts();
  for (int round = 0; round < 10'000; ++round) dispatchTenTimes();
  // A second submission record and its two lists are made once, when one is needed before the first is put away.
  EXPECT_LE(heapCounts().made - before.made, 3);
  EXPECT_EQ(contentsOf<int32_t>(sample.output.memory), kSampleOutput);
}

}  // namespace
}  // namespace scoria::test
