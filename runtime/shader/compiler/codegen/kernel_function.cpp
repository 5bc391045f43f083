#include "codegen/kernel_function.hpp"

#include <algorithm>

#include "codegen/subgroup_function.hpp"
#include "limits.hpp"
#include "scoria/base/error.hpp"
#include "scoria/base/function_ref.hpp"

namespace scoria::shader::codegen {
namespace {

/// Each stage gets its own loop over the subgroups, with its own copy of the code that it can reach. Past this many
/// barriers the copies could grow too large, and one loop calls the subgroup function instead.
constexpr size_t kMaxBarriersToInline = 16;

Value addConstantData(const LlvmWriter& w, const std::vector<std::byte>& data) {
  Value bytes = LLVMConstStringInContext2(LLVMGetModuleContext(w.module()), reinterpret_cast<const char*>(data.data()),
                                          data.size(), 0);
  Value global = LLVMAddGlobal(w.module(), LLVMTypeOf(bytes), "constants");
  LLVMSetInitializer(global, bytes);
  LLVMSetGlobalConstant(global, 1);
  LLVMSetLinkage(global, LLVMPrivateLinkage);
  LLVMSetAlignment(global, sizeof(uint64_t));
  return global;
}

class KernelWriter {
 public:
  KernelWriter(LlvmWriter& writer, const ir::Kernel& kernel)
      : w_(writer),
        kernel_(kernel),
        analysis_(kernel),
        inputs_{.constantData = addConstantData(writer, kernel.constantData)},
        subgroup_(writeSubgroupFunction(writer, kernel, analysis_, inputs_.constantData)),
        frameBytes_(alignScratch(subgroup_.frameBytes)),
        word_(writer.type(ir::Type::I32)) {}

  Traits write() {
    const uint64_t scratchBytes = firstFrame() + frameBytes_ * (hasBarriers() ? kernel_.subgroupCount() : 1);
    if (scratchBytes > kMaxScratchBytes) {
      fail("the variables of a workgroup need ", scratchBytes, " bytes, but the limit is ", kMaxScratchBytes);
    }
    w_.addAttribute(subgroup_.function, inlinesStages() ? "alwaysinline" : "noinline");
    Value function = w_.beginFunction(kKernelSymbol, w_.type(ir::Type::Void),
                                      {w_.pointerType(), w_.pointerType(), word_, word_, word_, word_});
    inputs_.context = LLVMGetParam(function, 0);
    inputs_.sharedMemory = LLVMGetParam(function, 1);
    writePreamble();

    std::array<Value, 3> id{};
    for (unsigned axis = 0; axis < id.size(); ++axis) {
      id[axis] = w_.variable(word_);
      w_.write(id[axis], LLVMGetParam(function, 2 + axis));
    }
    repeat(LLVMGetParam(function, 5), [&](Value /*workgroup*/) {
      for (size_t axis = 0; axis < id.size(); ++axis) inputs_.workgroupId[axis] = w_.read(id[axis]);
      writeWorkgroup();
      advance(id);
    });
    LLVMBuildRetVoid(w_.builder());
    Traits traits = kernel_.traits;
    traits.scratchBytes = scratchBytes;
    traits.pendingSumsEnd = subgroup_.defersSums ? firstFrame() : 0;
    return traits;
  }

 private:
  bool hasBarriers() const { return analysis_.barrierCount() != 0; }
  bool inlinesStages() const { return analysis_.barrierCount() <= kMaxBarriersToInline; }
  uint64_t sharedBytes() const { return alignScratch(kernel_.traits.sharedBytes); }
  uint64_t firstFrame() const { return sharedBytes() + (subgroup_.defersSums ? kPendingSums * sizeof(PendingSum) : 0); }

  void writePreamble() {
    inputs_.invariants =
        w_.variable(LLVMArrayType2(w_.type(ir::Type::I64), std::max<size_t>(kernel_.preamble.size(), 1)));
    LaneValues values(w_, kernel_, analysis_, inputs_);
    for (size_t index = 0; index < kernel_.preamble.size(); ++index) {
      const ir::Node* node = kernel_.preamble[index];
      values.compute(node, w_.allLanes());
      if (analysis_[node].lastUse != 0)
        w_.store(values.get(node), w_.offset(inputs_.invariants, w_.i64(index * kInvariantBytes)));
    }
  }

  /// `count` is at least one.
  void repeat(Value count, FunctionRef<void(Value index)> body) const {
    Value counter = w_.variable(word_);
    BasicBlock head = w_.newBlock();
    w_.write(counter, w_.i32(0));
    w_.jump(head);
    w_.continueIn(head);
    Value index = w_.read(counter);
    body(index);
    Value next = LLVMBuildNUWAdd(w_.builder(), index, w_.i32(1), "");
    w_.write(counter, next);
    BasicBlock done = w_.newBlock();
    w_.branch(w_.compare(LLVMIntULT, next, count), head, done);
    w_.continueIn(done);
  }

