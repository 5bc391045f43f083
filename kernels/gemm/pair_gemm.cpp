#include "gemm/multiply.hpp"

namespace scoria::kernels::SCORIA_ISA {

constinit const GemmKernel kPairGemm = kernelFor<Set::PairProduct, Product::Int16Pairs>();

}  // namespace scoria::kernels::SCORIA_ISA
