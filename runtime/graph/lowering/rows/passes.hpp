#pragma once

// What is done to a row program between its lowering and its step.

#include "lowering/rows/row_program.hpp"

namespace scoria::graph {

/// Bounds on an integer value. Any other value has those of an int32.
struct Interval {
  int64_t min = INT32_MIN, max = INT32_MAX;

  bool isWithin(int64_t low, int64_t high) const { return min >= low && max <= high; }
};

/// What an instruction can give, from what those before it can.
Interval intervalOf(const RowInstruction& instruction, const std::vector<Interval>& earlier, int64_t rowLength);

/// Replaces instructions by fewer or cheaper ones, among others by the passes below. Integer results stay the same.
void simplifyRows(RowProgram& program, kernels::Isa isa);

/// Replaces long functions of one small integer by a table, and quantised sums of two bytes by one formula.
void tabulateRows(RowProgram& program, const std::vector<Interval>& intervals, kernels::Isa isa);

/// Makes one instruction of each SiLU, GELU, hard swish, or other product with a function of a scaled value.
void fuseActivations(RowProgram& program);

/// Makes one instruction of each softmax along long rows.
void fuseSoftmax(RowProgram& program);

/// Lets loads of int8 subtract their zero points, and stores of int8 do their ScaleByFloats. It comes after all else
/// that changes the instructions.
void foldIntoAccesses(RowProgram& program);

/// Removes the instructions on which no store depends.
void dropUnused(RowProgram& program);

/// Leaves the domain as few dimensions as it can, but at least rows and columns, and makes short rows longer.
void reshapeRows(RowProgram& program, size_t lanes);

}  // namespace scoria::graph
