#include "api/harness/samples.hpp"

#include <unistd.h>

namespace scoria::test {

GraphBuilder sampleGraph(const TensorShape& shape, const Integers& addend) {
  GraphBuilder graph;
  const TensorShape packed{shape.format, shape.dimensions};
  const auto magnitude = graph.operation("ABS", packed, {graph.input(shape)});
  graph.output(graph.operation("ADD", packed, {magnitude, graph.constant(packed, addend)}), shape);
  return graph;
}

SampleRun::SampleRun(Context& context)
    : input(context.makeTensor(kSampleShape)),
      output(context.makeTensor(kSampleShape)),
      graph(context, sampleGraph(), {input.view, output.view}) {
  fill(input.memory, kSampleInput);
}

Integers SampleRun::run() const {
  fill(output.memory, Integers(kSampleOutput.size()));
  graph.context.run([&](VkCommandBuffer commands) { graph.dispatch(commands); });
  return contentsOf<int32_t>(output.memory);
}

VkPipeline makeWordCopier(Context& context, VkPipelineLayout layout, uint32_t sourceCount,
                          VkPipelineCreateFlags flags) {
  const bool indexed = sourceCount != 0;
  std::string text = R"(
    OpCapability Shader
    OpMemoryModel Logical GLSL450
    OpEntryPoint GLCompute %main "main" %to %from)";
  text += indexed ? " %push" : "";
  text += R"(
    OpExecutionMode %main LocalSize 1 1 1
    OpDecorate %block Block
    OpMemberDecorate %block 0 Offset 0
    OpDecorate %to DescriptorSet 0
    OpDecorate %to Binding 0
    OpDecorate %from DescriptorSet 0
    OpDecorate %from Binding 1
    %void = OpTypeVoid
    %function = OpTypeFunction %void
    %uint = OpTypeInt 32 0
    %zero = OpConstant %uint 0
    %block = OpTypeStruct %uint
    %storageBlock = OpTypePointer StorageBuffer %block
    %storageWord = OpTypePointer StorageBuffer %uint
    %to = OpVariable %storageBlock StorageBuffer)";
  text += indexed ? "\n%count = OpConstant %uint " + std::to_string(sourceCount) + R"(
    %blocks = OpTypeArray %block %count
    %storageBlocks = OpTypePointer StorageBuffer %blocks
    %from = OpVariable %storageBlocks StorageBuffer
    %pushBlock = OpTypePointer PushConstant %block
    %pushWord = OpTypePointer PushConstant %uint
    %push = OpVariable %pushBlock PushConstant
    %main = OpFunction %void None %function
    %start = OpLabel
    %indexPointer = OpAccessChain %pushWord %push %zero
    %index = OpLoad %uint %indexPointer
    %source = OpAccessChain %storageWord %from %index %zero)"
                  : R"(
    %uniformBlock = OpTypePointer Uniform %block
    %uniformWord = OpTypePointer Uniform %uint
    %from = OpVariable %uniformBlock Uniform
    %main = OpFunction %void None %function
    %start = OpLabel
    %source = OpAccessChain %uniformWord %from %zero)";
  text += R"(
    %word = OpLoad %uint %source
    %destination = OpAccessChain %storageWord %to %zero
    OpStore %destination %word
    OpReturn
    OpFunctionEnd)";
  const std::vector<uint32_t> words = assemble(text);
  const VkShaderModuleCreateInfo code{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0, words.size() * 4,
                                      words.data()};
  const VkComputePipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
                                         .flags = flags,
                                         .stage = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, &code, 0,
                                                   VK_SHADER_STAGE_COMPUTE_BIT, VK_NULL_HANDLE, "main"},
                                         .layout = layout};
  VkPipeline pipeline = VK_NULL_HANDLE;
  check(vkCreateComputePipelines(context.device, VK_NULL_HANDLE, 1, &info, context.allocator, &pipeline),
        "vkCreateComputePipelines");
  return context.own(pipeline, vkDestroyPipeline);
}

void copyTensor(Context& context, VkCommandBuffer commandBuffer, VkTensorARM source, VkTensorARM destination) {
  const VkTensorCopyARM region{VK_STRUCTURE_TYPE_TENSOR_COPY_ARM};
  const VkCopyTensorInfoARM info{VK_STRUCTURE_TYPE_COPY_TENSOR_INFO_ARM, nullptr, source, destination, 1, &region};
  context.vkCmdCopyTensorARM(commandBuffer, &info);
}

