#pragma once

#include <memory>
#include <span>
#include <vector>

#include "scoria/driver/descriptor_layout.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

class DescriptorPool;

class DescriptorSet : public ObjectOf<DescriptorSet, VkDescriptorSet, VK_OBJECT_TYPE_DESCRIPTOR_SET> {
 public:
  DescriptorSet(DescriptorPool& pool, std::shared_ptr<const SetLayout> layout, uint32_t bytes);

  const SetLayout& layout() const { return *layout_; }
  std::span<std::byte> memory() const { return {memory_.data(), memory_.size()}; }

 private:
  friend DescriptorPool;

  std::shared_ptr<const SetLayout> layout_;
  HostBlock memory_;
  size_t indexInPool_ = 0;
};

/// Limits only the number of its sets. Each is an allocation of its own, so a pool never fragments.
class DescriptorPool : public ObjectOf<DescriptorPool, VkDescriptorPool, VK_OBJECT_TYPE_DESCRIPTOR_POOL> {
 public:
  DescriptorPool(Device& device, const VkDescriptorPoolCreateInfo& info);

  /// Makes all of the sets or none.
  VkResult allocate(const VkDescriptorSetAllocateInfo& info, std::span<VkDescriptorSet> handles);
  void free(std::span<const VkDescriptorSet> handles);
  void reset();

 private:
  uint32_t maxSets_;
  std::vector<Owned<DescriptorSet>> sets_;
};

}  // namespace scoria::driver
