#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>

#include "scoria/base/thread_pool.hpp"

namespace scoria::graph {

/// The addresses that one step works on in one run. Tensors are packed and aligned to their element size, and nothing
/// beyond their ends may be touched.
struct StepContext {
  std::span<const std::byte* const> inputs;
  std::span<std::byte* const> outputs;
  std::byte* scratch;  // Aligned to a cache line.
  ThreadPool& pool;
  std::byte* workers = nullptr;
  size_t workerStride = 0;

  /// Aligned to a cache line. It is at the same place for every step, so it stays in its own thread's cache.
  std::byte* workerScratch(unsigned worker) const { return workers + worker * workerStride; }

  template <typename Element>
  const Element* input(size_t index) const {
    return reinterpret_cast<const Element*>(inputs[index]);
  }
  template <typename Element>
  Element* output(size_t index = 0) const {
    return reinterpret_cast<Element*>(outputs[index]);
  }
};

/// One entry of a compiled graph's flat list. All that it can work out ahead it works out when it is made; it keeps no
/// reference to the graph.
class Step {
 public:
  virtual ~Step() = default;

  /// Must not allocate, throw or change the step.
  virtual void run(const StepContext& context) const = 0;

  /// Session memory that the step needs while it runs, for all of the target's threads together.
  virtual size_t scratchBytes() const { return 0; }

  /// More of it, for each thread. Plain steps have none.
  virtual size_t workerScratchBytes() const { return 0; }

  /// The kernel's name, for logs and profiles.
  virtual std::string kernelName() const = 0;
};

}  // namespace scoria::graph
