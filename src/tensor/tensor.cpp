#include "scoria/driver/tensor.hpp"

#include <cstring>

#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/digest.hpp"
#include "scoria/driver/structures.hpp"
#include "tensor/tensor_directory.hpp"

namespace scoria::driver {
namespace {

// The element type of a format that graphs cannot use.
constexpr uint8_t kNoGraphType = 0xFF;

void setFormat(shader::TensorDescriptor& layout, VkFormat format) {
  const TensorFormat& entry = *findTensorFormat(format);
  layout.format = format;
  layout.elementType = entry.graphType ? static_cast<uint8_t>(*entry.graphType) : kNoGraphType;
  layout.elementBytes = entry.elementBytes;
}

shader::TensorDescriptor backedLayout(const VkTensorCreateInfoARM& info) {
  shader::TensorDescriptor layout = tensorLayout(*info.pDescription);
  const auto* rolling = findNext<VkTensorRollingBackingCreateInfoARM>(info.pNext);
  if (rolling == nullptr) return layout;
  uint32_t packedStride = layout.elementBytes;
  for (uint32_t axis = layout.rank; axis-- > 0; packedStride *= layout.backed(axis)) {
    if (rolling->wraps[axis] < layout.dimensions[axis])
      layout.dimensions[shader::TensorDescriptor::kMaxRollingRank + axis / 2] |= rolling->wraps[axis] << axis % 2 * 16;
    if (info.pDescription->pStrides == nullptr) layout.byteStrides[axis] = packedStride;
  }
  return layout;
}

void addElements(const shader::TensorDescriptor& layout, uint32_t axis, const std::byte* start, ByteRanges& elements) {
  size_t packed = layout.elementBytes;
  uint32_t gapped = layout.rank;
  while (gapped > axis && (layout.backed(gapped - 1) == 1 || layout.byteStrides[gapped - 1] == packed))
    packed *= layout.backed(--gapped);
  if (gapped == axis) return elements.add(start, packed);
  for (size_t index = 0; index < layout.backed(axis); ++index)
    addElements(layout, axis + 1, start + index * layout.byteStrides[axis], elements);
}

}  // namespace

ByteRanges elementsOf(const shader::TensorDescriptor& layout) {
  ByteRanges elements;
  if (layout.address != nullptr) addElements(layout, 0, layout.address, elements);
  return elements;
}

shader::TensorDescriptor tensorLayout(const VkTensorDescriptionARM& description) {
  shader::TensorDescriptor layout{.rank = static_cast<uint8_t>(description.dimensionCount)};
  setFormat(layout, description.format);
  int64_t packedStride = layout.elementBytes;
  for (uint32_t axis = layout.rank; axis-- > 0;) {
    layout.dimensions[axis] = description.pDimensions[axis];
    layout.byteStrides[axis] = description.pStrides != nullptr ? description.pStrides[axis] : packedStride;
    packedStride *= layout.dimensions[axis];
  }
  return layout;
}

void appendText(std::string& text, const Numbers& numbers) {
  text += '[';
  for (const int64_t& value : numbers.values) text += concat(&value == numbers.values.data() ? "" : ", ", value);
  text += ']';
}

Tensor::Tensor(Device& device, const VkTensorCreateInfoARM& info)
    : ObjectOf(device),
      layout_(backedLayout(info)),
      requirements_(requirements(device, info)),
      flags_(info.flags),
      usage_(info.pDescription->usage),
      tiling_(info.pDescription->tiling),
      concurrent_(info.sharingMode == VK_SHARING_MODE_CONCURRENT),
      serial_(device.nextSerial()) {
  if (const auto* external = findNext<VkExternalMemoryTensorCreateInfoARM>(info.pNext)) {
    handleTypes_ = external->handleTypes;
  }
  device.tensors().add(*this);
}

Tensor::~Tensor() { device().tensors().remove(*this); }

VkMemoryRequirements Tensor::requirements(const Device& device, const VkTensorCreateInfoARM& info) {
  const shader::TensorDescriptor layout = backedLayout(info);
  return memoryRequirements(device, VkDeviceSize{layout.backed(0)} * layout.byteStrides[0],
                            (info.flags & VK_TENSOR_CREATE_PROTECTED_BIT_ARM) != 0);
}

void Tensor::bind(std::byte* data) {
  layout_.address = data;
  device().tensors().bind(*this);
}

uint64_t Tensor::fingerprint() const {
  Hasher hasher;
  hasher.add(layout_.format).add(layout_.dimensions).add(layout_.byteStrides).add(flags_).add(usage_).add(tiling_);
  uint64_t bits = 0;
  std::memcpy(&bits, hasher.digest().data(), sizeof(bits));
  return bits | 1;
}

TensorView::TensorView(Device& device, const VkTensorViewCreateInfoARM& info) : ObjectOf(device) {
  const Tensor& tensor = Tensor::from(info.tensor);
  descriptor_ = tensor.layout();
  descriptor_.flags = (tensor.usage() & (kProtectedTensor - 1)) |
                      (tensor.hasFlag(VK_TENSOR_CREATE_PROTECTED_BIT_ARM) ? kProtectedTensor : 0);
  setFormat(descriptor_, info.format);
}

}  // namespace scoria::driver
