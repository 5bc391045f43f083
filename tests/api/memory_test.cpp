#include <fcntl.h>
#include <linux/dma-heap.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>
#include <algorithm>

#include <array>
#include <numeric>

#include "api/harness/samples.hpp"

namespace scoria::test {
namespace {

using Memories = DeviceTest;
using MemoryMisuse = DeviceTest;

constexpr VkDeviceSize kSampleBytes = 24;

VkPhysicalDeviceMemoryBudgetPropertiesEXT budgetOf(const Context& context, VkDeviceSize* heapBytes = nullptr) {
  VkPhysicalDeviceMemoryBudgetPropertiesEXT budget{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_BUDGET_PROPERTIES_EXT};
  VkPhysicalDeviceMemoryProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_PROPERTIES_2, &budget};
  vkGetPhysicalDeviceMemoryProperties2(context.physicalDevice, &properties);
  if (heapBytes != nullptr) *heapBytes = properties.memoryProperties.memoryHeaps[0].size;
  return budget;
}

/// Runs the sample graph on another input.
Integers runSampleOn(Context& context, VkTensorARM input) {
  const SampleRun sample(context);
  fill(sample.input.memory, Integers(kSampleInput.size()));
  context.write(sample.graph.set, 0, context.makeView(input, kSampleShape.format));
  return sample.run();
}

TEST_F(Memories, AllocationsOfEverySizeAreAlignedAndCounted) {
  VkDeviceSize usage = budgetOf(*this).heapUsage[0];
  for (VkDeviceSize bytes : {1, 4095, 200'000, 5'000'001}) {
    const Memory memory = allocate(bytes);
    EXPECT_EQ(reinterpret_cast<uintptr_t>(memory.bytes.data()) % 64, 0);
    memory.bytes.back() = std::byte{1};
    VkDeviceSize heapBytes = 0;
    const auto budget = budgetOf(*this, &heapBytes);
    EXPECT_EQ(budget.heapUsage[0], usage += bytes);
    EXPECT_GE(budget.heapBudget[0], usage);
    EXPECT_LE(budget.heapBudget[0], heapBytes);
  }
}

TEST_F(MemoryMisuse, TooLargeAnAllocationIsOutOfDeviceMemory) {
  VkDeviceSize heapBytes = 0;
  const VkDeviceSize usage = budgetOf(*this, &heapBytes).heapUsage[0];
  for (VkDeviceSize bytes : {heapBytes + 1, VkDeviceSize{UINT64_MAX}}) {
    EXPECT_EQ(resultOf([&] { allocate(bytes); }), VK_ERROR_OUT_OF_DEVICE_MEMORY);
    EXPECT_TRUE(reported("does not fit in the heap"));
  }
  EXPECT_EQ(budgetOf(*this).heapUsage[0], usage);
}

TEST(MemorySettings, CheckPoisonsFreshMemory) {
  const ScopedVariable checking("SCORIA_CHECK", "1");
  TestDevice device;
  for (size_t bytes : {100, 300'000}) {
    EXPECT_EQ(contentsOf<uint8_t>(device.allocate(bytes)), std::vector<uint8_t>(bytes, 0xFF));
  }
}

TEST_F(Memories, TensorsAndSessionsShareAnAllocationWithABuffer) {
  SampleRun sample(*this);
  const Buffer arena = makeBuffer(65536);
  const std::array tensors{makeUnboundTensor(kSampleShape), makeUnboundTensor(kSampleShape)};
  for (uint32_t index = 0; index < 2; ++index) {
    bind(tensors[index], arena.memory.handle, 64 * (index + 1));
    write(sample.graph.set, index, makeView(tensors[index], kSampleShape.format));
  }
  sample.graph.session = makeUnboundSession(*this, sample.graph.pipeline);
  ASSERT_LE(sessionRequirements(*this, sample.graph.session).size, 65536 - 192);
  bindSession(*this, sample.graph.session, arena.memory.handle, 192);
  const Buffer result = makeBuffer(kSampleBytes);
  run([&](VkCommandBuffer commands) {
    vkCmdUpdateBuffer(commands, arena.handle, 64, kSampleBytes, kSampleInput.data());
    fullBarrier(commands);
    sample.graph.dispatch(commands);
    fullBarrier(commands);
    const VkBufferCopy region{128, 0, kSampleBytes};
    vkCmdCopyBuffer(commands, arena.handle, result.handle, 1, &region);
  });
  EXPECT_EQ(contentsOf<int32_t>(result.memory), kSampleOutput);
}

TEST_F(Memories, ADedicatedAllocationIsAllowedButNotAskedFor) {
  const auto dedicated = dedicatedTo(makeUnboundTensor(kSampleShape));
  const VkTensorMemoryRequirementsInfoARM query{VK_STRUCTURE_TYPE_TENSOR_MEMORY_REQUIREMENTS_INFO_ARM, nullptr,
                                                dedicated.tensor};
  VkMemoryDedicatedRequirements wishes{VK_STRUCTURE_TYPE_MEMORY_DEDICATED_REQUIREMENTS, nullptr, VK_TRUE, VK_TRUE};
  VkMemoryRequirements2 requirements{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2, &wishes};
  vkGetTensorMemoryRequirementsARM(device, &query, &requirements);
  EXPECT_FALSE(wishes.prefersDedicatedAllocation || wishes.requiresDedicatedAllocation);
  const Memory memory = allocate(requirements.memoryRequirements.size, &dedicated);
  bind(dedicated.tensor, memory.handle);
  fill(memory, kSampleInput);
  EXPECT_EQ(runSampleOn(*this, dedicated.tensor), kSampleOutput);
}

TEST_F(Memories, ExternalTensorProperties) {
  const auto featuresOf = [&](VkExternalMemoryHandleTypeFlagBits type) {
    const VkTensorDescriptionARM description = kSampleShape.description();
    const VkPhysicalDeviceExternalTensorInfoARM info{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_TENSOR_INFO_ARM,
                                                     nullptr, 0, &description, type};
    VkExternalTensorPropertiesARM properties{VK_STRUCTURE_TYPE_EXTERNAL_TENSOR_PROPERTIES_ARM};
    vkGetPhysicalDeviceExternalTensorPropertiesARM(physicalDevice, &info, &properties);
    EXPECT_NE(properties.externalMemoryProperties.compatibleHandleTypes & type, 0U);
    return properties.externalMemoryProperties.externalMemoryFeatures;
  };
  EXPECT_EQ(featuresOf(kOpaqueFd),
            VK_EXTERNAL_MEMORY_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT);
  EXPECT_EQ(featuresOf(VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT),
            VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT);
  EXPECT_EQ(featuresOf(VK_EXTERNAL_MEMORY_HANDLE_TYPE_D3D11_TEXTURE_BIT), 0);
}

TEST_F(Memories, ATensorPassesBetweenDevicesAndOutlivesItsExporter) {
  for (bool isDedicated : {false, true}) {
    int fd = -1;
    {
      TestDevice exporter;
      const auto dedicated = dedicatedTo(exporter.makeUnboundTensor(kSampleShape, 0, &kSharedTensor), &kExportedMemory);
      const Memory memory = exporter.allocate(kSampleBytes, isDedicated ? &dedicated : dedicated.pNext);
      fill(memory, kSampleInput);
      fd = exportFd(exporter, memory.handle);
    }
    const auto dedicated = dedicatedTo(makeUnboundTensor(kSampleShape, 0, &kSharedTensor));
    bind(dedicated.tensor, importMemory(*this, fd, kSampleBytes, isDedicated ? &dedicated : nullptr).handle);
    EXPECT_EQ(fcntl(fd, F_GETFD), -1) << "an import takes over the descriptor";
    EXPECT_EQ(runSampleOn(*this, dedicated.tensor), kSampleOutput);
  }
}

TEST_F(MemoryMisuse, OnlyRealExportsAreImported) {
  const auto importResult = [&](int fd, VkDeviceSize bytes) {
    return resultOf([&] { importMemory(*this, fd, bytes); });
  };
  EXPECT_EQ(importResult(memfd_create("empty", 0), 64), VK_ERROR_INVALID_EXTERNAL_HANDLE);
  EXPECT_TRUE(reported("is not memory that Scoria exported"));
  EXPECT_EQ(importResult(exportFd(*this, makeSemaphore(*this, 0, &kExportedSemaphore)), 8),
            VK_ERROR_INVALID_EXTERNAL_HANDLE);
  EXPECT_TRUE(reported("is not memory that Scoria exported"));
  EXPECT_EQ(importResult(exportFd(*this, allocate(64, &kExportedMemory).handle), 65), VK_ERROR_INVALID_EXTERNAL_HANDLE);
  EXPECT_TRUE(reported("65 bytes are imported, but only 64 were exported"));
  EXPECT_EQ(resultOf([&] { exportFd(*this, allocate(64).handle); }), VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported("was not allocated for export"));
}

// Few machines offer dma-bufs to a test. The driver only measures and maps one, which a memory file allows too.
TEST_F(MemoryMisuse, AFileStandsInForADmaBuf) {
  constexpr auto kDmaBuf = VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT;
  const int fd = memfd_create("dma-buf", 0);
  ASSERT_EQ(pwrite(fd, kSampleInput.data(), kSampleBytes, 0), kSampleBytes);
  EXPECT_EQ(resultOf([&] { importMemory(*this, dup(fd), kSampleBytes + 1, nullptr, kDmaBuf); }),
            VK_ERROR_INVALID_EXTERNAL_HANDLE);
  EXPECT_TRUE(reported("cannot import 25 bytes"));
  EXPECT_EQ(contentsOf<int32_t>(importMemory(*this, fd, kSampleBytes, nullptr, kDmaBuf)), kSampleInput);
}

TEST(DmaBufs, HoldATensor) {
  const int heap = open("/dev/dma_heap/system", O_RDONLY | O_CLOEXEC);
  if (heap < 0) GTEST_SKIP() << "there is no heap of dma-bufs here; scripts/test-dma-buf emulates one";
  dma_heap_allocation_data buffer{.len = 4096, .fd_flags = O_RDWR | O_CLOEXEC};
  ASSERT_EQ(ioctl(heap, DMA_HEAP_IOCTL_ALLOC, &buffer), 0);
  close(heap);
  const auto fd = static_cast<int>(buffer.fd);
  void* mapped = mmap(nullptr, buffer.len, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  ASSERT_NE(mapped, MAP_FAILED);
  std::ranges::copy(kSampleInput, static_cast<int32_t*>(mapped));
  munmap(mapped, buffer.len);

  constexpr auto kDmaBuf = VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT;
  const VkExternalMemoryTensorCreateInfoARM external{kSharedTensor.sType, nullptr, kDmaBuf};
  TestDevice device;
  VkTensorARM tensor = device.makeUnboundTensor(kSampleShape, 0, &external);
  device.bind(tensor, importMemory(device, fd, buffer.len, nullptr, kDmaBuf).handle);
  EXPECT_EQ(runSampleOn(device, tensor), kSampleOutput);
}

TEST_F(Memories, AnArrayOfTheApplicationIsATensor) {
  constexpr auto kPointer = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;
  alignas(64) static std::array<int32_t, 16> array{};
  VkMemoryHostPointerPropertiesEXT properties{VK_STRUCTURE_TYPE_MEMORY_HOST_POINTER_PROPERTIES_EXT};
  check(vkGetMemoryHostPointerPropertiesEXT(device, kPointer, array.data(), &properties));
  EXPECT_EQ(properties.memoryTypeBits, 1U << memoryType(kMappable));
  const VkImportMemoryHostPointerInfoEXT import{VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT, nullptr,
                                                kPointer, array.data()};
  const VkExternalMemoryTensorCreateInfoARM external{kSharedTensor.sType, nullptr, kPointer};
  VkTensorARM tensor = makeUnboundTensor(kSampleShape, 0, &external);
  bind(tensor, allocate(sizeof(array), &import).handle);
  std::copy(kSampleInput.begin(), kSampleInput.end(), array.begin());
  EXPECT_EQ(runSampleOn(*this, tensor), kSampleOutput);
}

TEST_F(Memories, AMutableTensorHasViewsOfOtherFormats) {
  VkTensorARM tensor =
      makeUnboundTensor({VK_FORMAT_R32_SFLOAT, kSampleShape.dimensions}, VK_TENSOR_CREATE_MUTABLE_FORMAT_BIT_ARM);
  const Memory memory = allocate(kSampleBytes);
  bind(tensor, memory.handle);
  fill(memory, kSampleInput);
  EXPECT_EQ(runSampleOn(*this, tensor), kSampleOutput);
}

TEST_F(Memories, AMutableTensorNeedsFeaturesOnlyInItsViewsFormat) {
  for (const auto& [format, viewed] : {std::pair{VK_FORMAT_R8_SRGB, VK_FORMAT_R8_SINT},
                                       {VK_FORMAT_R8_USCALED, VK_FORMAT_R8_SINT},
                                       {VK_FORMAT_R16_SSCALED, VK_FORMAT_R16_SINT},
                                       {VK_FORMAT_R10X6_UNORM_PACK16, VK_FORMAT_R16_SINT}}) {
    const TensorShape shape{viewed, {1}};
    VkTensorARM tensor = makeUnboundTensor({format, {1}}, VK_TENSOR_CREATE_MUTABLE_FORMAT_BIT_ARM);
    const Memory memory = allocate(64);
    bind(tensor, memory.handle);
    fill(memory, std::vector<int8_t>{5, 0});
    GraphBuilder builder;
    builder.output(builder.operation("BITWISE_NOT", shape, {builder.input(shape)}), shape);
    const Tensor output = makeTensor(shape);
    const Graph graph(*this, builder, {makeView(tensor, viewed), output.view});
    run([&](VkCommandBuffer commands) { graph.dispatch(commands); });
    EXPECT_EQ(output.memory.as<int8_t>()[0], -6);
  }
}

TEST_F(Memories, RequirementsNeedNoTensor) {
  const TensorShape shape{VK_FORMAT_R16_SFLOAT, {3, 5, 7}, {128, 16, 2}};
  const VkTensorDescriptionARM description = shape.description();
  const VkTensorCreateInfoARM info{VK_STRUCTURE_TYPE_TENSOR_CREATE_INFO_ARM, nullptr, 0, &description};
  const VkDeviceTensorMemoryRequirementsARM query{VK_STRUCTURE_TYPE_DEVICE_TENSOR_MEMORY_REQUIREMENTS_ARM, nullptr,
                                                  &info};
  VkMemoryRequirements2 requirements{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
  vkGetDeviceTensorMemoryRequirementsARM(device, &query, &requirements);
  EXPECT_EQ(requirements.memoryRequirements.size, 3 * 128);
  EXPECT_EQ(requirementsOf(makeUnboundTensor(shape)).size, 3 * 128);
}

TEST_F(Memories, TensorCopiesFollowStridesAndKeepGaps) {
  // Large enough for several tasks.
  constexpr int kPlanes = 40, kRows = 50, kColumns = 70;
  const std::vector<int64_t> dimensions{kPlanes, 1, kRows, kColumns};
  const Tensor packed = makeTensor({VK_FORMAT_R32_SINT, dimensions});
  const Tensor optimal = makeTensor({VK_FORMAT_R32_SINT, dimensions, {}, VK_TENSOR_TILING_OPTIMAL_ARM});
  const Tensor strided = makeTensor({VK_FORMAT_R32_SINT, dimensions, {20000, 16000, 300, 4}});
  const Tensor back = makeTensor({VK_FORMAT_R32_SINT, dimensions});
  std::iota(packed.memory.as<int32_t>().begin(), packed.memory.as<int32_t>().end(), 0);
  Integers expected(strided.memory.as<int32_t>().size(), -1);
  fill(strided.memory, expected);
  for (int index = 0; index < kPlanes * kRows * kColumns; ++index) {
    expected[index / (kRows * kColumns) * 5000 + index / kColumns % kRows * 75 + index % kColumns] = index;
  }
  run([&](VkCommandBuffer commands) {
    for (const auto& [from, to] : {std::pair(packed, optimal), {optimal, strided}, {strided, back}}) {
      copyTensor(*this, commands, from.handle, to.handle);
      fullBarrier(commands);
    }
  });
  EXPECT_EQ(contentsOf<int32_t>(strided.memory), expected);
  EXPECT_EQ(contentsOf<int32_t>(back.memory), contentsOf<int32_t>(packed.memory));
}

TEST_F(Memories, AVeryLargeFillReachesEveryPart) {
  const Buffer buffer = makeBuffer(33 << 20);
  run([&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, buffer.handle, 0, VK_WHOLE_SIZE, 7); });
  for (size_t word = 0; word < (33 << 18); word += 1021) ASSERT_EQ(buffer.memory.as<uint32_t>()[word], 7U) << word;
}

TEST_F(Memories, AFillToTheEndWritesWholeWords) {
  constexpr size_t kBytes = 1'000'003;
  const Buffer buffer = makeBuffer(kBytes);
  run([&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, buffer.handle, 4, VK_WHOLE_SIZE, 0x04030201); });
  std::vector<uint8_t> expected(kBytes);
  for (size_t index = 4; index < kBytes - 3; ++index) expected[index] = index % 4 + 1;
  EXPECT_EQ(contentsOf<uint8_t>(buffer.memory), expected);
}

TEST(ProtectedMemory, AGraphRunsOnProtectedTensorsInAProtectedSubmission) {
  const ScopedVariable offered("SCORIA_PROTECTED", "1");
  TestDevice device;
  SampleRun sample(device);
  // Protected memory cannot be mapped, but it is the end of the file that it is exported as.
  const Memory memory = device.allocate(65536, &kExportedMemory, VK_MEMORY_PROPERTY_PROTECTED_BIT);
  const int fd = exportFd(device, memory.handle);
  const off_t start = lseek(fd, 0, SEEK_END) - 65536;
  EXPECT_EQ(pwrite(fd, kSampleInput.data(), kSampleBytes, start), kSampleBytes);
  for (uint32_t binding : {0, 1}) {
    VkTensorARM tensor = device.makeUnboundTensor(kSampleShape, VK_TENSOR_CREATE_PROTECTED_BIT_ARM, &kSharedTensor);
    EXPECT_EQ(device.requirementsOf(tensor).memoryTypeBits, 1U << device.memoryType(VK_MEMORY_PROPERTY_PROTECTED_BIT));
    device.bind(tensor, memory.handle, 64 * binding);
    device.write(sample.graph.set, binding, device.makeView(tensor, kSampleShape.format));
  }
  sample.graph.session =
      makeUnboundSession(device, sample.graph.pipeline, VK_DATA_GRAPH_PIPELINE_SESSION_CREATE_PROTECTED_BIT_ARM);
  ASSERT_LT(sessionRequirements(device, sample.graph.session).size, 65000);
  bindSession(device, sample.graph.session, memory.handle, 128);

  VkCommandBuffer commands = device.begin(0, VK_COMMAND_POOL_CREATE_PROTECTED_BIT);
  sample.graph.dispatch(commands);
  check(vkEndCommandBuffer(commands));
  submit(device.queueOf(0, 0, VK_DEVICE_QUEUE_CREATE_PROTECTED_BIT),
         {.commands = commands, .flags = VK_SUBMIT_PROTECTED_BIT});
  check(vkDeviceWaitIdle(device.device));

  Integers result(kSampleOutput.size());
  EXPECT_EQ(pread(fd, result.data(), kSampleBytes, start + 64), kSampleBytes);
  close(fd);
  EXPECT_EQ(result, kSampleOutput);
}

}  // namespace
}  // namespace scoria::test
