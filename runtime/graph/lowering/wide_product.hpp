#pragma once

#include "lowering/panel_layout.hpp"
#include "scoria/kernels/convert.hpp"

namespace scoria::graph {

/// Computes `whole` with 64-bit sums, from runs short enough for the 32-bit kernel. `partial` has room for one panel of
/// those. `bias` may be null.
void multiplyWide(const PanelLayout& layout, const kernels::GemmArgs& whole, const int64_t* bias, int64_t* sums,
                  uint32_t* partial, const kernels::ConvertKernels& converters);

}  // namespace scoria::graph
