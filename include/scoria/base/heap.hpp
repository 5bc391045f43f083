#pragma once

#include <algorithm>
#include <cstdint>

#include "scoria/base/host_info.hpp"

namespace scoria {

/// How much more RAM the process occupies than when this was made, which includes what the allocator wastes.
class HeapGrowth {
 public:
  uint64_t bytes() const { return std::max(anonymousResidentBytes(), before_) - before_; }

 private:
  uint64_t before_ = anonymousResidentBytes();
};

/// Gives the system back the pages of freed blocks. glibc would keep all that lie below a block in use.
void releaseFreedHeap();

}  // namespace scoria
