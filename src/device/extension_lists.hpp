#pragma once

#include <span>
#include <vector>

#include "scoria/driver/capabilities.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

/// All that capabilities.txt lists for instances, or for devices.
ExtensionSet listedExtensions(bool forInstance);

std::vector<VkExtensionProperties> describeExtensions(const ExtensionSet& extensions);

/// Adds `names` to `enabled`. Fails with VK_ERROR_EXTENSION_NOT_PRESENT for one that is not offered.
void enableExtensions(const Object& subject, std::span<const char* const> names, const ExtensionSet& offered,
                      ExtensionSet& enabled);

}  // namespace scoria::driver
