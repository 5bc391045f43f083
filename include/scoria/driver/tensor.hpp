#pragma once

#include <span>

#include "scoria/base/byte_ranges.hpp"
#include "scoria/driver/object.hpp"
#include "scoria/driver/tensor_format.hpp"
#include "scoria/shader/descriptors.hpp"

namespace scoria::driver {

/// TOSA's own limit.
constexpr uint64_t kMaxTensorElements = INT32_MAX;

/// The shape and strides of a description that has been checked. Every tiling but linear is packed row-major.
shader::TensorDescriptor tensorLayout(const VkTensorDescriptionARM& description);

/// Without the gaps between them.
ByteRanges elementsOf(const shader::TensorDescriptor& layout);

/// Extents or strides, which a message shows as "[1, 32, 32, 3]".
struct Numbers {
  explicit Numbers(std::span<const int64_t> items) : values(items.begin(), items.end()) {}
  explicit Numbers(std::span<const uint32_t> items) : values(items.begin(), items.end()) {}

  std::vector<int64_t> values;
};
void appendText(std::string& text, const Numbers& numbers);

inline Numbers dimensionsOf(const shader::TensorDescriptor& layout) {
  return Numbers(std::span(layout.dimensions).first(layout.rank));
}

inline Numbers stridesOf(const shader::TensorDescriptor& layout) {
  return Numbers(std::span(layout.byteStrides).first(layout.rank));
}

class Tensor : public ObjectOf<Tensor, VkTensorARM, VK_OBJECT_TYPE_TENSOR_ARM> {
 public:
  Tensor(Device& device, const VkTensorCreateInfoARM& info);
  ~Tensor() override;

  static VkMemoryRequirements requirements(const Device& device, const VkTensorCreateInfoARM& info);
  const VkMemoryRequirements& requirements() const { return requirements_; }

  /// Its address is null until memory is bound.
  const shader::TensorDescriptor& layout() const { return layout_; }
  std::byte* data() const { return layout_.address; }
  void bind(std::byte* data);

  VkFormat format() const { return static_cast<VkFormat>(layout_.format); }
  bool hasFlag(VkTensorCreateFlagBitsARM flag) const { return (flags_ & flag) != 0; }
  VkTensorUsageFlagsARM usage() const { return usage_; }
  VkTensorTilingARM tiling() const { return tiling_; }
  bool isConcurrent() const { return concurrent_; }
  VkExternalMemoryHandleTypeFlags handleTypes() const { return handleTypes_; }

  /// Tells this tensor from any other of its device, also one that had the same handle.
  uint64_t serial() const { return serial_; }
  /// Equal for tensors with the same parameters, in any process, and never zero.
  uint64_t fingerprint() const;

 private:
  shader::TensorDescriptor layout_;
  VkMemoryRequirements requirements_;
  VkTensorCreateFlagsARM flags_;
  VkTensorUsageFlagsARM usage_;
  VkTensorTilingARM tiling_;
  bool concurrent_;
  VkExternalMemoryHandleTypeFlags handleTypes_ = 0;
  uint64_t serial_;
};

/// TensorDescriptor::flags holds the tensor's usage bits, and this one.
constexpr uint8_t kProtectedTensor = 0x80;
/// Without an address, this flag tells a null descriptor from one that was never written.
constexpr uint8_t kNullTensor = 0x01;

/// Nothing in its descriptor differs between two runs that place the tensor at the same address.
class TensorView : public ObjectOf<TensorView, VkTensorViewARM, VK_OBJECT_TYPE_TENSOR_VIEW_ARM, DescribedObject> {
 public:
  TensorView(Device& device, const VkTensorViewCreateInfoARM& info);

  std::span<const std::byte> descriptorBytes() const override { return std::as_bytes(std::span(&descriptor_, 1)); }

 private:
  shader::TensorDescriptor descriptor_;
};

}  // namespace scoria::driver
