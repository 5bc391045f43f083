#include <cstring>

#include "target.hpp"

namespace fuzz = scoria::shader::fuzz;

namespace {

std::vector<uint32_t> wordsOf(const uint8_t* data, size_t size) {
  std::vector<uint32_t> words(size / sizeof(uint32_t));
  if (!words.empty()) std::memcpy(words.data(), data, words.size() * sizeof(uint32_t));
  return words;
}

}  // namespace

extern "C" {

size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t maxSize);

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  fuzz::exercise(wordsOf(data, size));
  return 0;
}

/// Random bytes rarely get past the validator, so most changes are to whole words and instructions.
[[gnu::visibility("default")]] size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t maxSize,
                                                              unsigned seed) {
  std::vector<uint32_t> words = wordsOf(data, size);
  fuzz::mutate(words, seed);
  const size_t bytes = words.size() * sizeof(uint32_t);
  if (seed % 8 == 0 || bytes == 0 || bytes > maxSize) return LLVMFuzzerMutate(data, size, maxSize);
  std::memcpy(data, words.data(), bytes);
  return bytes;
}
}
