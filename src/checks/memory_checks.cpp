#include <unordered_set>

#include "checks/common_checks.hpp"
#include "memory/backing.hpp"
#include "scoria/driver/checks.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/graph_session.hpp"
#include "scoria/driver/physical_device.hpp"
#include "scoria/driver/tensor.hpp"

namespace scoria::driver {
namespace {

/// Tensors and sessions bind under the same rules, with different numbers.
struct BindRules {
  std::string_view memoryHandle, commonParent, rebound, offset, size, alignment, memoryType, wantsProtected,
      wantsUnprotected;
};

constexpr BindRules kTensorRules{
    .memoryHandle = "VUID-VkBindTensorMemoryInfoARM-memory-parameter",
    .commonParent = "VUID-VkBindTensorMemoryInfoARM-commonparent",
    .rebound = "VUID-VkBindTensorMemoryInfoARM-tensor-09712",
    .offset = "VUID-VkBindTensorMemoryInfoARM-memoryOffset-09713",
    .size = "VUID-VkBindTensorMemoryInfoARM-size-09716",
    .alignment = "VUID-VkBindTensorMemoryInfoARM-memoryOffset-09715",
    .memoryType = "VUID-VkBindTensorMemoryInfoARM-memory-09714",
    .wantsProtected = "VUID-VkBindTensorMemoryInfoARM-tensor-09718",
    .wantsUnprotected = "VUID-VkBindTensorMemoryInfoARM-tensor-09719",
};

constexpr BindRules kSessionRules{
    .memoryHandle = "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-memory-parameter",
    .commonParent = "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-commonparent",
    .rebound = "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-session-09785",
    .offset = "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-memoryOffset-09787",
    .size = "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-size-09790",
    .alignment = "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-memoryOffset-09789",
    .memoryType = "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-memory-09788",
    .wantsProtected = "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-session-09791",
    .wantsUnprotected = "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-session-09792",
};

/// Checks the binds of one call, in which no resource may appear twice.
class BindChecker {
 public:
  BindChecker(const Device& device, const BindRules& rules) : device_(device), rules_(rules) {}

  /// `requirements` belongs to the resource, and tells its bind points apart.
  const DeviceMemory& check(const Object& resource, const VkMemoryRequirements& requirements, bool isBound,
                            bool isProtected, VkDeviceMemory handle, VkDeviceSize offset) {
    const auto& memory = checkedHandle<DeviceMemory>(device_, handle, rules_.memoryHandle);
    if (&memory.device() != &resource.device()) {
      refuse(resource, rules_.commonParent, resource, " and ", memory, " belong to different devices");
    }
    if (isBound || !seen_.insert(&requirements).second) {
      refuse(resource, rules_.rebound, resource, " is already bound, so it cannot be bound to ", memory);
    }
    checkPlace(resource, requirements, memory, offset);
    checkType(resource, requirements, isProtected, memory);
    return memory;
  }

 private:
  void checkPlace(const Object& resource, const VkMemoryRequirements& requirements, const DeviceMemory& memory,
                  VkDeviceSize offset) const {
    if (offset >= memory.size()) {
      refuse(resource, rules_.offset, resource, " is bound at offset ", offset, ", but ", memory, " has only ",
             memory.size(), " bytes");
    }
    checkFitsInMemory(resource, requirements.size, memory, offset, rules_.size);
    if (offset % requirements.alignment != 0) {
      tolerate(resource, rules_.alignment, resource, " is bound to ", memory, " at offset ", offset,
               ", which is not a multiple of ", requirements.alignment);
    }
  }

  void checkType(const Object& resource, const VkMemoryRequirements& requirements, bool isProtected,
                 const DeviceMemory& memory) const {
    if (isProtected != memory.hasProperty(VK_MEMORY_PROPERTY_PROTECTED_BIT)) {
      tolerate(resource, isProtected ? rules_.wantsProtected : rules_.wantsUnprotected, resource,
               isProtected ? " is protected, but " : " is not protected, but ", memory,
               isProtected ? " is not" : " is");
    }
    if ((requirements.memoryTypeBits >> memory.typeIndex() & 1) == 0) {
      tolerate(resource, rules_.memoryType, resource, " accepts the memory types ", Hex{requirements.memoryTypeBits},
               ", but ", memory, " has type ", memory.typeIndex());
    }
  }

