#pragma once

#include <memory>
#include <span>
#include <vector>

#include "scoria/driver/object.hpp"
#include "scoria/shader/descriptors.hpp"

namespace scoria::driver {

constexpr uint32_t kMaxSetDescriptors = 1U << 20;
constexpr uint32_t kMaxInlineBlockBytes = 4096;

/// A descriptor depends only on its resource's parameters and address, so there is nothing to capture for a replay but
/// the address of the memory. The size is not zero for the sake of applications that allocate that much.
constexpr size_t kCaptureDataBytes = 4;

/// The size of one descriptor. An inline uniform block counts in bytes. Throws Error for an unsupported type.
uint32_t descriptorSize(VkDescriptorType type);

/// Whether a mutable binding can hold it. A shader that takes one such for another stays within its resource.
bool isMutable(VkDescriptorType type);

/// Where the descriptors of a set lie in its flat memory.
class SetLayout {
 public:
  struct Binding {
    uint32_t number = 0;
    VkDescriptorType type = VK_DESCRIPTOR_TYPE_SAMPLER;
    VkDescriptorBindingFlags flags = 0;
    uint32_t count = 0;
    uint32_t offset = 0;
    uint32_t stride = 0;
    uint32_t dynamicIndex = shader::kNoDynamicOffset;  // Counted within this set.
    std::vector<std::byte> immutableSamplers;          // One sampler descriptor for each element, or nothing.
  };

  /// Throws Error for a layout that the device does not support.
  explicit SetLayout(const VkDescriptorSetLayoutCreateInfo& info);

  VkDescriptorSetLayoutCreateFlags flags() const { return flags_; }
  /// In order of their numbers.
  std::span<const Binding> bindings() const { return bindings_; }
  /// Null if there is none.
  const Binding* find(uint32_t number) const;
  /// The last binding, if each set chooses its count. Otherwise null.
  const Binding* variableBinding() const;
  uint32_t dynamicCount() const { return dynamicCount_; }

  /// The size of a set whose variable binding, if any, is as long as it can be.
  uint32_t bytes() const { return bytes_; }
  uint32_t bytes(uint32_t variableCount) const;

  void writeImmutableSamplers(std::span<std::byte> set) const;

 private:
  VkDescriptorSetLayoutCreateFlags flags_;
  std::vector<Binding> bindings_;
  uint32_t bytes_ = 0;
  uint32_t dynamicCount_ = 0;
};

/// The handle of a SetLayout. Sets, pipelines and templates share the layout, since they may outlive the handle.
class DescriptorSetLayout
    : public ObjectOf<DescriptorSetLayout, VkDescriptorSetLayout, VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT> {
 public:
  DescriptorSetLayout(Device& device, const VkDescriptorSetLayoutCreateInfo& info);

  const std::shared_ptr<const SetLayout>& layout() const { return layout_; }

 private:
  std::shared_ptr<const SetLayout> layout_;
};

void fillLayoutSupport(const VkDescriptorSetLayoutCreateInfo& info, VkDescriptorSetLayoutSupport& support);

class PipelineLayout : public ObjectOf<PipelineLayout, VkPipelineLayout, VK_OBJECT_TYPE_PIPELINE_LAYOUT> {
 public:
  PipelineLayout(Device& device, const VkPipelineLayoutCreateInfo& info);

  uint32_t setCount() const { return static_cast<uint32_t>(sets_.size()); }
  /// Throws Error if the layout has no such set.
  const std::shared_ptr<const SetLayout>& set(uint32_t index) const;
  /// Where the dynamic offsets of a set start in shader::BoundState.
  uint32_t firstDynamicIndex(uint32_t index) const;

  /// The layout as the shader compiler takes it.
  shader::PipelineLayout shaderLayout() const;

 private:
  std::vector<std::shared_ptr<const SetLayout>> sets_;
};

}  // namespace scoria::driver
