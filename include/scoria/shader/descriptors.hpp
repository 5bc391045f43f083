#pragma once

// What compiled shaders know of an application's resources.
//
// A descriptor set is flat memory, aligned to kDescriptorAlignment: sets from a pool, push descriptors and descriptor
// buffers are the same bytes. A descriptor whose bytes are all zero is a null descriptor. Those of images, texel
// buffers and samplers are in <scoria/image/descriptors.hpp>.

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace scoria::shader {

constexpr uint32_t kDescriptorAlignment = 8;
constexpr uint32_t kMaxDescriptorSets = 8;
constexpr uint32_t kMaxDynamicOffsets = 32;
constexpr uint32_t kMaxPushConstantBytes = 256;
constexpr uint32_t kMaxTensorRank = 6;

// Compiled code keeps 32-bit offsets into a resource, so that a vector register holds one for each lane.
constexpr uint32_t kMaxBufferRange = 0x7FFFFFFF;
constexpr uint64_t kMaxTensorBytes = 0xFFFFFFFF;

constexpr uint32_t kMinSubgroupSize = 8;
constexpr uint32_t kMaxSubgroupSize = 32;
constexpr uint32_t kMaxWorkgroupInvocations = 1024;  // Also the limit of each dimension.
constexpr uint32_t kMaxSharedMemoryBytes = 65536;
/// The rows, and columns, that a cooperative matrix may have.
constexpr std::array<uint32_t, 2> kCooperativeMatrixSizes{16, 8};
constexpr uint32_t kMaxTensorAccessLength = 64;  // Elements in one read or write.

/// A uniform or storage buffer.
struct BufferDescriptor {
  std::byte* address = nullptr;
  uint64_t bytes = 0;  // At most kMaxBufferRange.
};

/// A tensor view. A shader that expects another rank or element size sees a null descriptor.
struct TensorDescriptor {
  std::byte* address = nullptr;
  uint32_t format = 0;      // The view's VkFormat. Shaders do not read it.
  uint8_t elementType = 0;  // A graph::ElementType. Shaders do not read it.
  uint8_t elementBytes = 0;
  uint8_t rank = 0;
  uint8_t flags = 0;                                   // For the driver's usage checks.
  std::array<uint32_t, kMaxTensorRank> dimensions{};   // Outermost first, and zero past the rank.
  std::array<uint32_t, kMaxTensorRank> byteStrides{};  // Given for packed tensors too.

  /// A tensor with a rolling backing has at most this rank. The two words of `dimensions` beyond it hold 16 bits for
  /// each axis: the extent at which its coordinates wrap, or zero.
  static constexpr uint32_t kMaxRollingRank = 4;
  uint32_t wrap(uint32_t axis) const {
    return rank <= kMaxRollingRank ? dimensions[kMaxRollingRank + axis / 2] >> axis % 2 * 16 & 0xFFFF : 0;
  }
  bool rolls() const {
    return rank <= kMaxRollingRank && (dimensions[kMaxRollingRank] | dimensions[kMaxRollingRank + 1]) != 0;
  }
  /// How much of an axis has memory.
  uint32_t backed(uint32_t axis) const { return wrap(axis) != 0 ? wrap(axis) : dimensions[axis]; }
};

static_assert(sizeof(TensorDescriptor) == 64, "the Vulkan CTS assumes this size");

enum class DescriptorKind : uint8_t {
  Sampler,
  CombinedImageSampler,  // An image descriptor, followed directly by a sampler descriptor.
  SampledImage,
  StorageImage,
  UniformTexelBuffer,
  StorageTexelBuffer,
  UniformBuffer,
  StorageBuffer,
  InlineUniformBlock,  // The data itself: `count` is its size in bytes.
  Tensor,
  Mutable,  // The descriptor of an image or a texel buffer, or that of a buffer followed by zeros.
};

constexpr uint32_t kNoDynamicOffset = ~0U;

/// Where a binding's descriptors lie. Immutable samplers are written there like any other.
struct BindingLayout {
  uint32_t set = 0;
  uint32_t binding = 0;
  DescriptorKind kind = DescriptorKind::StorageBuffer;
  uint32_t count = 0;   // The upper limit, where the count is variable.
  uint32_t offset = 0;  // Of element 0, in bytes from the start of the set.
  uint32_t stride = 0;
  uint32_t dynamicIndex = kNoDynamicOffset;  // Of element 0 in BoundState::dynamicOffsets.
};

struct PipelineLayout {
  std::vector<BindingLayout> bindings;  // Of all sets, in any order.
};

/// A descriptor that does not lie wholly within `bytes` reads as null, so an unbound set is harmless.
struct BoundSet {
  const std::byte* data = nullptr;
  uint64_t bytes = 0;
};

/// What a command buffer has bound when it dispatches.
struct BoundState {
  std::array<BoundSet, kMaxDescriptorSets> sets{};
  std::array<uint32_t, kMaxDynamicOffsets> dynamicOffsets{};
  std::array<std::byte, kMaxPushConstantBytes> pushConstants{};
};

}  // namespace scoria::shader
