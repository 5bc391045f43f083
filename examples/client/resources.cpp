// The members of Context that make memory, buffers, tensors and descriptors.

#include "client/context.hpp"

namespace scoria::client {

uint32_t Context::memoryType(VkMemoryPropertyFlags properties) const {
  VkPhysicalDeviceMemoryProperties memory;
  vkGetPhysicalDeviceMemoryProperties(physicalDevice, &memory);
  for (uint32_t index = 0; index < memory.memoryTypeCount; ++index) {
    if ((memory.memoryTypes[index].propertyFlags & properties) == properties) return index;
  }
  throw VulkanError(VK_ERROR_FEATURE_NOT_PRESENT, "looking for a memory type");
}

Memory Context::allocate(VkDeviceSize bytes, const void* pNext, VkMemoryPropertyFlags properties) {
  VkDeviceMemory memory = create(vkAllocateMemory, vkFreeMemory,
                                 {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, pNext, bytes, memoryType(properties)});
  if ((properties & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) == 0) return {memory};
  void* data = nullptr;
  check(vkMapMemory(device, memory, 0, VK_WHOLE_SIZE, 0, &data), "vkMapMemory");
  return {memory, {static_cast<std::byte*>(data), bytes}};
}

Buffer Context::makeBuffer(VkDeviceSize bytes, VkBufferUsageFlags moreUsage) {
  const VkBufferUsageFlags usage = moreUsage | VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT |
                                   VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT |
                                   VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
  VkBuffer buffer = create(vkCreateBuffer, vkDestroyBuffer,
                           {.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = bytes, .usage = usage});
  VkMemoryRequirements requirements;
  vkGetBufferMemoryRequirements(device, buffer, &requirements);
  const VkMemoryAllocateFlagsInfo addressable{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                              VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
  const Memory memory = allocate(requirements.size, &addressable);
  check(vkBindBufferMemory(device, buffer, memory.handle, 0), "vkBindBufferMemory");
  const VkBufferDeviceAddressInfo query{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, buffer};
  return {buffer, memory, vkGetBufferDeviceAddress(device, &query)};
}

Tensor Context::makeTensor(const TensorShape& shape) {
  VkTensorARM tensor = makeUnboundTensor(shape);
  const Memory memory = allocate(requirementsOf(tensor).size);
  bind(tensor, memory.handle);
  return {tensor, makeView(tensor, shape.format), memory};
}

VkTensorARM Context::makeUnboundTensor(const TensorShape& shape, VkTensorCreateFlagsARM flags, const void* pNext) {
  const VkTensorDescriptionARM description = shape.description();
  return create(vkCreateTensorARM, vkDestroyTensorARM,
                {VK_STRUCTURE_TYPE_TENSOR_CREATE_INFO_ARM, pNext, flags, &description});
}

VkMemoryRequirements Context::requirementsOf(VkTensorARM tensor) {
  const VkTensorMemoryRequirementsInfoARM query{VK_STRUCTURE_TYPE_TENSOR_MEMORY_REQUIREMENTS_INFO_ARM, nullptr, tensor};
  VkMemoryRequirements2 requirements{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
  vkGetTensorMemoryRequirementsARM(device, &query, &requirements);
  return requirements.memoryRequirements;
}

void Context::bind(VkTensorARM tensor, VkDeviceMemory memory, VkDeviceSize offset) {
  const VkBindTensorMemoryInfoARM info{VK_STRUCTURE_TYPE_BIND_TENSOR_MEMORY_INFO_ARM, nullptr, tensor, memory, offset};
  check(vkBindTensorMemoryARM(device, 1, &info), "vkBindTensorMemoryARM");
}

VkTensorViewARM Context::makeView(VkTensorARM tensor, VkFormat format) {
  return create(vkCreateTensorViewARM, vkDestroyTensorViewARM,
                {VK_STRUCTURE_TYPE_TENSOR_VIEW_CREATE_INFO_ARM, nullptr, 0, tensor, format});
}

VkDescriptorSetLayout Context::makeSetLayout(const std::vector<VkDescriptorType>& types,
                                             VkDescriptorSetLayoutCreateFlags flags,
                                             VkDescriptorBindingFlags bindingFlags) {
  const auto count = static_cast<uint32_t>(types.size());
  std::vector<VkDescriptorSetLayoutBinding> bindings(count);
  for (uint32_t index = 0; index < count; ++index) bindings[index] = {index, types[index], 1, VK_SHADER_STAGE_ALL};
  const std::vector<VkDescriptorBindingFlags> eachFlags(count, bindingFlags);
  const VkDescriptorSetLayoutBindingFlagsCreateInfo flagsInfo{
      VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO, nullptr, count, eachFlags.data()};
  return create(vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, &flagsInfo, flags, count, bindings.data()});
}

VkPipelineLayout Context::makePipelineLayout(const std::vector<VkDescriptorSetLayout>& sets,
                                             uint32_t pushConstantBytes) {
  const VkPushConstantRange range{VK_SHADER_STAGE_COMPUTE_BIT, 0, pushConstantBytes};
  return create(vkCreatePipelineLayout, vkDestroyPipelineLayout,
                {.sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
                 .setLayoutCount = static_cast<uint32_t>(sets.size()),
                 .pSetLayouts = sets.data(),
                 .pushConstantRangeCount = pushConstantBytes != 0 ? 1U : 0U,
                 .pPushConstantRanges = pushConstantBytes != 0 ? &range : nullptr});
}

VkDescriptorSet Context::makeSet(VkDescriptorSetLayout layout, const void* pNext) {
  constexpr uint32_t kEach = 256;
  std::vector<VkDescriptorPoolSize> sizes{{VK_DESCRIPTOR_TYPE_TENSOR_ARM, kEach},
                                          {VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK, kEach}};
  for (int type = VK_DESCRIPTOR_TYPE_SAMPLER; type <= VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC; ++type) {
    sizes.push_back({static_cast<VkDescriptorType>(type), kEach});
  }
  const VkDescriptorPoolInlineUniformBlockCreateInfo blocks{
      VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_INLINE_UNIFORM_BLOCK_CREATE_INFO, nullptr, 4};
  VkDescriptorPool pool = create(vkCreateDescriptorPool, vkDestroyDescriptorPool,
                                 {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO,
                                  .pNext = &blocks,
                                  .flags = VK_DESCRIPTOR_POOL_CREATE_UPDATE_AFTER_BIND_BIT,
                                  .maxSets = 1,
                                  .poolSizeCount = static_cast<uint32_t>(sizes.size()),
                                  .pPoolSizes = sizes.data()});
  const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, pNext, pool, 1, &layout};
  VkDescriptorSet set = VK_NULL_HANDLE;
  check(vkAllocateDescriptorSets(device, &info, &set), "vkAllocateDescriptorSets");
  return set;
}

void Context::write(VkDescriptorSet set, uint32_t binding, VkTensorViewARM view, uint32_t element) {
  const VkWriteDescriptorSetTensorARM tensor{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_TENSOR_ARM, nullptr, 1, &view};
  const VkWriteDescriptorSet update{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, &tensor, set, binding, element, 1,
                                    VK_DESCRIPTOR_TYPE_TENSOR_ARM};
  vkUpdateDescriptorSets(device, 1, &update, 0, nullptr);
}

void Context::write(VkDescriptorSet set, uint32_t binding, VkBuffer buffer, VkDescriptorType type) {
  const VkDescriptorBufferInfo range{buffer, 0, VK_WHOLE_SIZE};
  const VkWriteDescriptorSet update{
      VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, binding, 0, 1, type, nullptr, &range};
  vkUpdateDescriptorSets(device, 1, &update, 0, nullptr);
}

}  // namespace scoria::client
