#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "scoria/base/thread_pool.hpp"
#include "scoria/kernels/isa.hpp"
#include "scoria/shader/descriptors.hpp"

namespace scoria::shader {

/// What defines a compute shader, whatever machine it is to run on.
struct Source {
  std::span<const uint32_t> spirv;
  std::string entryPoint;
  std::map<uint32_t, std::vector<std::byte>> specialization;  // By SpecId.
  PipelineLayout layout;
};

struct Target {
  kernels::Isa isa = kernels::Isa::Baseline;
  bool checkTensorBounds = false;
  bool interruptible = false;  // Loops end when the pool is stopped.
};

/// The workgroups of a dispatch.
struct Grid {
  std::array<uint32_t, 3> first{};
  std::array<uint32_t, 3> count{};
};

/// A compiled shader. It never changes, so any number of queues may run it at once.
class Program {
 public:
  virtual ~Program() = default;

  virtual std::array<uint32_t, 3> workgroupSize() const = 0;
  /// The bindings that the shader refers to, as indices into those of its Source::layout.
  virtual std::span<const uint32_t> usedBindings() const = 0;

  /// With Target::checkTensorBounds, describes the first tensor access that was out of bounds. Else returns nothing.
  virtual std::string dispatch(const BoundState& state, const Grid& grid, ThreadPool& pool) const = 0;
};

/// Loads the compiler library at the first call. Throws Error, naming the cause, for an invalid or unsupported module.
/// `snapshot`, if given, receives bytes from which restore() makes the same program sooner.
std::unique_ptr<Program> compile(const Source& source, const Target& target,
                                 std::vector<std::byte>* snapshot = nullptr);

/// `snapshot` holds machine code: it must be what compile() of this build wrote for the same target.
std::unique_ptr<Program> restore(std::span<const std::byte> snapshot, const Target& target);

}  // namespace scoria::shader
