#pragma once

#include "codegen/lane_values.hpp"

namespace scoria::shader::codegen {

/// Calls the driver's routines from one function, through rows on its stack.
class RoutineCalls {
 public:
  RoutineCalls(const LlvmWriter& writer, const ir::Kernel& kernel, LaneValues& values)
      : w_(writer), kernel_(kernel), values_(values) {}

  /// The address of the row at that offset. Between calls, it is scratch memory.
  Value row(uint32_t offset);
  void call(Routine routine, Value mask, uint32_t flags);
  /// Reads a result row in the form that `node` has.
  Value result(uint32_t offset, const ir::Node* node, Value mask);
  /// Writes an Op::Call.
  void write(const ir::Node& node, Value mask);

  bool watches(const ir::Node& access) const { return kernel_.target.checks && access.access.use != Use::Count; }
  /// Tells of an access whose base, offset and room are in their rows.
  void watch(const ir::Node& access, Value mask, uint8_t usedWords);

 private:
  const LlvmWriter& w_;
  const ir::Kernel& kernel_;
  LaneValues& values_;
  Value rows_ = nullptr;
};

}  // namespace scoria::shader::codegen
