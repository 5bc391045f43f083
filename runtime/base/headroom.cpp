#include "scoria/base/headroom.hpp"

#include <sys/mman.h>

namespace scoria {

bool hasHeadroom(size_t bytes) {
  bytes += size_t{8} << 20;
  // Not through malloc: freeing a large block would change its thresholds for the whole process. The pages are never
  // touched, so this fails only under a limit on the address space, or under strict overcommit.
  void* probe = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (probe == MAP_FAILED) return false;
  munmap(probe, bytes);
  return true;
}

}  // namespace scoria
