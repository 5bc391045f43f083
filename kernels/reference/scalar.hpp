#pragma once

// TOSA's scalar functions, written without branches that would keep a loop over them from vectorising. They are
// static, and stand in for <algorithm> and <cmath>, so that no copy is shared between instruction sets.

#include <cstddef>
#include <cstdint>

#include "common/basics.hpp"

namespace scoria::kernels::SCORIA_ISA {

static constexpr uint32_t bitsOf(float value) { return __builtin_bit_cast(uint32_t, value); }
static constexpr float floatOf(uint32_t bits) { return __builtin_bit_cast(float, bits); }
static constexpr bool isNan(float value) { return __builtin_isnan(value) != 0; }

static constexpr float addFloat(float a, float b) { return a + b; }
static constexpr float multiplyFloat(float a, float b) { return a * b; }
static constexpr float maximumFloat(float a, float b) { return isNan(a) ? a : (a >= b ? a : b); }
static constexpr float minimumFloat(float a, float b) { return isNan(a) ? a : (a < b ? a : b); }
static constexpr float maximumNumber(float a, float b) { return isNan(b) ? a : (a >= b ? a : b); }
static constexpr float minimumNumber(float a, float b) { return isNan(b) ? a : (a < b ? a : b); }
static constexpr uint32_t addInt(uint32_t a, uint32_t b) { return a + b; }

}  // namespace scoria::kernels::SCORIA_ISA
