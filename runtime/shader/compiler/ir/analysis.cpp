#include "ir/analysis.hpp"

#include <algorithm>
#include <bit>

namespace scoria::shader::ir {
namespace {

using Kind = Shape::Kind;

constexpr Shape kVarying{Kind::Varying};
constexpr Shape kScaled{Kind::Scaled};

Shape joined(const Shape& a, const Shape& b) {
  if (a.kind == Kind::Unknown) return b;
  if (a.kind != Kind::Strided || b.kind != Kind::Strided || a.stride != b.stride) return kVarying;
  return {Kind::Strided, a.stride, std::min(a.zeroBits, b.zeroBits)};
}

/// How operations change shapes.
struct Rules {
  unsigned laneBits;

  Shape strided(Type type, uint64_t stride, unsigned zeroBits) const {
    return {Kind::Strided, asSigned(stride, type), static_cast<uint8_t>(std::min(zeroBits, laneBits))};
  }

  Shape uniform(unsigned zeroBits = 0) const { return strided(Type::I64, 0, zeroBits); }

  /// Whether the lanes count up from a multiple of the subgroup size, and so differ in their lowest bits only.
  bool isAlignedRun(const Shape& shape) const {
    return shape == Shape{Kind::Strided, 1, static_cast<uint8_t>(laneBits)};
  }

  /// The operations that leave an aligned run whole, or make its lanes equal.
  Shape shapeOnAlignedRun(const Node& node, const Shape& run, const Shape& other) const {
    const Node& second = *node.operands[1];
    const bool isMultiple = other.isUniform() && other.zeroBits == laneBits;
    const bool isConstant = second.op == Op::Constant;
    switch (node.op) {
      case Op::ULess:
      case Op::SLess: return isMultiple ? uniform() : kVarying;
      case Op::UDiv: return isMultiple ? uniform() : kVarying;
      case Op::URem:
      case Op::Or:
      case Op::Xor: return isMultiple ? run : kVarying;
      case Op::LShr:
      case Op::AShr: return isConstant && second.literal >= laneBits ? uniform() : kVarying;
      case Op::And:
        if (isMultiple) return uniform(laneBits);
        return isConstant && std::countr_one(second.literal) >= static_cast<int>(laneBits) ? run : kVarying;
      default: return kVarying;
    }
  }

  Shape shapeOfProduct(const Node& node, const Shape& a, const Shape& b) const {
    if (!b.isUniform()) return kVarying;
    const Node& second = *node.operands[1];
    if (node.op == Op::Shl && second.op != Op::Constant) return a.isUniform() ? uniform(a.zeroBits) : kScaled;
    const unsigned zeroBits = a.zeroBits + (node.op == Op::Shl ? second.literal : b.zeroBits);
    if (a.isUniform()) return uniform(zeroBits);
    if (a.kind == Kind::Scaled || second.op != Op::Constant) return kScaled;
    return strided(node.type, a.stride * (node.op == Op::Shl ? uint64_t{1} << second.literal : second.literal),
                   zeroBits);
  }

