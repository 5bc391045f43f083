#pragma once

#ifdef __aarch64__
#include "exact_neon.hpp"
#endif

#include <xsimd/xsimd.hpp>

static_assert(XSIMD_VERSION_MAJOR >= 14, "xsimd 14 or newer is needed; scripts/setup installs it");
