#pragma once

#include "codegen/lane_values.hpp"

namespace scoria::shader::codegen {

/// Calls the driver's routines from one function, through rows on its stack.
class RoutineCalls {
 public:
  RoutineCalls(const LlvmWriter& writer, LaneValues& values) : w_(writer), values_(values) {}

  /// The address of a row. Between calls, it is scratch memory.
  Value row(uint8_t index);
  void call(Routine routine, Value mask, uint32_t flags);
  /// Reads a result row in the form that `node` has.
  Value result(uint8_t index, const ir::Node* node, Value mask);

  /// Writes an Op::Call.
  void write(const ir::Node& node, Value mask);

 private:
  const LlvmWriter& w_;
  LaneValues& values_;
  Value rows_ = nullptr;
};

}  // namespace scoria::shader::codegen
