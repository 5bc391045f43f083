#include "gemm/multiply.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

template <typename Primitives>
void addPairings(std::byte* words, size_t bytes, size_t stride) {
  const auto order = [](const uint8_t (&pairing)[4]) {
    return bitCast<Byte>(loadAt<int32_t>(pairing) + (laneIndices() & Int(3)) * Int(0x04040404));
  };
  const Byte second = order(kQuadPairings[1]), third = order(kQuadPairings[2]);
  for (const std::byte* end = words + bytes; words < end; words += kVectorBytes) {
    const auto first = loadAt<Byte>(words);
    storeAt(words + stride, Primitives::shuffleBytes(first, second));
    storeAt(words + 2 * stride, Primitives::shuffleBytes(first, third));
  }
}

/// A set has one product of bytes at most.
template <typename Primitives>
constexpr GemmKernel byteKernel() {
  GemmKernel kernel{};
  if constexpr (!std::is_same_v<typename Primitives::QuadProduct, NoProduct>) {
    kernel = kernelFor<typename Primitives::QuadProduct, Product::Int8Quads>();
  } else if constexpr (!std::is_same_v<typename Primitives::SaturatingQuadProduct, NoProduct>) {
    kernel = kernelFor<typename Primitives::SaturatingQuadProduct, Product::SaturatingQuads>();
    kernel.addPairings = addPairings<Primitives>;
  }
  return kernel;
}

}  // namespace

constinit const GemmKernel kByteGemm = byteKernel<Set>();

}  // namespace scoria::kernels::SCORIA_ISA
