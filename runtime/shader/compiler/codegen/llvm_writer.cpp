#include "codegen/llvm_writer.hpp"

#include <bit>
#include <numeric>

namespace scoria::shader::codegen {
namespace {

bool isVector(Value value) { return LLVMGetTypeKind(LLVMTypeOf(value)) == LLVMVectorTypeKind; }

}  // namespace

LlvmWriter::LlvmWriter(unsigned laneCount)
    : laneCount_(laneCount),
      context_(LLVMContextCreate(), &LLVMContextDispose),
      builder_(LLVMCreateBuilderInContext(context_.get()), &LLVMDisposeBuilder),
      module_(LLVMModuleCreateWithNameInContext("shader", context_.get())) {
  LLVMContextSetDiscardValueNames(context_.get(), 1);
}

LLVMTypeRef LlvmWriter::type(ir::Type type) const {
  if (type == ir::Type::Void) return LLVMVoidTypeInContext(context_.get());
  if (type == ir::Type::F32) return LLVMFloatTypeInContext(context_.get());
  if (type == ir::Type::F64) return LLVMDoubleTypeInContext(context_.get());
  return LLVMIntTypeInContext(context_.get(), bitsOf(type));
}

LLVMTypeRef LlvmWriter::shapedLike(Value like, LLVMTypeRef element) const {
  return isVector(like) ? LLVMVectorType(element, laneCount_) : element;
}

Value LlvmWriter::constant(ir::Type scalar, uint64_t bits) const {
  if (!isFloat(scalar)) return LLVMConstInt(type(scalar), bits & allOnes(scalar), 0);
  return LLVMConstBitCast(constant(ir::integerType(bitsOf(scalar)), bits), type(scalar));
}

Value LlvmWriter::laneIndices(LLVMTypeRef element) const {
  Values indices;
  while (indices.size() < laneCount_) indices.push_back(LLVMConstInt(element, indices.size(), 0));
  return LLVMConstVector(indices.data(), laneCount_);
}

Value LlvmWriter::beginFunction(const char* name, LLVMTypeRef result, std::vector<LLVMTypeRef> parameters) {
  function_ = LLVMAddFunction(module_, name, LLVMFunctionType(result, parameters.data(), parameters.size(), 0));
  addAttribute(function_, "nounwind");
  continueIn(newBlock());
  return function_;
}

void LlvmWriter::addAttribute(Value function, std::string_view name) const {
  const unsigned kind = LLVMGetEnumAttributeKindForName(name.data(), name.size());
  LLVMAddAttributeAtIndex(function, LLVMAttributeFunctionIndex, LLVMCreateEnumAttribute(context_.get(), kind, 0));
}

Value LlvmWriter::variable(LLVMTypeRef type) const {
  BasicBlock here = currentBlock();
  BasicBlock entry = LLVMGetEntryBasicBlock(function_);
  LLVMPositionBuilder(builder(), entry, LLVMGetFirstInstruction(entry));
  Value allocated = LLVMBuildAlloca(builder(), type, "");
  continueIn(here);
  return allocated;
}

Value LlvmWriter::loadAtEntry(LLVMTypeRef type, Value base, uint64_t bytes) const {
  BasicBlock here = currentBlock();
  continueIn(LLVMGetEntryBasicBlock(function_));
  Value loaded = load(type, offset(base, i64(bytes)));
  continueIn(here);
  return loaded;
}

Value LlvmWriter::branch(Value condition, BasicBlock whenTrue, BasicBlock whenFalse) const {
  return LLVMBuildCondBr(builder(), condition, whenTrue, whenFalse);
}

void LlvmWriter::branchUsually(Value condition, BasicBlock usual, BasicBlock rare) const {
  constexpr std::string_view kKind = "prof";
  constexpr std::string_view kTag = "branch_weights";
  constexpr uint32_t kOdds = 2000;
  LLVMContextRef context = context_.get();
  std::array weights = {LLVMMDStringInContext2(context, kTag.data(), kTag.size()), LLVMValueAsMetadata(i32(kOdds)),
                        LLVMValueAsMetadata(i32(1))};
  LLVMSetMetadata(branch(condition, usual, rare), LLVMGetMDKindIDInContext(context, kKind.data(), kKind.size()),
                  LLVMMetadataAsValue(context, LLVMMDNodeInContext2(context, weights.data(), weights.size())));
}

Value LlvmWriter::widen(Value integer, bool isSigned) const {
  return LLVMBuildIntCast2(builder(), integer, shapedLike(integer, type(ir::Type::I64)), isSigned ? 1 : 0, "");
}

Value LlvmWriter::intrinsic(std::string_view name, Values arguments) const {
  LLVMTypeRef overload = LLVMTypeOf(arguments[0]);
  const unsigned id = LLVMLookupIntrinsicID(name.data(), name.size());
  Value callee = LLVMGetIntrinsicDeclaration(module_, id, &overload, LLVMIntrinsicIsOverloaded(id) != 0 ? 1 : 0);
  return LLVMBuildCall2(builder(), LLVMGlobalGetValueType(callee), callee, arguments.data(), arguments.size(), "");
}

Value LlvmWriter::call(Value function, LLVMTypeRef result, Values arguments) const {
  std::vector<LLVMTypeRef> parameters;
  for (Value argument : arguments) parameters.push_back(LLVMTypeOf(argument));
  return LLVMBuildCall2(builder(), LLVMFunctionType(result, parameters.data(), parameters.size(), 0), function,
                        arguments.data(), arguments.size(), "");
}

Value LlvmWriter::splat(Value scalar) const {
  Value empty = LLVMGetPoison(LLVMVectorType(LLVMTypeOf(scalar), laneCount_));
  return shuffle(LLVMBuildInsertElement(builder(), empty, scalar, i32(0), ""), nullptr, std::vector(laneCount_, 0));
}

Value LlvmWriter::concatenate(Values parts) const {
  if (!isVector(parts[0])) {
    Value vector = LLVMGetPoison(LLVMVectorType(LLVMTypeOf(parts[0]), parts.size()));
    for (size_t index = 0; index < parts.size(); ++index) {
      vector = LLVMBuildInsertElement(builder(), vector, parts[index], i32(index), "");
    }
    return vector;
  }
  while (parts.size() > 1) {
    std::vector<int> all(2 * size_t{LLVMGetVectorSize(LLVMTypeOf(parts[0]))});
    std::iota(all.begin(), all.end(), 0);
    for (size_t pair = 0; pair < parts.size() / 2; ++pair)
      parts[pair] = shuffle(parts[2 * pair], parts[2 * pair + 1], all);
    parts.resize(parts.size() / 2);
  }
  return parts[0];
}

Value LlvmWriter::shuffle(Value first, Value second, const std::vector<int>& indices) const {
  Values elements;
  for (const int index : indices) elements.push_back(index < 0 ? LLVMGetPoison(type(ir::Type::I32)) : i32(index));
  return LLVMBuildShuffleVector(builder(), first, second != nullptr ? second : LLVMGetPoison(LLVMTypeOf(first)),
                                LLVMConstVector(elements.data(), elements.size()), "");
}

Value LlvmWriter::permute(Value vector, Value indices) const {
  if (LLVMIsConstant(indices) != 0) return LLVMBuildShuffleVector(builder(), vector, vector, indices, "");
  // LLVM turns this pattern into one instruction where there is one.
  Values elements;
  while (elements.size() < laneCount_) elements.push_back(extract(vector, extract(indices, i32(elements.size()))));
  return concatenate(elements);
}

Value LlvmWriter::blend(Value bits, Value active, Value inactive) const {
  if (bits == allLanes()) return active;
  return select(cast(LLVMBitCast, bits, lanesType(ir::Type::Bool)), active, inactive);
}

Value LlvmWriter::firstLaneOf(Value bits) const {
  if (LLVMIsAConstantInt(bits) != nullptr && LLVMConstIntGetZExtValue(bits) % 2 == 1) return i32(0);
  return intrinsic("llvm.cttz", {cast(LLVMZExt, bits, type(ir::Type::I32)), constant(ir::Type::Bool, 0)});
}

Value LlvmWriter::lastLaneOf(Value bits) const {
  if (LLVMIsAConstantInt(bits) != nullptr) return i32(std::bit_width(LLVMConstIntGetZExtValue(bits)) - 1);
  Value zeros = intrinsic("llvm.ctlz", {cast(LLVMZExt, bits, type(ir::Type::I32)), constant(ir::Type::Bool, 0)});
  return binary(LLVMSub, i32(31), zeros);
}

Value LlvmWriter::offset(Value pointer, Value bytes) const {
  if (LLVMIsNull(bytes) != 0) return pointer;
  return LLVMBuildGEP2(builder(), type(ir::Type::I8), pointer, &bytes, 1, "");
}

Value LlvmWriter::load(LLVMTypeRef type, Value pointer) const {
  Value loaded = LLVMBuildLoad2(builder(), type, pointer, "");
  LLVMSetAlignment(loaded, 1);
  return loaded;
}

void LlvmWriter::store(Value value, Value pointer) const {
  LLVMSetAlignment(LLVMBuildStore(builder(), value, pointer), 1);
}

}  // namespace scoria::shader::codegen
