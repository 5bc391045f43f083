#pragma once

// Copies that change the order of elements.

#include <cstddef>
#include <cstdint>

#include "scoria/kernels/isa.hpp"

namespace scoria::kernels {

/// A matrix of units, each `unit` bytes long. Strides are in bytes, and the source's may be zero or negative.
struct Plane {
  std::byte* destination;
  const std::byte* source;
  size_t unit, rows, columns;
  ptrdiff_t destinationRowStride, destinationColumnStride;
  ptrdiff_t sourceRowStride, sourceColumnStride;
};

/// `count` rows, of which one side is packed and the other is chosen by `indices` among `limit` rows.
struct IndexedRows {
  std::byte* destination;
  const std::byte* source;
  const int32_t* indices;
  size_t count, rowBytes;
  uint32_t limit;
};

/// Byte i of the block at offset `to` is byte order[i] of the block at offset `from`.
struct BlockShuffle {
  static constexpr size_t kBytes = 16;

  size_t from, to;
  uint8_t order[kBytes];
};

/// These accept any alignment.
struct CopyKernels {
  void (*copyBytes)(std::byte* destination, const std::byte* source, size_t bytes);  // As memcpy.
  void (*copyPlane)(const Plane& plane);
  void (*gather)(const IndexedRows& rows);   // An index out of range gives zeros.
  void (*scatter)(const IndexedRows& rows);  // An index out of range is skipped.
  /// Null where no instruction shuffles bytes.
  void (*shuffleBlocks)(std::byte* destination, const std::byte* source, const BlockShuffle* shuffles, size_t count);
};

const CopyKernels& copyKernels(Isa isa);

}  // namespace scoria::kernels
