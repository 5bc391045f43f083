#include <array>
#include <thread>

#include "api/harness/samples.hpp"

namespace scoria::test {
namespace {

constexpr uint64_t kMillisecond = 1'000'000;

class Queues : public DeviceTest {
 protected:
  VkCommandBuffer writing(uint32_t value, uint32_t family = 0) {
    return record([&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, word.handle, 0, 4, value); }, family);
  }
  uint32_t written() const { return word.memory.as<uint32_t>()[0]; }

  Buffer word = makeBuffer(4);
  VkFence fence = makeFence(*this);
};

using QueueMisuse = Queues;

TEST_F(Queues, WorkProceedsWithNobodyWaiting) {
  submit(queue, {.commands = writing(7), .fence = fence});
  while (vkGetFenceStatus(device, fence) == VK_NOT_READY) std::this_thread::yield();
  EXPECT_EQ(written(), 7);
}

TEST_F(Queues, ASubmissionWaitsForALaterSignalFromTheHost) {
  VkSemaphore timeline = makeSemaphore(*this, 3);
  submit(queue, {timeline, 5, writing(7), timeline, 9, fence});
  signal(*this, timeline, 4);
  EXPECT_EQ(waitFor(*this, fence, 0), VK_TIMEOUT);
  EXPECT_EQ(waitFor(*this, timeline, 9, 2 * kMillisecond), VK_TIMEOUT);
  EXPECT_EQ(written(), 0);
  signal(*this, timeline, 5);
  EXPECT_EQ(waitFor(*this, timeline, 8), VK_SUCCESS);
  EXPECT_EQ(written(), 7);
}

TEST_F(Queues, TimelinesOrderWorkThatWasSubmittedBackwards) {
  VkSemaphore timeline = makeSemaphore(*this, 0);
  submit(queueOf(0, 1), {timeline, 2, writing(3), timeline, 3, fence});
  submit(queueOf(2, 0), {timeline, 1, writing(2, 2), timeline, 2});
  submit(queue, {.commands = writing(1), .signal = timeline, .signalValue = 1});
  EXPECT_EQ(waitFor(*this, fence), VK_SUCCESS);
  EXPECT_EQ(written(), 3);
}

// Vulkan wants the gate opened before the waits are submitted, but only this way are all of them pending at once.
TEST_F(QueueMisuse, BinarySemaphoresAreReusedWhileWorkIsHeldBack) {
  VkSemaphore gate = makeSemaphore(*this, 0);
  const std::array turns{makeSemaphore(*this, {}), makeSemaphore(*this, {})};
  submit(queueOf(0, 1), {.wait = gate, .waitValue = 1, .signal = turns[0]});
  for (uint32_t step = 0; step < 50; ++step) {
    submit(queueOf(0, step % 3), {.wait = turns[step % 2], .commands = writing(step), .signal = turns[1 - step % 2]});
  }
  signal(*this, gate, 1);
  check(vkDeviceWaitIdle(device));
  EXPECT_EQ(written(), 49);
}

TEST_F(Queues, TheOlderSubmitTakesTimelineValuesAndSeveralBatches) {
  VkSemaphore timeline = makeSemaphore(*this, 0);
  const std::array commands{writing(1), writing(2)};
  const uint64_t value = 6;
  const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
  const VkTimelineSemaphoreSubmitInfo signals{
      VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, nullptr, 0, nullptr, 1, &value};
  const VkTimelineSemaphoreSubmitInfo waits{VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, nullptr, 1, &value};
  const std::array<VkSubmitInfo, 2> batches{{
      {VK_STRUCTURE_TYPE_SUBMIT_INFO, &signals, 0, nullptr, nullptr, 1, &commands[0], 1, &timeline},
      {VK_STRUCTURE_TYPE_SUBMIT_INFO, &waits, 1, &timeline, &stage, 1, &commands[1]},
  }};
  check(vkQueueSubmit(queue, 2, batches.data(), fence));
  EXPECT_EQ(waitFor(*this, fence), VK_SUCCESS);
  EXPECT_EQ(written(), 2);
  uint64_t reached = 0;
  check(vkGetSemaphoreCounterValue(device, timeline, &reached));
  EXPECT_EQ(reached, value);
}

TEST_F(Queues, AWaitForAnyFenceReturnsWithTheFirst) {
  VkSemaphore gate = makeSemaphore(*this, 0);
  const std::array fences{makeFence(*this), fence};
  submit(queue, {.wait = gate, .waitValue = 1, .fence = fences[0]});
  check(vkQueueSubmit(queueOf(0, 1), 0, nullptr, fence));
  EXPECT_EQ(vkWaitForFences(device, 2, fences.data(), VK_FALSE, UINT64_MAX), VK_SUCCESS);
  EXPECT_EQ(vkWaitForFences(device, 2, fences.data(), VK_TRUE, kMillisecond), VK_TIMEOUT);
  signal(*this, gate, 1);
  EXPECT_EQ(vkWaitForFences(device, 2, fences.data(), VK_TRUE, UINT64_MAX), VK_SUCCESS);
}

// The specification wants the event set before the submission, but older programs set it afterwards.
TEST_F(QueueMisuse, AWaiterDoesNotRunWorkThatWaitsForIt) {
  VkEvent event = create(vkCreateEvent, vkDestroyEvent, {VK_STRUCTURE_TYPE_EVENT_CREATE_INFO});
  VkCommandBuffer blocked = record([&](VkCommandBuffer commands) {
    vkCmdWaitEvents(commands, 1, &event, VK_PIPELINE_STAGE_HOST_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0, nullptr, 0,
                    nullptr, 0, nullptr);
    vkCmdFillBuffer(commands, word.handle, 0, 4, 2);
    vkCmdResetEvent(commands, event, VK_PIPELINE_STAGE_TRANSFER_BIT);
  });
  VkCommandBuffer first = writing(1);
  for (int round = 0; round < 100; ++round) {
    check(vkResetFences(device, 1, &fence));
    submit(queue, {.commands = first, .fence = fence});
    submit(queue, {.commands = blocked});
    ASSERT_EQ(waitFor(*this, fence), VK_SUCCESS);
    ASSERT_EQ(written(), 1);
    check(vkSetEvent(device, event));
    check(vkQueueWaitIdle(queue));
    ASSERT_EQ(written(), 2);
    ASSERT_EQ(vkGetEventStatus(device, event), VK_EVENT_RESET);
  }
}

TEST_F(QueueMisuse, ARefusedSubmissionSubmitsNothing) {
  const std::array commands{writing(1), begin()};
  const std::array<VkSubmitInfo, 2> batches{{
      {.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands[0]},
      {.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands[1]},
  }};
  EXPECT_EQ(vkQueueSubmit(queue, 2, batches.data(), fence), VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported("is not executable"));
  run([](VkCommandBuffer) {});
  EXPECT_EQ(written(), 0);
  EXPECT_EQ(vkGetFenceStatus(device, fence), VK_NOT_READY);
}

TEST_F(Queues, SecondaryCommandBuffersRunInPlace) {
  VkCommandPool pool = create(vkCreateCommandPool, vkDestroyCommandPool, {VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO});
  const VkCommandBufferAllocateInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, pool,
                                         VK_COMMAND_BUFFER_LEVEL_SECONDARY, 1};
  VkCommandBuffer secondary = VK_NULL_HANDLE;
  check(vkAllocateCommandBuffers(device, &info, &secondary));
  const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
  const VkCommandBufferBeginInfo beginning{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr, 0, &inheritance};
  // Each recording is longer than the last, and reuses its memory.
  for (uint32_t length : {1, 100, 10000}) {
    check(vkResetCommandPool(device, pool, 0));
    check(vkBeginCommandBuffer(secondary, &beginning));
    for (uint32_t value = 1; value <= length; ++value) vkCmdUpdateBuffer(secondary, word.handle, 0, 4, &value);
    check(vkEndCommandBuffer(secondary));
    run([&](VkCommandBuffer commands) { vkCmdExecuteCommands(commands, 1, &secondary); });
    EXPECT_EQ(written(), length);
  }
}

