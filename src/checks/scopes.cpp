#include "scoria/driver/scopes.hpp"

#include <array>
#include <span>

namespace scoria::driver {
namespace {

constexpr Stages kGraphicsOrder[]{
    VK_PIPELINE_STAGE_2_DRAW_INDIRECT_BIT,          VK_PIPELINE_STAGE_2_INDEX_INPUT_BIT,
    VK_PIPELINE_STAGE_2_VERTEX_ATTRIBUTE_INPUT_BIT, VK_PIPELINE_STAGE_2_VERTEX_SHADER_BIT,
    VK_PIPELINE_STAGE_2_EARLY_FRAGMENT_TESTS_BIT,   VK_PIPELINE_STAGE_2_FRAGMENT_SHADER_BIT,
    VK_PIPELINE_STAGE_2_LATE_FRAGMENT_TESTS_BIT,    VK_PIPELINE_STAGE_2_COLOR_ATTACHMENT_OUTPUT_BIT};
constexpr Stages kComputeOrder[]{VK_PIPELINE_STAGE_2_DRAW_INDIRECT_BIT, VK_PIPELINE_STAGE_2_COMPUTE_SHADER_BIT};

using Name = std::pair<uint64_t, std::string_view>;
constexpr Name kStageNames[]{{VK_PIPELINE_STAGE_2_DRAW_INDIRECT_BIT, "DRAW_INDIRECT"},
                             {VK_PIPELINE_STAGE_2_INDEX_INPUT_BIT, "INDEX_INPUT"},
                             {VK_PIPELINE_STAGE_2_VERTEX_ATTRIBUTE_INPUT_BIT, "VERTEX_ATTRIBUTE_INPUT"},
                             {VK_PIPELINE_STAGE_2_VERTEX_SHADER_BIT, "VERTEX_SHADER"},
                             {VK_PIPELINE_STAGE_2_FRAGMENT_SHADER_BIT, "FRAGMENT_SHADER"},
                             {VK_PIPELINE_STAGE_2_LATE_FRAGMENT_TESTS_BIT, "LATE_FRAGMENT_TESTS"},
                             {VK_PIPELINE_STAGE_2_COLOR_ATTACHMENT_OUTPUT_BIT, "COLOR_ATTACHMENT_OUTPUT"},
                             {VK_PIPELINE_STAGE_2_COMPUTE_SHADER_BIT, "COMPUTE_SHADER"},
                             {VK_PIPELINE_STAGE_2_DATA_GRAPH_BIT_ARM, "DATA_GRAPH"},
                             {kEveryStage, "ALL_TRANSFER"}};
constexpr Name kAccessNames[]{
    {VK_ACCESS_2_INDIRECT_COMMAND_READ_BIT, "INDIRECT_COMMAND_READ"},
    {VK_ACCESS_2_INDEX_READ_BIT, "INDEX_READ"},
    {VK_ACCESS_2_VERTEX_ATTRIBUTE_READ_BIT, "VERTEX_ATTRIBUTE_READ"},
    {VK_ACCESS_2_UNIFORM_READ_BIT, "UNIFORM_READ"},
    {VK_ACCESS_2_SHADER_STORAGE_WRITE_BIT, "SHADER_WRITE"},
    {VK_ACCESS_2_SHADER_STORAGE_READ_BIT | VK_ACCESS_2_SHADER_SAMPLED_READ_BIT, "SHADER_READ"},
    {VK_ACCESS_2_COLOR_ATTACHMENT_WRITE_BIT, "COLOR_ATTACHMENT_WRITE"},
    {VK_ACCESS_2_DEPTH_STENCIL_ATTACHMENT_WRITE_BIT, "DEPTH_STENCIL_ATTACHMENT_WRITE"},
    {VK_ACCESS_2_TRANSFER_READ_BIT, "TRANSFER_READ"},
    {VK_ACCESS_2_TRANSFER_WRITE_BIT, "TRANSFER_WRITE"},
    {VK_ACCESS_2_DATA_GRAPH_READ_BIT_ARM, "DATA_GRAPH_READ"},
    {kEveryAccess, "DATA_GRAPH_WRITE"}};

constexpr Accesses kWrites = VK_ACCESS_2_SHADER_STORAGE_WRITE_BIT | VK_ACCESS_2_COLOR_ATTACHMENT_WRITE_BIT |
                             VK_ACCESS_2_DEPTH_STENCIL_ATTACHMENT_WRITE_BIT | VK_ACCESS_2_TRANSFER_WRITE_BIT |
                             VK_ACCESS_2_DATA_GRAPH_WRITE_BIT_ARM;

std::string_view nameIn(std::span<const Name> names, uint64_t bits) {
  for (const auto& [named, name] : names) {
    if ((bits & named) != 0) return name;
  }
  return "NONE";
}

Stages spread(Stages mask, bool toEarlier) {
  const Stages named = namedStages(mask);
  Stages result = named;
  for (const std::span<const Stages> order :
       {std::span<const Stages>(kGraphicsOrder), std::span<const Stages>(kComputeOrder)}) {
    bool isReached = false;
    for (size_t step = 0; step < order.size(); ++step) {
      const Stages stage = order[toEarlier ? order.size() - 1 - step : step];
      isReached = isReached || (named & stage) != 0;
      if (isReached) result |= stage;
    }
  }
  return result;
}

}  // namespace

Stages namedStages(Stages mask) {
  if ((mask & VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT) != 0) return kEveryStage;
  for (const Stages stage : kGraphicsOrder) mask |= (mask & VK_PIPELINE_STAGE_2_ALL_GRAPHICS_BIT) != 0 ? stage : 0;
  if ((mask & VK_PIPELINE_STAGE_2_VERTEX_INPUT_BIT) != 0)
    mask |= VK_PIPELINE_STAGE_2_INDEX_INPUT_BIT | VK_PIPELINE_STAGE_2_VERTEX_ATTRIBUTE_INPUT_BIT;
  if ((mask & VK_PIPELINE_STAGE_2_PRE_RASTERIZATION_SHADERS_BIT) != 0) mask |= VK_PIPELINE_STAGE_2_VERTEX_SHADER_BIT;
  if ((mask & VK_PIPELINE_STAGE_2_ALL_TRANSFER_BIT) != 0)
    mask |= VK_PIPELINE_STAGE_2_COPY_BIT | VK_PIPELINE_STAGE_2_BLIT_BIT | VK_PIPELINE_STAGE_2_RESOLVE_BIT |
            VK_PIPELINE_STAGE_2_CLEAR_BIT;
  return mask;
}

Stages withEarlierStages(Stages mask) {
  return (mask & VK_PIPELINE_STAGE_2_BOTTOM_OF_PIPE_BIT) != 0 ? kEveryStage : spread(mask, true);
}

Stages withLaterStages(Stages mask) {
  return (mask & VK_PIPELINE_STAGE_2_TOP_OF_PIPE_BIT) != 0 ? kEveryStage : spread(mask, false);
}

Accesses namedAccesses(Accesses mask) {
  // SHADER_READ took in uniform buffers until synchronization2.
  if ((mask & VK_ACCESS_2_SHADER_READ_BIT) != 0)
    mask |= VK_ACCESS_2_SHADER_SAMPLED_READ_BIT | VK_ACCESS_2_SHADER_STORAGE_READ_BIT | VK_ACCESS_2_UNIFORM_READ_BIT;
  if ((mask & VK_ACCESS_2_SHADER_WRITE_BIT) != 0) mask |= VK_ACCESS_2_SHADER_STORAGE_WRITE_BIT;
  return mask | ((mask & VK_ACCESS_2_MEMORY_READ_BIT) != 0 ? ~kWrites : 0) |
         ((mask & VK_ACCESS_2_MEMORY_WRITE_BIT) != 0 ? kWrites : 0);
}

bool isWrite(Accesses access) { return (access & kWrites) != 0; }

std::string_view stageName(Stages stages) { return nameIn(kStageNames, stages); }

std::string_view accessName(Accesses accesses) { return nameIn(kAccessNames, accesses); }

}  // namespace scoria::driver
