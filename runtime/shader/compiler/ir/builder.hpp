#pragma once

#include <bit>
#include <initializer_list>
#include <map>
#include <span>

#include "ir/scalar.hpp"
#include "scoria/base/function_ref.hpp"

namespace scoria::shader::ir {

/// Where a Load or a Store goes.
struct Address {
  struct Check {
    Scalar index;
    Scalar limit;
  };

  Access::Memory memory = Access::Memory::Checked;
  Scalar base;
  Scalar offset;
  std::vector<Check> checks;
  uint8_t unitBytes = 1;  // What the last check counts.
  Use use = Use::Count;
  bool isShared = false;
  uint32_t imageBytes = 0;  // See Access.
};

/// An operand or a result of a routine.
struct RowValue {
  uint32_t row;
  Scalar value;
};
struct RowType {
  uint32_t row;
  Type type;
};

/// Appends nodes to a kernel, folding constants and moving invariant operations to the preamble as it goes.
class Builder {
 public:
  /// A state to come back to. It must be restored in the sequence in which it was taken.
  struct Checkpoint {
    uint32_t nextId;
    size_t length;
    size_t cost;
  };

  Builder(Kernel& kernel, bool hasFloatExtensions);

  Kernel& kernel() const { return kernel_; }
  bool hasFloatExtensions() const { return hasFloatExtensions_; }
  /// Whether floating-point operations made from now on may be fused.
  void allowFusing(bool allowed) { mayFuse_ = allowed; }

  /// Names the line of the source that the nodes made from now on come from.
  void setPlace(const std::string& place) { place_ = place.empty() ? 0 : addText(place); }
  uint32_t laneCount() const { return kernel_.laneCount(); }

  /// The address of a copy that ends in a zero.
  Scalar text(const std::string& characters) { return input(Op::ConstantData) + addText(characters); }
  Scalar f32(float value) { return constant(Type::F32, std::bit_cast<uint32_t>(value)); }
  Scalar truth(bool value) { return constant(Type::Bool, value ? 1 : 0); }
  Scalar constant(Type type, uint64_t bits);
  Scalar i32(uint32_t value) { return constant(Type::I32, value); }
  Scalar i64(uint64_t value) { return constant(Type::I64, value); }
  /// One of the values from Op::Context to Op::LaneIndex.
  Scalar input(Op op, uint64_t literal = 0);
  /// The address of a member of the DispatchContext.
  Scalar contextAddress(size_t offset) { return input(Op::Context) + offset; }
  /// A value of which nothing is known, for code that will be thrown away.
  Scalar placeholder(Type type) { return &create(Op::Result, type); }

  Scalar pure(Op op, Type type, std::initializer_list<Scalar> operands);
  Node* append(Op op, Type type = Type::Void, const Scalars& operands = {});

  /// Moves consecutive scalars of one type, small ones packed into words. `outside` replaces those out of bounds.
  Scalars load(const Address& address, size_t count, Scalar outside);
  void store(const Address& address, const Scalars& values);
  Scalars call(Call call, const std::vector<RowValue>& operands, const std::vector<RowType>& results = {});

  /// Appends an If, a Block or a Loop, and goes on in its body until close().
  Node* open(Op op, const Scalars& operands = {});
  void close() { sequences_.pop_back(); }
  /// Runs `whenTrue` or else `whenFalse`, and gives the values of the one that ran.
  Scalars choose(Scalar condition, FunctionRef<Scalars()> whenTrue, FunctionRef<Scalars()> whenFalse);
  void when(Scalar condition, FunctionRef<void()> body);
  Node* jump(Node* target, const Scalars& operands = {});
  Scalar addResult(Node* owner, Type type);
  /// Moves what has been appended to the present sequence since `start` into a Block.
  void encloseInBlock(const Checkpoint& start);
  /// Replaces the Block that was just closed by `nodes`.
  void replaceLast(const std::vector<Node*>& nodes);

  /// An estimate of the machine instructions for what has been appended.
  size_t cost() const { return cost_; }
  /// Runs `translate`, and counts one call for all that it appends. What is known of resources must change neither
  /// which loops are unrolled nor which branches fold, since that would change which products are fused.
  bool chargeAsCall(FunctionRef<bool()> translate);
  Checkpoint checkpoint() const;
  void restore(const Checkpoint& checkpoint);

 private:
  uint32_t addText(const std::string& characters);
  Node& create(Op op, Type type);
  /// The one invariant node or input with these members. `isNew` tells whether it was made now.
  Node& intern(Op op, Type type, uint64_t literal, std::span<const Scalar> operands, bool& isNew);
  Node* appendAccess(Op op, const Address& address, size_t firstByte, transfer::Format format);

  Kernel& kernel_;
  bool hasFloatExtensions_;
  bool mayFuse_ = true;
  size_t cost_ = 0;
  uint32_t place_ = 0;
  std::map<std::string, uint32_t> texts_;
  std::vector<std::vector<Node*>*> sequences_;
  std::map<std::array<uint64_t, 5>, Node*> interned_;
};

}  // namespace scoria::shader::ir
