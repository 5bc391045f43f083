#include "lowering/wide_product.hpp"

#include <algorithm>

namespace scoria::graph {
namespace {

// 2 * 128 products of an int16 and a value of at most 255 fit an int32.
constexpr size_t kWideChunkWords = 128;

}  // namespace

void multiplyWide(const PanelLayout& layout, const kernels::GemmArgs& whole, const int64_t* bias, int64_t* sums,
                  uint32_t* partial, const kernels::ConvertKernels& converters) {
  const kernels::GemmKernel& gemm = *layout.gemm;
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
          kernels::WideAddends addends{as<int32_t>(asBytes(partial)), plane == 0 ? 0U : 8U, sums + column,
                                       whole.columns};
          if (plane == 0 && segment == 0 && word == 0) {
            addends.earlier = bias != nullptr ? bias + column : nullptr;
            addends.earlierStride = 0;
          }
          converters.addToWideSums({sums + column, whole.columns, args.rows, args.columns}, addends);
        }
      }
    }
  }
}

}  // namespace scoria::graph
