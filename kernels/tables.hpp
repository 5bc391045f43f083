#pragma once

// All that a family's object exports.

#include "scoria/kernels/convert.hpp"
#include "scoria/kernels/depthwise.hpp"
#include "scoria/kernels/elementwise.hpp"
#include "scoria/kernels/flow.hpp"
#include "scoria/kernels/gemm.hpp"
#include "scoria/kernels/pool.hpp"
#include "scoria/kernels/raster.hpp"
#include "scoria/kernels/reference.hpp"
#include "scoria/kernels/resize.hpp"
#include "scoria/kernels/transpose.hpp"
#include "scoria/kernels/unpacked.hpp"
#include "scoria/kernels/winograd.hpp"

#define SCORIA_DECLARE_TABLES(set)                           \
  namespace scoria::kernels::set {                           \
  extern const GemmKernel kFloatGemm, kPairGemm, kByteGemm;  \
  extern const UnpackedKernels kUnpacked;                    \
  extern const WinogradKernels kWinograd;                    \
  extern const DepthwiseKernel kFloatDepthwise;              \
  extern const ByteDepthwiseKernel kByteDepthwise;           \
  extern const ElementwiseKernels kElementwise;              \
  extern const ConvertKernels kConvert;                      \
  extern const PoolKernels kPool;                            \
  extern const ResizeKernels kResize;                        \
  extern const RasterKernels kRaster;                        \
  extern const FlowKernels kFlow;                            \
  extern const CopyKernels kCopy;                            \
  extern const image::AccessTable kImageAccess;              \
  extern const reference::Conversions kReferenceConversions; \
  extern const reference::Operators kReferenceOperators;     \
  extern const reference::MathKernels kReferenceMath;        \
  extern const reference::FoldKernels kReferenceFold;        \
  extern const reference::LinearKernels kReferenceLinear;    \
  }

#ifdef SCORIA_ISA
SCORIA_DECLARE_TABLES(SCORIA_ISA)
#endif
