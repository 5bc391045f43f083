#pragma once

// Code generation uses LLVM's C interface, which is stable between versions and quick to compile.

#include <llvm-c/Core.h>

#include <memory>
#include <string_view>
#include <vector>

#include "ir/node.hpp"

namespace scoria::shader::codegen {

using Value = LLVMValueRef;
using Values = std::vector<Value>;
using BasicBlock = LLVMBasicBlockRef;

/// Owns an LLVM module, and writes instructions into it.
class LlvmWriter {
 public:
  explicit LlvmWriter(unsigned laneCount);

  unsigned laneCount() const { return laneCount_; }

  LLVMModuleRef module() const { return module_; }
  LLVMBuilderRef builder() const { return builder_.get(); }

  LLVMTypeRef type(ir::Type type) const;
  LLVMTypeRef lanesType(ir::Type element) const { return LLVMVectorType(type(element), laneCount_); }
  LLVMTypeRef pointerType() const { return LLVMPointerTypeInContext(context_.get(), 0); }
  LLVMTypeRef halfType() const { return LLVMHalfTypeInContext(context_.get()); }
  /// A vector of `element` if `like` is a vector, or else `element`.
  LLVMTypeRef shapedLike(Value like, LLVMTypeRef element) const;

  Value constant(ir::Type type, uint64_t bits) const;
  Value i32(uint64_t value) const { return constant(ir::Type::I32, value); }
  Value i64(uint64_t value) const { return constant(ir::Type::I64, value); }
  /// A mask has one bit for each lane, so that testing and combining masks is scalar work.
  Value mask(uint32_t bits) const { return constant(ir::integerType(laneCount_), bits); }
  Value allLanes() const { return mask(~0U); }
  Value laneIndices(LLVMTypeRef element) const;

  /// Adds a function, and goes on in its entry block.
  Value beginFunction(const char* name, LLVMTypeRef result, std::vector<LLVMTypeRef> parameters);
  void addAttribute(Value function, std::string_view name) const;
  BasicBlock newBlock() const { return LLVMAppendBasicBlockInContext(context_.get(), function_, ""); }
  BasicBlock currentBlock() const { return LLVMGetInsertBlock(builder()); }
  void continueIn(BasicBlock block) const { LLVMPositionBuilderAtEnd(builder(), block); }
  /// The entry block stays open for these until the function's writer ends it.
  Value variable(LLVMTypeRef type) const;
  Value loadAtEntry(LLVMTypeRef type, Value base, uint64_t offset) const;

  void jump(BasicBlock target) const { LLVMBuildBr(builder(), target); }
  Value branch(Value condition, BasicBlock whenTrue, BasicBlock whenFalse) const;
  void branchUsually(Value condition, BasicBlock usual, BasicBlock rare) const;

  Value binary(LLVMOpcode op, Value a, Value b) const { return LLVMBuildBinOp(builder(), op, a, b, ""); }
  Value cast(LLVMOpcode op, Value value, LLVMTypeRef to) const { return LLVMBuildCast(builder(), op, value, to, ""); }
  Value compare(LLVMIntPredicate op, Value a, Value b) const { return LLVMBuildICmp(builder(), op, a, b, ""); }
  Value select(Value condition, Value a, Value b) const { return LLVMBuildSelect(builder(), condition, a, b, ""); }
  /// Calls a function that returns `result`, whose parameters have the types of the arguments.
  Value call(Value function, LLVMTypeRef result, Values arguments) const;
  Value isNotZero(Value value) const { return LLVMBuildIsNotNull(builder(), value, ""); }
  Value complement(Value value) const { return LLVMBuildNot(builder(), value, ""); }
  Value widen(Value integer, bool isSigned = false) const;
  /// Calls an intrinsic that is not overloaded, or is so on the type of its first argument.
  Value intrinsic(std::string_view name, Values arguments) const;

  Value splat(Value scalar) const;
  Value extract(Value vector, Value index) const { return LLVMBuildExtractElement(builder(), vector, index, ""); }
  /// Joins scalars, or a power of two of vectors, into one vector.
  Value concatenate(Values parts) const;
  /// A negative index leaves its element undefined. `second` may be null.
  Value shuffle(Value first, Value second, const std::vector<int>& indices) const;
  /// Each lane takes the element that its index names.
  Value permute(Value vector, Value indices) const;
  Value maskOf(Value booleans) const { return cast(LLVMBitCast, booleans, type(ir::integerType(laneCount_))); }
  Value blend(Value mask, Value active, Value inactive) const;
  Value firstLaneOf(Value mask) const;
  Value lastLaneOf(Value mask) const;

  Value toPointer(Value address) const { return cast(LLVMIntToPtr, address, pointerType()); }
  Value offset(Value pointer, Value bytes) const;
  /// These assume no alignment.
  Value load(LLVMTypeRef type, Value pointer) const;
  void store(Value value, Value pointer) const;
  Value read(Value variable) const { return LLVMBuildLoad2(builder(), LLVMGetAllocatedType(variable), variable, ""); }
  void write(Value variable, Value value) const { LLVMBuildStore(builder(), value, variable); }

 private:
  unsigned laneCount_;
  std::unique_ptr<LLVMOpaqueContext, decltype(&LLVMContextDispose)> context_;
  std::unique_ptr<LLVMOpaqueBuilder, decltype(&LLVMDisposeBuilder)> builder_;
  LLVMModuleRef module_;  // The context owns it.
  Value function_ = nullptr;
};

}  // namespace scoria::shader::codegen
