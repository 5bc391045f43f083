#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "scoria/base/thread_pool.hpp"
#include "scoria/graph/machine.hpp"
#include "scoria/graph/tensor_type.hpp"
#include "scoria/kernels/isa.hpp"

namespace scoria::graph {

/// How a tensor lies in the application's memory.
struct TensorLayout {
  TensorType type;
  std::vector<int64_t> byteStrides;  // Empty where the tensor is packed.
};

/// A tensor that is bound through a descriptor.
struct Resource {
  uint32_t set = 0;
  uint32_t binding = 0;
  uint32_t arrayElement = 0;
  TensorLayout layout;
};

/// A promise that each group of `groupSize` elements along `dimension` holds at least `zeroCount` zeros.
struct Sparsity {
  uint32_t dimension = 0;
  uint32_t zeroCount = 0;
  uint32_t groupSize = 0;
};

/// The data of one OpGraphConstantARM. It is borrowed only until compile() returns.
struct ConstantData {
  uint32_t id = 0;
  TensorLayout layout;
  const void* data = nullptr;
  std::vector<Sparsity> sparsity;
};

using Tolerate = std::function<void(std::string_view rule, const std::string& mistake, std::string_view cure)>;

/// What defines a graph, whatever machine it is to run on.
struct Source {
  std::span<const uint32_t> spirv;
  std::string entryPoint;
  std::map<uint32_t, std::vector<std::byte>> specialization;  // By SpecId.
  std::vector<Resource> resources;
  std::vector<ConstantData> constants;
  std::string compilerOptions;
  /// Optional. Is told of each harmless mistake, which is then mended unless it throws.
  Tolerate tolerate;
};

struct Target {
  kernels::Isa isa = kernels::Isa::Baseline;
  unsigned threadCount = 1;
  Machine machine = Machine::host();
  ThreadPool* compilePool = nullptr;  // Optional: threads for packing weights.
};

/// The strides in bytes of a tensor that does not have those of its Resource.
using OtherStrides = std::optional<std::array<uint32_t, 6>>;

/// Is told how long each step took, as soon as it has ended.
using StepTimer = std::optional<FunctionRef<void(size_t step, uint64_t nanoseconds)>>;

constexpr std::string_view kTosaSet = "TOSA.001000.1", kMotionEngineSet = "Arm.MotionEngine.100";

/// A compiled graph. It never changes, so any number of sessions may run it at once.
class Program {
 public:
  virtual ~Program() = default;

  /// The resources that the graph reads or writes, in the order in which run() takes them.
  virtual std::span<const Resource> resources() const = 0;

  /// The first so many are read, and the rest written.
  virtual size_t inputCount() const = 0;
  /// The creation log lists them.
  virtual size_t stepCount() const = 0;

  /// The size of the memory that one run needs for intermediates. It may have any alignment and content.
  virtual size_t sessionBytes() const = 0;

  /// Text for the application about what the compiler did.
  virtual const std::string& creationLog() const = 0;

  virtual const std::string& name() const = 0;

  /// Allocates nothing. `tensors` may have any alignment, and `pool` at most the target's thread count. A null input
  /// reads as zeros, and a null output is dropped. `strides`, if not empty, has an entry for each tensor.
  virtual void run(std::span<void* const> tensors, void* session, ThreadPool& pool,
                   std::span<const OtherStrides> strides = {}, StepTimer timer = {}) const = 0;
};

/// Throws Error, naming the operator and the cause, for a malformed or unsupported graph.
/// `snapshot`, if given, receives bytes from which restore() makes the same program sooner.
std::unique_ptr<Program> compile(const Source& source, const Target& target,
                                 std::vector<std::byte>* snapshot = nullptr);

/// Throws Error if `snapshot` is not what compile() of this build wrote.
std::unique_ptr<Program> restore(std::span<const std::byte> snapshot, const Target& target);

}  // namespace scoria::graph
