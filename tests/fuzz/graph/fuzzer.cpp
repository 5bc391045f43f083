#include <algorithm>

#include "target.hpp"

namespace fuzz = scoria::graph::fuzz;

extern "C" {

size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t maxSize);

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  fuzz::exercise(std::as_bytes(std::span(data, size)));
  return 0;
}

/// Now and then a module becomes its snapshot, which is how snapshots enter the corpus.
[[gnu::visibility("default")]] size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t maxSize,
                                                              unsigned seed) {
  const std::span<std::byte> input = std::as_writable_bytes(std::span(data, size));
  if (seed % 64 == 0) {
    const std::vector<std::byte> snapshot = fuzz::snapshotOf(input);
    if (!snapshot.empty() && snapshot.size() <= maxSize) {
      std::copy(snapshot.begin(), snapshot.end(), input.data());
      return snapshot.size();
    }
  }
  if (seed % 3 == 0) return LLVMFuzzerMutate(data, size, maxSize);
  fuzz::changeNumber(input, seed);
  return size;
}
}
