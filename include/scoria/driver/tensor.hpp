#pragma once

#include <span>

#include "scoria/driver/object.hpp"
#include "scoria/driver/tensor_format.hpp"
#include "scoria/shader/descriptors.hpp"

namespace scoria::driver {

/// TOSA's own limit.
constexpr uint64_t kMaxTensorElements = INT32_MAX;

/// The shape and strides of a description that has been checked. Optimal tiling is packed row-major.
shader::TensorDescriptor tensorLayout(const VkTensorDescriptionARM& description);

inline std::span<const int64_t> dimensionsOf(const shader::TensorDescriptor& layout) {
  return {layout.dimensions.data(), layout.rank};
}

/// Extents or strides, which a message shows as "[1, 32, 32, 3]".
struct Numbers {
  std::span<const int64_t> values;
};
void appendText(std::string& text, Numbers numbers);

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

/// What shaders read, followed by what the checks of a dispatch need. Nothing in it differs between two runs that
/// place the tensor at the same address.
struct TensorViewDescriptor {
  shader::TensorDescriptor tensor;
  uint32_t usage = 0;
  VkBool32 isProtected = VK_FALSE;
};

class TensorView : public ObjectOf<TensorView, VkTensorViewARM, VK_OBJECT_TYPE_TENSOR_VIEW_ARM, DescribedObject> {
 public:
  TensorView(Device& device, const VkTensorViewCreateInfoARM& info);

  std::span<const std::byte> descriptorBytes() const override { return std::as_bytes(std::span(&descriptor_, 1)); }

 private:
  TensorViewDescriptor descriptor_;
};

}  // namespace scoria::driver
