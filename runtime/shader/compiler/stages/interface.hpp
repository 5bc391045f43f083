#pragma once

// The inputs and outputs of an entry point, scalar by scalar.

#include "spirv/translation.hpp"

namespace scoria::shader::spirv {

struct Slot {
  enum class Place : uint8_t { Centre, Centroid, Sample };

  const Type* type = nullptr;
  std::optional<spv::BuiltIn> builtIn;
  /// The scalar's index within its built-in, or else four times its location plus its component.
  uint32_t word = 0;
  bool isFlat = false, isLinear = false, isSecondSource = false;
  Place place = Place::Centre;

  bool is(spv::BuiltIn other) const { return builtIn == other; }
};

std::vector<Slot> slotsOf(Translation& t, const Instruction& variable);

/// Calls `visit` for each slot of the entry point's variables in that storage class.
void forEachSlot(Translation& t, spv::StorageClass storage, FunctionRef<void(const Slot&)> visit);

/// `input` may give a null node for the built-ins that all stages have. Any other input is then zero.
void runShader(Translation& t, FunctionRef<Scalar(const Slot&)> input);

/// Once the shader has run.
void forEachOutput(Translation& t, FunctionRef<void(const Slot&, Scalar value)> visit);

/// Between stages a scalar takes one 32-bit word, or two. A small float travels as a 32-bit one.
Scalars toWords(const Slot& slot, Scalar value);
Scalar fromWords(const Slot& slot, FunctionRef<Scalar(uint32_t word)> wordAt);

}  // namespace scoria::shader::spirv
