#include "spirv/control_flow.hpp"

#include <algorithm>

#include "scoria/base/error.hpp"
#include "spirv/labels.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;
using Key = Environment::Key;

// Unrolling turns array indices into constants, and so arrays into registers, but the time to compile grows with it.
constexpr unsigned kMaxUnrolledIterations = 64;
constexpr size_t kMaxUnrolledCost = 360;

/// Says that control does not go on in the present sequence.
constexpr Id kNowhere = 0;

class ControlFlow {
 public:
  explicit ControlFlow(Translation& t) : t_(t), labels_(t) {}

  /// Returns whether the function can return.
  bool call(Id id, const std::vector<SharedValue>& arguments) {
    const Function& function = t_.module.function(id);
    if (arguments.size() != function.parameters.size()) fail("a call of %", id, " has the wrong number of arguments");
    if (labels_.depthOf(id)) fail("the function %", id, " calls itself");
    for (size_t index = 0; index < arguments.size(); ++index) {
      t_.environment.setUnrecorded(function.parameters[index], arguments[index]);
    }
    functions_.push_back(id);
    labels_.open(id);
    walk(function.blocks[0]);
    const bool returns = labels_.close();
    functions_.pop_back();
    for (const Id variable : function.variables) t_.environment.set(Environment::contentsOf(variable), nullptr);
    return returns;
  }

 private:
  /// Translates from a block to the end of the present sequence.
  void walk(Id label) {
    while (label != kNowhere) {
      const Block& block = t_.module.block(label);
      label = block.continueTarget != 0 ? translateLoop(block) : translateBlock(block);
    }
  }

  // These return the block with which the present sequence goes on.

  Id translateBlock(const Block& block) {
    t_.budget.spend(1 + block.instructions.size());
    for (const Instruction& instruction : block.instructions) {
      if (instruction.op != OpFunctionCall) {
        translateInstruction(t_, instruction);
      } else if (!translateCall(instruction)) {
        return kNowhere;
      }
    }
    for (auto join = block.joins.rbegin(); join != block.joins.rend(); ++join) labels_.open(*join);
    Id next = translateTerminator(block);
    for (const Id join : block.joins) {
      walk(next);
      next = labels_.close() ? join : kNowhere;
    }
    return next;
  }

  Id translateTerminator(const Block& block) {
    const Instruction& terminator = block.terminator;
    switch (terminator.op) {
      case OpBranch: return branch(block, terminator[0]);
      case OpBranchConditional: return branchConditional(block);
      case OpSwitch: return branchSwitch(block);
      case OpReturnValue: t_.environment.set(functions_.back(), t_.shared(terminator[0])); [[fallthrough]];
      case OpReturn: labels_.jumpTo(*labels_.depthOf(functions_.back())); return kNowhere;
      case OpUnreachable: labels_.jumpTo(0); return kNowhere;
      case OpKill:
      case OpTerminateInvocation:
        t_.behaviour.discards = true;
        t_.setHelper(t_.builder.truth(true));
        labels_.jumpTo(0);
        return kNowhere;
      default: fail(terminator, " is not supported");
    }
  }

  Id branch(const Block& from, Id to) {
    Environment::Changes phis;
    for (const Instruction& phi : t_.module.block(to).phis) {
      t_.budget.spend(phi.size());
      size_t index = 0;
      while (phi[index + 1] != from.label) index += 2;
      phis[phi.result] = t_.shared(phi[index]);
    }
    for (const auto& [id, value] : phis) t_.environment.set(id, value);
    const std::optional<size_t> depth = labels_.depthOf(to);
    if (!depth) return to;
    labels_.jumpTo(*depth);
    return kNowhere;
  }

  Id branchConditional(const Block& block) {
    const Scalar condition = t_.scalar(block.terminator[0]);
    const Id whenTrue = block.terminator[1];
    const Id whenFalse = block.terminator[2];
    if (whenTrue == whenFalse || condition.isConstant()) return branch(block, condition.is(0) ? whenFalse : whenTrue);
    // The side that leaves farthest is set aside, so that the usual path is the straight one.
    constexpr size_t kInline = ~size_t{0};
    const bool falseLeavesFarther =
        labels_.depthOf(whenFalse).value_or(kInline) < labels_.depthOf(whenTrue).value_or(kInline);
    branchIf(falseLeavesFarther ? ~condition : condition, block, falseLeavesFarther ? whenFalse : whenTrue);
    return branch(block, falseLeavesFarther ? whenTrue : whenFalse);
  }

