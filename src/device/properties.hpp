#pragma once

#include "scoria/base/settings.hpp"
#include "scoria/driver/digest.hpp"
#include "scoria/driver/generated/properties.hpp"

namespace scoria::driver {

/// Differs between any two builds of the driver.
Digest buildDigest();

VkPhysicalDeviceProperties makeCoreProperties(const Settings& settings);
Properties makeProperties(const Settings& settings, VkDeviceSize heapBytes);

}  // namespace scoria::driver
