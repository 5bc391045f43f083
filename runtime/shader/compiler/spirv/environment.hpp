#pragma once

#include <map>
#include <memory>
#include <unordered_map>
#include <vector>

#include "ir/scalar.hpp"
#include "spirv/types.hpp"

namespace scoria::shader::spirv {

struct Value {
  const Type* type = nullptr;
  ir::Scalars scalars;
  // For pointers.
  MatrixLayout layout;
  bool isCoherent = false;
  bool isUniformBlock = false;  // Nothing changes it during a dispatch.
  uint32_t impliedStride = 0;   // Replaces the type's stride in workgroup memory that has no explicit layout.

  bool hasScalarTypesOf(const Value& other) const;

  /// For a pointer that may be `other` instead. One of the two may be null, and so lack the traits.
  void mergePointerTraits(const Value& other) {
    if (layout.stride == 0) layout = other.layout;
    if (impliedStride == 0) impliedStride = other.impliedStride;
    isCoherent |= other.isCoherent;
  }
};

using SharedValue = std::shared_ptr<const Value>;

/// Counts the work of translation, to refuse a shader that would take unreasonably long.
class WorkBudget {
 public:
  void spend(uint64_t units);

 private:
  uint64_t spent_ = 0;
};

/// What each ID, and each variable that lives in registers, stands for at the point being translated.
///
/// A journal of the changes lets control flow go back to an earlier state, and tells what differs between the paths
/// that meet at a join.
class Environment {
 public:
  using Key = uint64_t;
  using Changes = std::map<Key, SharedValue>;

  /// The key of what a variable holds. That of an ID is the ID itself.
  static constexpr Key contentsOf(Id variable) { return kContents | variable; }
  static bool isContents(Key key) { return (key & kContents) != 0; }

  explicit Environment(WorkBudget& budget) : budget_(budget) {}

  /// Null where the key has no value on some path to this point.
  const SharedValue& operator[](Key key) { return values_[key]; }
  void set(Key key, SharedValue value);
  /// For a value that no join needs to see.
  void setUnrecorded(Key key, SharedValue value);

  size_t mark() const { return journal_.size(); }
  Changes changesSince(size_t mark);
  void undo(size_t mark);

 private:
  static constexpr Key kContents = Key{1} << 32;

  WorkBudget& budget_;
  std::unordered_map<Key, SharedValue> values_;
  std::vector<std::pair<Key, SharedValue>> journal_;
};

}  // namespace scoria::shader::spirv
