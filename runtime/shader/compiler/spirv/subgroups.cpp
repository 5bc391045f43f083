// Subgroup operations, made of ballots and shuffles.

#include <bit>

#include "math/elementary.hpp"
#include "scoria/base/error.hpp"
#include "spirv/translation.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;
using ir::Op;
using spv::GroupOperation;

Scalar combine(spv::Op op, Scalar a, Scalar b) {
  switch (op) {
    case OpGroupNonUniformIAdd:
    case OpGroupNonUniformFAdd: return a + b;
    case OpGroupNonUniformIMul:
    case OpGroupNonUniformFMul: return a * b;
    case OpGroupNonUniformSMin: return apply(Op::SMin, a, b);
    case OpGroupNonUniformUMin: return apply(Op::UMin, a, b);
    case OpGroupNonUniformFMin: return math::minNumber(a, b);
    case OpGroupNonUniformSMax: return apply(Op::SMax, a, b);
    case OpGroupNonUniformUMax: return apply(Op::UMax, a, b);
    case OpGroupNonUniformFMax: return math::maxNumber(a, b);
    case OpGroupNonUniformBitwiseAnd:
    case OpGroupNonUniformLogicalAnd: return a & b;
    case OpGroupNonUniformBitwiseOr:
    case OpGroupNonUniformLogicalOr: return a | b;
    default: return a ^ b;
  }
}

Scalar identityOf(spv::Op op, Scalar like) {
  const uint64_t largestSigned = ir::allOnes(like.type()) / 2;
  switch (op) {
    case OpGroupNonUniformIMul:
    case OpGroupNonUniformFMul: return like.like(1);
    case OpGroupNonUniformSMin: return like.like(largestSigned);
    case OpGroupNonUniformSMax: return like.like(~largestSigned);
    case OpGroupNonUniformFMin: return math::infinityLike(like);
    case OpGroupNonUniformFMax: return -math::infinityLike(like);
    case OpGroupNonUniformUMin:
    case OpGroupNonUniformBitwiseAnd:
    case OpGroupNonUniformLogicalAnd: return like.like(-1);
    default: return like.like(0);
  }
}

/// Translates one instruction. `operands` start after the scope.
class SubgroupOperation {
 public:
  SubgroupOperation(Translation& t, const Instruction& operands)
      : t_(t),
        operands_(operands),
        lane_(t.builder.input(Op::LaneIndex)),
        active_(ballot(t.builder.constant(ir::Type::Bool, 1))) {}

  Scalars result() const {
    const Scalar zero = lane_.like(0);
    switch (operands_.op) {
      case OpGroupNonUniformElect: return {equal(lane_, firstActive())};
      case OpGroupNonUniformAll: return {all(t_.scalar(operands_[0]))};
      case OpGroupNonUniformAny: return {~equal(ballot(t_.scalar(operands_[0])), 0)};
      case OpGroupNonUniformAllEqual: return {allEqual()};
      case OpGroupNonUniformBallot: return {ballot(t_.scalar(operands_[0])), zero, zero, zero};
      case OpGroupNonUniformInverseBallot: return {hasBit(ballotOperand(0), lane_)};
      case OpGroupNonUniformBallotBitExtract: return {hasBit(ballotOperand(0), index())};
      case OpGroupNonUniformBallotBitCount: return asResult(apply(Op::PopCount, ballotOperand(1) & countedLanes()));
      case OpGroupNonUniformBallotFindLSB: return asResult(apply(Op::TrailingZeros, ballotOperand(0)));
      case OpGroupNonUniformBallotFindMSB: return asResult(zero.like(31) - apply(Op::LeadingZeros, ballotOperand(0)));
      case OpGroupNonUniformBroadcastFirst: return from(firstActive());
      case OpGroupNonUniformBroadcast: return from(shuffle(index(), firstActive()));
      case OpGroupNonUniformShuffle: return from(index());
      case OpGroupNonUniformShuffleXor: return from(lane_ ^ index());
      case OpGroupNonUniformShuffleUp: return from(lane_ - index());
      case OpGroupNonUniformShuffleDown: return from(lane_ + index());
      case OpGroupNonUniformQuadBroadcast: return from((lane_ & ~3U) | (index() & 3));
      case OpGroupNonUniformQuadSwap: return from(lane_ ^ (index() + 1));
      case OpGroupNonUniformRotateKHR: {
        const uint32_t within = clusterSize(2) - 1;
        return from((lane_ & ~within) | ((lane_ + index()) & within));
      }
      case OpGroupNonUniformQuadAllKHR: return {~anyInQuad(~t_.scalar(operands_[0]))};
      case OpGroupNonUniformQuadAnyKHR: return {anyInQuad(t_.scalar(operands_[0]))};
      case OpGroupNonUniformPartitionNV: return {lanesWithEqualValue(), zero, zero, zero};
      default: return arithmetic();
    }
  }

 private:
  static Scalar hasBit(Scalar bits, Scalar index) { return ~equal(bits >> index & 1, 0); }
  static Scalar all(Scalar condition) { return equal(ballot(~condition), 0); }

