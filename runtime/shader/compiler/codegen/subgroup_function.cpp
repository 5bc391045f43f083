#include "codegen/subgroup_function.hpp"

#include "codegen/atomics.hpp"
#include "codegen/memory_access.hpp"
#include "codegen/stamp_access.hpp"

namespace scoria::shader::codegen {
namespace {

using ir::Node;
using ir::Op;

/// Writes the body of a kernel, with the masks that ir/analysis.hpp describes.
class BodyWriter {
 public:
  BodyWriter(const LlvmWriter& writer, const ir::Kernel& kernel, const ir::Analysis& analysis, const Inputs& inputs)
      : w_(writer),
        kernel_(kernel),
        analysis_(analysis),
        values_(writer, kernel, analysis, inputs),
        routines_(writer, kernel, values_),
        deferredSums_(findDeferrableSums(kernel, analysis)) {}

  bool defersSums() const { return !deferredSums_.empty(); }

  /// Returns the size of the frame.
  uint64_t write(Value stage) {
    BasicBlock entry = w_.currentBlock();
    BasicBlock start = w_.newBlock();
    exit_ = w_.newBlock();
    w_.continueIn(start);
    mask_ = initialMask();
    writeSequence(kernel_.body);
    w_.jump(exit_);
    w_.continueIn(exit_);
    LLVMBuildRet(w_.builder(), w_.i32(0));

    w_.continueIn(entry);
    Value choice = LLVMBuildSwitch(w_.builder(), stage, start, resumePoints_.size());
    for (size_t index = 0; index < resumePoints_.size(); ++index)
      LLVMAddCase(choice, w_.i32(index + 1), resumePoints_[index]);
    return values_.frameBytes();
  }

 private:
  /// A Block, a Loop or an If with a varying condition that is being written.
  struct Construct {
    const Node* node;
    BasicBlock next;  // Where the lanes that it collects go on.
    Value lanes;      // A variable with those lanes, or a constant if they are known.
    Values results;   // Variables.
  };

  Value initialMask() const {
    const uint32_t spare = kernel_.subgroupCount() * kernel_.laneCount() - kernel_.invocationCount();
    if (spare == 0 || kernel_.subgroupCount() == 1) return w_.mask(kernel_.allLanes() >> spare);
    Value isLast = w_.compare(LLVMIntEQ, values_.inputs().subgroupIndex, w_.i32(kernel_.subgroupCount() - 1));
    return w_.select(isLast, w_.mask(kernel_.allLanes() >> spare), w_.mask(kernel_.allLanes()));
  }

  void writeSequence(const std::vector<Node*>& sequence) {
    for (const Node* node : sequence) {
      switch (node->op) {
        case Op::Ballot:
          values_.set(node, w_.cast(LLVMZExt, activeWhere(node->operands[0]), w_.type(node->type)));
          break;
        case Op::Load:
        case Op::Store:
          node->access.memory == ir::Access::Memory::Stamp
              ? writeStampAccess(w_, values_, *node, mask_, kernel_.traits.stampsAreRows)
              : writeMemoryAccess(w_, values_, routines_, *node, mask_);
          break;
        case Op::Atomic: writeAtomic(w_, values_, routines_, *node, mask_, pendingSumsFor(node)); break;
        case Op::Call: routines_.write(*node, mask_); break;
        case Op::Fence: LLVMBuildFence(w_.builder(), LLVMAtomicOrderingAcquireRelease, 0, ""); break;
        case Op::Barrier: writeBarrier(node); break;
        case Op::If: writeIf(node); break;
        case Op::Block: writeBlock(node); break;
        case Op::Loop: writeLoop(node); break;
        case Op::Jump: writeJump(node); break;
        default: values_.compute(node, mask_);
      }
    }
  }

  Value pendingSumsFor(const Node* atomic) const {
    if (!deferredSums_.contains(atomic)) return nullptr;
    return w_.offset(values_.inputs().sharedMemory, w_.i64(alignScratch(kernel_.traits.sharedBytes)));
  }

