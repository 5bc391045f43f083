#include <algorithm>
#include "scoria/driver/checks.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/deferred_operation.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/flow_node.hpp"
#include "scoria/driver/graph_queries.hpp"
#include "scoria/driver/graph_session.hpp"
#include "scoria/driver/lifetimes.hpp"
#include "scoria/driver/pipeline_cache.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

constexpr std::string_view kPipelineInfoRule = "VUID-VkDataGraphPipelineInfoARM-dataGraphPipeline-09803";

}  // namespace

VkResult vkCreateDataGraphPipelinesARM(VkDevice device, VkDeferredOperationKHR deferredOperation,
                                       VkPipelineCache pipelineCache, uint32_t createInfoCount,
                                       const VkDataGraphPipelineCreateInfoARM* pCreateInfos,
                                       const VkAllocationCallbacks* pAllocator, VkPipeline* pPipelines) {
  PipelineBatch batch = pipelineBatch<GraphPipeline>(Device::from(device), PipelineCache::fromOptional(pipelineCache),
                                                     std::span(pCreateInfos, createInfoCount), pAllocator, pPipelines);
  DeferredOperation* operation = DeferredOperation::fromOptional(deferredOperation);
  return operation != nullptr ? operation->defer(std::move(batch)) : batch.run();
}

VkResult vkGetDataGraphPipelineAvailablePropertiesARM(VkDevice /*device*/,
                                                      const VkDataGraphPipelineInfoARM* pPipelineInfo,
                                                      uint32_t* pPropertiesCount,
                                                      VkDataGraphPipelinePropertyARM* pProperties) {
  const GraphPipeline& pipeline = GraphPipeline::from(pPipelineInfo->dataGraphPipeline, kPipelineInfoRule);
  return enumerate(pipeline.availableProperties(), pPropertiesCount, pProperties);
}

VkResult vkGetDataGraphPipelinePropertiesARM(VkDevice /*device*/, const VkDataGraphPipelineInfoARM* pPipelineInfo,
                                             uint32_t propertiesCount,
                                             VkDataGraphPipelinePropertyQueryResultARM* pProperties) {
  const GraphPipeline& pipeline = GraphPipeline::from(pPipelineInfo->dataGraphPipeline, kPipelineInfoRule);
  bool complete = true;
  for (auto& query : std::span(pProperties, propertiesCount)) complete &= pipeline.queryProperty(query);
  return complete ? VK_SUCCESS : VK_INCOMPLETE;
}

VkResult vkCreateDataGraphPipelineSessionARM(VkDevice device,
                                             const VkDataGraphPipelineSessionCreateInfoARM* pCreateInfo,
                                             const VkAllocationCallbacks* pAllocator,
                                             VkDataGraphPipelineSessionARM* pSession) {
  checkSessionCreation(Device::from(device), *pCreateInfo);
  *pSession = create<GraphSession>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyDataGraphPipelineSessionARM(VkDevice /*device*/, VkDataGraphPipelineSessionARM session,
                                          const VkAllocationCallbacks* pAllocator) {
  destroy<GraphSession>(session, pAllocator);
}

VkResult vkGetDataGraphPipelineSessionBindPointRequirementsARM(
    VkDevice /*device*/, const VkDataGraphPipelineSessionBindPointRequirementsInfoARM* pInfo, uint32_t* pCount,
    VkDataGraphPipelineSessionBindPointRequirementARM* pRequirements) {
  GraphSession& session = GraphSession::from(pInfo->session);
  return enumerate(session.memories().size(), pCount, pRequirements, [&](auto& requirement, uint32_t index) {
    requirement.bindPoint = session.memories()[index].bindPoint;
    requirement.bindPointType = VK_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_TYPE_MEMORY_ARM;
    requirement.numObjects = 1;
    checkOutput(session.device(), requirement);
    session.noteBindPointsQueried();
  });
}

void vkGetDataGraphPipelineSessionMemoryRequirementsARM(
    VkDevice device, const VkDataGraphPipelineSessionMemoryRequirementsInfoARM* pInfo,
    VkMemoryRequirements2* pMemoryRequirements) {
  const GraphSession& session = GraphSession::from(pInfo->session);
  const GraphSession::Memory* memory = session.find(pInfo->bindPoint);
  fillMemoryRequirements((memory != nullptr ? *memory : session.memories()[0]).requirements, *pMemoryRequirements);
  if (memory == nullptr) {
    tolerate(session, "VUID-vkGetDataGraphPipelineSessionMemoryRequirementsARM-bindPoint-09784", session,
             " has no bind point ", static_cast<int>(pInfo->bindPoint));
  }
  checkOutput(Device::from(device), *pMemoryRequirements);
}

VkResult vkBindDataGraphPipelineSessionMemoryARM(VkDevice device, uint32_t bindInfoCount,
                                                 const VkBindDataGraphPipelineSessionMemoryInfoARM* pBindInfos) {
  const std::span binds(pBindInfos, bindInfoCount);
  checkSessionBinds(Device::from(device), binds);
  for (const VkBindDataGraphPipelineSessionMemoryInfoARM& bind : binds) {
    GraphSession::from(bind.session).bind(bind.bindPoint, DeviceMemory::from(bind.memory).data() + bind.memoryOffset);
    noteNeed(GraphSession::from(bind.session), DeviceMemory::from(bind.memory));
  }
  return VK_SUCCESS;
}

void vkCmdDispatchDataGraphARM(VkCommandBuffer commandBuffer, VkDataGraphPipelineSessionARM session,
                               const VkDataGraphPipelineDispatchInfoARM* pInfo) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  const auto* flow = pInfo != nullptr ? findNext<VkDataGraphPipelineOpticalFlowDispatchInfoARM>(pInfo->pNext) : nullptr;
  checkGraphDispatch(commands, GraphSession::from(session), flow);
  GraphSession::from(session).recordDispatch(commands,
                                             flow != nullptr ? *flow : VkDataGraphPipelineOpticalFlowDispatchInfoARM{});
}

