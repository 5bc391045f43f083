#pragma once

#include "plain/scalar.hpp"
#include "scoria/kernels/plain.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

using plain::Plane;
using std::byte;

template <typename T>
T load(const byte* address) {
  T value;
  __builtin_memcpy(&value, address, sizeof value);
  return value;
}

template <typename T>
void store(byte* address, T value) {
  __builtin_memcpy(address, &value, sizeof value);
}

inline byte* destinationAt(const Plane& plane, size_t row, size_t column) {
  return plane.destination + static_cast<ptrdiff_t>(row) * plane.destinationRowStride +
         static_cast<ptrdiff_t>(column) * plane.destinationColumnStride;
}

inline const byte* sourceAt(const Plane& plane, size_t row, size_t column) {
  return plane.source + static_cast<ptrdiff_t>(row) * plane.sourceRowStride +
         static_cast<ptrdiff_t>(column) * plane.sourceColumnStride;
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