TEST_F(Queues, TimestampsBecomeAvailableInOrder) {
  VkQueryPool pool = create(vkCreateQueryPool, vkDestroyQueryPool,
                            {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_TIMESTAMP, 3});
  vkResetQueryPool(device, pool, 0, 3);
  const Buffer copied = makeBuffer(16);
  run([&](VkCommandBuffer commands) {
    vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, pool, 0);
    vkCmdWriteTimestamp2(commands, VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT, pool, 1);
    vkCmdCopyQueryPoolResults(commands, pool, 0, 2, copied.handle, 0, 8,
                              VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
  });
  std::array<uint64_t, 6> results{9, 9, 9, 9, 9, 9};
  EXPECT_EQ(vkGetQueryPoolResults(device, pool, 0, 3, sizeof(results), results.data(), 16,
                                  VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WITH_AVAILABILITY_BIT),
            VK_NOT_READY);
  const std::span<uint64_t> times = copied.memory.as<uint64_t>();
  EXPECT_EQ(results, (std::array<uint64_t, 6>{times[0], 1, times[1], 1, 9, 0}));
  EXPECT_GT(times[0], 0);
  EXPECT_LE(times[0], times[1]);
}

TEST_F(Queues, ATensorPassesThroughAllFamilies) {
  const SampleRun sample(*this);
  const Tensor staging = makeTensor(kSampleShape);
  fill(staging.memory, kSampleInput);
  fill(sample.input.memory, Integers(kSampleInput.size()));
  const auto transfer = [&](VkCommandBuffer commands, VkTensorARM tensor, uint32_t from, uint32_t to) {
    const VkTensorMemoryBarrierARM barrier{.sType = VK_STRUCTURE_TYPE_TENSOR_MEMORY_BARRIER_ARM,
                                           .srcQueueFamilyIndex = from,
                                           .dstQueueFamilyIndex = to,
                                           .tensor = tensor};
    const VkDependencyInfo dependency{VK_STRUCTURE_TYPE_DEPENDENCY_INFO, &barrier};
    vkCmdPipelineBarrier2(commands, &dependency);
  };
  VkCommandBuffer upload = record(
      [&](VkCommandBuffer commands) {
        copyTensor(*this, commands, staging.handle, sample.input.handle);
        transfer(commands, sample.input.handle, 2, 1);
      },
      2);
  VkCommandBuffer infer = record(
      [&](VkCommandBuffer commands) {
        transfer(commands, sample.input.handle, 2, 1);
        sample.graph.dispatch(commands);
        transfer(commands, sample.output.handle, 1, 0);
      },
      1);
  const Tensor result = makeTensor(kSampleShape);
  VkCommandBuffer download = record([&](VkCommandBuffer commands) {
    transfer(commands, sample.output.handle, 1, 0);
    copyTensor(*this, commands, sample.output.handle, result.handle);
  });
  const VkFrameBoundaryTensorsARM tensors{VK_STRUCTURE_TYPE_FRAME_BOUNDARY_TENSORS_ARM, nullptr, 1, &result.handle};
  const VkFrameBoundaryEXT boundary{VK_STRUCTURE_TYPE_FRAME_BOUNDARY_EXT, &tensors,
                                    VK_FRAME_BOUNDARY_FRAME_END_BIT_EXT};
  VkSemaphore timeline = makeSemaphore(*this, 0);
  submit(queueOf(2, 0), {timeline, 0, upload, timeline, 1});
  submit(queueOf(1, 0), {timeline, 1, infer, timeline, 2});
  submit(queue, {.wait = timeline, .waitValue = 2, .commands = download, .fence = fence, .pNext = &boundary});
  check(waitFor(*this, fence));
  EXPECT_EQ(contentsOf<int32_t>(result.memory), kSampleOutput);
}

