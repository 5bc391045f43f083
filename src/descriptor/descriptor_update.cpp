#include "scoria/driver/descriptor_update.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "scoria/driver/buffer.hpp"
#include "scoria/driver/descriptor_set.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/image_view.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/driver/tensor.hpp"
#include "scoria/image/descriptors.hpp"

namespace scoria::driver {
namespace {

using Bytes = std::span<std::byte>;

constexpr size_t kImageBytes = sizeof(image::ImageDescriptor);

/// An update is rehearsed first, on scratch memory, so that one which is refused changes nothing.
enum class Pass { Rehearsal, Real };
constexpr std::array kBothPasses{Pass::Rehearsal, Pass::Real};

/// Walks over descriptors, running on from the end of one binding into the next as updates may.
class Cursor {
 public:
  Cursor(const SetMemory& set, uint32_t binding, uint32_t element, Pass pass)
      : set_(set), binding_(set.layout.find(binding)), element_(element), pass_(pass) {
    if (binding_ == nullptr) {
      refuse(set.owner, "VUID-VkWriteDescriptorSet-dstBinding-00315", set.owner, " has no binding ", binding);
    }
  }

  /// The binding of the descriptor that next() last returned, or at first the one that was asked for.
  const SetLayout::Binding& binding() const { return *binding_; }

  Bytes next(VkDescriptorType type) {
    while (element_ >= binding_->count && binding_ != &set_.layout.bindings().back()) element_ -= binding_++->count;
    const size_t offset = binding_->offset + size_t{element_++} * binding_->stride;
    if (offset + binding_->stride > set_.bytes.size()) {
      refuse(set_.owner, "VUID-VkWriteDescriptorSet-dstArrayElement-00321", "binding ", binding_->number, " of ",
             set_.owner, " has no element ", element_ - 1);
    }
    const bool mutates = (binding_->type == VK_DESCRIPTOR_TYPE_MUTABLE_EXT && isMutable(type)) ||
                         (type == VK_DESCRIPTOR_TYPE_MUTABLE_EXT && isMutable(binding_->type));
    if (binding_->type != type && !mutates) {
      refuse(set_.owner, "VUID-VkWriteDescriptorSet-descriptorType-00319", "binding ", binding_->number, " of ",
             set_.owner, " has descriptor type ", static_cast<int>(binding_->type), ", not ", static_cast<int>(type));
    }
    return pass_ == Pass::Real ? set_.bytes.subspan(offset, binding_->stride) : Bytes(scratch_).first(binding_->stride);
  }

