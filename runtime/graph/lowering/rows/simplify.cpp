#include <algorithm>
#include <numeric>

#include "lowering/requantization.hpp"
#include "lowering/rows/passes.hpp"

namespace scoria::graph {
namespace {

using kernels::ElementOp;
using Kind = RowInstruction::Kind;

bool computes(const RowInstruction& instruction, ElementOp op) {
  return instruction.kind == Kind::Compute && instruction.op == op;
}

bool isSame(const RowInstruction& a, const RowInstruction& b) {
  if (a.kind != b.kind || a.kind == Kind::Store || a.op != b.op || a.operands != b.operands) return false;
  return a.parameters == b.parameters && a.table == b.table && a.access == b.access;
}

/// Makes an instruction take over the work of its operand, where the two are one instruction together.
void absorbOperand(RowInstruction& instruction, const RowInstruction& before) {
  kernels::ElementParameters& outer = instruction.parameters;
  const kernels::ElementParameters& inner = before.parameters;
  if (computes(instruction, ElementOp::ClampInt) && computes(before, ElementOp::ClampInt)) {
    outer = {.min = std::clamp(inner.min, outer.min, outer.max), .max = std::clamp(inner.max, outer.min, outer.max)};
    instruction.operands[0] = before.operands[0];
  }
  const bool scales = computes(instruction, ElementOp::ScaleUp) || computes(instruction, ElementOp::ScaleDown) ||
                      computes(instruction, ElementOp::MulShift);
  if (scales && computes(before, ElementOp::ScaleUp) && inner.multiplier == 1) {
    outer.inputZeroPoint += inner.inputZeroPoint - inner.outputZeroPoint;
    instruction.operands[0] = before.operands[0];
  }
}

bool changesNothing(const RowInstruction& instruction, Interval operand) {
  const kernels::ElementParameters& parameters = instruction.parameters;
  if (computes(instruction, ElementOp::ClampInt)) return operand.isWithin(parameters.min, parameters.max);
  return computes(instruction, ElementOp::ScaleUp) && parameters.multiplier == 1 &&
         parameters.inputZeroPoint == parameters.outputZeroPoint;
}

/// Leaves the instructions that it makes unnecessary in place, unused. Returns each value's interval.
std::vector<Interval> mergeInstructions(RowProgram& program) {
  std::vector<RowInstruction>& code = program.instructions;
  std::vector<Interval> intervals;
  std::vector<size_t> standIns(code.size());
  for (size_t index = 0; index < code.size(); ++index) {
    RowInstruction& instruction = code[index];
    for (size_t& operand : instruction.operands) operand = standIns[operand];
    const bool isComputed = instruction.kind == Kind::Compute;
    if (isComputed) absorbOperand(instruction, code[instruction.operands[0]]);
    intervals.push_back(intervalOf(instruction, intervals, program.domain.back()));
    if (isComputed && changesNothing(instruction, intervals[instruction.operands[0]])) {
      standIns[index] = instruction.operands[0];
    } else {
      standIns[index] = 0;
      while (standIns[index] < index && !isSame(code[standIns[index]], instruction)) ++standIns[index];
    }
  }
  return intervals;
}

/// A scaling and its clamp to a byte become one instruction, where floats give the same result.
void scaleByFloats(RowProgram& program, const std::vector<Interval>& intervals) {
  for (RowInstruction& clamp : program.instructions) {
    if (!computes(clamp, ElementOp::ClampInt) || clamp.parameters.min < INT8_MIN || clamp.parameters.max > INT8_MAX)
      continue;
    const RowInstruction& scale = program.instructions[clamp.operands[0]];
    const kernels::ElementParameters& parameters = scale.parameters;
    if (!computes(scale, ElementOp::ScaleDown) || parameters.inputZeroPoint != 0 ||
        parameters.outputZeroPoint != static_cast<int8_t>(parameters.outputZeroPoint)) {
      continue;
    }
    const Interval sums = intervals[scale.operands[0]];
    const std::vector<FloatFactors> factors =
        exactFloatFactors({{parameters.multiplier},
                           {parameters.shift},
                           parameters.doubleRound,
                           {parameters.outputZeroPoint, clamp.parameters.min, clamp.parameters.max}},
                          1, [&](size_t /*channel*/) { return SumRange{sums.min, sums.max}; });
    if (factors.empty()) continue;
    clamp.op = ElementOp::ScaleByFloats;
    clamp.operands = scale.operands;
    clamp.parameters.outputZeroPoint = parameters.outputZeroPoint;
    clamp.parameters.factors = factors[0];
  }
}

}  // namespace

void dropUnused(RowProgram& program) {
  std::vector<RowInstruction>& code = program.instructions;
  std::vector<bool> used(code.size());
  for (size_t index = code.size(); index-- > 0;) {
    if (code[index].kind == Kind::Store) used[index] = true;
    for (size_t operand : code[index].operands) used[operand] = used[operand] || used[index];
  }
  std::vector<RowInstruction> kept;
  std::vector<size_t> places(code.size());
  for (size_t index = 0; index < code.size(); ++index) {
    if (!used[index]) continue;
    for (size_t& operand : code[index].operands) operand = places[operand];
    places[index] = kept.size();
    kept.push_back(std::move(code[index]));
  }
  code = std::move(kept);
}

void simplifyRows(RowProgram& program, kernels::Isa isa) {
  mergeInstructions(program);
  dropUnused(program);
  const std::vector<Interval> intervals = mergeInstructions(program);
  tabulateRows(program, intervals, isa);
  fuseActivations(program);
  fuseSoftmax(program);
  if (kernels::elementwiseKernels(isa)[ElementOp::ScaleByFloats] != nullptr) scaleByFloats(program, intervals);
  dropUnused(program);
}

}  // namespace scoria::graph
