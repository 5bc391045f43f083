#pragma once

// How values and control flow differ between the lanes of a subgroup.
//
// Code runs with a mask of active lanes, which is never empty. When only some of them take a Jump, those are parked at
// the end of its Block while the others go on. A Jump that all lanes still inside the Block take together is an
// ordinary branch.

#include <cstdint>
#include <limits>
#include <vector>

#include "ir/node.hpp"

namespace scoria::shader::ir {

struct Shape {
  enum class Kind : uint8_t {
    Unknown,  // Not reached yet.
    Strided,  // Lane N holds the value of lane 0 plus N times `stride`. A stride of zero makes it uniform.
    Scaled,   // The same, with a stride that is known only at run time.
    Varying,
  };

  Kind kind = Kind::Unknown;
  int64_t stride = 0;
  uint8_t zeroBits = 0;  // How many low bits are zero in lane 0, counted up to the width of a lane index.

  bool isUniform() const { return kind == Kind::Strided && stride == 0; }
  bool isVarying() const { return kind == Kind::Varying; }
  bool operator==(const Shape&) const = default;
};

constexpr uint32_t kNever = std::numeric_limits<uint32_t>::max();

/// What is known about a node. Positions count nodes in the order in which they are written.
struct Facts {
  Shape shape;
  uint32_t position = 0;  // For a value, where it is defined.
  uint32_t end = 0;       // Just after the last node inside.
  uint32_t lastUse = 0;   // Or the end of a loop that uses it and does not define it.
  bool crossesBarrier = false;

  // For blocks and loops.
  uint32_t firstParking = kNever;  // From this position on, lanes may be waiting at the block's end.
  bool losesLanes = false;         // Lanes may leave for an outer block while others stay.
};

class Analysis {
 public:
  explicit Analysis(const Kernel& kernel);

  const Facts& operator[](const Node* node) const { return facts_[node->id]; }
  const Shape& shape(const Node* node) const { return facts_[node->id].shape; }
  size_t barrierCount() const { return barriers_.size(); }

  /// Whether lanes may be waiting to go on after `construct` when control, inside it, has come to `position`.
  bool holdsLanes(const Node* construct, uint32_t position) const;

 private:
  Facts& at(const Node* node) { return facts_[node->id]; }

  void number(const std::vector<Node*>& sequence);
  void noteUse(const Node* value);
  void propagate(const std::vector<Node*>& sequence);
  void propagateJump(const Node& jump);
  void join(const Node* value, const Shape& shape);

  unsigned laneBits_;
  std::vector<Facts> facts_;
  std::vector<const Node*> innermostLoop_;  // That defines each value.
  std::vector<const Node*> firstJump_;      // To each block.
  std::vector<uint32_t> barriers_;
  std::vector<const Node*> enclosing_;
  std::vector<const Node*> loops_;
  std::vector<std::pair<const Node*, const Node*>> usesInLoops_;
  uint32_t position_ = 0;
  bool changed_ = false;
};

}  // namespace scoria::shader::ir
