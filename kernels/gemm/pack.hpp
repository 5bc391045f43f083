#pragma once

#include "common/zip.hpp"
#include "isa/set.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// Packs the whole words of one full vector of columns, where B's layout allows whole vectors to be moved.
/// Returns how many words it has done.
template <typename Element>
size_t packVectors(const Element* source, const PackArgs& args, uint32_t* packed, size_t width) {
  constexpr size_t kGroup = 4 / sizeof(Element);
  const size_t wholeWords = args.depth / kGroup;
  if (args.depthStride == 1 && wholeWords >= 4) {
    const auto stride = static_cast<ptrdiff_t>(args.columnStride * sizeof(Element));
    forEachGroup<4>(wholeWords, [&](size_t word) SCORIA_LAMBDA_INLINE {
      const auto* from = reinterpret_cast<const std::byte*>(source + word * kGroup);
      transposeWords(reinterpret_cast<std::byte*>(packed + word * width), static_cast<ptrdiff_t>(4 * width), from,
                     stride);
      // The next slice goes on along these columns, which are more than the processor follows.
      SCORIA_UNROLL
      for (size_t i = 0; i < kLanes / 4; ++i)
        __builtin_prefetch(from + static_cast<ptrdiff_t>(word / 4 % 4 * (kLanes / 4) + i) * stride + 4 * wholeWords, 0,
                           2);
    });
    return wholeWords;
  }
  if (args.columnStride != 1) return 0;
  using Unsigned = std::conditional_t<kGroup == 2, uint16_t, uint8_t>;
  for (size_t word = 0; word < wholeWords; ++word) {
    Int words(0);
    SCORIA_UNROLL
    for (size_t k = 0; k < kGroup; ++k) {
      const Element* line = source + (word * kGroup + k) * args.depthStride;
      // The processor does not see that the next panels will read on along these rows.
      __builtin_prefetch(line + 2 * width, 0, 2);
      words |= kGroup == 1 ? loadAt<Int>(line) : Set::template loadWidened<Unsigned>(line) << (32 / kGroup * k);
    }
    storeAt(packed + word * width, words);
  }
  return wholeWords;
}

template <typename Product>
[[gnu::noinline]] void packPanels(const PackArgs& args, size_t panelColumns) {
  using Element = Product::Element;
  constexpr size_t kGroup = 4 / sizeof(Element);
  const size_t words = roundUpTo((args.depth + kGroup - 1) / kGroup, Product::kStepWords);
  for (size_t column = 0; column < args.columns; column += kLanes) {
    const size_t panelStart = column - column % panelColumns;
    const size_t width = lesser(panelColumns, roundUpTo(args.columns - panelStart, kLanes));
    const size_t count = lesser(kLanes, args.columns - column);
    const Element* source = static_cast<const Element*>(args.source) + column * args.columnStride;
    uint32_t* packed = args.panels + panelStart * words + (column - panelStart);
    for (size_t word = count == kLanes ? packVectors(source, args, packed, width) : 0; word < words; ++word) {
      storeAt(packed + word * width, Uint(0));
      for (size_t k = word * kGroup; k < lesser(args.depth, (word + 1) * kGroup); ++k) {
        auto* destination = reinterpret_cast<std::byte*>(packed + word * width) + k % kGroup * sizeof(Element);
        for (size_t i = 0; i < count; ++i)
          storeAt(destination + 4 * i, source[k * args.depthStride + i * args.columnStride]);
      }
    }
    if (column + kLanes != panelStart + width) continue;
    for (size_t word = 0; word < words; word += Product::kStepWords)
      Product::arrange(args.panels + panelStart * words + word * width, width);
  }
}

template <typename Product, size_t kVectors>
void pack(const PackArgs& args) {
  packPanels<Product>(args, kVectors * kLanes);
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