  Shape shapeOfPure(const Node& node, const Analysis& analysis) const {
    const Shape& a = analysis.shape(node.operands[0]);
    const Shape& b = analysis.shape(node.operands.back());
    if (node.op == Op::Shuffle) return a.isUniform() || b.isUniform() ? uniform() : kVarying;
    if (node.op == Op::Opaque) return a;
    if (node.op == Op::Select) return a.isUniform() ? joined(analysis.shape(node.operands[1]), b) : kVarying;
    if (a.isVarying() || b.isVarying()) return kVarying;
    switch (node.op) {
      case Op::Add:
      case Op::Sub: {
        if (a.kind == Kind::Scaled || b.kind == Kind::Scaled) return kScaled;
        const auto first = static_cast<uint64_t>(a.stride);
        return strided(node.type, node.op == Op::Add ? first + b.stride : first - b.stride,
                       std::min(a.zeroBits, b.zeroBits));
      }
      case Op::Mul: return a.isUniform() && !b.isUniform() ? kScaled : shapeOfProduct(node, a, b);
      case Op::Shl: return shapeOfProduct(node, a, b);
      case Op::ZeroExtend:
      case Op::SignExtend: {
        const bool cannotWrap = a.kind == Kind::Strided && node.operands[0]->max <= allOnes(node.operands[0]->type) / 2;
        return a.isUniform() || isAlignedRun(a) || cannotWrap ? a : kVarying;
      }
      case Op::Truncate:
        if (a.isUniform()) return uniform();
        return a.kind == Kind::Strided && node.type == Type::I32 ? strided(node.type, a.stride, a.zeroBits) : kVarying;
      default: break;
    }
    const auto isUniform = [&](const Node* operand) { return analysis.shape(operand).isUniform(); };
    if (std::all_of(node.operands.begin(), node.operands.end(), isUniform)) {
      return uniform(node.op == Op::And ? std::max(a.zeroBits, b.zeroBits) : 0);
    }
    return node.operands.size() == 2 && isAlignedRun(a) ? shapeOnAlignedRun(node, a, b) : kVarying;
  }
};

}  // namespace

Analysis::Analysis(const Kernel& kernel)
    : laneBits_(std::countr_zero(kernel.laneCount())),
      facts_(kernel.nodes.size()),
      innermostLoop_(kernel.nodes.size()),
      firstJump_(kernel.nodes.size()) {
  const Rules rules{laneBits_};
  for (const Node& node : kernel.nodes) {
    if (node.op > Op::LaneIndex) continue;
    at(&node).shape = node.op == Op::LaneIndex  ? rules.strided(Type::I32, 1, laneBits_)
                      : node.op == Op::Constant ? rules.uniform(std::countr_zero(node.literal))
                                                : rules.uniform();
  }
  for (const Node* node : kernel.preamble) at(node).shape = rules.shapeOfPure(*node, *this);

  number(kernel.body);
  for (const auto& [value, loop] : usesInLoops_) at(value).lastUse = std::max(at(value).lastUse, at(loop).end);
  for (Facts& facts : facts_) {
    const auto barrier = std::upper_bound(barriers_.begin(), barriers_.end(), facts.position);
    facts.crossesBarrier = facts.position != 0 && barrier != barriers_.end() && *barrier < facts.lastUse;
  }
  // Everything starts out as uniform as it could be, and only ever gets less so.
  do {
    changed_ = false;
    propagate(kernel.body);
  } while (changed_);
}

bool Analysis::holdsLanes(const Node* construct, uint32_t position) const {
  if (construct->op == Op::If) return !shape(construct->operands[0]).isUniform();
  return (*this)[construct].firstParking < position;
}

void Analysis::number(const std::vector<Node*>& sequence) {
  for (const Node* node : sequence) {
    at(node).position = ++position_;
    innermostLoop_[node->id] = loops_.empty() ? nullptr : loops_.back();
    for (const Node* operand : node->operands) noteUse(operand);
    if (node->op == Op::Barrier) barriers_.push_back(position_);
    if (node->op == Op::Jump && firstJump_[node->target->id] == nullptr) firstJump_[node->target->id] = node;

    const auto defineResults = [&] {
      for (const Node* result : node->results) {
        at(result).position = position_;
        innermostLoop_[result->id] = loops_.empty() ? nullptr : loops_.back();
      }
    };
    if (node->op == Op::Loop) {
      loops_.push_back(node);
      defineResults();
    }
    number(node->body);
    at(node).end = ++position_;
    if (node->op == Op::Loop) {
      loops_.pop_back();
    } else {
      defineResults();
    }
  }
}

void Analysis::noteUse(const Node* value) {
  at(value).lastUse = position_;
  const auto startsLater = [&](const Node* loop) { return at(loop).position > at(value).position; };
  const auto loop = std::find_if(loops_.begin(), loops_.end(), startsLater);
  if (loop != loops_.end() && at(value).position != 0) usesInLoops_.emplace_back(value, *loop);
}

void Analysis::join(const Node* value, const Shape& incoming) {
  const Shape merged = joined(shape(value), incoming.kind == Kind::Scaled ? kVarying : incoming);
  changed_ |= merged != shape(value);
  at(value).shape = merged;
}

void Analysis::propagate(const std::vector<Node*>& sequence) {
  const Rules rules{laneBits_};
  for (const Node* node : sequence) {
    if (isPure(node->op)) {
      at(node).shape = rules.shapeOfPure(*node, *this);
    } else if (node->op == Op::Ballot) {
      at(node).shape = rules.uniform();
    } else if (node->op == Op::Load || node->op == Op::Call || node->op == Op::Atomic) {
      const bool isUniform =
          (node->op == Op::Load ? node->access.memory != Access::Memory::Stamp : node->call.sameForAllLanes) &&
          std::all_of(node->operands.begin(), node->operands.end(),
                      [&](const Node* operand) { return shape(operand).isUniform(); });
      for (const Node* result : node->results) at(result).shape = isUniform ? rules.uniform() : kVarying;
    } else if (node->op == Op::Jump) {
      propagateJump(*node);
    } else {
      for (size_t index = 0; node->op == Op::Loop && index < node->results.size(); ++index) {
        join(node->results[index], shape(node->operands[index]));
      }
      enclosing_.push_back(node);
      propagate(node->body);
      enclosing_.pop_back();
    }
  }
}

void Analysis::propagateJump(const Node& jump) {
  const Node* label = jump.target;
  Facts& target = at(label);
  const uint32_t position = at(&jump).position;
  const auto inside = std::find(enclosing_.begin(), enclosing_.end(), label) + 1;
  if (std::any_of(inside, enclosing_.end(), [&](const Node* construct) { return holdsLanes(construct, position); })) {
    // Lanes that were parked in one iteration are still there at the start of the next.
    const auto loop = std::find_if(inside, enclosing_.end(), [](const Node* node) { return node->op == Op::Loop; });
    const uint32_t parking = loop == enclosing_.end() ? position : at(*loop).position;
    changed_ |= parking < target.firstParking;
    target.firstParking = std::min(target.firstParking, parking);
    for (auto construct = inside; construct != enclosing_.end(); ++construct) at(*construct).losesLanes = true;
  }
  for (size_t index = 0; index < jump.operands.size(); ++index) {
    const Node* value = jump.operands[index];
    const Node* loop = innermostLoop_[value->id];
    const bool sameWheneverReached =
        value == firstJump_[label->id]->operands[index] && (loop == nullptr || at(loop).position < target.position);
    join(label->results[index], target.firstParking == kNever || sameWheneverReached ? shape(value) : kVarying);
  }
}

}  // namespace scoria::shader::ir
