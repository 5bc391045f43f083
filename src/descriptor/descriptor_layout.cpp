#include "scoria/driver/descriptor_layout.hpp"

#include <algorithm>

#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/image/descriptors.hpp"

namespace scoria::driver {
namespace {

using Kind = shader::DescriptorKind;

struct TypeInfo {
  Kind kind;
  uint32_t bytes;
  bool dynamic = false;
};

TypeInfo typeInfo(VkDescriptorType type) {
  constexpr uint32_t kImage = sizeof(image::ImageDescriptor);
  constexpr uint32_t kBuffer = sizeof(shader::BufferDescriptor);
  switch (type) {
    case VK_DESCRIPTOR_TYPE_SAMPLER: return {Kind::Sampler, sizeof(image::SamplerDescriptor)};
    case VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER:
      return {Kind::CombinedImageSampler, sizeof(image::CombinedDescriptor)};
    case VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE: return {Kind::SampledImage, kImage};
    case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE: return {Kind::StorageImage, kImage};
    case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER: return {Kind::UniformTexelBuffer, kImage};
    case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER: return {Kind::StorageTexelBuffer, kImage};
    case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER: return {Kind::UniformBuffer, kBuffer};
    case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER: return {Kind::StorageBuffer, kBuffer};
    case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC: return {Kind::UniformBuffer, kBuffer, true};
    case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC: return {Kind::StorageBuffer, kBuffer, true};
    case VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT: return {Kind::SampledImage, kImage};
    case VK_DESCRIPTOR_TYPE_MUTABLE_EXT: return {Kind::Mutable, kImage};
    case VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK: return {Kind::InlineUniformBlock, 1};
    case VK_DESCRIPTOR_TYPE_TENSOR_ARM: return {Kind::Tensor, sizeof(shader::TensorDescriptor)};
    default: fail("the descriptor type ", static_cast<int>(type), " is not supported");
  }
}

bool isInline(VkDescriptorType type) { return type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK; }

VkDescriptorBindingFlags bindingFlags(const VkDescriptorSetLayoutCreateInfo& info, uint32_t index) {
  const auto* flags = findNext<VkDescriptorSetLayoutBindingFlagsCreateInfo>(info.pNext);
  return flags != nullptr && index < flags->bindingCount ? flags->pBindingFlags[index] : 0;
}

SetLayout::Binding readBinding(const VkDescriptorSetLayoutBinding& source, VkDescriptorBindingFlags flags) {
  SetLayout::Binding binding{.number = source.binding,
                             .type = source.descriptorType,
                             .flags = flags,
                             .count = source.descriptorCount,
                             .stride = descriptorSize(source.descriptorType)};
  const bool takesSamplers =
      binding.type == VK_DESCRIPTOR_TYPE_SAMPLER || binding.type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
  if (takesSamplers && source.pImmutableSamplers != nullptr) {
    for (VkSampler sampler : std::span(source.pImmutableSamplers, binding.count)) {
      const auto bytes = DescribedObject::from(sampler, VK_OBJECT_TYPE_SAMPLER).descriptorBytes();
      binding.immutableSamplers.insert(binding.immutableSamplers.end(), bytes.begin(), bytes.end());
    }
  }
  return binding;
}

/// What a layout takes of the device's limits.
struct Demand {
  explicit Demand(const VkDescriptorSetLayoutCreateInfo& info) {
    const auto* lists = findNext<VkMutableDescriptorTypeCreateInfoEXT>(info.pNext);
    for (uint32_t index = 0; lists != nullptr && index < lists->mutableDescriptorTypeListCount; ++index) {
      const VkMutableDescriptorTypeListEXT& list = lists->pMutableDescriptorTypeLists[index];
      hasImmutableType |= !std::ranges::all_of(std::span(list.pDescriptorTypes, list.descriptorTypeCount), isMutable);
    }
    for (const VkDescriptorSetLayoutBinding& binding : std::span(info.pBindings, info.bindingCount)) {
      const bool block = isInline(binding.descriptorType);
      descriptors += block ? 1 : binding.descriptorCount;
      if (block) largestBlock = std::max(largestBlock, binding.descriptorCount);
      if (typeInfo(binding.descriptorType).dynamic) dynamicBuffers += binding.descriptorCount;
      bytes += uint64_t{binding.descriptorCount} * descriptorSize(binding.descriptorType) + HostAllocator::kAlignment;
    }
  }

  bool supported() const {
    return descriptors <= kMaxSetDescriptors && dynamicBuffers <= shader::kMaxDynamicOffsets &&
           largestBlock <= kMaxInlineBlockBytes && bytes <= INT32_MAX && !hasImmutableType;
  }

