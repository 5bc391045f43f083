#pragma once

// What follows Vulkan's header in the data of a pipeline cache: for each entry a key, a checksum, a size and a blob.

#include "scoria/base/function_ref.hpp"
#include "scoria/driver/digest.hpp"

namespace scoria::driver {

size_t cacheEntryBytes(std::span<const std::byte> blob);
void writeCacheEntry(const Digest& key, std::span<const std::byte> blob, std::byte* out);

/// Passes on each entry up to the first that is damaged or cut short, and returns how many bytes were left then.
size_t readCacheEntries(std::span<const std::byte> data,
                        FunctionRef<void(const Digest& key, std::span<const std::byte> blob)> accept);

}  // namespace scoria::driver
