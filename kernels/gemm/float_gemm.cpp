#include "gemm/multiply.hpp"
#include "gemm/unpacked.hpp"

namespace scoria::kernels::SCORIA_ISA {

constinit const GemmKernel kFloatGemm = kernelFor<Set::FloatProduct, Product::Float32>();
constinit const UnpackedKernels kUnpacked =
    unpackedKernelsFor<Storage::Int8, Storage::Float16, Storage::BFloat16, Storage::Float32>();

}  // namespace scoria::kernels::SCORIA_ISA
