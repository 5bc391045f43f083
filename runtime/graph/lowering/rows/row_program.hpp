#pragma once

// A chain of element-wise operators and reductions along the last axis, run in one pass: a block of rows at a time goes
// through all the instructions while it is in the level 1 cache.

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "lowering/buffers.hpp"
#include "scoria/graph/program.hpp"
#include "scoria/kernels/elementwise.hpp"

namespace scoria::graph {

/// A tensor as seen from the program's domain.
struct RowAccess {
  kernels::Storage storage = kernels::Storage::Int32;
  Shape strides;                   // In elements, one per dimension of the domain; zero where it is broadcast.
  size_t tensor = 0;               // Among the step's inputs or outputs.
  std::vector<uint32_t> constant;  // If not empty, the lanes that are read instead.
  size_t offset = 0;               // Of the domain's first element in the tensor.
  size_t repetitions = 1;          // How often the tensor's row is repeated in one of the domain.

  bool operator==(const RowAccess&) const = default;
};

/// Each instruction defines the value with its own index.
struct RowInstruction {
  enum class Kind : uint8_t { Load, Compute, Reduce, Store };

  Kind kind = Kind::Compute;
  kernels::ElementOp op = kernels::ElementOp::Copy;
  std::vector<size_t> operands;
  kernels::ElementParameters parameters;
  std::vector<uint32_t> table;
  RowAccess access;  // For Load and Store.

  bool accessesTensor() const { return kind == Kind::Load || kind == Kind::Store; }
  bool isScalarConstant() const { return access.constant.size() == 1; }
};

struct RowProgram {
  Shape domain;  // Not empty.
  std::vector<RowInstruction> instructions;
  size_t lines = 0;  // Where the domain is one image.

  bool reduces() const {
    return std::ranges::any_of(instructions, [](const RowInstruction& instruction) {
      return instruction.kind == RowInstruction::Kind::Reduce || instruction.op == kernels::ElementOp::SoftmaxRows;
    });
  }
};

// The program holds whole rows, so longer ones are reduced by other steps.
constexpr int64_t kMaxReducedRow = 1 << 15;

/// Roughly.
double cyclesPerVector(const RowInstruction& instruction);

std::unique_ptr<Step> makeRowProgramStep(RowProgram program, const Target& target);

}  // namespace scoria::graph
