#include <array>

#include "api/harness/samples.hpp"

namespace scoria::test {
namespace {

using DeviceProperties = DeviceTest;
using DeviceMisuse = DeviceTest;

VkPhysicalDeviceVulkan12Properties driverProperties(const Context& context) {
  VkPhysicalDeviceVulkan12Properties driver{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_PROPERTIES};
  VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &driver};
  vkGetPhysicalDeviceProperties2(context.physicalDevice, &properties);
  return driver;
}

TEST_F(DeviceProperties, ItIsAVulkan14CpuThatClaimsNoConformance) {
  VkPhysicalDeviceProperties properties;
  vkGetPhysicalDeviceProperties(physicalDevice, &properties);
  EXPECT_EQ(properties.deviceType, VK_PHYSICAL_DEVICE_TYPE_CPU);
  EXPECT_EQ(VK_API_VERSION_MINOR(properties.apiVersion), 4);
  EXPECT_EQ(properties.vendorID, 0);
  EXPECT_TRUE(std::string(properties.deviceName).starts_with("Scoria ("));
  const VkConformanceVersion version = driverProperties(*this).conformanceVersion;
  EXPECT_EQ(version.major | version.minor | version.subminor | version.patch, 0);
}

TEST_F(DeviceProperties, PromotedStructuresAgree) {
  VkPhysicalDeviceSubgroupProperties subgroup{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SUBGROUP_PROPERTIES};
  VkPhysicalDeviceVulkan11Properties core{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_PROPERTIES, &subgroup};
  VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &core};
  vkGetPhysicalDeviceProperties2(physicalDevice, &properties);
  EXPECT_EQ(subgroup.supportedStages,
            VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT | VK_SHADER_STAGE_COMPUTE_BIT);
  EXPECT_EQ(subgroup.supportedOperations, core.subgroupSupportedOperations);
  EXPECT_EQ(subgroup.subgroupSize, core.subgroupSize);
}

TEST_F(DeviceProperties, TensorLimitsAreAtLeastWhatVulkanRequires) {
  VkPhysicalDeviceTensorPropertiesARM limits{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TENSOR_PROPERTIES_ARM};
  VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &limits};
  vkGetPhysicalDeviceProperties2(physicalDevice, &all);
  EXPECT_GE(std::min({limits.maxTensorDimensionCount, limits.maxTensorShaderAccessArrayLength,
                      limits.maxTensorShaderAccessSize}),
            4U);
  EXPECT_GE(std::min({limits.maxTensorElements, limits.maxPerDimensionTensorElements, limits.maxTensorSize}), 65536U);
  EXPECT_GE(limits.maxTensorStride, 65536);
  EXPECT_GE(std::min(limits.maxDescriptorSetStorageTensors, limits.maxPerStageDescriptorSetStorageTensors), 16U);
  EXPECT_GE(std::min(limits.maxDescriptorSetUpdateAfterBindStorageTensors,
                     limits.maxPerStageDescriptorUpdateAfterBindStorageTensors),
            500'000U);
  EXPECT_NE(limits.shaderTensorSupportedStages & VK_SHADER_STAGE_COMPUTE_BIT, 0U);
}

