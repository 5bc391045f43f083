#pragma once

// Helpers for the structures that applications pass in and out.

#include <vulkan/vulkan_core.h>

#include <algorithm>
#include <cstdint>
#include <span>
#include <string_view>

#include "scoria/driver/generated/structure_types.hpp"

namespace scoria::driver {

const void* findInChain(const void* pNext, VkStructureType type);

/// The structure of type T in an input pNext chain, or null.
template <typename T>
const T* findNext(const void* pNext) {
  return static_cast<const T*>(findInChain(pNext, StructureType<T>::kValue));
}

/// The structure of type T in an output pNext chain, or null.
template <typename T>
T* findNext(void* pNext) {
  return const_cast<T*>(findNext<T>(static_cast<const void*>(pNext)));
}

/// The two-call protocol: counts if `out` is null, else calls `fill(out[index], index)` for as many as fit.
template <typename Out, typename Fill>
VkResult enumerate(size_t available, uint32_t* count, Out* out, const Fill& fill) {
  *count = static_cast<uint32_t>(out == nullptr ? available : std::min<size_t>(available, *count));
  for (uint32_t index = 0; out != nullptr && index < *count; ++index) fill(out[index], index);
  return *count < available ? VK_INCOMPLETE : VK_SUCCESS;
}

template <typename Items, typename Out>
VkResult enumerate(const Items& items, uint32_t* count, Out* out) {
  return enumerate(items.size(), count, out, [&](Out& item, uint32_t index) { item = items[index]; });
}

/// Fills a fixed-size string member, cutting `text` short if it must.
inline void copyString(std::span<char> member, std::string_view text) {
  std::fill(member.begin() + static_cast<ptrdiff_t>(text.copy(member.data(), member.size() - 1)), member.end(), '\0');
}

}  // namespace scoria::driver
