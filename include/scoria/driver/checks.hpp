#pragma once

// The usage rules of tensors, sessions and their memory; docs/validation.md lists them.
//
// An entry point calls the check first and the object second, so objects can rely on what they are given and a refused
// call changes nothing. Each check refuses or tolerates as diagnostics.hpp describes.

#include <span>

#include "scoria/driver/object.hpp"
#include "scoria/shader/descriptors.hpp"

namespace scoria::driver {

class CommandBuffer;
class GraphSession;

void checkTensorCreation(const Device& device, const VkTensorCreateInfoARM& info);
void checkTensorViewCreation(const Device& device, const VkTensorViewCreateInfoARM& info);
void checkTensorCopy(CommandBuffer& commandBuffer, const VkCopyTensorInfoARM& info);
void checkTensorBarriers(const CommandBuffer& commandBuffer, const VkDependencyInfo& info);

void checkAllocation(const Device& device, const VkMemoryAllocateInfo& info);
void checkTensorBinds(const Device& device, std::span<const VkBindTensorMemoryInfoARM> binds);
void checkSessionBinds(const Device& device, std::span<const VkBindDataGraphPipelineSessionMemoryInfoARM> binds);
/// Call it once the output is filled in, since a query has no other way to fail.
void checkOutput(const Device& device, const VkMemoryRequirements2& requirements);
void checkOutput(const Device& device, const VkDataGraphPipelineSessionBindPointRequirementARM& requirement);

void checkGraphPipelineCreation(const Device& device, const VkDataGraphPipelineCreateInfoARM& info,
                                VkPipelineCreateFlags2 flags);
void checkSessionCreation(const Device& device, const VkDataGraphPipelineSessionCreateInfoARM& info);
/// Descriptors are checked now unless they may still change, and again at submission and when the dispatch runs.
void checkGraphDispatch(CommandBuffer& commandBuffer, const GraphSession& session,
                        const VkDataGraphPipelineOpticalFlowDispatchInfoARM* flow);
/// Takes a binding of tensors that the bound pipeline uses.
void checkShaderTensors(CommandBuffer& commandBuffer, VkPipelineBindPoint bindPoint,
                        const shader::BindingLayout& binding);

}  // namespace scoria::driver
