#pragma once

#include <array>
#include <unordered_map>

#include "codegen/llvm_writer.hpp"
#include "ir/analysis.hpp"

namespace scoria::shader::codegen {

/// What a function is given. All but the last two are pointers.
struct Inputs {
  Value context = nullptr;
  Value constantData = nullptr;
  Value invariants = nullptr;  // Eight bytes for each node of the preamble.
  Value sharedMemory = nullptr;
  Value frame = nullptr;  // The subgroup's private memory, followed by what it keeps across barriers.
  std::array<Value, 3> workgroupId{};
  Value subgroupIndex = nullptr;
};

constexpr uint64_t kInvariantBytes = 8;

/// The LLVM values of a kernel's nodes within one function. Only varying values are vectors: any other is held as the
/// scalar of lane 0.
class LaneValues {
 public:
  LaneValues(const LlvmWriter& writer, const ir::Kernel& kernel, const ir::Analysis& analysis, const Inputs& inputs);

  const Inputs& inputs() const { return inputs_; }
  const ir::Shape& shape(const ir::Node* node) const { return analysis_.shape(node); }
  bool isUsed(const ir::Node* node) const { return analysis_[node].lastUse != 0; }
  /// Loads a member of the DispatchContext.
  Value contextPointer(size_t offset) const;
  LLVMTypeRef typeOf(const ir::Node* node) const;

  /// A vector for a varying value, or else a scalar.
  Value get(const ir::Node* node);
  /// Always a vector.
  Value lanes(const ir::Node* node);
  /// Of a value that is not varying.
  Value stride(const ir::Node* node);
  void set(const ir::Node* node, Value value, Value stride = nullptr);

  /// Writes a pure operation. `mask` holds the active lanes.
  void compute(const ir::Node* node, Value mask);

  // A subgroup leaves its function at a barrier, and comes back in the middle.

  /// The variable's place in the frame.
  Value frameSlot(Value variable);
  /// Reloads the values that are used after `position`.
  void resumeAt(uint32_t position);
  uint64_t frameBytes() const { return frameBytes_; }

 private:
  struct Held {
    Value value = nullptr;
    Value stride = nullptr;
    bool inVariables = false;
  };

  Value input(const ir::Node* node) const;
  Value keepAcrossBarriers(const ir::Node* node, Value value);
  Value scaledStride(const ir::Node* node);
  Value sampleFunction(const ir::Node* node);
  Value shuffleLanes(const ir::Node* node);
  Value loadInvariant(const ir::Node* node, Value mask);

  const LlvmWriter& w_;
  const ir::Analysis& analysis_;
  Inputs inputs_;
  std::vector<Held> held_;
  std::unordered_map<const ir::Node*, size_t> preambleIndex_;
  std::vector<std::pair<const ir::Node*, Value>> kept_;
  std::unordered_map<Value, uint64_t> frameOffsets_;
  uint64_t frameBytes_;
};

}  // namespace scoria::shader::codegen
