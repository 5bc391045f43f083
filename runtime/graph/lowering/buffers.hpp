#pragma once

#include <cstddef>
#include <memory>

#include "ir/graph.hpp"
#include "scoria/kernels/elementwise.hpp"
#include "steps/scratch_layout.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

template <typename Element>
const std::byte* asBytes(const Element* data) {
  return reinterpret_cast<const std::byte*>(data);
}
template <typename Element>
std::byte* asBytes(Element* data) {
  return reinterpret_cast<std::byte*>(data);
}
template <typename Element>
Element* as(std::byte* bytes) {
  return reinterpret_cast<Element*>(bytes);
}
template <typename Element>
const Element* as(const std::byte* bytes) {
  return reinterpret_cast<const Element*>(bytes);
}

/// Uninitialised memory that starts on a cache line.
class AlignedBuffer {
 public:
  AlignedBuffer() = default;
  explicit AlignedBuffer(size_t bytes) : storage_(new std::byte[bytes + kCacheLineBytes]) {}
  /// Part of a larger allocation, which starts on a cache line already.
  explicit AlignedBuffer(std::shared_ptr<std::byte[]> part) : storage_(std::move(part)) {}

  std::byte* data() const { return alignToCacheLine(storage_.get()); }

 private:
  std::shared_ptr<std::byte[]> storage_;
};

/// Lays buffers out one after another. Each starts on a cache line, and kernels may read or write two vectors past it.
class PaddedLayout {
 public:
  size_t add(size_t bytes) { return layout_.reserve(bytes + 2 * kernels::kMaxLanes * 4); }
  size_t size() const { return layout_.bytes(); }

 private:
  ScratchLayout layout_;
};

/// A tensor that a step can prepare once if it is constant, and must read at each run if not.
struct Operand {
  ConstantBytes constant;
  size_t input = 0;

  const std::byte* data(const StepContext& context) const { return constant ? constant.get() : context.inputs[input]; }
};

}  // namespace scoria::graph
