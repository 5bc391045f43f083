#pragma once

// What the queue families can do with data graphs.

#include <span>

#include "scoria/driver/physical_device.hpp"

namespace scoria::driver {

/// All on the default engine, and none for a family that runs no graphs.
std::span<const VkQueueFamilyDataGraphPropertiesARM> graphOperations(const PhysicalDevice& device, uint32_t family);

/// The arrays belong to the driver.
void fillTosaProperties(VkQueueFamilyDataGraphTOSAPropertiesARM& properties);
void fillFlowProperties(VkQueueFamilyDataGraphOpticalFlowPropertiesARM& properties);

}  // namespace scoria::driver
