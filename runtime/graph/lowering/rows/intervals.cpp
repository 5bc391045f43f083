#include <algorithm>

#include "lowering/rows/passes.hpp"

namespace scoria::graph {
namespace {

using kernels::ElementOp;
using kernels::Storage;

Interval ofLoad(const RowAccess& access) {
  if (!access.constant.empty()) {
    const auto [min, max] =
        std::ranges::minmax(access.constant, {}, [](uint32_t bits) { return static_cast<int32_t>(bits); });
    return {static_cast<int32_t>(min), static_cast<int32_t>(max)};
  }
  if (access.storage == Storage::Bool) return {0, 1};
  if (access.storage == Storage::Int8) return {INT8_MIN, INT8_MAX};
  return access.storage == Storage::Int16 ? Interval{INT16_MIN, INT16_MAX} : Interval{};
}

/// Arithmetic that may wrap can give anything.
Interval wrapped(Interval exact) { return exact.isWithin(INT32_MIN, INT32_MAX) ? exact : Interval{}; }

Interval shifted(Interval value, int64_t amount) { return wrapped({value.min + amount, value.max + amount}); }

Interval product(Interval a, Interval b) {
  const auto [min, max] = std::minmax({a.min * b.min, a.min * b.max, a.max * b.min, a.max * b.max});
  return {min, max};
}

/// Rounding, once or twice, adds at most one to the quotient.
Interval scaled(Interval value, Interval multiplier, int shift, const kernels::ElementParameters& parameters) {
  const Interval exact = product(shifted(value, -int64_t{parameters.inputZeroPoint}), multiplier);
  return shifted(wrapped({exact.min >> shift, (exact.max >> shift) + (shift == 0 ? 0 : 1)}),
                 parameters.outputZeroPoint);
}

}  // namespace

Interval intervalOf(const RowInstruction& instruction, const std::vector<Interval>& earlier, int64_t rowLength) {
  if (instruction.kind == RowInstruction::Kind::Load) return ofLoad(instruction.access);
  const kernels::ElementParameters& parameters = instruction.parameters;
  const Interval a = earlier[instruction.operands[0]], b = earlier[instruction.operands.back()];
  const Interval multiplier{parameters.multiplier, parameters.multiplier};
  const bool byOneShift = b.min == b.max && b.isWithin(0, 31);
  switch (instruction.op) {
    case ElementOp::MaxIntRows:
    case ElementOp::MinIntRows: return a;
    case ElementOp::SumIntRows: return wrapped(product(a, {rowLength, rowLength}));
    case ElementOp::AddInt: return wrapped({a.min + b.min, a.max + b.max});
    case ElementOp::SubInt: return wrapped({a.min - b.max, a.max - b.min});
    case ElementOp::MulInt: return wrapped(product(a, b));
    case ElementOp::MaxInt: return {std::max(a.min, b.min), std::max(a.max, b.max)};
    case ElementOp::MinInt: return {std::min(a.min, b.min), std::min(a.max, b.max)};
    case ElementOp::ClampInt:
      return {std::clamp<int64_t>(a.min, parameters.min, parameters.max),
              std::clamp<int64_t>(a.max, parameters.min, parameters.max)};
    case ElementOp::And: return b.min >= 0 ? Interval{0, b.max} : Interval{};
    case ElementOp::ShiftLeft: return byOneShift ? wrapped({a.min << b.min, a.max << b.min}) : Interval{};
    case ElementOp::ShiftRight: return byOneShift ? Interval{a.min >> b.min, a.max >> b.min} : Interval{};
    case ElementOp::Select: {
      const Interval chosen = earlier[instruction.operands[1]];
      return {std::min(chosen.min, b.min), std::max(chosen.max, b.max)};
    }
    case ElementOp::ScaleUp: return scaled(a, multiplier, 0, parameters);
    case ElementOp::ScaleDown: return scaled(a, multiplier, parameters.shift, parameters);
    case ElementOp::MulShift: return scaled(a, b, parameters.shift, parameters);
    default: return {};
  }
}

}  // namespace scoria::graph
