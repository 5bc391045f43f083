#pragma once

// What a graph may hold. docs/graphs.md states these for users.

#include <cstddef>
#include <cstdint>

namespace scoria::graph {

// TOSA's level 8K.
constexpr size_t kMaxRank = 6;
constexpr int64_t kMaxKernel = 8192;
constexpr int64_t kMaxStride = 8192;
constexpr int64_t kMaxScale = 256;
constexpr size_t kMaxTensorListSize = 64;
constexpr int64_t kMaxTensorElements = (int64_t{1} << 31) - 1;
constexpr int64_t kMaxTensorBytes = (int64_t{1} << 32) - 1;

constexpr size_t kMaxOperators = 250'000;
constexpr size_t kMaxInterfaceTensors = 4096;
constexpr size_t kMaxNameBytes = 256;  // Longer names are cut.

/// A few words of a module can stand for a huge null, replicated or folded constant, so their sum is bounded.
constexpr size_t kMaxExpandedConstantBytes = size_t{512} << 20;

}  // namespace scoria::graph
