// The extended instruction set NonSemantic.DebugPrintf.

#include "scoria/base/error.hpp"
#include "spirv/repairs.hpp"
#include "spirv/translation.hpp"

namespace scoria::shader::spirv {

bool translatePrint(Translation& t, const Instruction& instruction) {
  if (instruction.op != spv::Op::OpExtInst || t.module.text(instruction[0]) != kPrintSet) return false;
  if (instruction.size() < 3) return true;
  std::string types;
  std::vector<ir::RowValue> operands;
  for (const Id id : instruction.from(3).operands) {
    const Type& type = *t.value(id).type;
    for (const Scalar number : t.numbers(id)) {
      if (types.size() == print::kMaxScalars) fail("one message has more than ", print::kMaxScalars, " numbers");
      const bool isReal = isFloat(number.type());
      operands.push_back(
          {rowAt(print::kFirstScalarRow + types.size()),
           isReal ? convert(ir::Op::FConvert, number, ir::Type::F64) : resize(number, ir::Type::I64, type.isSigned)});
      types += isReal ? 'f' : type.isSigned ? 'i' : 'u';
    }
  }
  operands.push_back({rowAt(0), t.builder.text(std::string(t.module.text(instruction[2])))});
  operands.push_back({rowAt(1), t.builder.text(types)});
  t.unlessHelper([&] { t.builder.call({Routine::Print, static_cast<uint32_t>(types.size())}, operands); });
  return true;
}

}  // namespace scoria::shader::spirv
