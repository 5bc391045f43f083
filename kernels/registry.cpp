// Turns the list of instruction_sets.cmake into tables.

#include <array>

#include "tables.hpp"

#if defined(__aarch64__)
#include <sys/auxv.h>
#endif

#define SCORIA_SET(name, ...) SCORIA_DECLARE_TABLES(name)
#include "instruction_sets.inc"
#undef SCORIA_SET

namespace scoria::kernels {
namespace {

struct InstructionSet {
  std::string_view name, base, alias;
  const char* processor;
  bool (*isPresent)();
  std::array<const GemmKernel*, 3> gemm;
  const UnpackedKernels& unpacked;
  const WinogradKernels& winograd;
  const DepthwiseKernel& floatDepthwise;
  const ByteDepthwiseKernel& byteDepthwise;
  const ElementwiseKernels& elementwise;
  const ConvertKernels& convert;
  const PoolKernels& pool;
  const ResizeKernels& resize;
  const image::AccessTable& image;
  const RasterKernels& raster;
  const FlowKernels& flow;
  reference::Kernels reference;
};

// Each family's argument is the set that it was built for.
// NOLINTBEGIN(bugprone-macro-parentheses): they are namespaces.
#define SCORIA_SET(name, base, alias, processor, condition, floatGemm, pairGemm, byteGemm, winograd, floatDepthwise, \
                   byteDepthwise, elementwise, convert, pool, resize, transpose, image, raster, flow, simple)        \
  InstructionSet{#name,                                                                                              \
                 base,                                                                                               \
                 alias,                                                                                              \
                 processor,                                                                                          \
                 []() -> bool { return condition; },                                                                 \
                 {&floatGemm::kFloatGemm, &pairGemm::kPairGemm, &byteGemm::kByteGemm},                               \
                 floatGemm::kUnpacked,                                                                               \
                 winograd::kWinograd,                                                                                \
                 floatDepthwise::kFloatDepthwise,                                                                    \
                 byteDepthwise::kByteDepthwise,                                                                      \
                 elementwise::kElementwise,                                                                          \
                 convert::kConvert,                                                                                  \
                 pool::kPool,                                                                                        \
                 resize::kResize,                                                                                    \
                 image::kImageAccess,                                                                                \
                 raster::kRaster,                                                                                    \
                 flow::kFlow,                                                                                        \
                 {simple::kReferenceConversions, simple::kReferenceOperators, simple::kReferenceMath,                \
                  transpose::kCopy, simple::kReferenceFold, simple::kReferenceLinear}},
// NOLINTEND(bugprone-macro-parentheses)
constexpr std::array kSets{
#include "instruction_sets.inc"  // NOLINT(readability-duplicate-include)
};
#undef SCORIA_SET

const InstructionSet& setOf(Isa isa) { return kSets[static_cast<size_t>(isa)]; }

struct IsaList {
  std::array<Isa, kSets.size()> items{};
  size_t count = 0;
};

IsaList detectIsas() {
  IsaList list;
  for (size_t index = 0; index < kSets.size(); ++index) {
    if (kSets[index].isPresent()) list.items[list.count++] = static_cast<Isa>(index);
  }
  return list;
}

}  // namespace

std::string_view isaName(Isa isa) { return setOf(isa).name; }

const char* shaderProcessor(Isa isa) { return setOf(isa).processor; }

std::span<const Isa> availableIsas() {
  static const IsaList list = detectIsas();
  return {list.items.data(), list.count};
}

Isa defaultIsa() { return availableIsas().back(); }

std::optional<Isa> findIsa(std::string_view name) {
  const std::span<const Isa> available = availableIsas();
  for (auto isa = available.rbegin(); isa != available.rend(); ++isa) {
    if (setOf(*isa).name == name || (setOf(*isa).alias == name && !name.empty())) return *isa;
  }
  return std::nullopt;
}

size_t vectorLanes(Isa isa) { return setOf(isa).elementwise.lanes; }

Isa fittingIsa(Isa isa, size_t lanes) {
  Isa fitting = isa;
  // The baseline's multiply-adds cost more than idle lanes do.
  while (lanes < vectorLanes(fitting) && isa != Isa::Baseline) {
    isa = *findIsa(setOf(isa).base);
    if (isa != Isa::Baseline && vectorLanes(isa) < vectorLanes(fitting)) fitting = isa;
  }
  return fitting;
}

const GemmKernel& gemmKernel(Isa isa, Product product) {
  static constexpr GemmKernel kMissing{};
  for (const GemmKernel* kernel : setOf(isa).gemm) {
    if (kernel->multiply != nullptr && kernel->product == product) return *kernel;
  }
  return kMissing;
}

const UnpackedKernels& unpackedKernels(Isa isa) { return setOf(isa).unpacked; }
const WinogradKernels& winogradKernels(Isa isa) { return setOf(isa).winograd; }
const DepthwiseKernel& depthwiseKernel(Isa isa) { return setOf(isa).floatDepthwise; }
const ByteDepthwiseKernel& byteDepthwiseKernel(Isa isa) { return setOf(isa).byteDepthwise; }
const ElementwiseKernels& elementwiseKernels(Isa isa) { return setOf(isa).elementwise; }
const ConvertKernels& convertKernels(Isa isa) { return setOf(isa).convert; }
const PoolKernels& poolKernels(Isa isa) { return setOf(isa).pool; }
const ResizeKernels& resizeKernels(Isa isa) { return setOf(isa).resize; }
const CopyKernels& copyKernels(Isa isa) { return setOf(isa).reference.copy; }
const image::AccessTable& imageKernels(Isa isa) { return setOf(isa).image; }
const RasterKernels& rasterKernels(Isa isa) { return setOf(isa).raster; }
const FlowKernels& flowKernels(Isa isa) { return setOf(isa).flow; }
const reference::Kernels& reference::kernelsFor(Isa isa) { return setOf(isa).reference; }

}  // namespace scoria::kernels
