#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

#include "target.hpp"

namespace scoria::shader::fuzz {
namespace {

// The corpus is the shaders of the API tests. None of their variants may crash.
TEST(ShaderCorpus, VariantsCompileOrAreRefused) {
  constexpr uint32_t kVariants = 12;
  size_t compiled = 0;
  size_t refused = 0;
  for (const auto& entry : std::filesystem::directory_iterator(SCORIA_SEEDS)) {
    std::vector<uint32_t> seed(entry.file_size() / sizeof(uint32_t));
    std::ifstream(entry.path(), std::ios::binary).read(reinterpret_cast<char*>(seed.data()), std::ssize(seed) * 4);
    for (uint32_t variant = 0; variant < kVariants; ++variant) {
      std::vector<uint32_t> changed = seed;
      mutate(changed, variant + kVariants * seed.size());
      ++(exercise(changed).empty() ? compiled : refused);
    }
  }
  EXPECT_GT(compiled, kVariants);
  EXPECT_GT(refused, kVariants);
}

}  // namespace
}  // namespace scoria::shader::fuzz
