#pragma once

#include "scoria/driver/graph_session.hpp"
#include "scoria/driver/tensor.hpp"
#include "scoria/graph/program.hpp"

namespace scoria::driver {

/// The descriptors that one dispatch of a graph has bound.
class GraphDispatch {
 public:
  GraphDispatch(CommandBuffer& commandBuffer, const GraphSession& session);

  /// Where the slot's tensor is now, which is null for a null descriptor, and its strides if they are not the
  /// pipeline's. Refuses a descriptor that is missing or that does not match the pipeline. For one that does, this
  /// costs a few comparisons.
  void* checkedAddress(const GraphSlot& slot, graph::OtherStrides& strides) const;

  shader::TensorDescriptor descriptorAt(const GraphSlot& slot) const;

  /// Also refuses a session or a tensor whose memory has been freed.
  void checkAtSubmit() const;

 private:
  std::string describeTensor(const GraphSlot& slot, const shader::TensorDescriptor& descriptor) const;
  void explain(const GraphSlot& slot, const shader::TensorDescriptor& descriptor) const;

  const GraphSession& session_;
  const shader::BoundState& state_;
  bool isProtected_;
};

}  // namespace scoria::driver
