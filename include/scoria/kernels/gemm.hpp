#pragma once

// The matrix product under every convolution. It works on 32-bit words: a word of A is broadcast, multiplied by a
// vector of words of B, and added to a vector of 32-bit sums. A word holds one float, two int16 or four int8.
//
// A is addressed indirectly, so a convolution needs no copy per tap: row r is the concatenation of `segments` runs of
// `segmentWords` words, run s starting at a + rowOffsets[r] + segmentOffsets[s].
//
// B is packed into panels of `panelColumns` columns, each stored step by step. Within a step the order is the kernel's
// own. The last panel is only as wide as it must be, in whole vectors, and is padded with zeros.

#include <cstddef>
#include <cstdint>

#include "scoria/kernels/finish.hpp"
#include "scoria/kernels/isa.hpp"

namespace scoria::kernels {

enum class Product : uint8_t {
  Float32,
  Int16Pairs,
  Int8Quads,
  // Unsigned bytes of A by signed bytes of B, where the sum of each two neighbouring products saturates to an int16.
  // Every segment is one word. The caller packs B, and sees to it that nothing saturates.
  SaturatingQuads,
};

/// The three orders of a word's bytes that differ in which bytes are neighbours.
constexpr uint8_t kQuadPairings[3][4] = {{0, 1, 2, 3}, {0, 2, 1, 3}, {0, 3, 1, 2}};

constexpr size_t elementsPerWord(Product product) {
  return product == Product::Float32 ? 1 : product == Product::Int16Pairs ? 2 : 4;
}

struct GemmArgs {
  const std::byte* a = nullptr;
  const ptrdiff_t* rowOffsets = nullptr;
  size_t rows = 0;
  const ptrdiff_t* segmentOffsets = nullptr;
  size_t segments = 1;
  size_t segmentWords = 0;

  const uint32_t* panels = nullptr;
  size_t columns = 0;
  const uint32_t* bias = nullptr;  // Optional; padded to whole vectors.

  uint32_t* c = nullptr;
  size_t cStride = 0;                   // In words.
  const FloatFinish* finish = nullptr;  // Optional, and for Float32 only.

  // For integers, where GemmKernel::scalesToBytes: the sums go through `scaling` to `bytes`, and not to `c`.
  int8_t* bytes = nullptr;  // Its rows are cStride apart.
  FloatScaling scaling;

  // Optional, and for one panel only: sums to go on from, in rows of whole vectors. Integer ones include the bias.
  const uint32_t* partial = nullptr;

  const std::byte* ahead = nullptr;  // The weights that will be needed next, if they are not those that follow.

  // Independent products of the same shape. The stride of A is in bytes, the others are in words.
  size_t batches = 1;
  size_t aBatchStride = 0, panelBatchStride = 0, cBatchStride = 0;
};

/// B before packing: element (k, column) is at source[k * depthStride + column * columnStride].
struct PackArgs {
  const void* source = nullptr;
  size_t depth = 0, columns = 0;
  size_t depthStride = 0, columnStride = 0;
  uint32_t* panels = nullptr;
};

struct GemmKernel {
  Product product;
  void (*multiply)(const GemmArgs&);  // Null where the instruction set lacks the product.
  void (*pack)(const PackArgs&);
  /// Takes so many steps with no other work: the peak that benchmarks compare with. Returns how many multiply-adds of a
  /// word by a vector that was.
  size_t (*spin)(size_t steps);
  size_t lanes, panelColumns, tileRows;
  size_t stepWords;       // Segments are whole steps of this many words.
  float cyclesPerVector;  // Of one multiply-add, roughly; for choosing between algorithms.
  bool scalesToBytes;
  bool takesUnsignedA;  // For quads. B is always signed.
  /// For SaturatingQuads: copies whole vectors of words into the other two pairings, `stride` and 2 * `stride` further
  /// on.
  void (*addPairings)(std::byte* words, size_t bytes, size_t stride);
  /// The same with panels of half the width, which more threads can share. Null where there is none.
  const GemmKernel* narrower;

  /// The words that `elements` are padded to.
  size_t wordsFor(size_t elements) const {
    const size_t step = stepWords * elementsPerWord(product);
    return (elements + step - 1) / step * stepWords;
  }
};

const GemmKernel& gemmKernel(Isa isa, Product product);

}  // namespace scoria::kernels
