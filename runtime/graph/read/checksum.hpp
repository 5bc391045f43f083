#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace scoria::graph {

/// XXH3, in a file of its own so that only it is compiled for speed.
uint64_t checksum(std::span<const std::byte> bytes, uint64_t seed);

}  // namespace scoria::graph
