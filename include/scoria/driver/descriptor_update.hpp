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

SetMemory memoryOf(VkDescriptorSet handle);

/// Answers vkUpdateDescriptorSets. If one write or copy is refused, none takes place.
void updateSets(std::span<const VkWriteDescriptorSet> writes, std::span<const VkCopyDescriptorSet> copies);
/// Ignores `write.dstSet`.
void pushDescriptors(const SetMemory& pushed, const VkWriteDescriptorSet& write);

/// Answers vkGetDescriptorEXT.
void getDescriptor(const Device& device, const VkDescriptorGetInfoEXT& info, std::span<std::byte> descriptor);

class UpdateTemplate
    : public ObjectOf<UpdateTemplate, VkDescriptorUpdateTemplate, VK_OBJECT_TYPE_DESCRIPTOR_UPDATE_TEMPLATE> {
 public:
  UpdateTemplate(Device& device, const VkDescriptorUpdateTemplateCreateInfo& info);

  /// Only for a template of push descriptors.
  VkPipelineBindPoint bindPoint() const { return bindPoint_; }
  /// Applies all of the entries or none.
  void apply(const SetMemory& set, const void* data) const;

 private:
  VkPipelineBindPoint bindPoint_ = VK_PIPELINE_BIND_POINT_COMPUTE;
  std::vector<VkDescriptorUpdateTemplateEntry> entries_;
};

}  // namespace scoria::driver
