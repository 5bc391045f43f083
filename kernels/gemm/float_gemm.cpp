#include "gemm/multiply.hpp"

namespace scoria::kernels::SCORIA_ISA {

constinit const GemmKernel kFloatGemm = kernelFor<Set::FloatProduct, Product::Float32>();

}  // namespace scoria::kernels::SCORIA_ISA
