#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace scoria::shader::fuzz {

/// Compiles and links the module against a layout that fits it. Returns the reason for a refusal, or nothing.
/// Aborts if the compiler blames itself.
std::string exercise(std::span<const uint32_t> words);

/// Changes one instruction so that the module can still be parsed, and is often still valid.
void mutate(std::vector<uint32_t>& words, uint32_t seed);

}  // namespace scoria::shader::fuzz
