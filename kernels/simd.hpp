#pragma once

#include <xsimd/xsimd.hpp>

static_assert(XSIMD_VERSION_MAJOR >= 14, "xsimd 14 or newer is needed; scripts/setup installs it");
