#include "codegen/routine_calls.hpp"

#include <algorithm>
#include <bit>

namespace scoria::shader::codegen {

Value RoutineCalls::row(uint32_t offset) {
  if (rows_ == nullptr) {
    uint32_t last = image_call::kSampler;
    for (const ir::Node& node : kernel_.nodes) {
      for (const uint32_t used : node.call.rows) last = std::max(last, used);
    }
    rows_ = w_.variable(LLVMArrayType2(w_.type(ir::Type::I8), last + kRowBytes));
    LLVMSetAlignment(rows_, alignof(image::Operands));
  }
  return w_.offset(rows_, w_.i64(offset));
}

void RoutineCalls::call(Routine routine, Value mask, uint32_t flags) {
  Value entry = w_.offset(values_.contextPointer(offsetof(DispatchContext, routines)),
                          w_.i64(static_cast<size_t>(routine) * sizeof(DispatchContext::Routine)));
  w_.call(w_.load(w_.pointerType(), entry), w_.type(ir::Type::Void),
          {values_.inputs().context, row(0), w_.cast(LLVMZExt, mask, w_.type(ir::Type::I32)), w_.i32(flags)});
}

Value RoutineCalls::result(uint32_t offset, const ir::Node* node, Value mask) {
  Value address = row(offset);
  if (!values_.shape(node).isVarying()) {
    address = w_.offset(address, w_.binary(LLVMMul, w_.firstLaneOf(mask), w_.i32(bytesOf(node->type))));
  }
  return w_.load(values_.typeOf(node), address);
}

void RoutineCalls::write(const ir::Node& node, Value mask) {
  const bool isDirect = node.call.routine == Routine::Count;
  size_t index = isDirect ? 3 : 0;
  for (; index < node.operands.size(); ++index)
    w_.store(values_.lanes(node.operands[index]), row(node.call.rows[index]));
  if (isDirect) {
    const auto operand = [&](size_t which) { return w_.toPointer(values_.get(node.operands[which])); };
    w_.call(operand(0), w_.type(ir::Type::Void),
            {operand(1), operand(2), row(0), w_.cast(LLVMZExt, mask, w_.type(ir::Type::I32)), w_.i32(node.call.flags)});
  } else {
    call(node.call.routine, mask, node.call.flags);
  }
  for (const ir::Node* value : node.results) values_.set(value, result(node.call.rows[index++], value, mask));
}

void RoutineCalls::watch(const ir::Node& access, Value mask, uint8_t usedWords) {
  using watch::Note;
  w_.store(w_.offset(values_.inputs().constantData, w_.i64(access.place)), row(offsetof(Note, place)));
  w_.store(values_.inputs().subgroupIndex, row(offsetof(Note, subgroup)));
  const auto setByte = [&](size_t offset, auto value) {
    w_.store(w_.constant(ir::Type::I8, static_cast<uint8_t>(value)), row(offset));
  };
  setByte(offsetof(Note, use), access.access.use);
  setByte(offsetof(Note, isShared), access.access.isShared);
  setByte(offsetof(Note, usedWords), usedWords);
  setByte(offsetof(Note, mayRace), !kernel_.ordersByAtomics);
  call(Routine::WatchMemory, mask, std::bit_cast<uint32_t>(access.access.format));
}

}  // namespace scoria::shader::codegen
