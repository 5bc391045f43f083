// Each instruction is a pass over its block, so the short ones around a quantised operator are better part of the
// loads and stores.

#include "lowering/rows/passes.hpp"

namespace scoria::graph {

void foldIntoAccesses(RowProgram& program) {
  using kernels::ElementOp;
  std::vector<RowInstruction>& code = program.instructions;
  std::vector<size_t> uses(code.size());
  for (const RowInstruction& instruction : code) {
    for (size_t operand : instruction.operands) ++uses[operand];
  }
  for (RowInstruction& instruction : code) {
    if (instruction.operands.empty() || uses[instruction.operands[0]] != 1) continue;
    const RowInstruction& before = code[instruction.operands[0]];
    const bool onlyAdds = instruction.op == ElementOp::ScaleUp && instruction.parameters.multiplier == 1;
    const int32_t zeroPoint = instruction.parameters.inputZeroPoint - instruction.parameters.outputZeroPoint;
    if (onlyAdds && before.kind == RowInstruction::Kind::Load && before.access.storage == kernels::Storage::Int8) {
      instruction = before;
      instruction.parameters.inputZeroPoint += zeroPoint;
    } else if (onlyAdds && before.op == ElementOp::ScaleByFloats) {
      instruction = before;
      instruction.parameters.outputZeroPoint -= zeroPoint;
      instruction.parameters.min -= zeroPoint;
      instruction.parameters.max -= zeroPoint;
    } else if (instruction.kind == RowInstruction::Kind::Store && before.op == ElementOp::ScaleByFloats &&
               instruction.access.storage == kernels::Storage::Int8 &&
               Interval{before.parameters.min, before.parameters.max}.isWithin(INT8_MIN, INT8_MAX)) {
      instruction.op = before.op;
      instruction.operands = before.operands;
      instruction.parameters = before.parameters;
    }
  }
  dropUnused(program);
}

}  // namespace scoria::graph
