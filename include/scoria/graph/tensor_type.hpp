#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace scoria::graph {

/// TOSA integers have no sign of their own. An int4 is stored as Int8, and an int48 as Int64.
enum class ElementType : uint8_t { Bool, Int8, Int16, Int32, Int64, Fp8E4M3, Fp8E5M2, Float16, BFloat16, Float32 };

constexpr size_t elementSize(ElementType type) {
  switch (type) {
    case ElementType::Int16:
    case ElementType::Float16:
    case ElementType::BFloat16: return 2;
    case ElementType::Int32:
    case ElementType::Float32: return 4;
    case ElementType::Int64: return 8;
    default: return 1;
  }
}

constexpr bool isFloat(ElementType type) { return type >= ElementType::Fp8E4M3; }

std::string_view elementTypeName(ElementType type);

/// Extents, outermost first.
using Shape = std::vector<int64_t>;

inline int64_t elementCount(const Shape& shape) {
  int64_t count = 1;
  for (int64_t extent : shape) count *= extent;
  return count;
}

struct TensorType {
  ElementType element = ElementType::Float32;
  Shape shape;

  int64_t count() const { return elementCount(shape); }
  size_t bytes() const { return static_cast<size_t>(count()) * elementSize(element); }
  bool operator==(const TensorType&) const = default;
};

/// Writes "int8[1, 32, 32, 3]".
void appendText(std::string& text, const TensorType& type);

}  // namespace scoria::graph
