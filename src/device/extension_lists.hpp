#pragma once

#include <span>

#include "scoria/driver/capabilities.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

/// All that capabilities.txt lists for instances, or for devices.
ExtensionSet listedExtensions(bool forInstance);

/// Allocates nothing: some layers do not look at the result.
VkResult describeExtensions(const ExtensionSet& extensions, uint32_t* count, VkExtensionProperties* out);

/// Adds `names` to `enabled`. Fails with VK_ERROR_EXTENSION_NOT_PRESENT for one that is not offered.
void enableExtensions(const Object& subject, std::span<const char* const> names, const ExtensionSet& offered,
                      ExtensionSet& enabled);

}  // namespace scoria::driver
