#include "codegen/routine_calls.hpp"

namespace scoria::shader::codegen {

Value RoutineCalls::row(uint8_t index) {
  if (rows_ == nullptr) {
    rows_ = w_.variable(LLVMArrayType2(w_.type(ir::Type::I8), kRowCount * sizeof(Row)));
    LLVMSetAlignment(rows_, alignof(Row));
  }
  return w_.offset(rows_, w_.i64(index * sizeof(Row)));
}

void RoutineCalls::call(Routine routine, Value mask, uint32_t flags) {
  LLVMTypeRef word = w_.type(ir::Type::I32);
  std::array parameters = {w_.pointerType(), w_.pointerType(), word, word};
  LLVMTypeRef type = LLVMFunctionType(w_.type(ir::Type::Void), parameters.data(), parameters.size(), 0);
  Value context = values_.inputs().context;
  const size_t entry = offsetof(DispatchContext, routines) + static_cast<size_t>(routine) * sizeof(RoutineFunction);
  std::array arguments = {context, row(0), w_.cast(LLVMZExt, mask, word), w_.i32(flags)};
  LLVMBuildCall2(w_.builder(), type, w_.load(w_.pointerType(), w_.offset(context, w_.i64(entry))), arguments.data(),
                 arguments.size(), "");
}

Value RoutineCalls::result(uint8_t index, const ir::Node* node, Value mask) {
  Value address = row(index);
  if (!values_.shape(node).isVarying()) {
    address = w_.offset(address, w_.binary(LLVMMul, w_.firstLaneOf(mask), w_.i32(bytesOf(node->type))));
  }
  return w_.load(values_.typeOf(node), address);
}

void RoutineCalls::write(const ir::Node& node, Value mask) {
  auto index = node.call.rows.begin();
  for (const ir::Node* operand : node.operands) w_.store(values_.lanes(operand), row(*index++));
  call(node.call.routine, mask, node.call.flags);
  for (const ir::Node* value : node.results) values_.set(value, result(*index++, value, mask));
}

}  // namespace scoria::shader::codegen
