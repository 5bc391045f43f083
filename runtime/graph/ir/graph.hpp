#pragma once

// The graph that the reader builds and the passes rewrite: a list of nodes in an order in which they can run, over
// values that are each written once. Every value is a packed row-major tensor whose shape is known once the graph has
// been verified. A node's inputs are the operator's tensor operands in the order of the TOSA specification. What the
// specification requires to be constant (zero points, multipliers, shifts, tables, pad_const) is an input with constant
// data; attributes and shape operands are in Attributes. A scalar has the shape [1], as SPIR-V has no rank 0.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "ir/op.hpp"
#include "scoria/graph/tensor_type.hpp"

namespace scoria::graph {

using ValueId = uint32_t;

/// Immutable and shared, so that reshaping a constant copies nothing. It is aligned for every element type.
using ConstantBytes = std::shared_ptr<const std::byte>;

struct Value {
  TensorType type;
  ConstantBytes constant;  // Null unless the value is known at compile time.

  template <typename Element>
  std::span<const Element> elements() const {
    return {reinterpret_cast<const Element*>(constant.get()), static_cast<size_t>(type.count())};
  }
};

enum class NanMode : uint8_t { Propagate, Ignore };
enum class RoundingMode : uint8_t { Single, Inexact, Double };
enum class ResizeMode : uint8_t { Nearest, Bilinear };

/// The attributes of all operators, under the specification's names. Each operator reads only its own.
struct Attributes {
  int64_t axis = 0;
  Shape kernel, stride, dilation;
  Shape pad;  // Also TRANSPOSE_CONV2D's out_pad and PAD's padding.
  Shape perms;
  Shape start;
  Shape size;  // SLICE's size, RESHAPE's shape or TILE's multiples. Only the verifier reads it, to shape the output.
  Shape scale, offset, border;
  Shape window;
  int64_t searchPattern = 0;
  double minVal = 0, maxVal = 0;
  ElementType accType = ElementType::Int32;
  NanMode nanMode = NanMode::Propagate;
  RoundingMode roundingMode = RoundingMode::Single;
  ResizeMode resizeMode = ResizeMode::Nearest;
  bool localBound = false, inverse = false, round = false;
  bool scale32 = true, perChannel = false, inputUnsigned = false, outputUnsigned = false;

  bool operator==(const Attributes&) const = default;
};

struct Node {
  Op op{};
  std::vector<ValueId> inputs;
  std::vector<ValueId> outputs;
  Attributes attributes;
  std::string name;  // From the module's debug information, or else the result's id, as in "%42".
};

struct Graph {
  std::vector<Value> values;
  std::vector<Node> nodes;
  std::vector<ValueId> inputs;
  std::vector<ValueId> outputs;  // Each may be an input, a constant, or the same value as another.

  ValueId addValue(TensorType type, ConstantBytes constant = nullptr) {
    values.push_back({std::move(type), std::move(constant)});
    return static_cast<ValueId>(values.size() - 1);
  }
  const TensorType& type(ValueId value) const { return values[value].type; }
  bool isConstant(ValueId value) const { return values[value].constant != nullptr; }
};

/// The operator and its name, for messages: CONV2D "stem".
std::string describe(const Node& node);

/// Writes "[1, 32, 32, 3]".
std::string shapeText(const Shape& shape);

inline void appendText(std::string& text, ElementType type) { text += elementTypeName(type); }

/// Uninitialised storage for a constant's data.
inline std::shared_ptr<std::byte> allocateConstant(size_t bytes) {
  return {new std::byte[bytes], std::default_delete<std::byte[]>()};
}

}  // namespace scoria::graph