  Scalar firstActive() const { return apply(Op::TrailingZeros, active_); }
  Scalar index() const { return resize(t_.scalar(operands_[1]), ir::Type::I32); }
  Scalar ballotOperand(size_t operand) const {
    return t_.numbers(operands_[operand])[0] & t_.builder.kernel().allLanes();
  }
  Scalars asResult(Scalar number) const { return {resize(number, t_.resultType(operands_).component)}; }
  GroupOperation groupOperation() const { return static_cast<GroupOperation>(operands_[0]); }

  uint32_t clusterSize(size_t operand) const {
    const uint64_t size = operands_.size() > operand ? t_.constant(operands_[operand]) : t_.builder.laneCount();
    if (!std::has_single_bit(size)) fail("the cluster size ", size, " is no power of two");
    return std::min<uint64_t>(size, t_.builder.laneCount());
  }

  Scalars from(Scalar sourceLane) const {
    Scalars values = t_.scalars(operands_[0]);
    for (Scalar& value : values) value = shuffle(value, sourceLane);
    return values;
  }

  Scalar allEqual() const {
    Scalar same = t_.builder.constant(ir::Type::Bool, 1);
    for (const Scalar value : t_.numbers(operands_[0])) same = same & equal(value, shuffle(value, firstActive()));
    return all(same);
  }

  Scalar anyInQuad(Scalar condition) const { return ~equal(ballot(condition) >> (lane_ & ~3U) & 0xF, 0); }

  Scalar lanesWithEqualValue() const {
    const Scalars values = t_.numbers(operands_[0]);
    // A NaN equals nothing, but each lane is in its own partition.
    Scalar lanes = lane_.like(1) << lane_;
    for (uint32_t other = 0; other < t_.builder.laneCount(); ++other) {
      Scalar same = t_.builder.truth(true);
      for (const Scalar value : values) same = same & equal(value, shuffle(value, lane_.like(other)));
      lanes = lanes | select(same, lane_.like(1U << other), lane_.like(0));
    }
    return lanes & active_;
  }

  Scalar combinePartition(Scalar value, Scalar identity) const {
    Scalar lanes = ballotOperand(2);
    if (groupOperation() != GroupOperation::PartitionedReduceNV) {
      lanes =
          lanes & ((lane_.like(groupOperation() == GroupOperation::PartitionedInclusiveScanNV ? 2 : 1) << lane_) - 1);
    }
    Scalar total = identity;
    for (uint32_t other = 0; other < t_.builder.laneCount(); ++other) {
      total = combine(operands_.op, total,
                      select(hasBit(lanes, lane_.like(other)), shuffle(value, lane_.like(other)), identity));
    }
    return total;
  }

  Scalar countedLanes() const {
    if (groupOperation() == GroupOperation::Reduce) return lane_.like(t_.builder.kernel().allLanes());
    return (lane_.like(groupOperation() == GroupOperation::InclusiveScan ? 2 : 1) << lane_) - 1;
  }

  Scalar reduce(Scalar value) const {
    const uint32_t size = clusterSize(2);
    for (uint32_t distance = 1; distance < size; distance *= 2) {
      value = combine(operands_.op, value, shuffle(value, lane_ ^ distance));
    }
    // All lanes hold the same, and taking it from one lets the compiler know.
    return size == t_.builder.laneCount() ? shuffle(value, lane_.like(0)) : value;
  }

  Scalar scan(Scalar value, Scalar identity) const {
    const auto earlier = [&](uint32_t distance) {
      return select(lane_ < distance, identity, shuffle(value, lane_ - distance));
    };
    if (groupOperation() == GroupOperation::ExclusiveScan) value = earlier(1);
    for (uint32_t distance = 1; distance < t_.builder.laneCount(); distance *= 2) {
      value = combine(operands_.op, earlier(distance), value);
    }
    return value;
  }

  Scalars arithmetic() const {
    const bool scans =
        groupOperation() == GroupOperation::InclusiveScan || groupOperation() == GroupOperation::ExclusiveScan;
    Scalars values = t_.numbers(operands_[1]);
    for (Scalar& value : values) {
      const Scalar identity = identityOf(operands_.op, value);
      value = select(hasBit(active_, lane_), value, identity);
      value = groupOperation() >= GroupOperation::PartitionedReduceNV ? combinePartition(value, identity)
              : scans                                                 ? scan(value, identity)
                                                                      : reduce(value);
    }
    return narrowed(values, t_.resultType(operands_));
  }

  Translation& t_;
  Instruction operands_;
  Scalar lane_;
  Scalar active_;
};

}  // namespace

bool translateSubgroup(Translation& t, const Instruction& instruction) {
  const bool isCore = instruction.op >= OpGroupNonUniformElect && instruction.op <= OpGroupNonUniformQuadSwap;
  const bool hasScope = isCore || instruction.op == OpGroupNonUniformRotateKHR;
  if (!hasScope && instruction.op != OpGroupNonUniformQuadAllKHR && instruction.op != OpGroupNonUniformQuadAnyKHR &&
      instruction.op != OpGroupNonUniformPartitionNV) {
    return false;
  }
  t.behaviour.needsQuads = true;
  t.define(instruction, SubgroupOperation(t, instruction.from(hasScope ? 1 : 0)).result());
  return true;
}

}  // namespace scoria::shader::spirv