  Id branchSwitch(const Block& block) {
    const Scalar selector = t_.scalar(block.terminator[0]);
    const Id otherwise = block.terminator[1];
    t_.budget.spend(block.cases.size());
    std::map<Id, Scalar> conditions;
    for (const Block::Case& item : block.cases) {
      if (item.target == otherwise) continue;
      const Scalar matches = equal(selector, item.literal);
      if (matches.is(1)) return branch(block, item.target);
      const auto [entry, isNew] = conditions.try_emplace(item.target, matches);
      if (!isNew) entry->second = entry->second | matches;
    }
    for (const auto& [target, condition] : conditions) {
      if (!condition.is(0)) branchIf(condition, block, target);
    }
    return branch(block, otherwise);
  }

  Id translateLoop(const Block& header) {
    labels_.open(header.merge);
    const Labels::Checkpoint start = labels_.checkpoint();
    if (rolledLoops_.contains(header.label) || !unroll(header)) {
      do {
        labels_.restore(start);
      } while (!roll(header));
    }
    return labels_.close() ? header.merge : kNowhere;
  }

  void branchIf(Scalar condition, const Block& from, Id to) {
    const size_t mark = t_.environment.mark();
    t_.builder.open(ir::Op::If, {condition});
    walk(branch(from, to));
    t_.builder.close();
    t_.environment.undo(mark);
  }

  /// Returns whether the call can return.
  bool translateCall(const Instruction& instruction) {
    std::vector<SharedValue> arguments;
    for (const Id id : instruction.from(1).operands) arguments.push_back(t_.shared(id));
    const Id function = instruction[0];
    if (!call(function, arguments)) return false;
    const SharedValue result = t_.environment[function];
    t_.environment.set(function, nullptr);
    t_.define(instruction, result ? *result : Value());
    return true;
  }

  /// Translates one pass through a loop. Returns whether another can follow.
  bool iterate(const Block& header) {
    labels_.open(header.label);
    walk(translateBlock(header));
    return labels_.close();
  }

  /// Fails unless constants decide when the loop ends, and it ends soon.
  bool unroll(const Block& header) {
    const size_t maxCost = t_.builder.cost() + kMaxUnrolledCost;
    for (unsigned iteration = 0; iteration <= kMaxUnrolledIterations; ++iteration) {
      if (!iterate(header)) return true;
      if (labels_.innermostIsReached() || t_.builder.cost() > maxCost) break;
    }
    return false;
  }

  /// Makes a loop that carries the values known to change in it. Fails if there turn out to be more.
  bool roll(const Block& header) {
    std::set<Key>& changing = rolledLoops_[header.label];
    for (const Instruction& phi : header.phis) changing.insert(phi.result);
    Environment::Changes carried;
    ir::Node* loop = t_.builder.open(ir::Op::Loop);
    for (const Key key : changing) {
      if (!t_.environment[key]) continue;
      Value value = *t_.environment[key];
      for (Scalar& scalar : value.scalars) {
        loop->operands.push_back(scalar.node());
        scalar = t_.builder.addResult(loop, scalar.type());
      }
      carried[key] = std::make_shared<const Value>(std::move(value));
      t_.environment.set(key, carried[key]);
    }

    const size_t mark = t_.environment.mark();
    const size_t knownCount = changing.size();
    if (iterate(header)) {
      const Environment::Changes changes = t_.environment.changesSince(mark);
      jumpBack(loop, carried);
      t_.environment.undo(mark);
      for (const auto& [key, value] : changes) {
        if (Environment::isContents(key) && t_.environment[key]) changing.insert(key);
      }
    }
    t_.builder.close();
    return changing.size() == knownCount;
  }

  void jumpBack(ir::Node* loop, const Environment::Changes& carried) {
    Scalars next;
    for (const auto& [key, before] : carried) {
      const SharedValue& after = t_.environment[key];
      if (!after || !before->hasScalarTypesOf(*after)) fail("a value changes its type in a loop");
      next.insert(next.end(), after->scalars.begin(), after->scalars.end());
    }
    t_.builder.jump(loop, next);
  }

  Translation& t_;
  Labels labels_;
  std::vector<Id> functions_;  // Being inlined. Each is also the label of its returns, and the key of its result.
  std::unordered_map<Id, std::set<Key>> rolledLoops_;
};

}  // namespace

void translateEntryFunction(Translation& t) {
  const ir::Builder::Checkpoint start = t.builder.checkpoint();
  if (ControlFlow(t).call(t.module.entryPoint(), {})) return;
  // The stage's own code must not follow an endless loop in the same sequence.
  t.builder.encloseInBlock(start);
}

}  // namespace scoria::shader::spirv