  const Device& device_;
  const BindRules& rules_;
  std::unordered_set<const VkMemoryRequirements*> seen_;
};

void checkSharedOrDedicated(const Tensor& tensor, const DeviceMemory& memory, VkDeviceSize offset) {
  constexpr std::string_view kDedicated = "VUID-VkBindTensorMemoryInfoARM-memory-09806";
  if (memory.dedicatedTensor() != 0 && memory.dedicatedTensor() != tensor.serial()) {
    refuse(tensor, kDedicated, memory, " is dedicated to another tensor than ", tensor);
  }
  if (memory.dedicatedTensor() != 0 && offset != 0) {
    tolerate(tensor, kDedicated, memory, " is dedicated to ", tensor, ", which is bound at offset ", offset, ", not 0");
  }
  if (memory.exportTypes() != 0 && (memory.exportTypes() & tensor.handleTypes()) == 0) {
    tolerate(tensor, "VUID-VkBindTensorMemoryInfoARM-memory-09895", memory, " is for export as ",
             Hex{memory.exportTypes()}, ", but ", tensor, " has the handle types ", Hex{tensor.handleTypes()});
  }
  if ((memory.importType() & ~tensor.handleTypes()) != 0) {
    tolerate(tensor, "VUID-VkBindTensorMemoryInfoARM-memory-09896", memory, " was imported as ",
             Hex{memory.importType()}, ", but ", tensor, " has the handle types ", Hex{tensor.handleTypes()});
  }
}

void checkBindPoint(const GraphSession& session, const VkBindDataGraphPipelineSessionMemoryInfoARM& bind) {
  constexpr std::string_view kQueried = "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-bindPoint-09786";
  if (session.find(bind.bindPoint) == nullptr) {
    const bool exists = bind.bindPoint == VK_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_OPTICAL_FLOW_CACHE_ARM ||
                        bind.bindPoint == VK_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_NEURAL_ACCELERATOR_STATISTICS_ARM;
    refuse(session, exists ? kQueried : "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-bindPoint-parameter", session,
           " has no bind point ", static_cast<int>(bind.bindPoint));
  }
  if (bind.objectIndex != 0) {
    refuse(session, "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-objectIndex-09805", "the bind point of ", session,
           " has one object, so none of index ", bind.objectIndex);
  }
  if (!session.bindPointsQueried()) {
    tolerate(session, kQueried, session,
             " is bound before vkGetDataGraphPipelineSessionBindPointRequirementsARM listed "
             "its bind points");
  }
}

void checkDedication(const Device& device, const VkMemoryDedicatedAllocateInfoTensorARM& dedicated, VkDeviceSize size) {
  constexpr std::string_view kHandle = "VUID-VkMemoryDedicatedAllocateInfoTensorARM-tensor-parameter";
  if (dedicated.tensor == VK_NULL_HANDLE) return tolerate(device, kHandle, "memory is dedicated to a null tensor");
  const auto& tensor = checkedHandle<Tensor>(device, dedicated.tensor, kHandle);
  const VkDeviceSize needed = tensor.requirements().size;
  if (size == needed) return;
  constexpr std::string_view kSize = "VUID-VkMemoryDedicatedAllocateInfoTensorARM-allocationSize-09710";
  const std::string fault = concat(tensor, " needs ", needed, " bytes, but the memory dedicated to it has ", size);
  size < needed ? refuse(tensor, kSize, fault) : tolerate(tensor, kSize, fault);
}

void checkHostPointer(const Device& device, const void* pointer, VkDeviceSize size) {
  const auto address = reinterpret_cast<uintptr_t>(pointer);
  if (address % kHostPointerAlignment != 0) {
    tolerate(device, "VUID-VkImportMemoryHostPointerInfoEXT-pHostPointer-01749", "the imported pointer ", Hex{address},
             " is not a multiple of ", kHostPointerAlignment);
  }
  if (size % kHostPointerAlignment != 0) {
    tolerate(device, "VUID-VkMemoryAllocateInfo-allocationSize-01745", "the imported size ", size,
             " is not a multiple of ", kHostPointerAlignment);
  }
}

}  // namespace

void checkAllocation(const Device& device, const VkMemoryAllocateInfo& info) {
  const VkPhysicalDeviceMemoryProperties& properties = device.physicalDevice().memoryProperties();
  if (info.memoryTypeIndex >= properties.memoryTypeCount) {
    refuse(device, "VUID-vkAllocateMemory-pAllocateInfo-01714", "there is no memory type ", info.memoryTypeIndex,
           ", only ", properties.memoryTypeCount);
  }
  if (info.allocationSize == 0) refuse(device, "VUID-VkMemoryAllocateInfo-allocationSize-07897", "the size is 0");
  if ((properties.memoryTypes[info.memoryTypeIndex].propertyFlags & VK_MEMORY_PROPERTY_PROTECTED_BIT) != 0) {
    checkFeature(device, Feature::protectedMemory, "VUID-VkMemoryAllocateInfo-memoryTypeIndex-01872",
                 "protected memory");
  }
  if (const auto* dedicated = findNext<VkMemoryDedicatedAllocateInfoTensorARM>(info.pNext)) {
    checkDedication(device, *dedicated, info.allocationSize);
  }
  const auto* exported = findNext<VkExportMemoryAllocateInfo>(info.pNext);
  if (exported != nullptr && (exported->handleTypes & ~VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT) != 0) {
    tolerate(device, "VUID-VkExportMemoryAllocateInfo-handleTypes-09860", "memory is for export as ",
             Hex{exported->handleTypes}, ", but only opaque file descriptors can be exported");
  }
  const auto* host = findNext<VkImportMemoryHostPointerInfoEXT>(info.pNext);
  if (host != nullptr && host->handleType != 0) checkHostPointer(device, host->pHostPointer, info.allocationSize);
}

void checkTensorBinds(const Device& device, std::span<const VkBindTensorMemoryInfoARM> binds) {
  BindChecker checker(device, kTensorRules);
  for (const VkBindTensorMemoryInfoARM& bind : binds) {
    checkHeader(device, "VkBindTensorMemoryInfoARM", &bind, VK_STRUCTURE_TYPE_BIND_TENSOR_MEMORY_INFO_ARM, {});
    const auto& tensor = checkedHandle<Tensor>(device, bind.tensor, "VUID-VkBindTensorMemoryInfoARM-tensor-parameter");
    const DeviceMemory& memory =
        checker.check(tensor, tensor.requirements(), tensor.data() != nullptr,
                      tensor.hasFlag(VK_TENSOR_CREATE_PROTECTED_BIT_ARM), bind.memory, bind.memoryOffset);
    checkSharedOrDedicated(tensor, memory, bind.memoryOffset);
  }
}

void checkSessionBinds(const Device& device, std::span<const VkBindDataGraphPipelineSessionMemoryInfoARM> binds) {
  BindChecker checker(device, kSessionRules);
  for (const VkBindDataGraphPipelineSessionMemoryInfoARM& bind : binds) {
    checkHeader(device, "VkBindDataGraphPipelineSessionMemoryInfoARM", &bind,
                VK_STRUCTURE_TYPE_BIND_DATA_GRAPH_PIPELINE_SESSION_MEMORY_INFO_ARM, {});
    const auto& session = checkedHandle<GraphSession>(
        device, bind.session, "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-session-parameter");
    checkBindPoint(session, bind);
    const GraphSession::Memory& memory = *session.find(bind.bindPoint);
    checker.check(session, memory.requirements, memory.data != nullptr, session.isProtected(), bind.memory,
                  bind.memoryOffset);
  }
}

void checkOutput(const Device& device, const VkMemoryRequirements2& requirements) {
  checkStructureType(device, "VkMemoryRequirements2", requirements.sType, VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2);
}

void checkOutput(const Device& device, const VkDataGraphPipelineSessionBindPointRequirementARM& requirement) {
  checkStructureType(device, "VkDataGraphPipelineSessionBindPointRequirementARM", requirement.sType,
                     VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_REQUIREMENT_ARM);
}

}  // namespace scoria::driver
