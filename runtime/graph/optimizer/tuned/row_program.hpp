#pragma once

// A chain of element-wise operators and reductions along the last axis, run in one pass: a block of rows at a time goes
// through all the instructions while it is in the level 1 cache.

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "optimizer/tuned/buffers.hpp"
#include "scoria/graph/program.hpp"
#include "scoria/kernels/lanes.hpp"

namespace scoria::graph {

/// A tensor as seen from the program's domain.
struct RowAccess {
  kernels::Storage storage = kernels::Storage::Int32;
  Shape strides;                   // In elements, one per dimension of the domain; zero where it is broadcast.
  size_t tensor = 0;               // Among the step's inputs or outputs.
  std::vector<uint32_t> constant;  // If not empty, the lanes that are read instead.
};

/// Each instruction defines the value with its own index.
struct RowInstruction {
  enum class Kind : uint8_t { Load, Compute, Reduce, Store };

  Kind kind = Kind::Compute;
  kernels::LaneOp op = kernels::LaneOp::Copy;
  std::vector<size_t> operands;
  kernels::LaneParameters parameters;
  std::vector<int32_t> table;
  RowAccess access;  // For Load and Store.
};

struct RowProgram {
  Shape domain;  // Not empty.
  std::vector<RowInstruction> instructions;
  size_t lines = 0;  // Where the domain is one image.
};

// The program holds whole rows, so longer ones are reduced by other steps.
constexpr int64_t kMaxReducedRow = 1 << 15;

std::unique_ptr<Step> makeRowProgramStep(RowProgram program, const Target& target);

}  // namespace scoria::graph
