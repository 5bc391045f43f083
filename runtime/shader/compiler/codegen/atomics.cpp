#include "codegen/atomics.hpp"

#include <algorithm>
#include "scoria/base/function_ref.hpp"

namespace scoria::shader::codegen {
namespace {

using ir::Node;
using ir::Op;
using enum ir::AtomicOperation;

constexpr LLVMAtomicOrdering kOrdering = LLVMAtomicOrderingSequentiallyConsistent;

ir::AtomicOperation operationOf(const Node& node) { return static_cast<ir::AtomicOperation>(node.literal); }

void forEachNode(const std::vector<Node*>& sequence, FunctionRef<void(const Node&)> visit) {
  for (const Node* node : sequence) {
    visit(*node);
    forEachNode(node->body, visit);
  }
}

class AtomicWriter {
 public:
  AtomicWriter(const LlvmWriter& writer, LaneValues& values, RoutineCalls& routines, const Node& node, Value mask)
      : w_(writer),
        values_(values),
        routines_(routines),
        node_(node),
        operation_(operationOf(node)),
        type_(node.results[0]->type),
        word_(writer.type(type_)) {
    Value addresses = values.lanes(node.operands[0]);
    lanes_ = w_.binary(LLVMAnd, mask, w_.maskOf(w_.isNotZero(addresses)));
    if (routines.watches(node)) {
      w_.store(addresses, routines.row(transfer::kBase));
      w_.store(w_.splat(w_.i32(0)), routines.row(transfer::kOffset));
      w_.store(w_.splat(w_.i32(1)), routines.row(transfer::kRoom));
      routines.watch(node, lanes_, 1);
    }
    for (uint32_t row = kAddress; row <= (operation_ == CompareExchange ? kComparator : kValue); ++row) {
      w_.store(values.lanes(node.operands[row]), routines.row(rowAt(row)));
    }
    if (hasResult()) w_.store(LLVMConstNull(w_.lanesType(type_)), routines.row(rowAt(kResult)));
  }

  void write(Value pendingSums) {
    if (node_.access.isShared) {
      // One thread runs the whole workgroup.
      forEachLane([&] { w_.store(applyLane(w_.load(word_, pointer())), pointer()); });
    } else if (values_.shape(node_.operands[0]).isUniform() && operation_ != Load && pendingSums == nullptr) {
      updateOnce();
    } else if (pendingSums != nullptr) {
      forEachLane([&] { defer(pendingSums); });
    } else {
      forEachLane([&] { updateEachLane(); });
    }
    if (hasResult()) values_.set(node_.results[0], w_.load(w_.lanesType(type_), routines_.row(rowAt(kResult))));
  }

 private:
  enum RowIndex : uint8_t { kAddress, kValue, kComparator, kResult };

  bool hasResult() const { return values_.isUsed(node_.results[0]); }

  Value slot(RowIndex row, ir::Type type) {
    return w_.offset(routines_.row(rowAt(row)), w_.binary(LLVMMul, lane_, w_.i64(bytesOf(type))));
  }
  Value operand(RowIndex row) { return w_.load(word_, slot(row, type_)); }
  Value pointer() { return w_.load(w_.pointerType(), slot(kAddress, ir::Type::I64)); }
  void setResult(Value old) {
    if (hasResult()) w_.store(old, slot(kResult, type_));
  }

  void when(Value condition, FunctionRef<void()> body) const {
    BasicBlock inside = w_.newBlock();
    BasicBlock done = w_.newBlock();
    w_.branch(condition, inside, done);
    w_.continueIn(inside);
    body();
    w_.jump(done);
    w_.continueIn(done);
  }

  /// Repeats `body` while it returns true.
  void repeat(FunctionRef<Value()> body) const {
    BasicBlock head = w_.newBlock();
    BasicBlock done = w_.newBlock();
    w_.jump(head);
    w_.continueIn(head);
    w_.branch(body(), head, done);
    w_.continueIn(done);
  }

  void forEachLane(FunctionRef<void()> body) {
    Value left = w_.variable(LLVMTypeOf(lanes_));
    w_.write(left, lanes_);
    when(w_.isNotZero(lanes_), [&] {
      repeat([&] {
        Value bits = w_.read(left);
        lane_ = w_.widen(w_.firstLaneOf(bits));
        body();
        w_.write(left, w_.binary(LLVMAnd, bits, w_.binary(LLVMSub, bits, w_.mask(1))));
        return w_.isNotZero(w_.read(left));
      });
    });
  }

  Value combineReals(Value oldBits, Value valueBits) const {
    LLVMTypeRef real = w_.type(type_ == ir::Type::I64 ? ir::Type::F64 : ir::Type::F32);
    Value old = w_.cast(LLVMBitCast, oldBits, real);
    Value value = w_.cast(LLVMBitCast, valueBits, real);
    if (operation_ == FloatAdd) return w_.cast(LLVMBitCast, w_.binary(LLVMFAdd, old, value), word_);
    const auto holds = [&](LLVMRealPredicate op, Value a, Value b) {
      return LLVMBuildFCmp(w_.builder(), op, a, b, "");
    };
    Value replaces = w_.binary(LLVMOr, holds(operation_ == FloatMin ? LLVMRealOLT : LLVMRealOGT, value, old),
                               holds(LLVMRealUNO, old, old));
    return w_.select(replaces, valueBits, oldBits);
  }

