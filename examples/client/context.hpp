#pragma once

// The boilerplate of a Vulkan program that uses tensors. It works on any driver, and throws where a call fails.

#include <vulkan/vulkan_core.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "client/extension_commands.hpp"
#include "client/features.hpp"
#include "client/tensor_shape.hpp"

namespace scoria::client {

class VulkanError : public std::runtime_error {
 public:
  VulkanError(VkResult result, const std::string& what);
  VkResult result() const { return result_; }

 private:
  VkResult result_;
};

/// Throws VulkanError unless the call succeeded.
void check(VkResult result, const char* what = "a Vulkan call");

/// Mapped, unless its type is not host-visible.
struct Memory {
  VkDeviceMemory handle = VK_NULL_HANDLE;
  std::span<std::byte> bytes;

  template <typename T>
  std::span<T> as() const {
    return {reinterpret_cast<T*>(bytes.data()), bytes.size() / sizeof(T)};
  }
};

struct Buffer {
  VkBuffer handle = VK_NULL_HANDLE;
  Memory memory;
  VkDeviceAddress address = 0;
};

struct Tensor {
  VkTensorARM handle = VK_NULL_HANDLE;
  VkTensorViewARM view = VK_NULL_HANDLE;
  Memory memory;
};

struct ContextOptions {
  const VkAllocationCallbacks* allocator = nullptr;
  /// Changes the features to enable, which start as all that the device has.
  std::function<void(Features&)> chooseFeatures;
  /// Receives warnings and errors. Without it they go to stderr.
  std::function<void(VkDebugUtilsMessageSeverityFlagBitsEXT, const VkDebugUtilsMessengerCallbackDataEXT&)> onMessage;
  /// The first device that has this extension is used.
  std::string requiredExtension = VK_ARM_DATA_GRAPH_EXTENSION_NAME;
  /// All others are enabled. This one makes shaders slower, since any tensor may then wrap.
  std::string leftOutExtension = VK_ARM_TENSOR_CONTROLS_EXTENSION_NAME;
};

/// An instance and a device with its extensions and queues. It destroys what it made, last first.
class Context : public ExtensionCommands {
 public:
  static constexpr VkMemoryPropertyFlags kMappable =
      VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;

  explicit Context(ContextOptions options = {});
  ~Context();
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;

  /// Makes an object with a vkCreate* of the usual form, and destroys it with the context.
  template <typename Info, typename Handle>
  Handle create(VkResult (*make)(VkDevice, const Info*, const VkAllocationCallbacks*, Handle*),
                void (*destroy)(VkDevice, Handle, const VkAllocationCallbacks*),
                const std::type_identity_t<Info>& info) {
    Handle handle = VK_NULL_HANDLE;
    check(make(device, &info, allocator, &handle), "creating an object");
    return own(handle, destroy);
  }

  template <typename Handle>
  Handle own(Handle handle, void (*destroy)(VkDevice, Handle, const VkAllocationCallbacks*)) {
    onDestruction([this, handle, destroy] { destroy(device, handle, allocator); });
    return handle;
  }

  void onDestruction(std::function<void()> action);
  void setName(VkObjectType type, const void* handle, const char* name);
  /// Where protected memory is enabled, one queue of family 0 is protected and has index 0 among those.
  VkQueue queueOf(uint32_t family, uint32_t index, VkDeviceQueueCreateFlags flags = 0) const;

  /// The first memory type that has those properties.
  uint32_t memoryType(VkMemoryPropertyFlags properties) const;
  Memory allocate(VkDeviceSize bytes, const void* pNext = nullptr, VkMemoryPropertyFlags properties = kMappable);

  /// Bound to memory of its own, and usable for transfers, storage, uniforms and `moreUsage`.
  Buffer makeBuffer(VkDeviceSize bytes, VkBufferUsageFlags moreUsage = 0);

  /// Bound to memory of its own, with a view.
  Tensor makeTensor(const TensorShape& shape);
  VkTensorARM makeUnboundTensor(const TensorShape& shape, VkTensorCreateFlagsARM flags = 0,
                                const void* pNext = nullptr);
  VkMemoryRequirements requirementsOf(VkTensorARM tensor);
  void bind(VkTensorARM tensor, VkDeviceMemory memory, VkDeviceSize offset = 0);
  VkTensorViewARM makeView(VkTensorARM tensor, VkFormat format);

  /// Bindings 0, 1, ... with one descriptor each.
  VkDescriptorSetLayout makeSetLayout(const std::vector<VkDescriptorType>& types,
                                      VkDescriptorSetLayoutCreateFlags flags = 0,
                                      VkDescriptorBindingFlags bindingFlags = 0);
  VkPipelineLayout makePipelineLayout(const std::vector<VkDescriptorSetLayout>& sets, uint32_t pushConstantBytes = 0);
  /// From a pool of its own, with room for a few descriptors of each type.
  VkDescriptorSet makeSet(VkDescriptorSetLayout layout, const void* pNext = nullptr);
  void write(VkDescriptorSet set, uint32_t binding, VkTensorViewARM view, uint32_t element = 0);
  void write(VkDescriptorSet set, uint32_t binding, VkBuffer buffer,
             VkDescriptorType type = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER);

  using Commands = std::function<void(VkCommandBuffer)>;
  /// A command buffer from a pool of its own, ready for commands.
  VkCommandBuffer begin(uint32_t family = 0, VkCommandPoolCreateFlags poolFlags = 0);
  VkCommandBuffer record(const Commands& commands, uint32_t family = 0);
  /// Submits to `queue` and waits.
  void run(VkCommandBuffer commandBuffer);
  void run(const Commands& commands) { run(record(commands)); }

  const VkAllocationCallbacks* allocator;
  VkInstance instance = VK_NULL_HANDLE;
  VkPhysicalDevice physicalDevice = VK_NULL_HANDLE;
  VkDevice device = VK_NULL_HANDLE;
  VkQueue queue = VK_NULL_HANDLE;  // The first of family 0.

 private:
  void createInstance();
  void createDevice();
  void destroyAll();

  ContextOptions options_;
  std::vector<std::function<void()>> destructors_;
};

/// Makes all earlier writes visible to later commands and to the host.
void fullBarrier(VkCommandBuffer commandBuffer);

}  // namespace scoria::client
