#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace scoria::graph::fuzz {

/// Compiles and runs a SPIR-V module, or, if the bytes are not one, restores and runs a snapshot. Returns why they were
/// refused, or an empty string. Aborts if a program and the one restored from its snapshot disagree.
std::string exercise(std::span<const std::byte> input);

/// The snapshot of a module, or nothing if the module is refused.
std::vector<std::byte> snapshotOf(std::span<const std::byte> module);

/// Changes one number in a way that often leaves the input valid, which random bytes seldom do.
void changeNumber(std::span<std::byte> input, uint32_t seed);

}  // namespace scoria::graph::fuzz
