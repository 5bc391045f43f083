#pragma once

#include "scoria/kernels/plain.hpp"

#define SCORIA_DECLARE_PLAIN_TABLES(isa)                    \
  namespace scoria::kernels::isa {                          \
  extern const plain::ConvertKernels kPlainConvert;         \
  extern const plain::ElementwiseKernels kPlainElementwise; \
  extern const plain::MathKernels kPlainMath;               \
  extern const plain::CopyKernels kPlainCopy;               \
  extern const plain::FoldKernels kPlainFold;               \
  extern const plain::LinearKernels kPlainLinear;           \
  }

SCORIA_DECLARE_PLAIN_TABLES(baseline)
SCORIA_DECLARE_PLAIN_TABLES(avx2)
