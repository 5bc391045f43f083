#include "optimizer/tuned/split_filter.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "optimizer/tuned/filter.hpp"

namespace scoria::graph {
namespace {

using kernels::kQuadPairings;
using kernels::Product;

constexpr size_t kPairings = std::size(kQuadPairings);
constexpr size_t kMaxPanelColumns = 16;  // Wider instruction sets have products that do not saturate.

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

}  // namespace

void SplitFilter::addPanel(const int16_t* weights, size_t columns, size_t taps, std::vector<int8_t>& packed) {
  const size_t width = roundUp(columns, gemm_->lanes);
  for (size_t word = 0; word < taps / 4; ++word) {
    Quad rest{}, taken, trial;
    for (size_t column = 0; column < columns; ++column) {
      for (size_t byte = 0; byte < 4; ++byte) rest[byte][column] = weights[column * taps + 4 * word + byte];
    }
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
      words_.push_back(static_cast<ptrdiff_t>(word * kPairings + pairing));
      packed.resize(packed.size() + 4 * width);
      int8_t* step = &packed[packed.size() - 4 * width];
      for (size_t byte = 0; byte < 4; ++byte) {
        for (size_t column = 0; column < width; ++column) {
          step[4 * column + byte] = static_cast<int8_t>(taken[byte][column]);
          rest[kQuadPairings[pairing][byte]][column] -= taken[byte][column];
        }
      }
    }
  }
  panelStarts_.push_back(words_.size());
}

std::optional<SplitFilter> SplitFilter::plan(const Convolution& conv, kernels::Isa isa) {
  const kernels::GemmKernels& gemm = kernels::gemmKernels(isa);
  if (gemm[Product::SaturatingQuads].multiply == nullptr || gemm.panelColumns > kMaxPanelColumns ||
      !hasDenseConstantBytes(conv) || conv.source.channels % 4 != 0) {
    return std::nullopt;
  }
  // The margin pays for staging three pairings.
  const double maxStepsPerWord =
      0.96 * 2 * gemm[Product::Int16Pairs].cyclesPerVector / gemm[Product::SaturatingQuads].cyclesPerVector;
  const size_t taps = conv.filter.channelStride, words = taps / 4;
  SplitFilter filter(gemm);
  std::vector<int8_t> packed;
  for (size_t first = 0; first < conv.outputChannels; first += gemm.panelColumns) {
    const size_t columns = std::min(gemm.panelColumns, conv.outputChannels - first);
    filter.addPanel(as<int16_t>(convertedWeights(conv, {first, columns}, isa).data()), columns, taps, packed);
    // A few hundred words tell how it will end.
    const size_t done = (filter.panelStarts_.size() - 1) * words;
    const bool enoughSeen = done >= 512 || first + columns == conv.outputChannels;
    if (enoughSeen && static_cast<double>(filter.words_.size()) > maxStepsPerWord * static_cast<double>(done)) {
      return std::nullopt;
    }
  }
  filter.panels_ = AlignedBuffer(packed.size());
  std::memcpy(filter.panels_.data(), packed.data(), packed.size());
  return filter;
}

void SplitFilter::locate(std::span<const ptrdiff_t> segmentOffsets, size_t segmentWords, size_t pairingStride) {
  for (ptrdiff_t& step : words_) {
    const size_t word = step / kPairings, pairing = step % kPairings;
    step =
        segmentOffsets[word / segmentWords] + static_cast<ptrdiff_t>(word % segmentWords * 4 + pairing * pairingStride);
  }
}

void SplitFilter::multiply(kernels::GemmArgs args, size_t firstColumn) const {
  const size_t width = gemm_->panelColumns;
  args.segmentWords = 1;
  for (size_t panel = firstColumn / width, left = args.columns; left != 0; ++panel, left -= args.columns) {
    args.columns = std::min(width, left);
    args.segmentOffsets = &words_[panelStarts_[panel]];
    args.segments = panelStarts_[panel + 1] - panelStarts_[panel];
    args.panels = as<uint32_t>(panels_.data()) + panelStarts_[panel] * width;
    (*gemm_)[Product::SaturatingQuads].multiply(args);
    args.bias += args.columns;
    if (args.bytes == nullptr) {
      args.c += args.columns;
    } else {
      args.bytes += args.columns;
      args.scaling = args.scaling.fromColumn(args.columns);
    }
  }
}

}  // namespace scoria::graph
