// Vulkan's promises about time and progress. Dispatches last until the host releases them, so no test reads a clock.

#include <pthread.h>

#include <atomic>
#include <thread>

#include "api/harness/samples.hpp"
#include "api/shader/shader_test.hpp"

namespace scoria::test {
namespace {

constexpr uint64_t kMillisecond = 1'000'000;

VkCommandBuffer recordDispatch(Context& context, std::span<const uint32_t> spirv, const Buffer& buffer,
                               uint32_t groups) {
  const BoundResources bound(context, {buffer});
  VkPipeline pipeline = makePipeline(context, spirv, bound.layout);
  context.setName(VK_OBJECT_TYPE_PIPELINE, pipeline, "spinner");
  return context.record([&](VkCommandBuffer commands) {
    bound.bind(commands, pipeline);
    vkCmdDispatch(commands, groups, 1, 1);
  });
}

/// A dispatch that holds every thread that it gets until it is released.
class Spinner {
 public:
  explicit Spinner(Context& context)
      : fence(makeFence(context)), context_(context), words_(bufferOf(context, Words(2))) {
    const std::span<const uint32_t> spirv = glsl(R"glsl(
      layout(binding = 0) buffer Words { uint begun, released; };
      void main() {
        atomicAdd(begun, 1);
        while (atomicOr(released, 0) == 0) {}
      })glsl");
    submit(context.queue, {.commands = recordDispatch(context, spirv, words_, 256), .fence = fence});
    while (word(0) == 0) std::this_thread::yield();
  }

  VkResult release() {
    word(1) = 1;
    return waitFor(context_, fence);
  }

  VkFence fence;

 private:
  std::atomic_ref<uint32_t> word(size_t index) const { return std::atomic_ref(words_.memory.as<uint32_t>()[index]); }

  Context& context_;
  Buffer words_;
};

using Scheduling = DeviceTest;

TEST_F(Scheduling, AWaitEndsAtItsTimeoutWhateverRuns) {
  Spinner spinner(*this);
  EXPECT_EQ(waitFor(*this, spinner.fence, 20 * kMillisecond), VK_TIMEOUT);
  EXPECT_EQ(waitFor(*this, makeSemaphore(*this, 0), 1, 20 * kMillisecond), VK_TIMEOUT);
  EXPECT_EQ(spinner.release(), VK_SUCCESS);
}

TEST_F(Scheduling, OtherQueuesAndDevicesProceedBesideALongDispatch) {
  Spinner spinner(*this);
  const Buffer large = makeBuffer(8 << 20);
  VkFence filled = makeFence(*this);
  submit(queueOf(0, 1), {.commands = record([&](VkCommandBuffer commands) {
                           vkCmdFillBuffer(commands, large.handle, 0, VK_WHOLE_SIZE, 7);
                         }),
                         .fence = filled});
  EXPECT_EQ(waitFor(*this, filled), VK_SUCCESS);
  EXPECT_EQ(large.memory.as<uint32_t>()[(2 << 20) - 1], 7U);
  TestDevice other;
  EXPECT_EQ(SampleRun(other).run(), kSampleOutput);
  EXPECT_EQ(spinner.release(), VK_SUCCESS);
}

TEST_F(Scheduling, AWorkgroupMayWaitForTheOneBefore) {
  const std::span<const uint32_t> chain = glsl(R"glsl(
    layout(binding = 0) buffer Sums { uint sums[]; };
    void main() {
      uint group = gl_WorkGroupID.x, before = 0;
      while (group != 0 && before == 0) before = atomicOr(sums[group - 1], 0);
      atomicExchange(sums[group], before + 1);
    })glsl");
  for (const uint32_t groups : {4, 500}) {
    for (const uint64_t timeout : {kMillisecond, UINT64_MAX}) {
      const Buffer sums = bufferOf(*this, Words(groups));
      VkFence fence = makeFence(*this);
      submit(queue, {.commands = recordDispatch(*this, chain, sums, groups), .fence = fence});
      while (waitFor(*this, fence, timeout) == VK_TIMEOUT) continue;
      EXPECT_EQ(sums.memory.as<uint32_t>().back(), groups);
    }
  }
}

TEST(SchedulingProcess, AThreadWithASmallStackMayWait) {
  TestDevice context;
  const Buffer values = bufferOf(context, Words(64));
  VkCommandBuffer commands = recordDispatch(context, glsl(R"glsl(
    layout(local_size_x = 8) in;
    layout(binding = 0) buffer Values { uint values[]; };
    void main() {
      uint at = gl_GlobalInvocationID.x;
      dmat4 many[64];
      for (uint i = 0; i < 64; ++i) many[i] = dmat4(values[at] + i);
      values[at] = uint(many[values[at] % 64][1][1]) / 2 + 1;
    })glsl"),
                                            values, 8);
  std::function<void()> waits = [&] {
    for (int round = 0; round < 20; ++round) {
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
      context.run(commands);
    }
  };
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, 128 << 10);
  pthread_t thread{};
  const auto call = [](void* function) -> void* {
    (*static_cast<std::function<void()>*>(function))();
    return nullptr;
  };
  ASSERT_EQ(pthread_create(&thread, &attributes, call, &waits), 0);
  pthread_join(thread, nullptr);
  pthread_attr_destroy(&attributes);
  EXPECT_EQ(contentsOf<uint32_t>(values.memory), Words(64, 20));
}

TEST(TimeoutMisuse, AnEndlessShaderLosesTheDevice) {
  const ScopedVariable timeout("SCORIA_TIMEOUT", "0.2");
  TestDevice context;
  const Spinner spinner(context);
  EXPECT_EQ(waitFor(context, spinner.fence), VK_ERROR_DEVICE_LOST);
  EXPECT_EQ(vkDeviceWaitIdle(context.device), VK_ERROR_DEVICE_LOST);
  EXPECT_TRUE(context.reported("the shader \"spinner\" has run for 200 ms"));
}

TEST(TimeoutMisuse, ALoopWithNoEffectEndsToo) {
  const ScopedVariable timeout("SCORIA_TIMEOUT", "0.2");
  TestDevice context;
  VkCommandBuffer commands = recordDispatch(context, glsl(R"glsl(
    layout(local_size_x = 64) in;
    layout(binding = 0) buffer Values { uint values[]; };
    void main() {
      for (uint i = values[0]; i != 1; i += 2) barrier();
      values[0] = 1;
    })glsl"),
                                            bufferOf(context, Words{0}), 65535);
  EXPECT_EQ(resultOf([&] { context.run(commands); }), VK_ERROR_DEVICE_LOST);
  EXPECT_TRUE(context.reported("SCORIA_TIMEOUT"));
}

TEST(SchedulingProcess, ADispatchOfThirtySecondsGetsOneWarning) {
  const ScopedVariable threads("SCORIA_THREADS", "1");
  TestDevice context;
  Spinner spinner(context);
  std::vector<Message> messages;
  while (messages.empty() && waitFor(context, spinner.fence, 200 * kMillisecond) == VK_TIMEOUT)
    messages = context.takeMessages();
  EXPECT_EQ(waitFor(context, spinner.fence, 200 * kMillisecond), VK_TIMEOUT);
  EXPECT_EQ(spinner.release(), VK_SUCCESS);
  ASSERT_EQ(messages.size(), 1U);
  EXPECT_FALSE(messages[0].isError);
  EXPECT_NE(messages[0].text.find("the shader \"spinner\" has run for 30 s"), std::string::npos) << messages[0].text;
}

}  // namespace
}  // namespace scoria::test