TEST_F(Queues, AnImportedFenceIsTemporaryUntilItsReset) {
  constexpr auto kType = VK_EXTERNAL_FENCE_HANDLE_TYPE_OPAQUE_FD_BIT;
  const VkExportFenceCreateInfo exported{VK_STRUCTURE_TYPE_EXPORT_FENCE_CREATE_INFO, nullptr, kType};
  TestDevice other;
  const VkFenceGetFdInfoKHR request{VK_STRUCTURE_TYPE_FENCE_GET_FD_INFO_KHR, nullptr, makeFence(other, &exported),
                                    kType};
  VkImportFenceFdInfoKHR import{VK_STRUCTURE_TYPE_IMPORT_FENCE_FD_INFO_KHR, nullptr, fence,
                                VK_FENCE_IMPORT_TEMPORARY_BIT, kType};
  check(other.vkGetFenceFdKHR(other.device, &request, &import.fd));
  check(vkImportFenceFdKHR(device, &import));
  EXPECT_EQ(vkGetFenceStatus(device, fence), VK_NOT_READY);
  submit(other.queue, {.fence = request.fence});
  EXPECT_EQ(waitFor(*this, fence), VK_SUCCESS);
  check(vkResetFences(device, 1, &fence));
  EXPECT_EQ(vkGetFenceStatus(device, fence), VK_NOT_READY);
  EXPECT_EQ(vkGetFenceStatus(other.device, request.fence), VK_SUCCESS);
}

TEST_F(Queues, AnImportedBinarySemaphoreIsTemporaryUntilItsWait) {
  TestDevice other;
  VkSemaphore gate = makeSemaphore(other, 0);
  VkSemaphore theirs = makeSemaphore(other, {}, &kExportedSemaphore);
  VkSemaphore ours = makeSemaphore(*this, {});
  importSemaphore(*this, ours, exportFd(other, theirs), VK_SEMAPHORE_IMPORT_TEMPORARY_BIT);
  submit(other.queue, {.wait = gate, .waitValue = 1, .signal = theirs});
  submit(queue, {.wait = ours, .commands = writing(1), .fence = fence});
  EXPECT_EQ(waitFor(*this, fence, 2 * kMillisecond), VK_TIMEOUT);
  signal(other, gate, 1);
  EXPECT_EQ(waitFor(*this, fence), VK_SUCCESS);
  submit(queue, {.signal = ours});
  submit(queue, {.wait = ours, .commands = writing(2)});
  check(vkQueueWaitIdle(queue));
  EXPECT_EQ(written(), 2);
}

}  // namespace
}  // namespace scoria::test
