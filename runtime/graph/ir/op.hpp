#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

namespace scoria::graph {

/// The instructions of TOSA.001000.1 and then those of Arm.MotionEngine.100, each in the order of their opcodes.
enum class Op : uint8_t {
  Argmax,
  AvgPool2d,
  Conv2d,
  Conv3d,
  DepthwiseConv2d,
  Fft2d,
  Matmul,
  MaxPool2d,
  Rfft2d,
  TransposeConv2d,
  Clamp,
  Erf,
  Sigmoid,
  Tanh,
  Add,
  ArithmeticRightShift,
  BitwiseAnd,
  BitwiseOr,
  BitwiseXor,
  Intdiv,
  LogicalAnd,
  LogicalLeftShift,
  LogicalRightShift,
  LogicalOr,
  LogicalXor,
  Maximum,
  Minimum,
  Mul,
  Pow,
  Sub,
  Table,
  Abs,
  BitwiseNot,
  Ceil,
  Clz,
  Cos,
  Exp,
  Floor,
  Log,
  LogicalNot,
  Negate,
  Reciprocal,
  Rsqrt,
  Sin,
  Select,
  Equal,
  Greater,
  GreaterEqual,
  ReduceAll,
  ReduceAny,
  ReduceMax,
  ReduceMin,
  ReduceProduct,
  ReduceSum,
  Concat,
  Pad,
  Reshape,
  Reverse,
  Slice,
  Tile,
  Transpose,
  Gather,
  Scatter,
  Resize,
  Cast,
  Rescale,
  MinSad,
  MinSadCost,
  RawSad,
};

constexpr size_t kTosaOpCount = static_cast<size_t>(Op::Rescale) + 1;
constexpr size_t kOpCount = static_cast<size_t>(Op::RawSad) + 1;

/// The names of the instruction's operands in SPIR-V's order. The last of CONCAT's may be repeated.
std::span<const std::string_view> operandNames(Op op);

/// The specification's spelling, such as "CONV2D".
std::string_view opName(Op op);

}  // namespace scoria::graph
