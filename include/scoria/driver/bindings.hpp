#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <span>

#include "scoria/driver/command_arena.hpp"
#include "scoria/shader/descriptors.hpp"

namespace scoria::driver {

class DescriptorSet;
class Pipeline;
class PipelineLayout;

constexpr uint32_t kMaxDescriptorBufferBindings = shader::kMaxDescriptorSets;

/// Calls `action` for the bind point of compute, and of graphics, if `stages` has any of theirs.
template <typename Action>
void forEachBindPoint(VkShaderStageFlags stages, const Action& action) {
  if ((stages & VK_SHADER_STAGE_COMPUTE_BIT) != 0) action(VK_PIPELINE_BIND_POINT_COMPUTE);
  if ((stages & VK_SHADER_STAGE_ALL_GRAPHICS) != 0) action(VK_PIPELINE_BIND_POINT_GRAPHICS);
}

/// What a command buffer has bound so far in its recording, for compute, graphics and data graphs.
class Bindings {
 public:
  explicit Bindings(CommandArena& arena) : arena_(arena) {}

  /// Null if none is bound.
  const Pipeline* pipeline(VkPipelineBindPoint bindPoint) const { return at(bindPoint).pipeline; }
  /// Null unless a set from a pool is bound there.
  const DescriptorSet* set(VkPipelineBindPoint bindPoint, uint32_t index) const { return at(bindPoint).sets[index]; }

  /// A copy of the present state that lasts as long as the recording, for a dispatch to keep. It points to the
  /// descriptors, so the dispatch sees what they hold when it runs.
  const shader::BoundState& snapshot(VkPipelineBindPoint bindPoint);

  void bindPipeline(VkPipelineBindPoint bindPoint, const Pipeline& pipeline);
  void bindSets(VkPipelineBindPoint bindPoint, const PipelineLayout& layout, uint32_t firstSet,
                std::span<const VkDescriptorSet> sets, std::span<const uint32_t> dynamicOffsets);
  /// Binds descriptors that belong to no set object.
  void bindMemory(VkPipelineBindPoint bindPoint, uint32_t index, std::span<const std::byte> descriptors);
  /// Binds a fresh copy of the descriptors pushed so far, for the caller to change. Earlier dispatches keep theirs.
  std::span<std::byte> beginPush(VkPipelineBindPoint bindPoint, const PipelineLayout& layout, uint32_t index);
  void pushConstants(VkShaderStageFlags stages, uint32_t offset, std::span<const std::byte> values);

  void bindDescriptorBuffers(std::span<const VkDescriptorBufferBindingInfoEXT> buffers);
  void setDescriptorBufferOffset(VkPipelineBindPoint bindPoint, const PipelineLayout& layout, uint32_t index,
                                 uint32_t bufferIndex, VkDeviceSize offset);

  void clear();

 private:
  struct Point {
    const Pipeline* pipeline = nullptr;
    std::array<const DescriptorSet*, shader::kMaxDescriptorSets> sets{};
    std::span<const std::byte> pushed;
    shader::BoundState state;
    const shader::BoundState* snapshot = nullptr;  // Null once `state` has changed.
  };

  static size_t indexOf(VkPipelineBindPoint bindPoint);
  const Point& at(VkPipelineBindPoint bindPoint) const { return points_[indexOf(bindPoint)]; }
  Point& at(VkPipelineBindPoint bindPoint) { return points_[indexOf(bindPoint)]; }

  CommandArena& arena_;
  std::array<Point, 3> points_;
  std::array<VkDeviceAddress, kMaxDescriptorBufferBindings> descriptorBuffers_{};
};

}  // namespace scoria::driver
