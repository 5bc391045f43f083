// What SCORIA_CHECK says of synchronisation. The fixture fails a test on any message that it does not take.

#include <random>

#include "api/harness/samples.hpp"
#include "api/shader/shader_test.hpp"
#include "client/drawing.hpp"

namespace scoria::test {
namespace {

struct AccessScope {
  VkPipelineStageFlags2 stage;
  VkAccessFlags2 read, write;
};
constexpr AccessScope kShader{VK_PIPELINE_STAGE_2_COMPUTE_SHADER_BIT, VK_ACCESS_2_SHADER_READ_BIT,
                              VK_ACCESS_2_SHADER_WRITE_BIT};
constexpr AccessScope kGraph{VK_PIPELINE_STAGE_2_DATA_GRAPH_BIT_ARM, VK_ACCESS_2_DATA_GRAPH_READ_BIT_ARM,
                             VK_ACCESS_2_DATA_GRAPH_WRITE_BIT_ARM};
constexpr AccessScope kCopy{VK_PIPELINE_STAGE_2_COPY_BIT, VK_ACCESS_2_TRANSFER_READ_BIT,
                            VK_ACCESS_2_TRANSFER_WRITE_BIT};

/// A command that reads one tensor and writes another.
struct Step {
  AccessScope scope;
  size_t from, to;
  Context::Commands record;
};

class Workshop : Checked, public TestDevice {
 public:
  Workshop() {
    for (const char* name : {"a", "b", "c", "d"}) {
      tensors.push_back(tensorOf(*this, kSampleShape, kSampleInput));
      setName(VK_OBJECT_TYPE_TENSOR_ARM, tensors.back().handle, name);
    }
  }

  Step step(const AccessScope& scope, size_t from, size_t to) {
    if (&scope == &kCopy)
      return {scope, from, to, [=, this](VkCommandBuffer commands) {
                copyTensor(*this, commands, tensors[from].handle, tensors[to].handle);
              }};
    if (&scope == &kGraph) {
      return {scope, from, to,
              [graph = Graph(*this, sampleGraph(), {tensors[from].view, tensors[to].view})](VkCommandBuffer commands) {
                graph.dispatch(commands);
              }};
    }
    const BoundResources bound(*this, {tensors[from], tensors[to]});
    if (copier_ == VK_NULL_HANDLE) {
      copier_ = makePipeline(*this, glsl(R"glsl(
        layout(local_size_x = 3, local_size_y = 2) in;
        layout(binding = 0) uniform tensorARM<int, 2> source;
        layout(binding = 1) uniform tensorARM<int, 2> target;
        void main() {
          uint at[2] = uint[](gl_LocalInvocationID.y, gl_LocalInvocationID.x);
          int value;
          tensorReadARM(source, at, value);
          tensorWriteARM(target, at, value);
        })glsl"),
                             bound.layout);
    }
    return {scope, from, to, [bound, this](VkCommandBuffer commands) {
              bound.bind(commands, copier_);
              vkCmdDispatch(commands, 1, 1, 1);
            }};
  }

  void barrier(VkCommandBuffer commands, size_t tensor, const AccessScope& before, const AccessScope& after) const {
    const VkTensorMemoryBarrierARM barrier{VK_STRUCTURE_TYPE_TENSOR_MEMORY_BARRIER_ARM,
                                           nullptr,
                                           before.stage,
                                           before.write,
                                           after.stage,
                                           after.read | after.write,
                                           VK_QUEUE_FAMILY_IGNORED,
                                           VK_QUEUE_FAMILY_IGNORED,
                                           tensors[tensor].handle};
    const VkDependencyInfo dependency{VK_STRUCTURE_TYPE_DEPENDENCY_INFO, &barrier};
    vkCmdPipelineBarrier2(commands, &dependency);
  }

  /// With no barrier at its end.
  VkCommandBuffer only(const Commands& commands) {
    VkCommandBuffer commandBuffer = begin();
    commands(commandBuffer);
    client::check(vkEndCommandBuffer(commandBuffer));
    return commandBuffer;
  }

