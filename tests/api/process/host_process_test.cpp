#include <dirent.h>
#include <sched.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cfenv>
#include <csignal>
#include <cstring>
#include <ctime>
#include <fstream>
#include <thread>

#include "api/harness/samples.hpp"
#include "api/process/watched_heap.hpp"

namespace scoria::test {
namespace {

/// Runs `body` in a fresh process that has not loaded the driver, and leaves it through exit().
void inNewProcess(const std::function<void()>& body) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto runAndExit = [&] {
    body();
    const testing::TestResult& result = *testing::UnitTest::GetInstance()->current_test_info()->result();
    for (int part = 0; part < result.total_part_count(); ++part)
      std::fputs(result.GetTestPartResult(part).message(), stderr);
    std::exit(result.Failed() ? 1 : 0);
  };
  EXPECT_EXIT(runAndExit(), testing::ExitedWithCode(0), "");
}

/// Runs `body` in a fork, and returns a function that waits for it and checks that it passed.
[[nodiscard]] std::function<void()> inFork(const std::function<void()>& body) {
  const pid_t child = fork();
  if (child == 0) _exit(resultOf(body) == VK_SUCCESS && !testing::Test::HasFailure() ? 0 : 1);
  return [child] {
    int status = -1;
    EXPECT_EQ(waitpid(child, &status, 0), child);
    EXPECT_EQ(status, 0);
  };
}

int entriesOf(const char* folder) {
  int count = 0;
  DIR* listing = opendir(folder);
  while (readdir(listing) != nullptr) ++count;
  closedir(listing);
  return count - 2;
}

std::string contentsOfFile(const std::string& path) {
  std::string text;
  std::getline(std::ifstream(path), text, '\0');
  return text;
}

/// A copy that is large enough to be spread over the pool's threads.
VkCommandBuffer recordLargeCopies(Context& context, int count) {
  constexpr VkDeviceSize kBytes = 4 << 20;
  const std::array buffers{context.makeBuffer(kBytes), context.makeBuffer(kBytes)};
  return context.record([&](VkCommandBuffer commands) {
    const VkBufferCopy region{0, 0, kBytes};
    for (int index = 0; index < count; ++index)
      vkCmdCopyBuffer(commands, buffers[0].handle, buffers[1].handle, 1, &region);
  });
}

void runSampleOnNewDevice() {
  TestDevice context;
  context.run(recordLargeCopies(context, 4));
  EXPECT_EQ(SampleRun(context).run(), kSampleOutput);
}

int64_t mappedPages() { return std::stoll(contentsOfFile("/proc/self/statm")); }

/// GCC 12's thread sanitizer keeps 1,152 KiB for each dlopen and dlclose, of which the loader makes some per instance.
int64_t pagesThatLoadingCostsTheSanitizer() {
#ifdef __SANITIZE_THREAD__
  const int64_t before = mappedPages();
  const VkInstanceCreateInfo info{VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
  VkInstance instance = VK_NULL_HANDLE;
  check(vkCreateInstance(&info, nullptr, &instance));
  vkDestroyInstance(instance, nullptr);
  return mappedPages() - before;
#else
  return 0;
#endif
}

TEST(HostProcess, AThousandCyclesLeaveNoMemoryThreadsOrFiles) {
  inNewProcess([] {
    watchHeap();
    const auto cycle = [] {
      TestDevice context;
      context.allocate(1 << 20, &kExportedMemory);
      context.allocate(3 << 20);
      makeSemaphore(context, 0, &kExportedSemaphore);
      EXPECT_EQ(SampleRun(context).run(), kSampleOutput);
    };
    const auto measure = [] {
      return std::array<int64_t, 3>{heapCounts().live, entriesOf("/proc/self/fd"), mappedPages()};
    };
    for (int warm = 0; warm < 10; ++warm) cycle();
    const int64_t sanitizersPages = 1000 * pagesThatLoadingCostsTheSanitizer();
    const auto [blocks, files, pages] = measure();
    const int threads = entriesOf("/proc/self/task");
    for (int round = 0; round < 1000; ++round) cycle();
    EXPECT_EQ(measure()[0], blocks);
    EXPECT_EQ(measure()[1], files);
    // Leaking either allocation would take a gigabyte. The C library may map one more arena for a new thread.
    EXPECT_LT((measure()[2] - pages - sanitizersPages) * sysconf(_SC_PAGESIZE), 512 << 20);
    // A thread that has been joined may stay listed for a moment.
    EXPECT_LE(entriesOf("/proc/self/task"), threads + 1);
  });
}

TEST(HostProcess, NoThreadStartsBeforeThereIsWork) {
  inNewProcess([] {
    const int threads = entriesOf("/proc/self/task");
    const TestDevice context;
    EXPECT_EQ(entriesOf("/proc/self/task"), threads);
  });
}

TEST(HostProcess, AnIdleDriverGoesToSleep) {
  TestDevice context;
  context.run(recordLargeCopies(context, 20));
  VkSemaphore gate = makeSemaphore(context, 0);
  submit(context.queueOf(0, 1), {.wait = gate, .waitValue = 1});
  bool slept = false;
  for (int window = 0; window < 200 && !slept; ++window) {
    const std::clock_t before = std::clock();
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    slept = std::clock() - before < CLOCKS_PER_SEC / 2000;
  }
  EXPECT_TRUE(slept);
  signal(context, gate, 1);
}

TEST(HostProcess, ObjectsMayBeUsedAndDestroyedByAStaticDestructor) {
  inNewProcess([] {
    // Made before the driver is loaded, so destroyed after all that the driver might have registered.
    static struct Holder {
      std::optional<Context> context;
      std::optional<SampleRun> sample;
      ~Holder() {
        if (sample->run() != kSampleOutput) _exit(1);
      }
    } holder;
    Context& context = holder.context.emplace();
    holder.sample.emplace(context);
    context.run(recordLargeCopies(context, 20));
    makeWordCopier(context, context.makePipelineLayout({context.makeSetLayout(
                                {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER})}));
  });
}

// By then oneTBB's own static objects are gone, so the pool must not start.
TEST(HostProcess, TheFirstParallelWorkMayComeFromAStaticDestructor) {
  inNewProcess([] {
    static struct Holder {
      std::optional<Context> context;
      VkCommandBuffer copies = VK_NULL_HANDLE;
      ~Holder() {
        if (resultOf([&] { context->run(copies); }) != VK_SUCCESS) _exit(1);
      }
    } holder;
    holder.copies = recordLargeCopies(holder.context.emplace(), 20);
  });
}

TEST(HostProcess, ItMayExitWithWorkInFlight) {
  inNewProcess([] {
    static auto* abandoned = new Context;
    const SampleRun sample(*abandoned);
    VkCommandBuffer copies = recordLargeCopies(*abandoned, 10'000);
    VkCommandBuffer graphs = abandoned->record([&](VkCommandBuffer commands) { sample.graph.dispatch(commands); });
    VkFence started = makeFence(*abandoned);
    submit(abandoned->queue, {.fence = started});
    submit(abandoned->queue, {.commands = copies});
    for (int count = 0; count < 1000; ++count) submit(abandoned->queueOf(0, 1), {.commands = graphs});
    submit(abandoned->queueOf(0, 2), {.wait = makeSemaphore(*abandoned, 0), .waitValue = 1});
    EXPECT_EQ(waitFor(*abandoned, started), VK_SUCCESS);
  });
}

TEST(HostProcess, ItMayForkBeforeCreatingADevice) {
  inNewProcess([] {
    const VkInstanceCreateInfo info{VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
    VkInstance instance = VK_NULL_HANDLE;
    check(vkCreateInstance(&info, nullptr, &instance));
    const auto join = inFork(runSampleOnNewDevice);
    runSampleOnNewDevice();
    join();
    vkDestroyInstance(instance, nullptr);
  });
}

// The thread sanitizer allows no new thread after a process with several has forked.
#ifndef __SANITIZE_THREAD__
TEST(HostProcess, AForkedChildsOwnDeviceGetsItsThreads) {
  const auto threadsGained = [] {
    const int before = entriesOf("/proc/self/task");
    TestDevice context;
    VkFence fence = makeFence(context);
    submit(context.queue, {.commands = recordLargeCopies(context, 50), .fence = fence});
    EXPECT_EQ(waitFor(context, fence, 600'000'000'000), VK_SUCCESS);
    return entriesOf("/proc/self/task") - before;
  };
  inNewProcess([&] {
    const ScopedVariable two("SCORIA_THREADS", "2");
    const int inParent = threadsGained();
    inFork([&] { EXPECT_GE(threadsGained(), inParent); })();
  });
}
#endif

TEST(HostProcess, TheDriversThreadsTakeNoSignals) {
  inNewProcess([] {
    TestDevice context;
    VkFence fence = makeFence(context);
    submit(context.queue, {.commands = recordLargeCopies(context, 20), .fence = fence});
    EXPECT_EQ(waitFor(context, fence, 600'000'000'000), VK_SUCCESS);
    EXPECT_EQ(SampleRun(context).run(), kSampleOutput);
    sigset_t terminate;
    sigemptyset(&terminate);
    sigaddset(&terminate, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &terminate, nullptr);
    kill(getpid(), SIGTERM);
    context.run(recordLargeCopies(context, 20));
    const timespec now{};
    EXPECT_EQ(sigtimedwait(&terminate, nullptr, &now), SIGTERM);
  });
}

TEST(HostProcess, AChildThatExitsLeavesTheProfileAlone) {
  inNewProcess([] {
    const std::string path = testing::TempDir() + "scoria_forked_" + std::to_string(getpid()) + ".json";
    const ScopedVariable profile("SCORIA_PROFILE", path);
    runSampleOnNewDevice();
    const std::string before = contentsOfFile(path);
    inFork([] {
      // The leak sanitizer complains of the threads that the child lacks.
      close(STDERR_FILENO);
      std::exit(0);
    })();
    EXPECT_EQ(contentsOfFile(path), before);
    std::remove(path.c_str());
  });
}

TEST(HostProcess, OneCpuMeansOneThread) {
  inNewProcess([] {
    cpu_set_t one{};
    CPU_SET(sched_getcpu(), &one);
    ASSERT_EQ(sched_setaffinity(0, sizeof(one), &one), 0);
    TestDevice context;
    VkPhysicalDeviceDriverProperties driver{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES};
    VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &driver};
    vkGetPhysicalDeviceProperties2(context.physicalDevice, &properties);
    EXPECT_TRUE(std::string(driver.driverInfo).ends_with(", 1 thread"));
    runSampleOnNewDevice();
  });
}

TEST(HostProcess, TheCallersRoundingModeIsNeitherUsedNorChanged) {
  const TensorShape shape{VK_FORMAT_R32_SFLOAT, {2}};
  const std::vector<float> ones{1, 1};
  const std::vector<float> tiny{0x1p-30F, 0x1p-30F};
  // One sum is folded when the pipeline is made, and one is computed when it runs.
  GraphBuilder builder;
  const auto input = builder.input(shape);
  const auto folded = builder.operation("ADD", shape, {builder.constant(shape, ones), builder.constant(shape, tiny)});
  builder.output(builder.operation("ADD", shape, {folded, input}), shape);

  ASSERT_EQ(std::fesetround(FE_UPWARD), 0);
  TestDevice context;
  const Tensor source = context.makeTensor(shape);
  const Tensor sum = context.makeTensor(shape);
  fill(source.memory, tiny);
  const Graph graph(context, builder, {source.view, sum.view});
  VkCommandBuffer commands = context.record([&](VkCommandBuffer buffer) { graph.dispatch(buffer); });
  for (int round = 0; round < 20; ++round) {
    // After a pause the queue's thread is asleep, and this one runs the graph.
    if (round % 2 == 0) std::this_thread::sleep_for(std::chrono::milliseconds(2));
    context.run(commands);
    EXPECT_EQ(contentsOf<float>(sum.memory), ones);
    volatile float one = 1;
    EXPECT_GT(one + tiny[0], 1.0F);
  }
  std::fesetround(FE_TONEAREST);
}

/// Two file descriptors in a message of one byte.
struct Parcel {
  Parcel() : header(CMSG_FIRSTHDR(&message)) { *header = {CMSG_LEN(sizeof(Files)), SOL_SOCKET, SCM_RIGHTS}; }

  using Files = std::array<int, 2>;

  void send(int socket, const Files& files) {
    std::memcpy(CMSG_DATA(header), files.data(), sizeof(files));
    ASSERT_EQ(sendmsg(socket, &message, 0), 1);
  }

  Files receive(int socket) {
    Files files{-1, -1};
    if (recvmsg(socket, &message, 0) == 1) std::memcpy(files.data(), CMSG_DATA(header), sizeof(files));
    return files;
  }

  char byte = 0;
  iovec data{&byte, 1};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(Files))> control{};
  msghdr message{.msg_iov = &data, .msg_iovlen = 1, .msg_control = control.data(), .msg_controllen = control.size()};
  cmsghdr* header;
};

constexpr uint64_t kTurns = 3;
constexpr uint64_t kMinute = 60'000'000'000;

/// On each of its turns, runs the sample graph on the shared tensor and copies the result back into it.
void serveGraphs(int socket) {
  TestDevice context;
  const auto [memoryFd, semaphoreFd] = Parcel().receive(socket);
  const auto dedicated = dedicatedTo(context.makeUnboundTensor(kSampleShape, 0, &kSharedTensor));
  context.bind(dedicated.tensor,
               importMemory(context, memoryFd, context.requirementsOf(dedicated.tensor).size, &dedicated).handle);
  VkSemaphore turn = makeSemaphore(context, 0);
  importSemaphore(context, turn, semaphoreFd);
  const Tensor result = context.makeTensor(kSampleShape);
  const Graph graph(context, sampleGraph(), {context.makeView(dedicated.tensor, kSampleShape.format), result.view});
  for (uint64_t index = 0; index < kTurns; ++index) {
    VkCommandBuffer commands = context.record([&](VkCommandBuffer buffer) {
      graph.dispatch(buffer);
      fullBarrier(buffer);
      copyTensor(context, buffer, result.handle, dedicated.tensor);
    });
    submit(context.queue, {turn, 2 * index + 1, commands, turn, 2 * index + 2});
  }
  if (waitFor(context, turn, 2 * kTurns, kMinute) != VK_SUCCESS) _exit(1);
}

TEST(HostProcess, ATensorGoesToAnotherProcessThatRunsAGraphOnIt) {
  inNewProcess([] {
    std::array<int, 2> sockets{};
    ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets.data()), 0);
    const auto join = inFork([&] {
      close(sockets[0]);
      serveGraphs(sockets[1]);
    });
    TestDevice context;
    const auto dedicated = dedicatedTo(context.makeUnboundTensor(kSampleShape, 0, &kSharedTensor), &kExportedMemory);
    const Memory memory = context.allocate(context.requirementsOf(dedicated.tensor).size, &dedicated);
    VkSemaphore turn = makeSemaphore(context, 0, &kExportedSemaphore);
    Parcel().send(sockets[0], {exportFd(context, memory.handle), exportFd(context, turn)});
    for (uint64_t index = 0; index < kTurns; ++index) {
      Integers input = kSampleInput;
      Integers expected = kSampleOutput;
      input[0] += index;
      expected[0] += index;
      fill(memory, input);
      signal(context, turn, 2 * index + 1);
      ASSERT_EQ(waitFor(context, turn, 2 * index + 2, kMinute), VK_SUCCESS);
      EXPECT_EQ(contentsOf<int32_t>(memory), expected);
    }
    join();
  });
}

/// What one run hands to its replay.
struct Capture {
  uint64_t address = 0;
  std::array<std::byte, 64> tensorData{}, viewData{}, descriptor{};
};

/// Makes a tensor view, as in `earlier` if that is given.
Capture captureOrReplay(const Capture* earlier) {
  TestDevice context;
  const auto replayed = [&](const std::array<std::byte, 64> Capture::* data) {
    return VkOpaqueCaptureDescriptorDataCreateInfoEXT{VK_STRUCTURE_TYPE_OPAQUE_CAPTURE_DESCRIPTOR_DATA_CREATE_INFO_EXT,
                                                      nullptr, earlier != nullptr ? (earlier->*data).data() : nullptr};
  };
  const auto tensorReplay = replayed(&Capture::tensorData);
  const auto viewReplay = replayed(&Capture::viewData);
  const VkMemoryOpaqueCaptureAddressAllocateInfo address{VK_STRUCTURE_TYPE_MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO,
                                                         nullptr, earlier != nullptr ? earlier->address : 0};
  const VkMemoryAllocateFlagsInfo flags{
      VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, &address,
      VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT | VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT};
  // The replay does not get the same address by making the same calls.
  if (earlier == nullptr) context.allocate(100'000, &flags);
  const Memory memory = context.allocate(4096, &flags);
  VkTensorARM tensor =
      context.makeUnboundTensor(kSampleShape, VK_TENSOR_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_ARM,
                                earlier != nullptr ? &tensorReplay : nullptr);
  context.bind(tensor, memory.handle, 128);
  VkTensorViewARM view =
      context.create(context.vkCreateTensorViewARM, context.vkDestroyTensorViewARM,
                     {VK_STRUCTURE_TYPE_TENSOR_VIEW_CREATE_INFO_ARM, earlier != nullptr ? &viewReplay : nullptr,
                      VK_TENSOR_VIEW_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_ARM, tensor, kSampleShape.format});

  const VkDeviceMemoryOpaqueCaptureAddressInfo ofMemory{VK_STRUCTURE_TYPE_DEVICE_MEMORY_OPAQUE_CAPTURE_ADDRESS_INFO,
                                                        nullptr, memory.handle};
  const VkTensorCaptureDescriptorDataInfoARM ofTensor{VK_STRUCTURE_TYPE_TENSOR_CAPTURE_DESCRIPTOR_DATA_INFO_ARM,
                                                      nullptr, tensor};
  const VkTensorViewCaptureDescriptorDataInfoARM ofView{VK_STRUCTURE_TYPE_TENSOR_VIEW_CAPTURE_DESCRIPTOR_DATA_INFO_ARM,
                                                        nullptr, view};
  const VkDescriptorGetTensorInfoARM described{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_TENSOR_INFO_ARM, nullptr, view};
  const VkDescriptorGetInfoEXT request{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT, &described,
                                       VK_DESCRIPTOR_TYPE_TENSOR_ARM};
  Capture capture{vkGetDeviceMemoryOpaqueCaptureAddress(context.device, &ofMemory)};
  check(context.vkGetTensorOpaqueCaptureDescriptorDataARM(context.device, &ofTensor, capture.tensorData.data()));
  check(context.vkGetTensorViewOpaqueCaptureDescriptorDataARM(context.device, &ofView, capture.viewData.data()));
  context.vkGetDescriptorEXT(context.device, &request, capture.descriptor.size(), capture.descriptor.data());

  if (earlier != nullptr) {
    EXPECT_EQ(resultOf([&] { context.allocate(4096, &flags); }), VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS);
    EXPECT_TRUE(context.reported("is not free"));
  }
  return capture;
}

TEST(HostProcess, ATensorsDescriptorIsReplayedInAnotherProcess) {
  inNewProcess([] {
    std::array<int, 2> ends{};
    ASSERT_EQ(pipe(ends.data()), 0);
    inFork([&] {
      const Capture capture = captureOrReplay(nullptr);
      EXPECT_EQ(write(ends[1], &capture, sizeof(capture)), sizeof(capture));
    })();
    close(ends[1]);
    Capture earlier;
    ASSERT_EQ(read(ends[0], &earlier, sizeof(earlier)), sizeof(earlier));
    EXPECT_NE(earlier.descriptor, Capture{}.descriptor);
    EXPECT_EQ(captureOrReplay(&earlier).descriptor, earlier.descriptor);
  });
}

TEST(HostProcess, AProfileHasSubmissionsAndLabels) {
  inNewProcess([] {
    const std::string path = testing::TempDir() + "scoria_labels_" + std::to_string(getpid()) + ".json";
    const ScopedVariable profile("SCORIA_PROFILE", path);
    {
      TestDevice context;
      const SampleRun sample(context);
      const auto label = [](const char* name) {
        return VkDebugUtilsLabelEXT{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr, name};
      };
      const std::array labels{label("frame"), label("say \"infer\""), label("mark")};
      context.vkQueueBeginDebugUtilsLabelEXT(context.queue, &labels[0]);
      // The label opens in one submission and closes in the next.
      context.run([&](VkCommandBuffer commands) {
        context.vkCmdBeginDebugUtilsLabelEXT(commands, &labels[1]);
        sample.graph.dispatch(commands);
      });
      context.vkQueueEndDebugUtilsLabelEXT(context.queue);
      context.run([&](VkCommandBuffer commands) {
        context.vkCmdInsertDebugUtilsLabelEXT(commands, &labels[2]);
        context.vkCmdEndDebugUtilsLabelEXT(commands);
      });
    }
    const std::string trace = contentsOfFile(path);
    std::remove(path.c_str());
    for (const auto& [name, expected] :
         {std::pair(R"("frame")", 1), {R"("say \"infer\"")", 2}, {R"("mark")", 1}, {R"("submit")", 4}}) {
      int count = 0;
      for (size_t at = trace.find(name); at != std::string::npos; at = trace.find(name, at + 1)) ++count;
      EXPECT_EQ(count, expected) << name << " in " << trace;
    }
  });
}

}  // namespace
}  // namespace scoria::test