TEST_F(DeviceProperties, MemoryTypesSuitRealClients) {
  VkPhysicalDeviceMemoryProperties memory;
  vkGetPhysicalDeviceMemoryProperties(physicalDevice, &memory);
  ASSERT_EQ(memory.memoryTypeCount, 2);
  EXPECT_EQ(memory.memoryTypes[0].propertyFlags, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  EXPECT_EQ(memory.memoryTypes[1].propertyFlags,
            VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT | kMappable | VK_MEMORY_PROPERTY_HOST_CACHED_BIT);
  EXPECT_EQ(requirementsOf(makeUnboundTensor(kSampleShape)).memoryTypeBits, 0b11);
  EXPECT_EQ(sessionRequirements(*this, SampleRun(*this).graph.session).memoryTypeBits, 0b11);
}

TEST_F(DeviceProperties, QueueFamiliesAndTheirGraphOperations) {
  std::array<VkQueueFamilyProperties, 3> families{};
  uint32_t count = families.size();
  vkGetPhysicalDeviceQueueFamilyProperties(physicalDevice, &count, families.data());
  EXPECT_EQ(families[0].queueFlags,
            VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_DATA_GRAPH_BIT_ARM | VK_QUEUE_TRANSFER_BIT);
  EXPECT_GE(families[0].queueCount, 2);
  EXPECT_EQ(families[0].timestampValidBits, 64);
  EXPECT_EQ(families[1].queueFlags, VK_QUEUE_DATA_GRAPH_BIT_ARM | VK_QUEUE_TRANSFER_BIT);
  EXPECT_EQ(families[2].queueFlags, VK_QUEUE_TRANSFER_BIT);

  check(vkGetPhysicalDeviceQueueFamilyDataGraphPropertiesARM(physicalDevice, 2, &count, nullptr));
  EXPECT_EQ(count, 0);
  for (uint32_t family : {0, 1}) {
    std::vector<VkQueueFamilyDataGraphPropertiesARM> operations(
        3, {VK_STRUCTURE_TYPE_QUEUE_FAMILY_DATA_GRAPH_PROPERTIES_ARM});
    count = operations.size();
    check(vkGetPhysicalDeviceQueueFamilyDataGraphPropertiesARM(physicalDevice, family, &count, operations.data()));
    EXPECT_STREQ(operations[1].operation.name, "OpticalFlow");
    EXPECT_STREQ(operations[2].operation.name, "Arm.MotionEngine.100");
    const VkQueueFamilyDataGraphPropertiesARM& operation = operations[0];
    EXPECT_STREQ(operation.operation.name, "TOSA.001000.1");
    VkQueueFamilyDataGraphTOSAPropertiesARM tosa{VK_STRUCTURE_TYPE_QUEUE_FAMILY_DATA_GRAPH_TOSA_PROPERTIES_ARM};
    check(vkGetPhysicalDeviceQueueFamilyDataGraphEngineOperationPropertiesARM(
        physicalDevice, family, &operation, reinterpret_cast<VkBaseOutStructure*>(&tosa)));
    ASSERT_EQ(tosa.profileCount, 2);
    EXPECT_STREQ(tosa.pProfiles[1].name, "PRO-FP");
    EXPECT_EQ(tosa.extensionCount, 8);
    EXPECT_EQ(tosa.level, VK_DATA_GRAPH_TOSA_LEVEL_8K_ARM);
  }
}

TEST_F(DeviceProperties, GraphicsCommandsExistButThoseOfOtherExtensionsDoNot) {
  for (const char* name : {"vkCmdDraw", "vkCmdBeginRendering", "vkCreateRenderPass2", "vkCmdCopyBuffer2KHR"}) {
    EXPECT_NE(vkGetDeviceProcAddr(device, name), nullptr) << name;
  }
  for (const char* name : {"vkCmdDrawMeshTasksEXT", "vkCmdTraceRaysKHR", "vkNothing"}) {
    EXPECT_EQ(vkGetDeviceProcAddr(device, name), nullptr) << name;
  }
}

TEST_F(DeviceProperties, PrivateDataDiesWithItsSlot) {
  const VkPrivateDataSlotCreateInfo info{VK_STRUCTURE_TYPE_PRIVATE_DATA_SLOT_CREATE_INFO};
  const auto fence = reinterpret_cast<uintptr_t>(makeFence(*this));
  for (uint64_t value : {7, 8}) {
    VkPrivateDataSlot slot = VK_NULL_HANDLE;
    check(vkCreatePrivateDataSlot(device, &info, nullptr, &slot));
    uint64_t read = 1;
    vkGetPrivateData(device, VK_OBJECT_TYPE_FENCE, fence, slot, &read);
    EXPECT_EQ(read, 0);
    check(vkSetPrivateData(device, VK_OBJECT_TYPE_FENCE, fence, slot, value));
    vkGetPrivateData(device, VK_OBJECT_TYPE_FENCE, fence, slot, &read);
    EXPECT_EQ(read, value);
    vkDestroyPrivateDataSlot(device, slot, nullptr);
  }
}

TEST(DeviceSettings, TheyCapTheThreadsAndTheInstructionSet) {
  const ScopedVariable threads("SCORIA_THREADS", "1");
  const ScopedVariable isa("SCORIA_ISA", "baseline");
  TestDevice device;
  EXPECT_TRUE(std::string(driverProperties(device).driverInfo).ends_with(", baseline, 1 thread"));
  EXPECT_EQ(SampleRun(device).run(), kSampleOutput);
}

TEST_F(DeviceMisuse, ADrawNeedsAPipelineAndAPassNeedsASubpass) {
  VkCommandBuffer commands = begin();
  vkCmdDraw(commands, 3, 1, 0, 0);
  EXPECT_EQ(vkEndCommandBuffer(commands), VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported("has no graphics pipeline bound"));
  EXPECT_EQ(
      resultOf([&] { create(vkCreateRenderPass, vkDestroyRenderPass, {VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO}); }),
      VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported("has no subpass"));
}

TEST(DeviceCreationMisuse, AMissingFeatureIsNamed) {
  std::string messages;
  const ContextOptions options{
      .chooseFeatures = [](Features& features) { features.vulkan11.protectedMemory = VK_TRUE; },
      .onMessage = [&](auto, const VkDebugUtilsMessengerCallbackDataEXT& data) { messages += data.pMessage; }};
  EXPECT_EQ(resultOf([&] { Context{options}; }), VK_ERROR_FEATURE_NOT_PRESENT);
  EXPECT_NE(messages.find("protectedMemory is not supported without SCORIA_PROTECTED=1"), std::string::npos)
      << messages;
}

TEST_F(DeviceMisuse, WithoutAMessengerMessagesGoToStderr) {
  // A second instance, which has no messenger.
  const VkInstanceCreateInfo info{VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
  VkInstance plain = VK_NULL_HANDLE;
  check(vkCreateInstance(&info, nullptr, &plain));
  uint32_t count = 1;
  VkPhysicalDevice processor = VK_NULL_HANDLE;
  check(vkEnumeratePhysicalDevices(plain, &count, &processor));
  const float priority = 1;
  const VkDeviceQueueCreateInfo queues{VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, 9, 1, &priority};
  const VkDeviceCreateInfo request{VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, nullptr, 0, 1, &queues};
  VkDevice refused = VK_NULL_HANDLE;
  testing::internal::CaptureStderr();
  EXPECT_EQ(vkCreateDevice(processor, &request, nullptr, &refused), VK_ERROR_VALIDATION_FAILED);
  EXPECT_NE(
      testing::internal::GetCapturedStderr().find("scoria: error: VUID-VkDeviceQueueCreateInfo-queueFamilyIndex-00381"),
      std::string::npos);
  vkDestroyInstance(plain, nullptr);
}

}  // namespace
}  // namespace scoria::test