  Value activeWhere(const Node* condition) {
    if (values_.shape(condition).isUniform()) return w_.select(values_.get(condition), mask_, w_.mask(0));
    return w_.binary(LLVMAnd, w_.maskOf(values_.get(condition)), mask_);
  }

  Value variableWith(Value value) const {
    Value variable = w_.variable(LLVMTypeOf(value));
    w_.write(variable, value);
    return variable;
  }

  /// The present mask, for a construct that all of its lanes will leave together.
  Value keepMask() const { return LLVMIsAConstantInt(mask_) != nullptr ? mask_ : variableWith(mask_); }
  Value lanesOf(const Construct& construct) const {
    return LLVMIsAConstantInt(construct.lanes) != nullptr ? construct.lanes : w_.read(construct.lanes);
  }

  /// Where control goes when the active lanes have left: to the innermost construct that may hold others.
  BasicBlock nextWithLanes(uint32_t position, const Node* target = nullptr) const {
    for (auto construct = open_.rbegin(); construct != open_.rend(); ++construct) {
      if (construct->node == target || analysis_.holdsLanes(construct->node, position)) return construct->next;
    }
    return exit_;
  }

  Construct writeBody(Construct construct) {
    const Node* node = construct.node;
    open_.push_back(std::move(construct));
    writeSequence(node->body);
    construct = std::move(open_.back());
    open_.pop_back();
    return construct;
  }

  void writeIf(const Node* node) {
    const Node* condition = node->operands[0];
    BasicBlock body = w_.newBlock();
    BasicBlock rest = w_.newBlock();
    Value entering = mask_;
    if (values_.shape(condition).isUniform()) {
      w_.branch(values_.get(condition), body, rest);
      w_.continueIn(body);
      writeSequence(node->body);
      w_.continueIn(rest);
      mask_ = entering;
      return;
    }
    mask_ = activeWhere(condition);
    Value others = variableWith(w_.binary(LLVMXor, entering, mask_));
    w_.branch(w_.isNotZero(mask_), body, rest);
    w_.continueIn(body);
    w_.continueIn(writeBody({node, w_.newBlock(), others}).next);
    w_.branch(w_.isNotZero(w_.read(others)), rest, nextWithLanes(analysis_[node].end));
    w_.continueIn(rest);
    mask_ = w_.read(others);
  }

  void writeBlock(const Node* node) {
    const ir::Facts& facts = analysis_[node];
    Construct block{node, w_.newBlock(), facts.losesLanes ? variableWith(w_.mask(0)) : keepMask()};
    for (const Node* result : node->results)
      block.results.push_back(variableWith(LLVMConstNull(values_.typeOf(result))));
    block = writeBody(std::move(block));
    w_.continueIn(block.next);
    mask_ = lanesOf(block);
    if (facts.losesLanes && facts.firstParking != ir::kNever) {
      BasicBlock rest = w_.newBlock();
      w_.branch(w_.isNotZero(mask_), rest, nextWithLanes(facts.end));
      w_.continueIn(rest);
    }
    readResults(block);
  }

  void writeLoop(const Node* node) {
    Construct loop{node, w_.newBlock(), analysis_[node].losesLanes ? variableWith(mask_) : keepMask()};
    for (size_t index = 0; index < node->results.size(); ++index) {
      loop.results.push_back(variableWith(inFormOf(node->results[index], node->operands[index])));
    }
    w_.jump(loop.next);
    w_.continueIn(loop.next);
    if (kernel_.target.interruptible) leaveIfStopped();
    mask_ = lanesOf(loop);
    readResults(loop);
    writeBody(std::move(loop));
  }

  void leaveIfStopped() const {
    Value stop = w_.load(w_.type(ir::Type::I8), values_.contextPointer(offsetof(DispatchContext, stop)));
    LLVMSetVolatile(stop, 1);
    BasicBlock rest = w_.newBlock();
    w_.branchUsually(w_.compare(LLVMIntEQ, stop, w_.constant(ir::Type::I8, 0)), rest, exit_);
    w_.continueIn(rest);
  }

