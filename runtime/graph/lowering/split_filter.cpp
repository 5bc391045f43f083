#include "lowering/split_filter.hpp"

#include <algorithm>
#include <array>

#include "lowering/filter.hpp"

namespace scoria::graph {
namespace {

using kernels::kQuadPairings;
using kernels::Product;

constexpr size_t kMaxPanelColumns = 16;

/// One word's weights for all columns of a panel, by byte and then by column.
using Quad = std::array<std::array<int16_t, kMaxPanelColumns>, 4>;

/// The part of `quad` that one step with this pairing can take, in the order of the pairing's bytes.
/// Returns how many weights it leaves unfinished. It is written without branches, for the compiler to vectorise.
int takeSafeParts(const Quad& __restrict quad, size_t pairing, Quad& __restrict taken) {
  const auto limit = [](int16_t value, int16_t min, int16_t max) -> int16_t {
    value = value < min ? min : value;
    return value > max ? max : value;
  };
  int16_t unfinished = 0;
  for (size_t byte = 0; byte < 4; byte += 2) {
    const auto &first = quad[kQuadPairings[pairing][byte]], &second = quad[kQuadPairings[pairing][byte + 1]];
    for (size_t column = 0; column < kMaxPanelColumns; ++column) {
      // 255 * 128 fits an int16.
      const int16_t a = limit(first[column], -128, 127);
      const int16_t b = limit(limit(second[column], -128, 127), -128 - limit(a, -128, 0), 128 - limit(a, 0, 127));
      taken[byte][column] = a;
      taken[byte + 1][column] = b;
      unfinished += static_cast<int16_t>(a != first[column]) + static_cast<int16_t>(b != second[column]);
    }
  }
  return unfinished;
}

/// `weights` has `columns` rows of `taps`. Returns how many words are not all zeros.
size_t addPanel(const int16_t* weights, size_t columns, size_t taps, size_t width, SparseFilter& filter) {
  size_t words = 0;
  for (size_t word = 0; word < taps / 4; ++word) {
    Quad rest{}, taken, trial;
    for (size_t column = 0; column < columns; ++column) {
      for (size_t byte = 0; byte < 4; ++byte) rest[byte][column] = weights[column * taps + 4 * word + byte];
    }
    // The kernel takes at least one word.
    if (word != 0 && rest == Quad{}) continue;
    ++words;
    for (int unfinished = 1; unfinished != 0;) {
      size_t pairing = 0;
      unfinished = takeSafeParts(rest, 0, taken);
      for (size_t other = 1; other < kPairings && unfinished != 0; ++other) {
        const int left = takeSafeParts(rest, other, trial);
        if (left >= unfinished) continue;
        unfinished = left;
        pairing = other;
        taken = trial;
      }
      std::array<uint32_t, kMaxPanelColumns> packed{};
      for (size_t byte = 0; byte < 4; ++byte) {
        for (size_t column = 0; column < kMaxPanelColumns; ++column) {
          packed[column] |= uint32_t{static_cast<uint8_t>(taken[byte][column])} << 8 * byte;
          rest[kQuadPairings[pairing][byte]][column] -= taken[byte][column];
        }
      }
      filter.addSegment(word * kPairings + pairing, {packed.data(), width});
    }
  }
  filter.endPanel();
  return words;
}

}  // namespace

std::optional<SparseFilter> splitFilter(const Convolution& conv, kernels::Isa isa, WeightMemory& memory) {
  // Each word has an offset to load and each narrow panel a call, which only several rows repay.
  constexpr size_t kFewestRows = 4;
  // Splitting is slow, which in a large graph delays the first result.
  constexpr size_t kLargeFilter = size_t{32} << 10;
  const size_t elements = conv.outputChannels * conv.filter.channelStride;
  const kernels::GemmKernel& gemm = kernels::gemmKernel(isa, Product::SaturatingQuads);
  if (gemm.multiply == nullptr || gemm.panelColumns > kMaxPanelColumns || !hasDenseConstantBytes(conv) ||
      conv.source.channels % 4 != 0 || memory.bounds(conv.outputPixels()) ||
      (memory.isLarge() && elements >= kLargeFilter) || conv.outputPixels() < kFewestRows) {
    return std::nullopt;
  }
  // The margin pays for staging three pairings.
  const double maxStepsPerWord =
      0.96 * 2 * kernels::gemmKernel(isa, Product::Int16Pairs).cyclesPerVector / gemm.cyclesPerVector;
  SparseFilter filter(gemm, 1);
  for (size_t first = 0, words = 0; first < conv.outputChannels; first += gemm.panelColumns) {
    const size_t columns = std::min(gemm.panelColumns, conv.outputChannels - first);
    words += addPanel(as<int16_t>(convertedWeights(conv, {first, columns}, isa).data()), columns,
                      conv.filter.channelStride, roundUp(columns, gemm.lanes), filter);
    // A few hundred words tell how it will end.
    const bool enoughSeen = words >= 512 || first + columns == conv.outputChannels;
    if (enoughSeen && static_cast<double>(filter.wordCount()) > maxStepsPerWord * static_cast<double>(words))
      return std::nullopt;
  }
  const size_t bytes = filter.bytes(), tolerated = elements + elements / 4;
  if (bytes > tolerated && !memory.grants(bytes - tolerated)) return std::nullopt;
  return filter;
}

}  // namespace scoria::graph
