#include "checks/common_checks.hpp"
#include "scoria/driver/checks.hpp"
#include "scoria/driver/descriptor_layout.hpp"
#include "scoria/driver/graph_pipeline.hpp"
#include "scoria/driver/tensor.hpp"

namespace scoria::driver {
namespace {

using Sparsity = VkDataGraphPipelineConstantTensorSemiStructuredSparsityInfoARM;

/// `what` names the resource or constant.
const VkTensorDescriptionARM& checkGraphTensor(const Device& device, const void* pNext, const std::string& what,
                                               std::string_view usageVuid) {
  const auto* description = findNext<VkTensorDescriptionARM>(pNext);
  if (description == nullptr) fail(what, " has no VkTensorDescriptionARM in its chain");
  checkTensorDescription(device, *description, 0);
  if (!findTensorFormat(description->format)->graphType) {
    fail(what, " has ", formatName(description->format), ", for which TOSA has no type");
  }
  if ((description->usage & VK_TENSOR_USAGE_DATA_GRAPH_BIT_ARM) == 0) {
    tolerate(device, usageVuid, "the description of ", what, " lacks the usage DATA_GRAPH");
  }
  return *description;
}

void checkConstant(const Device& device, const VkDataGraphPipelineConstantARM& constant) {
  const std::string what = concat("constant ", constant.id);
  const VkTensorDescriptionARM& description =
      checkGraphTensor(device, constant.pNext, what, "VUID-VkDataGraphPipelineConstantARM-id-09850");
  if (constant.pConstantData == nullptr) {
    refuse(device, "VUID-VkDataGraphPipelineConstantARM-pConstantData-parameter", what, " has no data");
  }
  if (description.tiling != VK_TENSOR_TILING_LINEAR_ARM) {
    tolerate(device, "VUID-VkDataGraphPipelineConstantARM-pNext-09917", what, " is optimal, and is read as linear");
  }
  for (const auto* link = findNext<Sparsity>(constant.pNext); link != nullptr; link = findNext<Sparsity>(link->pNext)) {
    if (link->dimension >= description.dimensionCount) {
      refuse(device, "VUID-VkDataGraphPipelineConstantARM-pNext-09776", what, " has rank ", description.dimensionCount,
             ", but is sparse along dimension ", link->dimension);
    }
    const int64_t extent = description.pDimensions[link->dimension];
    if (link->groupSize == 0 || extent % link->groupSize != 0) {
      refuse(device, "VUID-VkDataGraphPipelineConstantARM-pNext-09777", what, " has extent ", extent, " in dimension ",
             link->dimension, ", which groups of ", link->groupSize, " do not divide");
    }
  }
}

void checkModule(const Device& device, const VkDataGraphPipelineShaderModuleCreateInfoARM& module) {
  checkFeature(device, Feature::dataGraphShaderModule,
               "VUID-VkDataGraphPipelineCreateInfoARM-dataGraphShaderModule-09886", "a graph from a shader module");
  if (module.pSpecializationInfo != nullptr) {
    checkFeature(device, Feature::dataGraphSpecializationConstants,
                 "VUID-VkDataGraphPipelineShaderModuleCreateInfoARM-dataGraphSpecializationConstants-09849",
                 "specialising a graph");
  }
  if (module.pName == nullptr) {
    refuse(device, "VUID-VkDataGraphPipelineShaderModuleCreateInfoARM-pName-parameter", "the entry point has no name");
  }
  for (const auto& constant : std::span(module.pConstants, module.constantCount)) checkConstant(device, constant);
}

void checkPipelineFlags(const Device& device, VkPipelineCreateFlags2 flags) {
  constexpr VkPipelineCreateFlags2 kCacheControl =
      VK_PIPELINE_CREATE_2_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT | VK_PIPELINE_CREATE_2_EARLY_RETURN_ON_FAILURE_BIT;
  constexpr VkPipelineCreateFlags2 kProtection =
      VK_PIPELINE_CREATE_2_NO_PROTECTED_ACCESS_BIT | VK_PIPELINE_CREATE_2_PROTECTED_ACCESS_ONLY_BIT;
  checkFlags(device, "VUID-VkDataGraphPipelineCreateInfoARM-flags-09764", flags,
             kCacheControl | kProtection | VK_PIPELINE_CREATE_2_DISABLE_OPTIMIZATION_BIT |
                 VK_PIPELINE_CREATE_2_DESCRIPTOR_BUFFER_BIT_EXT);
  if ((flags & kProtection) != 0) {
    checkFeature(device, Feature::pipelineProtectedAccess,
                 "VUID-VkDataGraphPipelineCreateInfoARM-pipelineProtectedAccess-09772", "a flag for protected access");
  }
  if ((flags & kProtection) == kProtection) {
    tolerate(device, "VUID-VkDataGraphPipelineCreateInfoARM-flags-09773",
             "the pipeline is both for protected access only and for none");
  }
  if ((flags & kCacheControl) != 0) {
    checkFeature(device, Feature::pipelineCreationCacheControl,
                 "VUID-VkDataGraphPipelineCreateInfoARM-pipelineCreationCacheControl-09871", "that pipeline flag");
  }
  if ((flags & VK_PIPELINE_CREATE_2_DESCRIPTOR_BUFFER_BIT_EXT) != 0) {
    checkFeature(device, Feature::dataGraphDescriptorBuffer,
                 "VUID-VkDataGraphPipelineCreateInfoARM-dataGraphDescriptorBuffer-09885",
                 "a graph with descriptor buffers");
  }
}

}  // namespace

void checkGraphPipelineCreation(const Device& device, const VkDataGraphPipelineCreateInfoARM& info,
                                VkPipelineCreateFlags2 flags) {
  checkFeature(device, Feature::dataGraph, "VUID-vkCreateDataGraphPipelinesARM-dataGraph-09760", "a data graph");
  checkPipelineFlags(device, flags);
  const auto& layout =
      checkedHandle<PipelineLayout>(device, info.layout, "VUID-VkDataGraphPipelineCreateInfoARM-layout-parameter");
  for (uint32_t set = 0; set < layout.setCount(); ++set) {
    if ((layout.set(set)->flags() & VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT) == 0) continue;
    checkFeature(device, Feature::dataGraphUpdateAfterBind,
                 "VUID-VkDataGraphPipelineCreateInfoARM-dataGraphUpdateAfterBind-09768", "an update-after-bind set");
  }

  const auto* module = findNext<VkDataGraphPipelineShaderModuleCreateInfoARM>(info.pNext);
  const bool hasIdentifier = findNext<VkDataGraphPipelineIdentifierCreateInfoARM>(info.pNext) != nullptr;
  if (findNext<VkDataGraphPipelineSingleNodeCreateInfoARM>(info.pNext) != nullptr) {
    if (module == nullptr && !hasIdentifier) return;
    refuse(device, "VUID-VkDataGraphPipelineCreateInfoARM-pNext-09977", "the pipeline has both a single node and ",
           hasIdentifier ? "an identifier" : "a shader module");
  }
  if ((module != nullptr) == hasIdentifier) {
    refuse(device, "VUID-VkDataGraphPipelineCreateInfoARM-pNext-09977", "the pipeline has ",
           hasIdentifier ? "both a shader module and" : "neither a shader module nor", " an identifier");
  }
  if (hasIdentifier) {
    if ((flags & VK_PIPELINE_CREATE_2_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT) != 0) return;
    return tolerate(device, "VUID-VkDataGraphPipelineCreateInfoARM-None-11840",
                    "a pipeline from an identifier lacks the flag FAIL_ON_PIPELINE_COMPILE_REQUIRED");
  }
  checkModule(device, *module);
  for (const auto& resource : std::span(info.pResourceInfos, info.resourceInfoCount)) {
    checkGraphTensor(device, resource.pNext,
                     concat("the resource at set ", resource.descriptorSet, ", binding ", resource.binding),
                     "VUID-VkDataGraphPipelineResourceInfoARM-descriptorSet-09851");
  }
}

void checkSessionCreation(const Device& device, const VkDataGraphPipelineSessionCreateInfoARM& info) {
  constexpr auto kProtected = VK_DATA_GRAPH_PIPELINE_SESSION_CREATE_PROTECTED_BIT_ARM;
  checkFlags(device, "VUID-VkDataGraphPipelineSessionCreateInfoARM-flags-parameter", info.flags,
             kProtected | VK_DATA_GRAPH_PIPELINE_SESSION_CREATE_OPTICAL_FLOW_CACHE_BIT_ARM);
  if (findNext<VkDataGraphPipelineSessionNeuralStatisticsCreateInfoARM>(info.pNext) != nullptr) {
    const auto& pipeline = GraphPipeline::from(info.dataGraphPipeline,
                                               "VUID-VkDataGraphPipelineSessionCreateInfoARM-dataGraphPipeline-09781");
    if (!pipeline.graph()->allowsStatistics) {
      tolerate(pipeline, "VUID-VkDataGraphPipelineSessionCreateInfoARM-pNext-09852", pipeline,
               " was created without allowNeuralStatistics");
    }
    if ((info.flags & kProtected) != 0) {
      tolerate(pipeline, "VUID-VkDataGraphPipelineSessionCreateInfoARM-flags-09853",
               "a protected session asks for statistics");
    }
  }
  if ((info.flags & kProtected) != 0) {
    checkFeature(device, Feature::protectedMemory, "VUID-VkDataGraphPipelineSessionCreateInfoARM-protectedMemory-09782",
                 "a protected session");
  }
}

}  // namespace scoria::driver