VkResult vkGetPhysicalDeviceQueueFamilyDataGraphPropertiesARM(VkPhysicalDevice physicalDevice,
                                                              uint32_t queueFamilyIndex, uint32_t* pCount,
                                                              VkQueueFamilyDataGraphPropertiesARM* pProperties) {
  const auto operations = graphOperations(PhysicalDevice::from(physicalDevice), queueFamilyIndex);
  return enumerate(operations.size(), pCount, pProperties, [&](auto& out, uint32_t index) {
    out.engine = operations[index].engine;
    out.operation = operations[index].operation;
  });
}

void vkGetPhysicalDeviceQueueFamilyDataGraphProcessingEnginePropertiesARM(
    VkPhysicalDevice /*physicalDevice*/, const VkPhysicalDeviceQueueFamilyDataGraphProcessingEngineInfoARM* /*pInfo*/,
    VkQueueFamilyDataGraphProcessingEnginePropertiesARM* pProperties) {
  // The one engine is not foreign.
  pProperties->foreignSemaphoreHandleTypes = 0;
  pProperties->foreignMemoryHandleTypes = 0;
}

VkResult vkGetPhysicalDeviceQueueFamilyDataGraphEngineOperationPropertiesARM(
    VkPhysicalDevice physicalDevice, uint32_t queueFamilyIndex, const VkQueueFamilyDataGraphPropertiesARM* pOperation,
    VkBaseOutStructure* pProperties) {
  const auto operations = graphOperations(PhysicalDevice::from(physicalDevice), queueFamilyIndex);
  const std::string_view name = pOperation->operation.name;
  if (std::ranges::none_of(operations, [&](const auto& known) { return name == known.operation.name; })) {
    fail("queue family ", queueFamilyIndex, " does not support the operation ", pOperation->operation.name);
  }
  if (auto* tosa = findNext<VkQueueFamilyDataGraphTOSAPropertiesARM>(static_cast<void*>(pProperties)))
    fillTosaProperties(*tosa);
  if (auto* flow = findNext<VkQueueFamilyDataGraphOpticalFlowPropertiesARM>(static_cast<void*>(pProperties)))
    fillFlowProperties(*flow);
  return VK_SUCCESS;
}

VkResult vkGetPhysicalDeviceQueueFamilyDataGraphOpticalFlowImageFormatsARM(
    VkPhysicalDevice physicalDevice, uint32_t queueFamilyIndex, const VkQueueFamilyDataGraphPropertiesARM* pOperation,
    const VkDataGraphOpticalFlowImageFormatInfoARM* pInfo, uint32_t* pCount,
    VkDataGraphOpticalFlowImageFormatPropertiesARM* pProperties) {
  const PhysicalDevice& device = PhysicalDevice::from(physicalDevice);
  if (std::string_view(pOperation->operation.name) != "OpticalFlow") {
    tolerate(
        device,
        "VUID-vkGetPhysicalDeviceQueueFamilyDataGraphOpticalFlowImageFormatsARM-pQueueFamilyDataGraphProperties-09965",
        "the formats of optical flow are asked for under another operation's name");
  }
  const std::vector<VkFormat> formats =
      flowFormats(graphOperations(device, queueFamilyIndex).empty() ? 0 : pInfo->usage);
  return enumerate(formats.size(), pCount, pProperties,
                   [&](auto& out, uint32_t index) { out.format = formats[index]; });
}

}  // namespace scoria::icd
