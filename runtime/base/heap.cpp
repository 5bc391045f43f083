#include "scoria/base/heap.hpp"

#include <malloc.h>

namespace scoria {

void releaseFreedHeap() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace scoria
