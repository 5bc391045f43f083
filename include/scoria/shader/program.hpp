#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "scoria/base/settings.hpp"
#include "scoria/base/thread_pool.hpp"
#include "scoria/kernels/isa.hpp"
#include "scoria/shader/descriptors.hpp"
#include "scoria/shader/draw.hpp"
#include "scoria/shader/observations.hpp"
#include "scoria/shader/specialization.hpp"

namespace scoria::shader {

/// What defines a shader, whatever machine it is to run on.
struct Source {
  std::span<const uint32_t> spirv;  // Empty for the fragment stage of a pipeline that has no fragment shader.
  std::string entryPoint;
  std::map<uint32_t, std::vector<std::byte>> specialization;  // By SpecId.
  PipelineLayout layout;
  Stage stage = Stage::Compute;
  uint32_t subgroupSize = kMinSubgroupSize;
  VertexInput vertexInput;        // For a vertex shader.
  VertexLayout vertexLayout;      // For a fragment shader: that of the vertex shader before it.
  FragmentOutput fragmentOutput;  // For a fragment shader.
  Assumptions assumptions;
};

struct Target {
  kernels::Isa isa = kernels::Isa::Baseline;
  bool checks = false;                              // See Observations.
  bool interruptible = false;                       // Loops end when the pool is stopped.
  bool rollsTensors = false;                        // Tensors may have a rolling backing.
  Specializing specializing = Specializing::Never;  // It has no bearing on the first code.
};

/// What the driver must know about compiled code.
struct Traits {
  std::array<uint32_t, 3> workgroupSize{};
  uint32_t laneCount = 0;     // The subgroup size, or any that is faster if the shader cannot tell.
  uint32_t scratchBytes = 0;  // For each thread.
  uint32_t sharedBytes = 0;
  uint32_t pendingSumsEnd = 0;   // In the scratch memory. Zero unless the shader has such a table.
  uint32_t mergeableGroups = 1;  // What Assumptions::mergedGroups may be.
  VertexLayout vertexLayout;
  Stage stage = Stage::Compute;
  bool maySpecialize = false;
  bool stampsAreRows = false, shadesSamples = false, readsAttachments = false;
};

/// The workgroups of a dispatch.
struct Grid {
  std::array<uint32_t, 3> first{};
  std::array<uint32_t, 3> count{};
};

struct alignas(64) ScratchLine {
  std::array<std::byte, 64> bytes;
};

/// All that compiled code is given for one dispatch or draw.
struct DispatchContext {
  using Routine = void (*)(const DispatchContext* context, std::byte* rows, uint32_t mask, uint32_t flags);

  BoundState bound;
  Grid grid;  // Counted in merged workgroups.
  std::array<uint32_t, 3> workgroupCount{};
  /// Stands in for a descriptor that is missing, and for memory that is out of bounds.
  alignas(kDescriptorAlignment) std::array<std::byte, 128> zeros{};
  const Routine* routines = nullptr;
  const image::AccessTable* images = nullptr;
  Observations* observations = nullptr;
  const std::atomic<bool>* stop = nullptr;
};

struct DrawContext {
  DispatchContext common;
  DrawConstants constants;
};

class Program;

/// The code to run for some resources.
struct Choice {
  const Program* program = nullptr;
  std::atomic<int64_t>* nanosecondsSpent = nullptr;  // Null unless faster code is still to be earned.

  void addTime(std::chrono::nanoseconds time) const {
    if (nanosecondsSpent != nullptr) *nanosecondsSpent += time.count();
  }
};

/// A compiled shader. Any number of queues may run it at once.
class Program {
 public:
  virtual ~Program() = default;

  virtual const Traits& traits() const = 0;
  /// The bindings that the shader refers to, as indices into those of its Source::layout.
  virtual std::span<const uint32_t> usedBindings() const = 0;
  /// The rule that the module breaks harmlessly, or nothing.
  virtual const std::string& repairedMistake() const = 0;

  virtual void dispatch(const BoundState& state, const Grid& grid, ThreadPool& pool,
                        Observations& observations) const = 0;

  /// For a fragment shader. The choice lives as long as this.
  virtual Choice chooseFor(const BoundState& state, bool hasLargePrimitives) const = 0;
  /// A context that serves all of a draw's stages.
  virtual DispatchContext contextFor(const BoundState& state, const ThreadPool& pool,
                                     Observations& observations) const = 0;
  /// Shades the first `count` subgroups of vertices, or stamps, of the batch in `scratch`. There is at least one.
  virtual void shade(const DrawContext& context, ScratchLine* scratch, uint32_t count, unsigned worker) const = 0;
};

/// Loads the compiler library at the first call. Throws Error, naming the cause, for an invalid or unsupported module.
/// `snapshot`, if given, receives bytes from which restore() makes the same program sooner.
std::unique_ptr<Program> compile(const Source& source, const Target& target,
                                 std::vector<std::byte>* snapshot = nullptr);

/// `snapshot` holds machine code: it must be what compile() of this build wrote for the same source and target.
std::unique_ptr<Program> restore(std::span<const std::byte> snapshot, const Source& source, const Target& target);

}  // namespace scoria::shader
