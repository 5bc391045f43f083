#include <unistd.h>

#include <array>

#include "api/rules/rule.hpp"

namespace scoria::test {
namespace {

// The rules of core Vulkan that guard memory, queues and command buffers.

using enum Outcome;

auto mapping(VkDeviceSize offset, VkDeviceSize size, uint32_t memoryType) {
  return [=](TestDevice& device, bool broken) {
    VkDeviceMemory memory =
        device.create(vkAllocateMemory, vkFreeMemory,
                      {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, 128, broken ? memoryType : 1});
    void* data = nullptr;
    check(vkMapMemory(device.device, memory, broken ? offset : 64, broken ? size : 64, 0, &data));
  };
}

auto importingPointer(size_t offset, VkDeviceSize size) {
  return [=](TestDevice& device, bool broken) {
    alignas(64) static std::array<char, 256> array{};
    const VkImportMemoryHostPointerInfoEXT import{VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT, nullptr,
                                                  VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT,
                                                  &array[broken ? offset : 0]};
    device.allocate(broken ? size : 64, &import);
  };
}

VkBuffer unboundBuffer(Context& context) {
  return context.create(vkCreateBuffer, vkDestroyBuffer,
                        {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, 128, VK_BUFFER_USAGE_TRANSFER_DST_BIT});
}

const bool kMemoryRules = addRules({
    {"VUID-vkAllocateMemory-pAllocateInfo-01714", Refused, mapping(0, 64, 3)},
    {"VUID-vkMapMemory-memory-00682", Warned, mapping(0, 64, 0)},
    {"VUID-vkMapMemory-offset-00679", Refused, mapping(128, VK_WHOLE_SIZE, 1)},
    {"VUID-vkMapMemory-size-00681", Refused, mapping(64, 65, 1)},
    {"VUID-VkMemoryAllocateInfo-allocationSize-07897", Refused,
     [](TestDevice& device, bool broken) { device.allocate(broken ? 0 : 1); }},
    {"VUID-VkMemoryAllocateInfo-memoryTypeIndex-01872", Warned,
     [](TestDevice& device, bool) { device.allocate(64, nullptr, VK_MEMORY_PROPERTY_PROTECTED_BIT); },
     [](Features& features) { features.vulkan11.protectedMemory = VK_FALSE; }},
    {"VUID-VkImportMemoryHostPointerInfoEXT-pHostPointer-01749", Warned, importingPointer(8, 64)},
    {"VUID-VkMemoryAllocateInfo-allocationSize-01745", Warned, importingPointer(0, 65)},
    {"VUID-VkMemoryAllocateInfo-allocationSize-01742", Warned,
     [](TestDevice& device, bool broken) {
       importMemory(device, exportFd(device, device.allocate(128, &kExportedMemory).handle), broken ? 64 : 128);
     }},
    {"VUID-VkExportMemoryAllocateInfo-handleTypes-09860", Warned,
     [](TestDevice& device, bool broken) {
       VkExportMemoryAllocateInfo exported = kExportedMemory;
       if (broken) exported.handleTypes = VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT;
       device.allocate(64, &exported);
     }},
    {"VUID-VkMemoryGetFdInfoKHR-handleType-00671", Refused,
     [](TestDevice& device, bool broken) {
       close(exportFd(device, device.allocate(64, broken ? nullptr : &kExportedMemory).handle));
     }},
    {"VUID-vkBindBufferMemory-None-10741", Refused,
     [](TestDevice& device, bool broken) {
       check(vkBindBufferMemory(device.device, unboundBuffer(device), device.allocate(broken ? 191 : 192).handle, 64));
     }},
    {"VUID-vkBindBufferMemory-buffer-07459", Refused,
     [](TestDevice& device, bool broken) {
       check(vkBindBufferMemory(device.device, broken ? device.makeBuffer(128).handle : unboundBuffer(device),
                                device.allocate(128).handle, 0));
     }},
});

/// A command buffer without commands.
VkCommandBuffer ended(Context& context, uint32_t family, VkCommandPoolCreateFlags poolFlags = 0) {
  VkCommandBuffer commands = context.begin(family, poolFlags);
  check(vkEndCommandBuffer(commands));
  return commands;
}

/// The valid twin protects all three.
auto protectedSubmission(bool protectedQueue, bool protectedCommands, bool protectedSubmit) {
  return [=](TestDevice& device, bool broken) {
    const auto flagIf = [&](bool wanted, VkFlags flag) { return wanted || !broken ? flag : 0; };
    VkQueue queue = device.queueOf(0, 0, flagIf(protectedQueue, VK_DEVICE_QUEUE_CREATE_PROTECTED_BIT));
    submit(queue, {.commands = ended(device, 0, flagIf(protectedCommands, VK_COMMAND_POOL_CREATE_PROTECTED_BIT)),
                   .flags = flagIf(protectedSubmit, VK_SUBMIT_PROTECTED_BIT)});
  };
}

VkSemaphore timelineUnless(bool binary, Context& context) {
  return makeSemaphore(context, binary ? std::nullopt : std::optional<uint64_t>(1));
}

auto executing(VkCommandBufferLevel level, bool isEnded) {
  return [=](TestDevice& device, bool broken) {
    VkCommandPool pool =
        device.create(vkCreateCommandPool, vkDestroyCommandPool, {VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO});
    const VkCommandBufferAllocateInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, pool,
                                           broken ? level : VK_COMMAND_BUFFER_LEVEL_SECONDARY, 1};
    const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
    const VkCommandBufferBeginInfo beginning{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr, 0, &inheritance};
    VkCommandBuffer inner = VK_NULL_HANDLE;
    check(vkAllocateCommandBuffers(device.device, &info, &inner));
    check(vkBeginCommandBuffer(inner, &beginning));
    if (isEnded || !broken) check(vkEndCommandBuffer(inner));
    device.run([&](VkCommandBuffer commands) { vkCmdExecuteCommands(commands, 1, &inner); });
  };
}

VkQueryPool writtenTimestamp(Context& context) {
  VkQueryPool pool = context.create(vkCreateQueryPool, vkDestroyQueryPool,
                                    {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_TIMESTAMP, 1});
  context.run([&](VkCommandBuffer commands) {
    vkCmdResetQueryPool(commands, pool, 0, 1);
    vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, pool, 0);
  });
  return pool;
}

