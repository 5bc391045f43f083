#include "stages/entry_point.hpp"

#include <algorithm>
#include <numeric>

#include "spirv/declarations.hpp"
#include "stages/stages.hpp"

namespace scoria::shader::spirv {
namespace {

// A fragment shader whose "main" does nothing.
constexpr uint32_t kEmptyFragmentShader[]{
    spv::MagicNumber, 0x10000, 0,       5,          0, 0x20011, 1,  // OpCapability Shader
    0x3000E,          0,       1,                                   // OpMemoryModel Logical GLSL450
    0x5000F,          4,       1,       0x6E69616D, 0,              // OpEntryPoint Fragment %1 "main"
    0x30010,          1,       7,                                   // OpExecutionMode %1 OriginUpperLeft
    0x20013,          2,                                            // %2 = OpTypeVoid
    0x30021,          3,       2,                                   // %3 = OpTypeFunction %2
    0x50036,          2,       1,       0,          3,              // %1 = OpFunction %2 None %3
    0x200F8,          4,       0x100FD, 0x10038};                   // %4 = OpLabel; OpReturn; OpFunctionEnd

bool mayObserveSubgroups(const Module& module) {
  using enum spv::Capability;
  return std::ranges::any_of(
      std::array{GroupNonUniform, GroupNonUniformVote, GroupNonUniformArithmetic, GroupNonUniformBallot,
                 GroupNonUniformShuffle, GroupNonUniformShuffleRelative, GroupNonUniformClustered, GroupNonUniformQuad,
                 GroupNonUniformRotateKHR, GroupNonUniformPartitionedNV, CooperativeMatrixKHR,
                 BFloat16CooperativeMatrixKHR},
      [&](spv::Capability capability) { return module.declares(capability); });
}

uint32_t widestLaneCount(const Target& target) {
  return std::max(static_cast<uint32_t>(kernels::vectorLanes(target.isa)), kMinSubgroupSize);
}

uint32_t laneCountFor(const Translation& t, const std::array<uint32_t, 3>& workgroup) {
  // Which accesses race depends on the subgroups too.
  if (mayObserveSubgroups(t.module) || t.target.checks) return t.source.subgroupSize;
  const uint32_t widest = widestLaneCount(t.target);
  // Lanes that span rows of a workgroup would make neighbouring accesses scattered.
  const bool fitsRows = workgroup[0] % widest == 0 || (workgroup[0] > widest && workgroup[1] * workgroup[2] == 1);
  return fitsRows ? widest : kMinSubgroupSize;
}

}  // namespace

std::unique_ptr<ir::Kernel> translate(const Source& source, const Target& target, bool hasFloatExtensions) {
  const bool isEmpty = source.stage == Stage::Fragment && source.spirv.empty();
  const Module module(isEmpty ? kEmptyFragmentShader : source.spirv, source.stage,
                      isEmpty ? "main" : source.entryPoint);
  WorkBudget budget;
  std::set<Id> inMemory;
  Behaviour assumed;
  while (true) {
    auto kernel = std::make_unique<ir::Kernel>();
    kernel->target = target;
    kernel->repairedMistake = module.repairedMistake();
    ir::Builder builder(*kernel, hasFloatExtensions);
    Translation t(module, source, target, builder, budget);
    t.placement.inMemory = inMemory;
    t.behaviour = assumed;
    declareAll(t);

    Traits& traits = kernel->traits;
    traits.stage = source.stage;
    const bool isCompute = source.stage == Stage::Compute;
    traits.workgroupSize = isCompute ? workgroupSize(t) : std::array<uint32_t, 3>{kMaxSubgroupSize, 1, 1};
    traits.workgroupSize[0] *= source.assumptions.mergedGroups;
    traits.laneCount = laneCountFor(t, traits.workgroupSize);
    // The other stages run one subgroup as each workgroup.
    if (!isCompute) traits.workgroupSize[0] = traits.laneCount;

    ir::Node* end = builder.open(ir::Op::Block);
    (isCompute                       ? translateComputeStage
     : source.stage == Stage::Vertex ? translateVertexStage
                                     : translateFragmentStage)(t);
    builder.jump(end);
    builder.close();
    // Where samples need no gradients, a fragment shader loses its helpers.
    traits.maySpecialize = isCompute || (source.stage == Stage::Fragment && !mayObserveSubgroups(module));
    if (isCompute && !mayObserveSubgroups(module) && ignoresWorkgroups(t))
      traits.mergeableGroups = widestLaneCount(target) / std::gcd(traits.workgroupSize[0], widestLaneCount(target));
    kernel->ordersByAtomics = t.hasMemoryBarriers && t.hasAtomicResults;

    if (t.placement.wantedInMemory.empty() && (source.stage != Stage::Fragment || t.behaviour == assumed))
      return kernel;
    inMemory.merge(t.placement.wantedInMemory);
    assumed = t.behaviour;
  }
}

}  // namespace scoria::shader::spirv
