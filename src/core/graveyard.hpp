#pragma once

#include <string>

#include "scoria/driver/object.hpp"

// Under SCORIA_CHECK, the memory of the objects that were destroyed last is kept, so that their handles can be named.

namespace scoria::driver {

/// Takes memory from operator new, in which `header` was that of an object.
void keepGrave(void* memory, HandleHeader* header, std::string description) noexcept;

/// Empty for a handle that is not among them.
std::string describeGrave(const HandleHeader* header);

}  // namespace scoria::driver
