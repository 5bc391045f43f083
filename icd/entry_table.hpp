#pragma once

// What the generated table of entry points is made of.
//
// An entry point is a plain function in scoria::icd with the command's core name and signature. entry_table.py finds
// it, and puts it in the table under each of its names, inside a wrapper that turns exceptions into errors.

#include <array>
#include <span>
#include <string_view>

#include "scoria/driver/capabilities.hpp"

namespace scoria::icd {

enum class Level { Global, Instance, PhysicalDevice, Device };

struct EntryPoint {
  std::string_view name;
  PFN_vkVoidFunction (*address)();
  Level level;
  uint32_t coreVersion;  // Zero if only extensions have it.
  uint32_t extensionCount;
  std::array<driver::Extension, 3> extensions;
};

/// Sorted by name.
std::span<const EntryPoint> entryPoints();

/// Keeps the table constant: a cast between function pointers cannot be evaluated at compile time.
template <auto Function>
PFN_vkVoidFunction addressOf() {
  return reinterpret_cast<PFN_vkVoidFunction>(Function);
}

/// The wrappers call these from their catch blocks. `handle` may be null.
VkResult failedCall(void* handle, std::string_view command) noexcept;
void failedCommand(VkCommandBuffer handle, std::string_view command) noexcept;

[[noreturn]] void throwUnsupported(void* handle, std::string_view command);

}  // namespace scoria::icd
