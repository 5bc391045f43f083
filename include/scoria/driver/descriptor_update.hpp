#pragma once

// Writes descriptors into flat memory, whether it is that of a set, of a push or of the application.

#include <span>
#include <vector>

#include "scoria/driver/descriptor_layout.hpp"

namespace scoria::driver {

/// The descriptors of one set, and the object to name in a message about them.
struct SetMemory {
  const Object& owner;
  const SetLayout& layout;
  std::span<std::byte> bytes;
};

/// Ignores `write.dstSet`.
void writeDescriptors(const SetMemory& set, const VkWriteDescriptorSet& write);
void copyDescriptors(const VkCopyDescriptorSet& copy);

/// Answers vkGetDescriptorEXT.
void getDescriptor(const Device& device, const VkDescriptorGetInfoEXT& info, std::span<std::byte> descriptor);

class UpdateTemplate
    : public ObjectOf<UpdateTemplate, VkDescriptorUpdateTemplate, VK_OBJECT_TYPE_DESCRIPTOR_UPDATE_TEMPLATE> {
 public:
  UpdateTemplate(Device& device, const VkDescriptorUpdateTemplateCreateInfo& info);

  /// Only for a template of push descriptors.
  VkPipelineBindPoint bindPoint() const { return bindPoint_; }
  void apply(const SetMemory& set, const void* data) const;

 private:
  VkPipelineBindPoint bindPoint_ = VK_PIPELINE_BIND_POINT_COMPUTE;
  std::vector<VkDescriptorUpdateTemplateEntry> entries_;
};

}  // namespace scoria::driver