  uint64_t descriptors = 0;
  uint64_t dynamicBuffers = 0;
  uint64_t bytes = 0;
  uint32_t largestBlock = 0;
  bool hasImmutableType = false;
};

}  // namespace

bool isMutable(VkDescriptorType type) {
  return (type >= VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE && type <= VK_DESCRIPTOR_TYPE_STORAGE_BUFFER) ||
         type == VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT;
}

uint32_t descriptorSize(VkDescriptorType type) { return typeInfo(type).bytes; }

SetLayout::SetLayout(const VkDescriptorSetLayoutCreateInfo& info) : flags_(info.flags) {
  if (const Demand demand(info); !demand.supported()) {
    if (demand.hasImmutableType)
      fail("a mutable descriptor can only be an image without a sampler, a texel buffer or a buffer");
    fail("the layout has ", demand.descriptors, " descriptors, ", demand.dynamicBuffers,
         " dynamic buffers and an inline block of ", demand.largestBlock, " bytes, but the limits are ",
         kMaxSetDescriptors, ", ", shader::kMaxDynamicOffsets, " and ", kMaxInlineBlockBytes);
  }
  for (uint32_t index = 0; index < info.bindingCount; ++index) {
    bindings_.push_back(readBinding(info.pBindings[index], bindingFlags(info, index)));
  }
  std::sort(bindings_.begin(), bindings_.end(), [](const Binding& a, const Binding& b) { return a.number < b.number; });
  for (Binding& binding : bindings_) {
    if (find(binding.number) != &binding) {
      fail("VUID-VkDescriptorSetLayoutCreateInfo-binding-00279: binding ", binding.number, " is given twice");
    }
    binding.offset = alignUp(bytes_, isInline(binding.type) ? HostAllocator::kAlignment : shader::kDescriptorAlignment);
    bytes_ = binding.offset + binding.count * binding.stride;
    if (typeInfo(binding.type).dynamic) {
      binding.dynamicIndex = dynamicCount_;
      dynamicCount_ += binding.count;
    }
  }
}

const SetLayout::Binding* SetLayout::find(uint32_t number) const {
  const auto found = std::lower_bound(bindings_.begin(), bindings_.end(), number,
                                      [](const Binding& binding, uint32_t key) { return binding.number < key; });
  return found != bindings_.end() && found->number == number ? &*found : nullptr;
}

const SetLayout::Binding* SetLayout::variableBinding() const {
  const bool variable =
      !bindings_.empty() && (bindings_.back().flags & VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT) != 0;
  return variable ? &bindings_.back() : nullptr;
}

uint32_t SetLayout::bytes(uint32_t variableCount) const {
  const Binding* variable = variableBinding();
  return variable != nullptr ? variable->offset + std::min(variableCount, variable->count) * variable->stride : bytes_;
}

void SetLayout::writeImmutableSamplers(std::span<std::byte> set) const {
  constexpr size_t kSampler = sizeof(image::SamplerDescriptor);
  for (const Binding& binding : bindings_) {
    for (size_t element = 0; element * kSampler < binding.immutableSamplers.size(); ++element) {
      // The sampler is the last part of a combined descriptor.
      const size_t end = binding.offset + (element + 1) * binding.stride;
      if (end <= set.size())
        std::copy_n(&binding.immutableSamplers[element * kSampler], kSampler, &set[end - kSampler]);
    }
  }
}

DescriptorSetLayout::DescriptorSetLayout(Device& device, const VkDescriptorSetLayoutCreateInfo& info)
    : ObjectOf(device), layout_(std::make_shared<SetLayout>(info)) {}

void fillLayoutSupport(const VkDescriptorSetLayoutCreateInfo& info, VkDescriptorSetLayoutSupport& support) {
  const Demand demand(info);
  support.supported = demand.supported() ? VK_TRUE : VK_FALSE;
  auto* variable = findNext<VkDescriptorSetVariableDescriptorCountLayoutSupport>(support.pNext);
  if (variable == nullptr) return;
  variable->maxVariableDescriptorCount = 0;
  for (uint32_t index = 0; demand.supported() && index < info.bindingCount; ++index) {
    if ((bindingFlags(info, index) & VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT) == 0) continue;
    const VkDescriptorSetLayoutBinding& binding = info.pBindings[index];
    variable->maxVariableDescriptorCount =
        isInline(binding.descriptorType)
            ? kMaxInlineBlockBytes
            : kMaxSetDescriptors - static_cast<uint32_t>(demand.descriptors) + binding.descriptorCount;
  }
}

PipelineLayout::PipelineLayout(Device& device, const VkPipelineLayoutCreateInfo& info) : ObjectOf(device) {
  if (info.setLayoutCount > shader::kMaxDescriptorSets) {
    refuse(device, "VUID-VkPipelineLayoutCreateInfo-setLayoutCount-00286", "the layout has ", info.setLayoutCount,
           " sets, but the limit is ", shader::kMaxDescriptorSets);
  }
  for (VkDescriptorSetLayout handle : std::span(info.pSetLayouts, info.setLayoutCount)) {
    const auto* set = DescriptorSetLayout::fromOptional(handle);
    sets_.push_back(set != nullptr ? set->layout() : std::make_shared<SetLayout>(VkDescriptorSetLayoutCreateInfo{}));
  }
  if (firstDynamicIndex(setCount()) > shader::kMaxDynamicOffsets) {
    refuse(device, "VUID-VkPipelineLayoutCreateInfo-descriptorType-03030", "the layout has ",
           firstDynamicIndex(setCount()), " dynamic buffers, but the limit is ", shader::kMaxDynamicOffsets);
  }
}

const std::shared_ptr<const SetLayout>& PipelineLayout::set(uint32_t index) const {
  if (index >= sets_.size()) fail(*this, " has ", sets_.size(), " sets, so no set ", index);
  return sets_[index];
}

uint32_t PipelineLayout::firstDynamicIndex(uint32_t index) const {
  uint32_t first = 0;
  for (uint32_t before = 0; before < index; ++before) first += sets_[before]->dynamicCount();
  return first;
}

shader::PipelineLayout PipelineLayout::shaderLayout() const {
  shader::PipelineLayout layout;
  for (uint32_t set = 0; set < setCount(); ++set) {
    for (const SetLayout::Binding& binding : sets_[set]->bindings()) {
      const TypeInfo info = typeInfo(binding.type);
      layout.bindings.push_back({
          .set = set,
          .binding = binding.number,
          .kind = info.kind,
          .count = binding.count,
          .offset = binding.offset,
          .stride = binding.stride,
          .dynamicIndex = info.dynamic ? firstDynamicIndex(set) + binding.dynamicIndex : shader::kNoDynamicOffset,
      });
    }
  }
  return layout;
}

}  // namespace scoria::driver
