#pragma once

// What the stage and access masks of a dependency take in, by the specification's rules.

#include <vulkan/vulkan_core.h>

#include <string>

namespace scoria::driver {

using Stages = VkPipelineStageFlags2;
using Accesses = VkAccessFlags2;

constexpr Stages kEveryStage = ~Stages{0};
constexpr Accesses kEveryAccess = ~Accesses{0};

/// The stages that a mask names, one by one.
Stages namedStages(Stages mask);
/// With those that come logically before them, as a source mask orders them.
Stages withEarlierStages(Stages mask);
Stages withLaterStages(Stages mask);
Accesses namedAccesses(Accesses mask);
bool isWrite(Accesses access);

/// Of the lowest bit, without Vulkan's prefix and suffix.
std::string_view stageName(Stages stages);
std::string_view accessName(Accesses accesses);

}  // namespace scoria::driver