  /// What the present lane makes of `old`.
  Value applyLane(Value old) {
    setResult(old);
    Value value = operand(kValue);
    switch (operation_) {
      case Load: return old;
      case Exchange: return value;
      case CompareExchange: return w_.select(w_.compare(LLVMIntEQ, old, operand(kComparator)), value, old);
      case Add: return w_.binary(LLVMAdd, old, value);
      case SMin: return w_.intrinsic("llvm.smin", {old, value});
      case SMax: return w_.intrinsic("llvm.smax", {old, value});
      case UMin: return w_.intrinsic("llvm.umin", {old, value});
      case UMax: return w_.intrinsic("llvm.umax", {old, value});
      case And: return w_.binary(LLVMAnd, old, value);
      case Or: return w_.binary(LLVMOr, old, value);
      case Xor: return w_.binary(LLVMXor, old, value);
      default: return combineReals(old, value);
    }
  }

  Value loadAtomically(Value address) const {
    Value loaded = LLVMBuildLoad2(w_.builder(), word_, address, "");
    LLVMSetAlignment(loaded, bytesOf(type_));
    LLVMSetOrdering(loaded, kOrdering);
    return loaded;
  }

  Value addAtomically(Value address, Value value) const {
    return LLVMBuildAtomicRMW(w_.builder(), LLVMAtomicRMWBinOpAdd, address, value, kOrdering, 0);
  }

  /// An update that changes nothing, as most minima and maxima do, takes no lock.
  void update(Value address, FunctionRef<Value(Value old)> change) const {
    Value failed = w_.variable(w_.type(ir::Type::Bool));
    repeat([&] {
      Value old = loadAtomically(address);
      Value changed = change(old);
      w_.write(failed, w_.constant(ir::Type::Bool, 0));
      when(w_.compare(LLVMIntNE, old, changed), [&] {
        Value outcome = LLVMBuildAtomicCmpXchg(w_.builder(), address, old, changed, kOrdering, kOrdering, 0);
        w_.write(failed, w_.complement(LLVMBuildExtractValue(w_.builder(), outcome, 1, "")));
      });
      return w_.read(failed);
    });
  }

  void updateEachLane() {
    if (operation_ == Add) return setResult(addAtomically(pointer(), operand(kValue)));
    update(pointer(), [&](Value old) { return applyLane(old); });
  }

  /// The lanes take their turns within one update, which keeps counters cheap.
  void updateOnce() {
    Value running = w_.variable(word_);
    when(w_.isNotZero(lanes_), [&] {
      update(w_.toPointer(values_.get(node_.operands[0])), [&](Value old) {
        w_.write(running, old);
        forEachLane([&] { w_.write(running, applyLane(w_.read(running))); });
        return w_.read(running);
      });
    });
  }

  void defer(Value table) {
    Value address = pointer();
    Value index = w_.binary(LLVMLShr, w_.cast(LLVMPtrToInt, address, w_.type(ir::Type::I64)), w_.i64(2));
    Value entry = w_.offset(
        table, w_.binary(LLVMMul, w_.binary(LLVMAnd, index, w_.i64(kPendingSums - 1)), w_.i64(sizeof(PendingSum))));
    Value sum = w_.offset(entry, w_.i64(offsetof(PendingSum, sum)));
    Value held = w_.load(w_.pointerType(), entry);
    when(w_.compare(LLVMIntNE, held, address), [&] {
      when(w_.isNotZero(held), [&] { addAtomically(held, w_.load(word_, sum)); });
      w_.store(address, entry);
      w_.store(w_.i32(0), sum);
    });
    w_.store(w_.binary(LLVMAdd, w_.load(word_, sum), operand(kValue)), sum);
  }

  const LlvmWriter& w_;
  LaneValues& values_;
  RoutineCalls& routines_;
  const Node& node_;
  ir::AtomicOperation operation_;
  ir::Type type_;  // An integer, also for the operations on floats.
  LLVMTypeRef word_;
  Value lanes_ = nullptr;  // Those that are active and in bounds.
  Value lane_ = nullptr;
};

}  // namespace

std::unordered_set<const Node*> findDeferrableSums(const ir::Kernel& kernel, const ir::Analysis& analysis) {
  std::unordered_set<const Node*> sums, otherBases;
  bool mayTell = kernel.traits.stage != Stage::Compute;
  forEachNode(kernel.body, [&](const Node& node) {
    if (node.op == Op::Atomic && !node.access.isShared) {
      mayTell |= operationOf(node) != Add || node.results[0]->type != ir::Type::I32 ||
                 analysis[node.results[0]].lastUse != 0 || !node.operands[3]->invariant;
      sums.insert(&node);
    } else if ((node.op == Op::Load || node.op == Op::Store) && node.access.memory != ir::Access::Memory::Exclusive) {
      mayTell |= !node.operands[0]->invariant;
      otherBases.insert(node.operands[0]);
    }
    mayTell |= node.op == Op::Fence;
  });
  mayTell |= std::ranges::any_of(sums, [&](const Node* sum) { return otherBases.contains(sum->operands[3]); });
  return mayTell ? decltype(sums)() : sums;
}

void writeAtomic(const LlvmWriter& writer, LaneValues& values, RoutineCalls& routines, const Node& node, Value mask,
                 Value pendingSums) {
  AtomicWriter(writer, values, routines, node, mask).write(pendingSums);
}

}  // namespace scoria::shader::codegen
