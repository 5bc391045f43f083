#pragma once

// A small graph and a small shader, for tests that are about something else.

#include "api/harness/device_test.hpp"
#include "client/graph.hpp"

namespace scoria::test {

using Integers = std::vector<int32_t>;

inline const TensorShape kSampleShape{VK_FORMAT_R32_SINT, {2, 3}};
inline const Integers kSampleInput{1, -2, 3, -4, 5, -6};
inline const Integers kSampleAddend{10, 20, 30, 40, 50, 60};
inline const Integers kSampleOutput{11, 22, 33, 44, 55, 66};

/// output = abs(input) + addend, in which the addend is a graph constant.
GraphBuilder sampleGraph(const TensorShape& shape = kSampleShape, const Integers& addend = kSampleAddend);

/// sampleGraph() with tensors of its own, and kSampleInput in place.
struct SampleRun {
  explicit SampleRun(Context& context);

  /// Dispatches with whatever the members of `graph` now are, and returns the output.
  Integers run() const;

  Tensor input;
  Tensor output;
  Graph graph;
};

/// Copies the first word of set 0, binding 1 to the storage buffer at binding 0. Binding 1 is a uniform buffer or
/// block; or with `sourceCount` an array of storage buffers, indexed by a push constant.
VkPipeline makeWordCopier(Context& context, VkPipelineLayout layout, uint32_t sourceCount = 0,
                          VkPipelineCreateFlags flags = 0);

void copyTensor(Context& context, VkCommandBuffer commandBuffer, VkTensorARM source, VkTensorARM destination);

VkFence makeFence(Context& context, const void* pNext = nullptr);
/// A timeline, or without an initial value a binary semaphore.
VkSemaphore makeSemaphore(Context& context, std::optional<uint64_t> initialValue, const void* pNext = nullptr);

/// One batch of vkQueueSubmit2. A null handle leaves that part out.
struct Batch {
  VkSemaphore wait = VK_NULL_HANDLE;
  uint64_t waitValue = 0;
  VkCommandBuffer commands = VK_NULL_HANDLE;
  VkSemaphore signal = VK_NULL_HANDLE;
  uint64_t signalValue = 0;
  VkFence fence = VK_NULL_HANDLE;
  VkSubmitFlags flags = 0;
  const void* pNext = nullptr;
};

void submit(VkQueue queue, const Batch& batch);
VkResult waitFor(Context& context, VkFence fence, uint64_t timeout = UINT64_MAX);
VkResult waitFor(Context& context, VkSemaphore timeline, uint64_t value, uint64_t timeout = UINT64_MAX);
void signal(Context& context, VkSemaphore timeline, uint64_t value);

inline constexpr auto kOpaqueFd = VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;
inline constexpr VkExternalMemoryTensorCreateInfoARM kSharedTensor{
    VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_TENSOR_CREATE_INFO_ARM, nullptr, kOpaqueFd};
inline constexpr VkExportMemoryAllocateInfo kExportedMemory{VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO, nullptr,
                                                            kOpaqueFd};
inline constexpr VkExportSemaphoreCreateInfo kExportedSemaphore{VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO, nullptr,
                                                                VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT};

VkMemoryDedicatedAllocateInfoTensorARM dedicatedTo(VkTensorARM tensor, const void* pNext = nullptr);
int exportFd(Context& context, VkDeviceMemory memory);
int exportFd(Context& context, VkSemaphore semaphore);
/// Closes `fd` also if it fails.
Memory importMemory(Context& context, int fd, VkDeviceSize bytes, const void* pNext = nullptr,
                    VkExternalMemoryHandleTypeFlagBits type = kOpaqueFd);
void importSemaphore(Context& context, VkSemaphore semaphore, int fd, VkSemaphoreImportFlags flags = 0);

}  // namespace scoria::test
