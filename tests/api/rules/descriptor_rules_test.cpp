#include <array>

#include "api/rules/rule.hpp"

namespace scoria::test {
namespace {

using enum Outcome;

constexpr VkPipelineBindPoint kCompute = VK_PIPELINE_BIND_POINT_COMPUTE;
constexpr VkDescriptorType kStorage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
constexpr VkDescriptorType kDynamic = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC;
constexpr VkBufferUsageFlags kDescriptors = VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT;

void withoutNulls(Features& features) { features.robustness2.nullDescriptor = VK_FALSE; }

auto writing(const std::function<void(VkWriteDescriptorSet&, VkDescriptorBufferInfo&)>& spoil) {
  return [=](TestDevice& device, bool broken) {
    VkDescriptorBufferInfo range{device.makeBuffer(64).handle, 0, 64};
    VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                               nullptr,
                               device.makeSet(device.makeSetLayout({kStorage})),
                               0,
                               0,
                               1,
                               kStorage,
                               nullptr,
                               &range};
    if (broken) spoil(write, range);
    vkUpdateDescriptorSets(device.device, 1, &write, 0, nullptr);
    checkNoError(device);
  };
}

void getTensorDescriptor(TestDevice& device, VkTensorViewARM view, size_t bytes,
                         VkDescriptorType type = VK_DESCRIPTOR_TYPE_TENSOR_ARM) {
  const VkDescriptorGetTensorInfoARM tensor{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_TENSOR_INFO_ARM, nullptr, view};
  const VkDescriptorGetInfoEXT info{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT, &tensor, type};
  std::vector<char> descriptor(bytes);
  device.vkGetDescriptorEXT(device.device, &info, bytes, descriptor.data());
  checkNoError(device);
}

auto bindingSet(uint32_t firstSet, uint32_t offsetCount) {
  return [=](TestDevice& device, bool broken) {
    VkDescriptorSetLayout setLayout = device.makeSetLayout({kDynamic});
    VkDescriptorSet set = device.makeSet(setLayout);
    VkPipelineLayout layout = device.makePipelineLayout({setLayout});
    const uint32_t offset = 0;
    device.record([&](VkCommandBuffer commands) {
      vkCmdBindDescriptorSets(commands, kCompute, layout, broken ? firstSet : 0, 1, &set, broken ? offsetCount : 1,
                              &offset);
    });
  };
}

auto bindingBuffers(uint32_t count, uint32_t usedIndex) {
  return [=](TestDevice& device, bool broken) {
    const VkDescriptorBufferBindingInfoEXT buffer{VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT, nullptr,
                                                  device.makeBuffer(64, kDescriptors).address, kDescriptors};
    const std::vector buffers(broken ? count : 1, buffer);
    VkPipelineLayout layout = device.makePipelineLayout(
        {device.makeSetLayout({kStorage}, VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT)});
    const uint32_t index = broken ? usedIndex : 0;
    const VkDeviceSize offset = 0;
    device.record([&](VkCommandBuffer commands) {
      device.vkCmdBindDescriptorBuffersEXT(commands, buffers.size(), buffers.data());
      if (buffers.size() == 1)
        device.vkCmdSetDescriptorBufferOffsetsEXT(commands, kCompute, layout, 0, 1, &index, &offset);
    });
  };
}

const bool kDescriptorRules = addRules({
    {"VUID-VkWriteDescriptorSet-dstBinding-00315", Refused, writing([](auto& write, auto&) { write.dstBinding = 1; })},
    {"VUID-VkWriteDescriptorSet-dstArrayElement-00321", Refused,
     writing([](auto& write, auto&) { write.dstArrayElement = 1; })},
    {"VUID-VkWriteDescriptorSet-descriptorType-00319", Refused,
     writing([](auto& write, auto&) { write.descriptorType = kDynamic; })},
    {"VUID-VkDescriptorBufferInfo-range-00342", Refused, writing([](auto&, auto& range) { range.offset = 16; })},
    {"VUID-VkWriteDescriptorSetTensorARM-nullDescriptor-09898", Warned,
     [](TestDevice& device, bool) {
       device.write(device.makeSet(device.makeSetLayout({VK_DESCRIPTOR_TYPE_TENSOR_ARM})), 0, VkTensorViewARM{});
       checkNoError(device);
     },
     withoutNulls},
    {"VUID-VkDescriptorGetTensorInfoARM-nullDescriptor-09899", Warned,
     [](TestDevice& device, bool) { getTensorDescriptor(device, VK_NULL_HANDLE, 64); }, withoutNulls},
    {"VUID-vkGetDescriptorEXT-dataSize-08125", Refused,
     [](TestDevice& device, bool broken) {
       getTensorDescriptor(device, device.makeTensor(kSampleShape).view, broken ? 63 : 64);
     }},
    {"VUID-VkDescriptorGetInfoEXT-type-08018", Refused,
     [](TestDevice& device, bool broken) {
       getTensorDescriptor(device, VK_NULL_HANDLE, 64,
                           broken ? VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK : VK_DESCRIPTOR_TYPE_TENSOR_ARM);
     }},
    {"VUID-VkDescriptorSetLayoutCreateInfo-binding-00279", Refused,
     [](TestDevice& device, bool broken) {
       const std::array<VkDescriptorSetLayoutBinding, 2> bindings{{{7, kStorage, 1}, {broken ? 7U : 0U, kStorage, 1}}};
       device.create(vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                     {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr, 0, 2, bindings.data()});
     }},
    {"VUID-VkPipelineLayoutCreateInfo-setLayoutCount-00286", Refused,
     [](TestDevice& device, bool broken) {
       device.makePipelineLayout(std::vector(broken ? 9 : 8, device.makeSetLayout({kStorage})));
     }},
    {"VUID-VkPipelineLayoutCreateInfo-descriptorType-03030", Refused,
     [](TestDevice& device, bool broken) {
       device.makePipelineLayout(std::vector(broken ? 3 : 1, device.makeSetLayout(std::vector(16, kDynamic))));
     }},
    {"VUID-vkCmdBindDescriptorSets-firstSet-00360", Warned, bindingSet(1, 1)},
    {"VUID-vkCmdBindDescriptorSets-dynamicOffsetCount-00359", Refused, bindingSet(0, 0)},
    {"VUID-vkCmdBindDescriptorBuffersEXT-bufferCount-08051", Refused, bindingBuffers(9, 0)},
    {"VUID-vkCmdSetDescriptorBufferOffsetsEXT-pBufferIndices-08065", Refused, bindingBuffers(1, 1)},
    {"VUID-vkCmdPushConstants-size-00371", Refused,
     [](TestDevice& device, bool broken) {
       VkPipelineLayout layout = device.makePipelineLayout({}, 256);
       const uint64_t value = 0;
       device.record([&](VkCommandBuffer commands) {
         vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, broken ? 252 : 248, 8, &value);
       });
     }},
});

}  // namespace
}  // namespace scoria::test
