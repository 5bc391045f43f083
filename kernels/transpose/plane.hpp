#pragma once

#include "isa/set.hpp"
#include "scoria/kernels/transpose.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

using std::byte;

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
