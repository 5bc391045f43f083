#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "ir/model.hpp"

namespace scoria::graph {

/// A model after reading and folding, which is the same for every target.
struct Snapshot {
  Model model;
  bool optimize = true;
};

std::vector<std::byte> writeSnapshot(const Model& model, bool optimize);

/// Throws Error for damaged bytes. Even bytes with the right checksum are verified like a module.
Snapshot readSnapshot(std::span<const std::byte> bytes);

/// Writes the checksum of the rest into the first eight bytes.
void sealSnapshot(std::span<std::byte> bytes);

}  // namespace scoria::graph
