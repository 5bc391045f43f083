#pragma once

#include <cstddef>

#include "scoria/base/alignment.hpp"

namespace scoria::graph {

/// Hands out the offsets of the parts of a step's scratch.
class ScratchLayout {
 public:
  size_t reserve(size_t bytes) {
    const size_t offset = bytes_;
    bytes_ += roundUp(bytes, kCacheLineBytes);
    return offset;
  }
  size_t bytes() const { return bytes_; }

 private:
  size_t bytes_ = 0;
};

}  // namespace scoria::graph
