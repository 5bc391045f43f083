#include "scoria/driver/descriptor_set.hpp"

#include "core/pooled.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {

DescriptorSet::DescriptorSet(DescriptorPool& pool, std::shared_ptr<const SetLayout> layout, uint32_t bytes)
    : ObjectOf(pool), layout_(std::move(layout)), memory_(pool.allocator(), bytes) {
  layout_->writeImmutableSamplers(memory());
}

DescriptorPool::DescriptorPool(Device& device, const VkDescriptorPoolCreateInfo& info)
    : ObjectOf(device), maxSets_(info.maxSets) {}

VkResult DescriptorPool::allocate(const VkDescriptorSetAllocateInfo& info, std::span<VkDescriptorSet> handles) {
  std::fill(handles.begin(), handles.end(), VK_NULL_HANDLE);
  const size_t first = sets_.size();
  if (handles.size() > maxSets_ - first) return VK_ERROR_OUT_OF_POOL_MEMORY;
  const auto* counts = findNext<VkDescriptorSetVariableDescriptorCountAllocateInfo>(info.pNext);
  try {
    for (size_t index = 0; index < handles.size(); ++index) {
      const auto& layout = DescriptorSetLayout::from(info.pSetLayouts[index]).layout();
      const bool counted = counts != nullptr && index < counts->descriptorSetCount;
      const uint32_t bytes = layout->bytes(counted ? counts->pDescriptorCounts[index] : 0);
      sets_.push_back(makeOwned<DescriptorSet>(*this, nullptr, layout, bytes));
      sets_.back()->indexInPool_ = first + index;
    }
  } catch (...) {
    sets_.resize(first);
    throw;
  }
  for (size_t index = 0; index < handles.size(); ++index) handles[index] = sets_[first + index]->handle();
  return VK_SUCCESS;
}

void DescriptorPool::free(std::span<const VkDescriptorSet> handles) {
  for (VkDescriptorSet handle : handles) {
    if (auto* set = DescriptorSet::fromOptional(handle))
      removeFromPool(*this, sets_, *set, &DescriptorSet::indexInPool_);
  }
}

void DescriptorPool::reset() { sets_.clear(); }

}  // namespace scoria::driver
