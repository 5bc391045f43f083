#include "lowering/wide_product.hpp"

#include <algorithm>

namespace scoria::graph {
namespace {

// 2 * 128 products of an int16 and a value of at most 255 fit an int32.
constexpr size_t kWideChunkWords = 128;

void addPartialSums(const kernels::GemmArgs& args, uint64_t weight, int64_t* sums, size_t stride) {
  for (size_t row = 0; row < args.rows; ++row) {
    for (size_t i = 0; i < args.columns; ++i) {
      const auto partial = static_cast<uint64_t>(static_cast<int32_t>(args.c[row * args.cStride + i]));
      sums[row * stride + i] = static_cast<int64_t>(static_cast<uint64_t>(sums[row * stride + i]) + partial * weight);
    }
  }
}

}  // namespace

void multiplyWide(const PanelLayout& layout, const kernels::GemmArgs& whole, const int64_t* bias, int64_t* sums,
                  uint32_t* partial) {
  const kernels::GemmKernel& gemm = *layout.gemm;
  for (size_t i = 0; i < whole.rows * whole.columns; ++i) sums[i] = bias != nullptr ? bias[i % whole.columns] : 0;
  kernels::GemmArgs args{.rowOffsets = whole.rowOffsets, .rows = whole.rows, .c = partial};
  for (size_t plane = 0; plane < layout.planes; ++plane) {
    args.panels = whole.panels + plane * layout.planeBytes() / 4;
    for (size_t column = 0; column < whole.columns; column += gemm.panelColumns) {
      args.columns = args.cStride = std::min(gemm.panelColumns, whole.columns - column);
      const size_t segmentsPerRun = std::max<size_t>(kWideChunkWords / whole.segmentWords, 1);
      for (size_t segment = 0; segment < whole.segments; segment += segmentsPerRun) {
        args.segmentOffsets = whole.segmentOffsets + segment;
        args.segments = std::min(segmentsPerRun, whole.segments - segment);
        for (size_t word = 0; word < whole.segmentWords; word += kWideChunkWords) {
          args.a = whole.a + word * 4;
          args.segmentWords = std::min(kWideChunkWords, whole.segmentWords - word);
          gemm.multiply(args);
          args.panels += args.segments * args.segmentWords * args.columns;
          addPartialSums(args, plane == 0 ? 1 : 256, sums + column, whole.columns);
        }
      }
    }
  }
}

}  // namespace scoria::graph
