#pragma once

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
  if (args.depthStride == 1 && wholeWords >= kLanes) {
    forEachGroup<kLanes>(wholeWords, [&](size_t word) SCORIA_LAMBDA_INLINE {
      Float block[kLanes];
      SCORIA_UNROLL
      for (size_t i = 0; i < kLanes; ++i) block[i] = loadAt<Float>(source + i * args.columnStride + word * kGroup);
      xsimd::transpose(block, block + kLanes);
      SCORIA_UNROLL
      for (size_t i = 0; i < kLanes; ++i) storeAt(packed + (word + i) * width, block[i]);
    });
    return wholeWords;
  }
  if (args.columnStride != 1 || kGroup > 2) return 0;
  for (size_t word = 0; word < wholeWords; ++word) {
    const Element* line = source + word * kGroup * args.depthStride;
    if constexpr (kGroup == 1) {
      // The processor does not see that the next panels will read on along these rows.
      __builtin_prefetch(line + 2 * width, 0, 2);
      storeAt(packed + word * width, loadAt<Float>(line));
    } else {
      storeAt(packed + word * width,
              Set::loadWidened<uint16_t>(line) | Set::loadWidened<uint16_t>(line + args.depthStride) << 16);
    }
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