  void runBoth(const Step& first, const Commands& between, const Step& second) {
    run([&](VkCommandBuffer commands) {
      first.record(commands);
      if (between) between(commands);
      second.record(commands);
    });
  }

  std::vector<Tensor> tensors;

 private:
  VkPipeline copier_ = VK_NULL_HANDLE;
};

class HazardMisuse : public testing::Test, public Workshop {};

TEST_F(HazardMisuse, AReadAfterAWriteNamesBothAndTheCure) {
  const Step write = step(kShader, 0, 1), read = step(kGraph, 1, 2);
  runBoth(write, [&](VkCommandBuffer commands) { barrier(commands, 1, kShader, kGraph); }, read);
  EXPECT_FALSE(hasError());
  runBoth(write, {}, read);
  const std::vector<Message> messages = takeMessages();
  ASSERT_EQ(messages.size(), 1);
  EXPECT_EQ(messages[0].text.find("SYNC-HAZARD-READ-AFTER-WRITE: a graph in"), 0) << messages[0].text;
  for (const char* part : {"(command 6 of", "reads tensor \"b\", which a dispatch of", "(command 3 of",
                           "from COMPUTE_SHADER / SHADER_WRITE to DATA_GRAPH / DATA_GRAPH_READ"})
    EXPECT_NE(messages[0].text.find(part), std::string::npos) << messages[0].text;
}

TEST_F(HazardMisuse, ABarrierMustHaveTheRightTensorStagesAndAccesses) {
  const std::vector<std::tuple<size_t, AccessScope, AccessScope>> wrong{{3, kCopy, kGraph},
                                                                        {1, kShader, kGraph},
                                                                        {1, kCopy, kShader},
                                                                        {1, {kCopy.stage}, kGraph},
                                                                        {1, kCopy, {kGraph.stage}}};
  for (const auto& given : wrong) {
    runBoth(
        step(kCopy, 0, 1),
        [&](VkCommandBuffer commands) { std::apply([&](auto... parts) { barrier(commands, parts...); }, given); },
        step(kGraph, 1, 2));
    EXPECT_TRUE(reported("SYNC-HAZARD-READ-AFTER-WRITE"));
  }
}

TEST_F(HazardMisuse, WritesNeedOrderAfterReadsAndAFlushAfterWrites) {
  const auto onlyOrder = [&](VkCommandBuffer commands) { barrier(commands, 3, {kGraph.stage}, {kCopy.stage}); };
  runBoth(step(kGraph, 0, 1), onlyOrder, step(kCopy, 2, 0));
  runBoth(
      step(kGraph, 0, 1), [&](VkCommandBuffer commands) { barrier(commands, 1, kGraph, kCopy); }, step(kCopy, 2, 1));
  EXPECT_FALSE(hasError());
  runBoth(step(kGraph, 0, 1), {}, step(kCopy, 2, 0));
  EXPECT_TRUE(reported("SYNC-HAZARD-WRITE-AFTER-READ"));
  runBoth(step(kGraph, 0, 1), onlyOrder, step(kCopy, 2, 1));
  EXPECT_TRUE(reported("SYNC-HAZARD-WRITE-AFTER-WRITE"));
}

TEST_F(HazardMisuse, TwoDispatchesShareASession) {
  Graph first(*this, sampleGraph(), {tensors[0].view, tensors[1].view});
  Graph second = first;
  second.set = makeSet(first.setLayout);
  write(second.set, 0, tensors[2].view);
  write(second.set, 1, tensors[3].view);
  setName(VK_OBJECT_TYPE_DATA_GRAPH_PIPELINE_SESSION_ARM, first.session, "shared");
  const auto stepOf = [](const Graph& graph) {
    return Step{.record = [&](VkCommandBuffer commands) { graph.dispatch(commands); }};
  };
  runBoth(stepOf(first), [&](VkCommandBuffer commands) { barrier(commands, 1, kGraph, kGraph); }, stepOf(second));
  EXPECT_FALSE(hasError());
  runBoth(stepOf(first), {}, stepOf(second));
  EXPECT_TRUE(reported("session \"shared\", which a graph"));
}

TEST_F(HazardMisuse, AnEventCoversOnlyWhatCameBeforeIt) {
  const Step write = step(kCopy, 0, 1), read = step(kGraph, 1, 2);
  const VkMemoryBarrier2 masks{
      VK_STRUCTURE_TYPE_MEMORY_BARRIER_2, nullptr, kCopy.stage, kCopy.write, kGraph.stage, kGraph.read};
  const VkDependencyInfo dependency{
      .sType = VK_STRUCTURE_TYPE_DEPENDENCY_INFO, .memoryBarrierCount = 1, .pMemoryBarriers = &masks};
  for (const bool isEarly : {false, true}) {
    VkEvent event = create(vkCreateEvent, vkDestroyEvent, {VK_STRUCTURE_TYPE_EVENT_CREATE_INFO});
    run([&](VkCommandBuffer commands) {
      if (isEarly) vkCmdSetEvent2(commands, event, &dependency);
      write.record(commands);
      if (!isEarly) vkCmdSetEvent2(commands, event, &dependency);
      vkCmdWaitEvents2(commands, 1, &event, &dependency);
      read.record(commands);
    });
    EXPECT_EQ(static_cast<bool>(reported("SYNC-HAZARD-READ-AFTER-WRITE")), isEarly);
  }
}

TEST_F(HazardMisuse, SubmissionsNeedASemaphoreOrAWaitOnTheHost) {
  for (VkQueue other : {queue, queueOf(0, 1)}) {
    VkCommandBuffer write = only(step(kGraph, 0, 1).record), read = only(step(kCopy, 1, 2).record);
    VkSemaphore semaphore = makeSemaphore(*this, std::nullopt);
    submit(queue, {.commands = write, .signal = semaphore});
    submit(other, {.wait = semaphore, .commands = read});
    vkDeviceWaitIdle(device);
    VkFence fence = makeFence(*this);
    submit(queue, {.commands = write, .fence = fence});
    waitFor(*this, fence);
    submit(other, {.commands = read});
    vkDeviceWaitIdle(device);
    EXPECT_FALSE(hasError());

    submit(queue, {.commands = write});
    submit(other, {.commands = read});
    vkDeviceWaitIdle(device);
    EXPECT_TRUE(reported(other == queue ? "Put a barrier" : "different queues"));
  }
}

TEST_F(HazardMisuse, AGraphReadsWhatAPassDrewIntoItsAlias) {
  const Image image(*this, VK_FORMAT_R32_SINT, {3, 2},
                    VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TENSOR_ALIASING_BIT_ARM);
  setName(VK_OBJECT_TYPE_IMAGE, image.handle, "target");
  const Graph graph(*this, sampleGraph(), {image.alias(*this, VK_FORMAT_R32_SINT, 1).view, tensors[0].view});
  const Step draw{.record = [&](VkCommandBuffer commands) { Targets{image}.render(commands, [] {}); }};
  const Step read{.record = [&](VkCommandBuffer commands) { graph.dispatch(commands); }};
  runBoth(
      draw,
      [&](VkCommandBuffer commands) {
        image.transition(commands, VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_TENSOR_ALIASING_ARM);
      },
      read);
  EXPECT_FALSE(hasError());
  runBoth(draw, fullBarrier, read);
  EXPECT_TRUE(reported("SCORIA-ALIASING-LAYOUT"));
  runBoth(draw, {}, read);
  EXPECT_TRUE(reported("reads image \"target\" alias tensor"));
}

struct Dependency {
  size_t before, tensor;  // It stands before that step.
  AccessScope source;
};

/// For each use of a tensor, one barrier from the last write, and one from each read since.
std::vector<Dependency> dependenciesOf(const std::vector<Step>& steps) {
  std::vector<Dependency> dependencies;
  for (size_t later = 0; later < steps.size(); ++later) {
    for (const size_t tensor : {steps[later].from, steps[later].to}) {
      for (size_t earlier = later; earlier-- > 0;) {
        const Step& step = steps[earlier];
        if (step.from == tensor && tensor == steps[later].to)
          dependencies.push_back({later, tensor, {step.scope.stage}});
        if (step.to != tensor) continue;
        dependencies.push_back({later, tensor, step.scope});
        break;
      }
    }
  }
  return dependencies;
}

TEST(HazardPropertyMisuse, RightStreamsAreSilentUntilANeededBarrierGoes) {
  size_t removals = 0;
  for (uint32_t seed = 0; seed < 25; ++seed) {
    std::mt19937 random(seed);
    Workshop workshop;
    std::vector<Step> steps;
    while (steps.size() < 10) {
      const size_t from = random() % 4, to = (from + 1 + random() % 3) % 4;
      steps.push_back(workshop.step(*std::array{&kShader, &kGraph, &kCopy}[random() % 3], from, to));
    }
    const std::vector<Dependency> dependencies = dependenciesOf(steps);
    const auto runWithout = [&](const Dependency* missing) {
      for (size_t first = 0, end = 0; first < steps.size(); first = end) {
        end = std::min(steps.size(), first + 1 + random() % 6);
        submit(workshop.queue, {.commands = workshop.only([&](VkCommandBuffer commands) {
                 for (size_t index = first; index < end; ++index) {
                   for (const Dependency& one : dependencies) {
                     if (one.before == index && &one != missing)
                       workshop.barrier(commands, one.tensor, one.source, steps[index].scope);
                   }
                   steps[index].record(commands);
                 }
               })});
      }
      vkDeviceWaitIdle(workshop.device);
    };
    runWithout(nullptr);
    ASSERT_FALSE(workshop.hasError()) << "seed " << seed;

    // Nothing else can flush a write for the step that comes right after it.
    std::vector<const Dependency*> needed;
    for (const Dependency& one : dependencies) {
      if (one.source.write != 0 && steps[one.before - 1].to == one.tensor) needed.push_back(&one);
    }
    if (needed.empty()) continue;
    runWithout(needed[random() % needed.size()]);
    ASSERT_TRUE(workshop.reported("-AFTER-WRITE")) << "seed " << seed;
    ++removals;
  }
  EXPECT_GT(removals, 20);
}

TEST(WorkgroupRaceMisuse, IsFoundWithoutABarrierOnly) {
  const ScopedVariable check("SCORIA_CHECK", "1");
  TestDevice device;
  const auto logOf = [&](uint32_t writers, uint32_t waits) {
    testing::internal::CaptureStderr();
    runShader(device, glsl(R"glsl(
      layout(local_size_x = 32) in;
      layout(binding = 0) buffer Values { uint writers, waits, values[]; };
      shared uint held[32];
      void main() {
        uint lane = gl_LocalInvocationIndex;
        if (lane < writers) held[lane] = lane;
        if (waits != 0) barrier();
        values[lane] = held[lane / 2];
      })glsl"),
              {bufferOf(device, tabulate<uint32_t>(34, [&](uint32_t index) { return index == 0 ? writers : waits; }))});
    return testing::internal::GetCapturedStderr();
  };
  EXPECT_EQ(logOf(32, 1), "");
  EXPECT_NE(logOf(32, 0).find("race in workgroup memory"), std::string::npos);
  EXPECT_NE(logOf(8, 1).find("read before it is written"), std::string::npos);
}

TEST(WorkgroupRaceMisuse, TellsTheHalvesOfAWordApart) {
  const ScopedVariable check("SCORIA_CHECK", "1");
  TestDevice device;
  const auto logOf = [&](uint32_t other) {
    testing::internal::CaptureStderr();
    runShader(device, glsl(R"glsl(
      layout(local_size_x = 32) in;
      layout(binding = 0) buffer Values { uint other, values[]; };
      shared uint words[32];
      shared uint16_t halves[32];
      void main() {
        uint lane = gl_LocalInvocationIndex, own = lane % 16 * 2 + lane / 16;
        words[lane] = lane;
        barrier();
        halves[own] = uint16_t(lane);
        values[lane] = words[31 - lane] + halves[own ^ other];
      })glsl"),
              {bufferOf(device, std::vector<uint32_t>(33, other))});
    return testing::internal::GetCapturedStderr();
  };
  EXPECT_EQ(logOf(0), "");
  EXPECT_NE(logOf(1).find("race in workgroup memory"), std::string::npos);
}

}  // namespace
}  // namespace scoria::test