  /// Steps to the next workgroup of the grid.
  void advance(const std::array<Value, 3>& id) const {
    BasicBlock done = w_.newBlock();
    for (size_t axis = 0; axis < id.size(); ++axis) {
      const auto gridWord = [&](size_t offset) {
        return w_.load(word_, w_.offset(inputs_.context, w_.i64(offset + axis * sizeof(uint32_t))));
      };
      Value next = w_.binary(LLVMAdd, inputs_.workgroupId[axis], w_.i32(1));
      w_.write(id[axis], next);
      if (axis + 1 == id.size()) break;
      Value first = gridWord(offsetof(DispatchContext, grid.first));
      Value count = gridWord(offsetof(DispatchContext, grid.count));
      BasicBlock carry = w_.newBlock();
      w_.branch(w_.compare(LLVMIntNE, w_.binary(LLVMSub, next, first), count), done, carry);
      w_.continueIn(carry);
      w_.write(id[axis], first);
    }
    w_.jump(done);
    w_.continueIn(done);
  }

  Value runSubgroup(Value index, Value stage) {
    inputs_.subgroupIndex = index;
    inputs_.frame = w_.offset(inputs_.sharedMemory, w_.i64(firstFrame()));
    if (hasBarriers())
      inputs_.frame = w_.offset(inputs_.frame, w_.binary(LLVMMul, w_.widen(index), w_.i64(frameBytes_)));
    return subgroup_.call(w_, inputs_, stage);
  }

  void writeWorkgroup() {
    if (kernel_.zeroesSharedMemory) {
      LLVMBuildMemSet(w_.builder(), inputs_.sharedMemory, w_.constant(ir::Type::I8, 0), w_.i64(sharedBytes()),
                      alignof(ScratchLine));
    }
    if (hasBarriers()) return writeStages();
    repeat(w_.i32(kernel_.subgroupCount()), [&](Value index) { runSubgroup(index, w_.i32(0)); });
  }

  /// Takes all subgroups from one barrier to the next, until none has any left. Each has its own stage, so that those
  /// that return early, or stray to another barrier, do no harm.
  void writeStages() {
    Value stages = w_.variable(LLVMArrayType2(word_, kernel_.subgroupCount()));
    Value nextStage = w_.variable(word_);
    BasicBlock choose = w_.newBlock();
    BasicBlock done = w_.newBlock();
    const auto writeStage = [&](Value stage) {
      w_.write(nextStage, w_.i32(0));
      repeat(w_.i32(kernel_.subgroupCount()), [&](Value index) {
        Value own = w_.offset(stages, w_.binary(LLVMMul, w_.widen(index), w_.i64(sizeof(uint32_t))));
        BasicBlock run = w_.newBlock();
        BasicBlock skip = w_.newBlock();
        Value isDue =
            stage == w_.i32(0) ? w_.constant(ir::Type::Bool, 1) : w_.compare(LLVMIntEQ, w_.load(word_, own), stage);
        w_.branchUsually(isDue, run, skip);
        w_.continueIn(run);
        w_.store(runSubgroup(index, stage), own);
        w_.jump(skip);
        w_.continueIn(skip);
        w_.write(nextStage, w_.intrinsic("llvm.umax", {w_.read(nextStage), w_.load(word_, own)}));
      });
      w_.jump(choose);
    };
    writeStage(w_.i32(0));

    w_.continueIn(choose);
    Value stage = w_.read(nextStage);
    if (inlinesStages()) {
      Value choice = LLVMBuildSwitch(w_.builder(), stage, done, analysis_.barrierCount());
      for (size_t barrier = 1; barrier <= analysis_.barrierCount(); ++barrier) {
        w_.continueIn(w_.newBlock());
        LLVMAddCase(choice, w_.i32(barrier), w_.currentBlock());
        writeStage(w_.i32(barrier));
      }
    } else {
      BasicBlock any = w_.newBlock();
      w_.branch(w_.isNotZero(stage), any, done);
      w_.continueIn(any);
      writeStage(stage);
    }
    w_.continueIn(done);
  }

  LlvmWriter& w_;
  const ir::Kernel& kernel_;
  ir::Analysis analysis_;
  Inputs inputs_;
  SubgroupFunction subgroup_;
  uint64_t frameBytes_;
  LLVMTypeRef word_;
};

}  // namespace

Traits writeKernelFunction(LlvmWriter& writer, const ir::Kernel& kernel) {
  return KernelWriter(writer, kernel).write();
}

}  // namespace scoria::shader::codegen
