#pragma once

// The compiler's own form of a shader: what one invocation does, in scalars and structured control flow.
//
// A sequence is a list of nodes that ends in a Jump or a Loop, so control never falls off its end. A value is visible
// in the rest of its sequence and nowhere else: one that is needed after a Block leaves as an operand of a Jump. That
// is what lets lanes leave a loop at different times, each with its own values.

#include <cstdint>
#include <deque>
#include <set>
#include <vector>

#include "abi.hpp"

namespace scoria::shader::ir {

/// Floats narrower than 32 bits are carried as integers.
enum class Type : uint8_t { Void, Bool, I8, I16, I32, I64, F32, F64 };

constexpr bool isFloat(Type type) { return type >= Type::F32; }

constexpr unsigned bitsOf(Type type) {
  constexpr std::array<uint8_t, 8> kBits = {0, 1, 8, 16, 32, 64, 32, 64};
  return kBits[static_cast<size_t>(type)];
}

constexpr unsigned bytesOf(Type type) { return (bitsOf(type) + 7) / 8; }

constexpr Type integerType(unsigned bits) {
  return bits == 8 ? Type::I8 : bits == 16 ? Type::I16 : bits == 32 ? Type::I32 : Type::I64;
}

constexpr uint64_t allOnes(Type type) { return type == Type::Void ? 0 : ~uint64_t{0} >> (64 - bitsOf(type)); }

constexpr int64_t asSigned(uint64_t bits, Type type) {
  const unsigned unused = 64 - bitsOf(type);
  return static_cast<int64_t>(bits << unused) >> unused;
}

// clang-format off
enum class Op : uint8_t {
  // Values that are in no sequence.
  Constant,       // `literal` holds the bits.
  Context,        // The address of the DispatchContext.
  ConstantData,   // The address of Kernel::constantData.
  SharedMemory,   // The address of the workgroup's memory.
  PrivateMemory,  // The address of the subgroup's memory.
  WorkgroupId,    // `literal` is the axis.
  SubgroupIndex,
  LaneIndex,
  Result,         // One of the `results` of `target`.

  // Pure operations, which never trap. Their builders see to it that divisors and shift counts are valid.
  Add, Sub, Mul, UDiv, SDiv, URem, SRem, And, Or, Xor, Shl, LShr, AShr, UMin, UMax, SMin, SMax,
  Equal, ULess, SLess,
  PopCount, LeadingZeros, TrailingZeros, BitReverse,
  FAdd, FSub, FMul, FDiv,  // A `literal` of kMayFuse allows fusing a multiply with an add.
  MulAdd,  // Its `literal` may have kNegatesProduct or kNegatesAddend.
  Scale,   // The first operand times two to the second, which is whole. For F32 on AVX-512 only.
  FNeg, FAbs, Sqrt, Floor, Ceil, Trunc, RoundEven,
  FEqual, FLess, FLessEqual,  // False if an operand is NaN.
  ZeroExtend, SignExtend, Truncate, Bitcast, FConvert, FToS, FToU, SToF, UToF, HalfToFloat, FloatToHalf,
  Select,
  Opaque,         // Its constant operand, which only LLVM may fold: see Builder::chargeAsCall.
  Shuffle,        // The first operand as the lane has it that the second names, active or not.
  SampleFunction,  // AccessTable::specializeSample, of uniform operands.
  LoadInvariant,  // From an address that is always valid, and whose content is fixed for the dispatch.

  // Operations that stay where they are.
  Ballot,   // One bit for each active lane whose operand is true.
  Load,     // Operands: those of Access, then the word that stands in for one out of bounds.
  Store,    // Operands: those of Access, then the words.
  Atomic,   // Operands: an address that is null if out of bounds, the value, the comparator and the resource's base.
  Call,
  Fence,    // Orders the memory accesses around it for other workgroups.
  Barrier,  // Waits for the other subgroups.
  If,       // Runs `body` if the operand is true.
  Block,    // Runs `body`. A Jump to it goes on after it, and gives it its `results`.
  Loop,     // Runs `body` with `results` set to its operands. A Jump to it starts over with new ones.
  Jump,
};
// clang-format on

constexpr uint64_t kMayFuse = 1, kNegatesProduct = 2, kNegatesAddend = 4;

constexpr bool isPure(Op op) { return op >= Op::Add && op <= Op::LoadInvariant; }

/// Describes a Load or a Store of consecutive words. Their first operands are a 64-bit base address, a 32-bit offset
/// and `checkCount` pairs of an index and its limit. The last limit may cut the access short.
struct Access {
  enum class Memory : uint8_t {
    Checked,    // Whatever passes the checks may be accessed, even by a lane that is not active.
    Exclusive,  // The same, and no other thread sees it, so bytes may be written back unchanged.
    Raw,        // Only the addresses of active lanes are valid.
    Stamp,      // Exclusive pixels. The base is that of the first, and the offset is the distance between rows.
  };

  Memory memory = Memory::Checked;
  uint8_t checkCount = 0;
  transfer::Format format{};
  Use use = Use::Count;  // Count where SCORIA_CHECK does not watch it.
  bool isShared = false;
  /// Where not zero, so many bytes from the base may be read, and lanes tend to read units that lie close together.
  uint32_t imageBytes = 0;

  static constexpr size_t kFirstCheck = 2;
  size_t firstDataOperand() const { return kFirstCheck + 2 * size_t{checkCount}; }
};

// clang-format off
enum class AtomicOperation : uint8_t {
  Load, Exchange, CompareExchange, Add, SMin, SMax, UMin, UMax, And, Or, Xor, FloatAdd, FloatMin, FloatMax
};
// clang-format on

struct Call {
  /// Count for a call of an image::AccessFunction. Its first operands, whose rows go unused, are then the function, the
  /// image and the sampler, all uniform.
  Routine routine = Routine::Count;
  uint32_t flags = 0;
  bool sameForAllLanes = false;  // Lanes with equal operands get equal results.
  std::vector<uint32_t> rows;    // The offsets of the operands, then of the results.
};

class Builder;

struct Node {
  Builder* builder = nullptr;
  uint32_t id = 0;  // In order of creation.
  Op op = Op::Constant;
  Type type = Type::Void;
  bool invariant = false;  // The same throughout a dispatch.
  uint64_t literal = 0;
  uint64_t max = 0;  // No lane has a greater unsigned value, active or not.
  Node* target = nullptr;
  std::vector<Node*> operands;
  std::vector<Node*> results;
  std::vector<Node*> body;
  uint32_t place = 0;  // Where Kernel::constantData names its line of the source.
  Access access;
  Call call;
};

struct Kernel {
  std::deque<Node> nodes;
  std::vector<Node*> preamble;                       // The invariant operations, which run once before many workgroups.
  std::vector<Node*> body;                           // One Block, whose end is the end of the invocation.
  std::vector<std::byte> constantData{std::byte{}};  // Starts with an empty text.
  Traits traits;
  std::string repairedMistake;
  std::set<uint32_t> usedBindings;
  bool zeroesSharedMemory = false;
  bool ordersByAtomics = false;  // Invocations may be ordered by other means than barriers.
  Target target;
  uint32_t privateBytes = 0;  // For a whole subgroup.

  uint32_t invocationCount() const {
    return traits.workgroupSize[0] * traits.workgroupSize[1] * traits.workgroupSize[2];
  }
  uint32_t subgroupCount() const { return (invocationCount() + laneCount() - 1) / laneCount(); }
  uint32_t laneCount() const { return traits.laneCount; }
  uint32_t allLanes() const { return ~0U >> (32 - laneCount()); }
};

}  // namespace scoria::shader::ir
