#pragma once

#include <cstdint>
#include <vector>

#include "ir/elements.hpp"
#include "scoria/graph/program.hpp"
#include "steps/scratch_layout.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

/// A step that computes on whole tensors of wide elements. Inputs of narrower types are widened into scratch before
/// compute(), and the output is narrowed after it.
class WideStep : public Step {
 public:
  void run(const StepContext& context) const final;
  size_t scratchBytes() const final { return scratch_.bytes(); }

 protected:
  WideStep(const TensorType& output, const Target& target);

  /// Declares the step's next input, of which compute() sees the elements less `zeroPoint`.
  void addInput(const TensorType& type, int32_t zeroPoint = 0);

  size_t reserveScratch(size_t bytes) { return scratch_.reserve(bytes); }
  const kernels::reference::Kernels& kernels() const { return kernels::reference::kernelsFor(isa_); }

  virtual void compute(const StepContext& wide) const = 0;

 private:
  struct Conversion {
    kernels::reference::Converter convert = nullptr;
    size_t count = 0, narrowSize = 0, offset = 0;
    int32_t zeroPoint = 0;
  };

  Conversion plan(const TensorType& type, kernels::reference::Converter convert, int32_t zeroPoint);

  kernels::Isa isa_;
  ScratchLayout scratch_;
  std::vector<Conversion> inputs_;
  Conversion output_;
};

}  // namespace scoria::graph