 private:
  const SetMemory& set_;
  const SetLayout::Binding* binding_;
  uint32_t element_;
  Pass pass_;
  std::array<std::byte, sizeof(image::CombinedDescriptor)> scratch_{};  // The largest descriptor.
};

/// Reads a value that an update template may have placed at any alignment.
template <typename T>
T load(const std::byte* source) {
  T value;
  std::memcpy(&value, source, sizeof(T));  // NOLINT(bugprone-sizeof-expression): a handle is a pointer.
  return value;
}

template <typename Descriptor>
void store(Bytes destination, const Descriptor& descriptor) {
  std::memcpy(destination.data(), &descriptor, sizeof(descriptor));
}

void clear(Bytes destination) { std::fill(destination.begin(), destination.end(), std::byte{}); }

/// A null handle gives a null descriptor.
void writeObject(Bytes destination, void* handle, VkObjectType type) {
  if (handle == nullptr) return clear(destination);
  const std::span<const std::byte> bytes = DescribedObject::from(handle, type).descriptorBytes();
  std::copy(bytes.begin(), bytes.end(), destination.begin());
}

void writeBuffer(Bytes destination, Bytes range) {
  clear(destination);
  store(destination, shader::BufferDescriptor{range.data(), std::min<uint64_t>(range.size(), shader::kMaxBufferRange)});
}

void writeBuffer(Bytes destination, const VkDescriptorBufferInfo& info) {
  const Buffer* buffer = Buffer::fromOptional(info.buffer);
  if (buffer == nullptr) return clear(destination);
  writeBuffer(destination, buffer->range(info.offset, info.range, "VUID-VkDescriptorBufferInfo-range-00342"));
}

void writeImage(Bytes destination, VkDescriptorType type, const VkDescriptorImageInfo& info, bool keepSampler) {
  const size_t imageBytes = type == VK_DESCRIPTOR_TYPE_SAMPLER ? 0 : kImageBytes;
  if (imageBytes != 0) writeObject(destination.first(imageBytes), info.imageView, VK_OBJECT_TYPE_IMAGE_VIEW);
  if (destination.size() > imageBytes && !keepSampler) {
    writeObject(destination.subspan(imageBytes), info.sampler, VK_OBJECT_TYPE_SAMPLER);
  }
}

void writeTensor(const Device& device, Bytes destination, VkTensorViewARM view, std::string_view nullVuid) {
  if (view == VK_NULL_HANDLE && !device.enabled(Feature::nullDescriptor)) {
    tolerate(device, nullVuid, "a tensor view is null, but the nullDescriptor feature is not enabled");
  }
  if (view == VK_NULL_HANDLE) return store(destination, shader::TensorDescriptor{.flags = kNullTensor});
  writeObject(destination, view, VK_OBJECT_TYPE_TENSOR_VIEW_ARM);
}

/// The kind of value in which the application describes a descriptor of some type.
enum class Source { Image, TexelBuffer, Buffer, InlineByte, Tensor };

Source sourceOf(VkDescriptorType type) {
  switch (type) {
    case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
    case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER: return Source::TexelBuffer;
    case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
    case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER:
    case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC:
    case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC: return Source::Buffer;
    case VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK: return Source::InlineByte;
    case VK_DESCRIPTOR_TYPE_TENSOR_ARM: return Source::Tensor;
    default: return Source::Image;
  }
}

void applyEntry(const SetMemory& set, const VkDescriptorUpdateTemplateEntry& entry, const void* data, Pass pass) {
  if (entry.descriptorType == VK_DESCRIPTOR_TYPE_MUTABLE_EXT)
    fail("a write must name the type that a mutable descriptor is to have");
  const Source source = sourceOf(entry.descriptorType);
  const size_t stride = source == Source::InlineByte ? 1 : entry.stride;
  Cursor cursor(set, entry.dstBinding, entry.dstArrayElement, pass);
  for (uint32_t index = 0; index < entry.descriptorCount; ++index) {
    const Bytes to = cursor.next(entry.descriptorType);
    const std::byte* from = static_cast<const std::byte*>(data) + entry.offset + index * stride;
    switch (source) {
      case Source::Image:
        writeImage(to, entry.descriptorType, load<VkDescriptorImageInfo>(from),
                   !cursor.binding().immutableSamplers.empty());
        break;
      case Source::TexelBuffer: writeObject(to, load<VkBufferView>(from), VK_OBJECT_TYPE_BUFFER_VIEW); break;
      case Source::Buffer: writeBuffer(to, load<VkDescriptorBufferInfo>(from)); break;
      case Source::InlineByte: to[0] = *from; break;
      case Source::Tensor:
        writeTensor(set.owner.device(), to, load<VkTensorViewARM>(from),
                    "VUID-VkWriteDescriptorSetTensorARM-nullDescriptor-09898");
        break;
    }
  }
}

/// Where the values of a write are, and how far apart. Null if the write lacks them.
std::pair<const void*, size_t> valuesOf(const VkWriteDescriptorSet& write) {
  switch (sourceOf(write.descriptorType)) {
    case Source::Image: return {write.pImageInfo, sizeof(VkDescriptorImageInfo)};
    case Source::TexelBuffer: return {write.pTexelBufferView, sizeof(uint64_t)};
    case Source::Buffer: return {write.pBufferInfo, sizeof(VkDescriptorBufferInfo)};
    case Source::InlineByte: {
      const auto* block = findNext<VkWriteDescriptorSetInlineUniformBlock>(write.pNext);
      return {block != nullptr && block->dataSize >= write.descriptorCount ? block->pData : nullptr, 1};
    }
    case Source::Tensor: break;
  }
  const auto* tensors = findNext<VkWriteDescriptorSetTensorARM>(write.pNext);
  const bool enough = tensors != nullptr && tensors->tensorViewCount >= write.descriptorCount;
  return {enough ? tensors->pTensorViews : nullptr, sizeof(uint64_t)};
}

Bytes rangeAt(const VkDescriptorAddressInfoEXT& info) {
  return {reinterpret_cast<std::byte*>(info.address), info.range};
}

void applyWrite(const SetMemory& set, const VkWriteDescriptorSet& write, Pass pass) {
  const auto [values, stride] = valuesOf(write);
  if (values == nullptr) {
    // A push of immutable samplers needs no values.
    if (write.descriptorCount == 0 || write.descriptorType == VK_DESCRIPTOR_TYPE_SAMPLER) return;
    fail("the write to binding ", write.dstBinding, " of ", set.owner, " lacks the values of its ",
         write.descriptorCount, " descriptors of type ", static_cast<int>(write.descriptorType));
  }
  applyEntry(set, {write.dstBinding, write.dstArrayElement, write.descriptorCount, write.descriptorType, 0, stride},
             values, pass);
}

void applyCopy(const VkCopyDescriptorSet& copy, Pass pass) {
  const SetMemory source = memoryOf(copy.srcSet);
  const SetMemory destination = memoryOf(copy.dstSet);
  Cursor from(source, copy.srcBinding, copy.srcArrayElement, pass);
  Cursor to(destination, copy.dstBinding, copy.dstArrayElement, pass);
  const VkDescriptorType type = from.binding().type;
  for (uint32_t index = 0; index < copy.descriptorCount; ++index) {
    const Bytes descriptor = to.next(type);
    const size_t kept = to.binding().immutableSamplers.empty() ? 0 : sizeof(image::SamplerDescriptor);
    const Bytes given = from.next(type);
    std::memmove(descriptor.data(), given.data(), std::min(descriptor.size() - kept, given.size()));
    if (given.size() < descriptor.size()) clear(descriptor.subspan(given.size()));
  }
}

}  // namespace

SetMemory memoryOf(VkDescriptorSet handle) {
  const DescriptorSet& set = DescriptorSet::from(handle);
  return {set, set.layout(), set.memory()};
}

void updateSets(std::span<const VkWriteDescriptorSet> writes, std::span<const VkCopyDescriptorSet> copies) {
  for (Pass pass : kBothPasses) {
    for (const VkWriteDescriptorSet& write : writes) applyWrite(memoryOf(write.dstSet), write, pass);
    for (const VkCopyDescriptorSet& copy : copies) applyCopy(copy, pass);
  }
}

// A push that is refused spoils its whole command buffer, so it needs no rehearsal.
void pushDescriptors(const SetMemory& pushed, const VkWriteDescriptorSet& write) {
  applyWrite(pushed, write, Pass::Real);
}

void getDescriptor(const Device& device, const VkDescriptorGetInfoEXT& info, Bytes descriptor) {
  const uint32_t size = descriptorSize(info.type);
  if (descriptor.size() < size) {
    refuse(device, "VUID-vkGetDescriptorEXT-dataSize-08125", "a descriptor of type ", static_cast<int>(info.type),
           " has ", size, " bytes, not ", descriptor.size());
  }
  descriptor = descriptor.first(size);
  // All members of the union are pointers, and those to the same type stand for one another here.
  const VkDescriptorDataEXT& data = info.data;
  switch (sourceOf(info.type)) {
    case Source::Image:
      if (data.pSampledImage == nullptr) return clear(descriptor);
      if (info.type == VK_DESCRIPTOR_TYPE_SAMPLER)
        return writeObject(descriptor, *data.pSampler, VK_OBJECT_TYPE_SAMPLER);
      return writeImage(descriptor, info.type, *data.pSampledImage, false);
    case Source::TexelBuffer:
      if (data.pUniformTexelBuffer == nullptr || data.pUniformTexelBuffer->address == 0) return clear(descriptor);
      return store(descriptor,
                   describeTexelBuffer(device, rangeAt(*data.pUniformTexelBuffer), data.pUniformTexelBuffer->format));
    case Source::Buffer:
      if (data.pUniformBuffer == nullptr || data.pUniformBuffer->address == 0) return clear(descriptor);
      return writeBuffer(descriptor, rangeAt(*data.pUniformBuffer));
    case Source::InlineByte:
      refuse(device, "VUID-VkDescriptorGetInfoEXT-type-08018", "an inline uniform block has no descriptor");
    case Source::Tensor: break;
  }
  const auto* tensor = findNext<VkDescriptorGetTensorInfoARM>(info.pNext);
  if (tensor == nullptr) fail("a tensor descriptor needs a VkDescriptorGetTensorInfoARM");
  writeTensor(device, descriptor, tensor->tensorView, "VUID-VkDescriptorGetTensorInfoARM-nullDescriptor-09899");
}

UpdateTemplate::UpdateTemplate(Device& device, const VkDescriptorUpdateTemplateCreateInfo& info)
    : ObjectOf(device),
      entries_(info.pDescriptorUpdateEntries, info.pDescriptorUpdateEntries + info.descriptorUpdateEntryCount) {
  if (info.templateType == VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS) bindPoint_ = info.pipelineBindPoint;
}

void UpdateTemplate::apply(const SetMemory& set, const void* data) const {
  for (Pass pass : kBothPasses) {
    for (const VkDescriptorUpdateTemplateEntry& entry : entries_) applyEntry(set, entry, data, pass);
  }
}

}  // namespace scoria::driver
