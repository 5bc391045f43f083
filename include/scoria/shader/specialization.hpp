#pragma once

// A pipeline does not know the shapes and formats of its resources, so its code must serve any. Once it has spent as
// long with one kind of them as compiling takes, it is compiled again for just that kind. The results stay the same.

#include <array>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "scoria/image/descriptors.hpp"

namespace scoria::shader {

struct KnownDescriptor {
  uint32_t binding = 0;  // An index into the layout's bindings.
  uint32_t element = 0;
  std::array<std::byte, sizeof(image::CombinedDescriptor)> bytes{};  // With a null address.

  auto operator<=>(const KnownDescriptor&) const = default;
};

/// What code may take for granted.
struct Assumptions {
  uint32_t mergedGroups = 1;  // So many neighbours along x run as one workgroup, so that a row fills the lanes.
  bool hasLargePrimitives = false;
  std::vector<KnownDescriptor> descriptors;

  auto operator<=>(const Assumptions&) const = default;
};

}  // namespace scoria::shader
