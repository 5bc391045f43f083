#pragma once

// What the queue families can do with data graphs.

#include <span>

#include "scoria/driver/physical_device.hpp"

namespace scoria::driver {

/// TOSA on the default engine, or nothing for a family that runs no graphs.
std::span<const VkQueueFamilyDataGraphPropertiesARM> graphOperations(const PhysicalDevice& device, uint32_t family);

/// The arrays belong to the driver.
void fillTosaProperties(VkQueueFamilyDataGraphTOSAPropertiesARM& properties);

}  // namespace scoria::driver
