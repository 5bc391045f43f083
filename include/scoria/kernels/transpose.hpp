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

constexpr size_t kShuffledBytes = 16;

/// Byte i of the block at offset `to` is byte order[i] of the block at offset `from`.
struct BlockShuffle {
  size_t from, to;
  uint8_t order[kShuffledBytes];
};

/// Makes the same blocks in each of many periods. Offsets are in the first period, and steps lead to the next; both are
/// in bytes.
struct PeriodicShuffle {
  static constexpr size_t kMaxTerms = 8, kMaxBlockBytes = 64;
  static constexpr uint8_t kNoUnit = 0x80;

  /// Unit i of a block is unit order[i] of the one term that does not have kNoUnit there.
  struct Term {
    uint8_t order[kMaxBlockBytes];
    size_t source;
    ptrdiff_t offset, step;
  };
  struct Block {
    ptrdiff_t offset;
    size_t terms;  // They follow those of the block before, in the order of their sources.
  };

  std::byte* destination;
  ptrdiff_t step;
  const std::byte* const* sources;
  const Block* blocks;
  size_t blockCount;
  const Term* terms;
  size_t periods;
};

struct PeriodicShuffler {
  size_t unitBytes, blockBytes;
  void (*shuffle)(const PeriodicShuffle&);  // Null where the instruction set has no such shuffle.
};

/// These accept any alignment.
struct CopyKernels {
  void (*copyBytes)(std::byte* destination, const std::byte* source, size_t bytes);  // As memcpy.
  void (*copyPlane)(const Plane& plane);
  void (*gather)(const IndexedRows& rows);   // An index out of range gives zeros.
  void (*scatter)(const IndexedRows& rows);  // An index out of range is skipped.
  /// Null where no instruction shuffles bytes.
  void (*shuffleBlocks)(std::byte* destination, const std::byte* source, const BlockShuffle* shuffles, size_t count);
  PeriodicShuffler shufflers[3];  // The fastest first.
};

const CopyKernels& copyKernels(Isa isa);

}  // namespace scoria::kernels
