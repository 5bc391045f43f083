#pragma once

#include <vector>

#include "scoria/kernels/convert.hpp"

namespace scoria::graph {

/// The TABLE that may follow a RESCALE to int8, applied in place.
class ByteTable {
 public:
  ByteTable() = default;
  ByteTable(std::vector<int8_t> entries, kernels::Isa isa)
      : entries_(std::move(entries)), lookUp_(kernels::convertKernels(isa).lookupBytes) {}

  bool empty() const { return entries_.empty(); }

  void apply(int8_t* bytes, size_t rows, size_t columns, size_t stride) const {
    if (empty()) return;
    if (stride == columns) return lookUp_(bytes, bytes, rows * columns, entries_.data());
    for (size_t row = 0; row < rows; ++row, bytes += stride) lookUp_(bytes, bytes, columns, entries_.data());
  }

 private:
  std::vector<int8_t> entries_;
  decltype(kernels::ConvertKernels::lookupBytes) lookUp_ = nullptr;
};

}  // namespace scoria::graph
