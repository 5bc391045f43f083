#include "scoria/graph/machine.hpp"

#include <algorithm>

#include "scoria/base/host_info.hpp"

namespace scoria::graph {

const Machine& Machine::host() {
  static const Machine host = [] {
    Machine machine;
    // Hypervisors make sizes up, and a cluster's large cache is slower than a core's own.
    if (const auto bytes = readCacheShare(1)) machine.level1Bytes = std::clamp<size_t>(*bytes, 32 << 10, 64 << 10);
    if (const auto bytes = readCacheShare(2)) machine.level2Bytes = std::clamp<size_t>(*bytes, 512 << 10, 2 << 20);
    return machine;
  }();
  return host;
}

}  // namespace scoria::graph