auto deviceWithQueues(uint32_t family, uint32_t count) {
  return [=](TestDevice& device, bool broken) {
    const std::array<float, 3> priorities{};
    const VkDeviceQueueCreateInfo queues{VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                                         nullptr,
                                         0,
                                         broken ? family : 2,
                                         broken ? count : 2,
                                         priorities.data()};
    const VkDeviceCreateInfo info{VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, nullptr, 0, 1, &queues};
    VkDevice second = VK_NULL_HANDLE;
    check(vkCreateDevice(device.physicalDevice, &info, nullptr, &second));
    vkDestroyDevice(second, nullptr);
  };
}

const bool kQueueRules = addRules({
    {"VUID-VkDeviceQueueCreateInfo-queueFamilyIndex-00381", Refused, deviceWithQueues(3, 1)},
    {"VUID-VkDeviceQueueCreateInfo-queueCount-00382", Refused, deviceWithQueues(2, 3)},
    {"VUID-vkCreateCommandPool-queueFamilyIndex-01937", Refused,
     [](TestDevice& device, bool broken) { ended(device, broken ? 3 : 2); }},
    {"VUID-vkEndCommandBuffer-commandBuffer-00059", Refused,
     [](TestDevice& device, bool broken) { check(vkEndCommandBuffer(broken ? ended(device, 0) : device.begin())); }},
    {"VUID-vkQueueSubmit-pCommandBuffers-00070", Refused,
     [](TestDevice& device, bool broken) { device.run(broken ? device.begin() : ended(device, 0)); }},
    {"VUID-vkQueueSubmit-pCommandBuffers-00074", Warned,
     [](TestDevice& device, bool broken) { device.run(ended(device, broken ? 2 : 0)); }},
    {"VUID-vkQueueSubmit-queue-06448", Warned, protectedSubmission(false, true, true)},
    {"VUID-VkSubmitInfo-pNext-04148", Warned, protectedSubmission(true, false, true)},
    {"VUID-VkSubmitInfo-pNext-04120", Warned, protectedSubmission(true, true, false)},
    {"VUID-VkSubmitInfo-pWaitSemaphores-03239", Refused,
     [](TestDevice& device, bool broken) {
       VkSemaphore timeline = makeSemaphore(device, 0);
       const uint64_t value = 1;
       const VkTimelineSemaphoreSubmitInfo values{
           VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, nullptr, 0, nullptr, 1, &value};
       const VkSubmitInfo batch{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                                .pNext = broken ? nullptr : &values,
                                .signalSemaphoreCount = 1,
                                .pSignalSemaphores = &timeline};
       check(vkQueueSubmit(device.queue, 1, &batch, VK_NULL_HANDLE));
     }},
    {"VUID-VkSemaphoreSignalInfo-semaphore-03257", Refused,
     [](TestDevice& device, bool broken) { signal(device, timelineUnless(broken, device), 2); }},
    {"VUID-VkSemaphoreWaitInfo-pSemaphores-03256", Refused,
     [](TestDevice& device, bool broken) { check(waitFor(device, timelineUnless(broken, device), 1)); }},
    {"VUID-vkGetSemaphoreCounterValue-semaphore-03255", Refused,
     [](TestDevice& device, bool broken) {
       uint64_t value = 0;
       check(vkGetSemaphoreCounterValue(device.device, timelineUnless(broken, device), &value));
     }},
    {"VUID-vkCmdExecuteCommands-pCommandBuffers-00088", Refused, executing(VK_COMMAND_BUFFER_LEVEL_PRIMARY, true)},
    {"VUID-vkCmdExecuteCommands-pCommandBuffers-00089", Refused, executing(VK_COMMAND_BUFFER_LEVEL_SECONDARY, false)},
    {"VUID-vkGetQueryPoolResults-dataSize-00817", Refused,
     [](TestDevice& device, bool broken) {
       uint64_t time = 0;
       check(vkGetQueryPoolResults(device.device, writtenTimestamp(device), 0, 1, broken ? 4 : 8, &time, 8,
                                   VK_QUERY_RESULT_64_BIT));
     }},
    {"VUID-vkCmdCopyQueryPoolResults-dstBuffer-00824", Refused,
     [](TestDevice& device, bool broken) {
       VkQueryPool pool = writtenTimestamp(device);
       VkBuffer buffer = device.makeBuffer(broken ? 4 : 8).handle;
       device.run([&](VkCommandBuffer commands) {
         vkCmdCopyQueryPoolResults(commands, pool, 0, 1, buffer, 0, 8, VK_QUERY_RESULT_64_BIT);
       });
     }},
});

}  // namespace
}  // namespace scoria::test