VkFence makeFence(Context& context, const void* pNext) {
  return context.create(vkCreateFence, vkDestroyFence, {VK_STRUCTURE_TYPE_FENCE_CREATE_INFO, pNext});
}

VkSemaphore makeSemaphore(Context& context, std::optional<uint64_t> initialValue, const void* pNext) {
  const VkSemaphoreTypeCreateInfo type{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, pNext,
                                       initialValue ? VK_SEMAPHORE_TYPE_TIMELINE : VK_SEMAPHORE_TYPE_BINARY,
                                       initialValue.value_or(0)};
  return context.create(vkCreateSemaphore, vkDestroySemaphore, {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type});
}

void submit(VkQueue queue, const Batch& batch) {
  constexpr VkPipelineStageFlags2 kAll = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT;
  const VkSemaphoreSubmitInfo wait{VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, nullptr, batch.wait, batch.waitValue, kAll};
  const VkSemaphoreSubmitInfo signal{VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, nullptr, batch.signal, batch.signalValue,
                                     kAll};
  const VkCommandBufferSubmitInfo commands{VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr, batch.commands};
  const auto countOf = [](const void* handle) { return handle != nullptr ? 1U : 0U; };
  const VkSubmitInfo2 info{VK_STRUCTURE_TYPE_SUBMIT_INFO_2,
                           batch.pNext,
                           batch.flags,
                           countOf(batch.wait),
                           &wait,
                           countOf(batch.commands),
                           &commands,
                           countOf(batch.signal),
                           &signal};
  check(vkQueueSubmit2(queue, 1, &info, batch.fence), "vkQueueSubmit2");
}

VkResult waitFor(Context& context, VkFence fence, uint64_t timeout) {
  return vkWaitForFences(context.device, 1, &fence, VK_TRUE, timeout);
}

VkResult waitFor(Context& context, VkSemaphore timeline, uint64_t value, uint64_t timeout) {
  const VkSemaphoreWaitInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &timeline, &value};
  return vkWaitSemaphores(context.device, &info, timeout);
}

void signal(Context& context, VkSemaphore timeline, uint64_t value) {
  const VkSemaphoreSignalInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, timeline, value};
  check(vkSignalSemaphore(context.device, &info), "vkSignalSemaphore");
}

VkMemoryDedicatedAllocateInfoTensorARM dedicatedTo(VkTensorARM tensor, const void* pNext) {
  return {VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO_TENSOR_ARM, pNext, tensor};
}

int exportFd(Context& context, VkDeviceMemory memory) {
  const VkMemoryGetFdInfoKHR info{VK_STRUCTURE_TYPE_MEMORY_GET_FD_INFO_KHR, nullptr, memory, kOpaqueFd};
  int fd = -1;
  check(context.vkGetMemoryFdKHR(context.device, &info, &fd), "vkGetMemoryFdKHR");
  return fd;
}

int exportFd(Context& context, VkSemaphore semaphore) {
  const VkSemaphoreGetFdInfoKHR info{VK_STRUCTURE_TYPE_SEMAPHORE_GET_FD_INFO_KHR, nullptr, semaphore,
                                     VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT};
  int fd = -1;
  check(context.vkGetSemaphoreFdKHR(context.device, &info, &fd), "vkGetSemaphoreFdKHR");
  return fd;
}

Memory importMemory(Context& context, int fd, VkDeviceSize bytes, const void* pNext,
                    VkExternalMemoryHandleTypeFlagBits type) {
  const VkImportMemoryFdInfoKHR import{VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR, pNext, type, fd};
  try {
    return context.allocate(bytes, &import);
  } catch (const VulkanError&) {
    EXPECT_EQ(close(fd), 0) << "a failed import must leave the descriptor with the application";
    throw;
  }
}

void importSemaphore(Context& context, VkSemaphore semaphore, int fd, VkSemaphoreImportFlags flags) {
  const VkImportSemaphoreFdInfoKHR info{VK_STRUCTURE_TYPE_IMPORT_SEMAPHORE_FD_INFO_KHR,  nullptr, semaphore, flags,
                                        VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT, fd};
  check(context.vkImportSemaphoreFdKHR(context.device, &info), "vkImportSemaphoreFdKHR");
}

}  // namespace scoria::test
