#include "scoria/base/heap.hpp"

#include <gtest/gtest.h>

#include <string>
#include <vector>

namespace scoria {
namespace {

TEST(Heap, BlocksThatAreFreedBetweenOthersLeaveMemory) {
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
  GTEST_SKIP() << "the sanitizer has its own allocator";
#endif
  constexpr size_t kBlockBytes = 64 << 10, kBlocks = 1024, kBytes = kBlocks * kBlockBytes;
  releaseFreedHeap();
  const HeapGrowth growth;
  std::vector<std::string> blocks(kBlocks);
  for (std::string& block : blocks) block.assign(kBlockBytes, 'x');
  EXPECT_GT(growth.bytes(), kBytes / 4 * 3);
  for (size_t index = 0; index < kBlocks; ++index) {
    if (index % 16 != 15) std::string().swap(blocks[index]);
  }
  releaseFreedHeap();
  EXPECT_LT(growth.bytes(), kBytes / 4);
  EXPECT_EQ(blocks.back(), std::string(kBlockBytes, 'x'));
}

}  // namespace
}  // namespace scoria
