#pragma once

// Elements of any type, for code that is not written for one. "Wide" elements are float, int32_t or int64_t.

#include <cstddef>
#include <cstdint>

#include "scoria/graph/tensor_type.hpp"
#include "scoria/kernels/reference.hpp"

namespace scoria::graph {

constexpr size_t wideSize(ElementType type) { return type == ElementType::Int64 ? 8 : 4; }

/// Null where the type is wide already.
kernels::reference::Converter widener(ElementType type, kernels::Isa isa, bool isUnsigned = false);
kernels::reference::Converter narrower(ElementType type, kernels::Isa isa);

/// One element of an integer or boolean tensor.
int64_t loadInteger(ElementType type, const std::byte* data, size_t index, bool isUnsigned = false);

/// One element of any tensor. A double holds every value of every TOSA type.
double loadNumber(ElementType type, const std::byte* data, size_t index);

struct IntegerRange {
  int64_t minimum, maximum;

  bool contains(int64_t value) const { return value >= minimum && value <= maximum; }
};

IntegerRange integerRange(ElementType type, bool isUnsigned = false);

}  // namespace scoria::graph