  Value inFormOf(const Node* result, const Node* value) {
    return values_.shape(result).isVarying() ? values_.lanes(value) : values_.get(value);
  }

  void readResults(const Construct& construct) {
    for (size_t index = 0; index < construct.results.size(); ++index) {
      values_.set(construct.node->results[index], w_.read(construct.results[index]));
    }
  }

  void writeJump(const Node* node) {
    const Node* label = node->target;
    const uint32_t position = analysis_[node].position;
    auto target = open_.rbegin();
    while (target->node != label) ++target;
    const bool joinsOthers = analysis_.holdsLanes(label, position);
    for (size_t index = 0; index < label->results.size(); ++index) {
      Value variable = target->results[index];
      Value value = inFormOf(label->results[index], node->operands[index]);
      if (joinsOthers && values_.shape(label->results[index]).isVarying())
        value = w_.blend(mask_, value, w_.read(variable));
      w_.write(variable, value);
    }
    if (analysis_[label].losesLanes) {
      w_.write(target->lanes, joinsOthers ? w_.binary(LLVMOr, mask_, w_.read(target->lanes)) : mask_);
    }
    w_.jump(nextWithLanes(position, label));
  }

  void writeBarrier(const Node* node) {
    const uint32_t position = analysis_[node].position;
    const Construct here{node, nullptr, keepMask()};
    Values variables = {here.lanes};
    for (const Construct& construct : open_) {
      const bool isOverwrittenNext = construct.node->op == Op::Loop && analysis_[construct.node].losesLanes;
      if (!isOverwrittenNext) variables.push_back(construct.lanes);
      if (!analysis_.holdsLanes(construct.node, position)) continue;
      variables.insert(variables.end(), construct.results.begin(), construct.results.end());
    }
    std::erase_if(variables, [](Value lanes) { return LLVMIsAConstantInt(lanes) != nullptr; });

    for (Value variable : variables) w_.store(w_.read(variable), values_.frameSlot(variable));
    resumePoints_.push_back(w_.newBlock());
    LLVMBuildRet(w_.builder(), w_.i32(resumePoints_.size()));
    w_.continueIn(resumePoints_.back());
    for (Value variable : variables)
      w_.write(variable, w_.load(LLVMGetAllocatedType(variable), values_.frameSlot(variable)));
    values_.resumeAt(position);
    mask_ = lanesOf(here);
  }

  const LlvmWriter& w_;
  const ir::Kernel& kernel_;
  const ir::Analysis& analysis_;
  LaneValues values_;
  RoutineCalls routines_;
  std::unordered_set<const Node*> deferredSums_;
  Value mask_ = nullptr;
  std::vector<Construct> open_;
  std::vector<BasicBlock> resumePoints_;
  BasicBlock exit_ = nullptr;
};

}  // namespace

Value SubgroupFunction::call(const LlvmWriter& writer, const Inputs& in, Value stage) const {
  std::array arguments = {in.context,        in.invariants,     in.sharedMemory,  in.frame, in.workgroupId[0],
                          in.workgroupId[1], in.workgroupId[2], in.subgroupIndex, stage};
  return LLVMBuildCall2(writer.builder(), LLVMGlobalGetValueType(function), function, arguments.data(),
                        arguments.size(), "");
}

SubgroupFunction writeSubgroupFunction(LlvmWriter& writer, const ir::Kernel& kernel, const ir::Analysis& analysis,
                                       Value constantData) {
  LLVMTypeRef pointer = writer.pointerType();
  LLVMTypeRef word = writer.type(ir::Type::I32);
  Value function =
      writer.beginFunction("subgroup", word, {pointer, pointer, pointer, pointer, word, word, word, word, word});
  LLVMSetLinkage(function, LLVMInternalLinkage);
  Values given(LLVMCountParams(function));
  LLVMGetParams(function, given.data());
  const Inputs inputs{given[0], constantData, given[1], given[2], given[3], {given[4], given[5], given[6]}, given[7]};
  BodyWriter body(writer, kernel, analysis, inputs);
  return {function, body.write(given[8]), body.defersSums()};
}

}  // namespace scoria::shader::codegen
