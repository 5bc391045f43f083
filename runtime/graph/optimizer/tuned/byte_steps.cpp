#include "optimizer/tuned/byte_steps.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "optimizer/graph_index.hpp"
#include "optimizer/tuned/line_step.hpp"
#include "scoria/base/text.hpp"

namespace scoria::graph {
namespace {

using kernels::ByteCombination;
using kernels::LaneOp;
using Kind = RowInstruction::Kind;

constexpr int64_t kPairs = 256 * 256;

/// Calls `body(context, first, count)` on parts of the elements.
template <typename Body>
class ByteStep final : public LineStep {
 public:
  ByteStep(std::string_view name, ByteExtent extent, double cyclesPerByte, const Target& target, Body body)
      : name_(concat(name, "_i8_", isaName(target.isa))),
        extent_(extent),
        cycles_(cyclesPerByte * static_cast<double>(extent.count)),
        tasks_(tasksFor(cycles_, target.threadCount)),
        body_(std::move(body)) {}

  std::string kernelName() const override { return name_; }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned /*worker*/) {
      const Range part = evenPart(extent_.count, tasks_, task, kCacheLineBytes);
      body_(context, part.first, part.count);
    });
  }

  Costs costs() const override { return {extent_.lines, cycles_}; }

  Range inputBytes(size_t /*input*/, Range lines) const override {
    return {lines.first * (extent_.count / extent_.lines), lines.count * (extent_.count / extent_.lines)};
  }

  void runLines(const StepContext& context, Range lines, std::byte* /*scratch*/) const override {
    const Range part = inputBytes(0, lines);
    body_(context, part.first, part.count);
  }

 private:
  std::string name_;
  ByteExtent extent_;
  double cycles_;
  size_t tasks_;
  Body body_;
};

template <typename Body>
std::unique_ptr<Step> makeByteStep(std::string_view name, ByteExtent extent, double cyclesPerByte, const Target& target,
                                   Body body) {
  return std::make_unique<ByteStep<Body>>(name, extent, cyclesPerByte, target, std::move(body));
}

/// A value of the program if nothing were rounded: factors[0] * first + factors[1] * second + offset.
struct Linear {
  std::array<double, 2> factors{};
  double offset = 0;

  Linear scaled(double factor) const { return {{factors[0] * factor, factors[1] * factor}, offset * factor}; }
  Linear operator+(const Linear& other) const {
    return {{factors[0] + other.factors[0], factors[1] + other.factors[1]}, offset + other.offset};
  }
};

/// Null unless the program only scales, adds and clamps two whole int8 tensors into one. Clamps are passed over.
std::optional<Linear> linearFormOf(const RowProgram& program) {
  const Shape packed = denseStrides(program.domain);
  std::vector<Linear> values;
  size_t loads = 0;
  for (const RowInstruction& instruction : program.instructions) {
    const RowAccess& access = instruction.access;
    const auto operand = [&](size_t index) { return values[instruction.operands[index]]; };
    Linear value;
    if (access.constant.size() == 1) {
      value.offset = static_cast<int32_t>(access.constant[0]);
    } else if (instruction.kind == Kind::Load || instruction.kind == Kind::Store) {
      if (access.storage != kernels::Storage::Int8 || access.strides != packed || access.tensor > 1)
        return std::nullopt;
      if (instruction.kind == Kind::Store) {
        return loads == 2 && &instruction == &program.instructions.back() ? std::optional(operand(0)) : std::nullopt;
      }
      value.factors[access.tensor] = 1;
      ++loads;
    } else if (instruction.op == LaneOp::AddInt || instruction.op == LaneOp::SubInt) {
      value = operand(0) + operand(1).scaled(instruction.op == LaneOp::AddInt ? 1 : -1);
    } else if (instruction.op == LaneOp::ScaleUp || instruction.op == LaneOp::ScaleDown ||
               instruction.op == LaneOp::Scale) {
      const kernels::LaneParameters& parameters = instruction.parameters;
      const double factor =
          std::ldexp(parameters.multiplier, instruction.op == LaneOp::ScaleUp ? 0 : -parameters.shift);
      value = (operand(0) + Linear{{}, -static_cast<double>(parameters.inputZeroPoint)}).scaled(factor);
      value.offset += parameters.outputZeroPoint;
    } else if (instruction.op == LaneOp::ClampInt) {
      value = operand(0);
    } else {
      return std::nullopt;
    }
    values.push_back(value);
  }
  return std::nullopt;
}

std::vector<int8_t> runOnPairs(RowProgram program, const std::vector<int8_t>& first, const std::vector<int8_t>& second,
                               kernels::Isa isa) {
  program.domain = {kPairs};
  program.lines = 0;
  for (RowInstruction& instruction : program.instructions) {
    instruction.access.strides = {instruction.access.constant.empty() ? 1 : 0};
  }
  const std::unique_ptr<Step> step = makeRowProgramStep(std::move(program), {isa, 1});
  std::vector<int8_t> results(kPairs);
  const AlignedBuffer scratch(step->workerScratchBytes());
  ThreadPool pool(1);
  const std::array inputs{asBytes(first.data()), asBytes(second.data())};
  const std::array outputs{asBytes(results.data())};
  step->run({inputs, outputs, nullptr, pool, scratch.data()});
  return results;
}

std::optional<ByteCombination> fitCombination(const RowProgram& program, kernels::Isa isa) {
  const std::optional<Linear> linear = linearFormOf(program);
  constexpr double kLargest = 1 << (30 - ByteCombination::kFractionBits + 1);
  if (!linear ||
      128 * (std::fabs(linear->factors[0]) + std::fabs(linear->factors[1])) + std::fabs(linear->offset) + 1 >=
          kLargest) {
    return std::nullopt;
  }
  std::vector<int8_t> first(kPairs), second(kPairs), results(kPairs);
  for (int64_t i = 0; i < kPairs; ++i) {
    first[i] = static_cast<int8_t>(i);
    second[i] = static_cast<int8_t>(i >> 8);
  }
  const std::vector<int8_t> expected = runOnPairs(program, first, second, isa);
  const auto [min, max] = std::minmax_element(expected.begin(), expected.end());
  ByteCombination combination{.min = *min, .max = *max};
  for (size_t i = 0; i < 2; ++i) {
    const int64_t factor =
        std::llround(std::ldexp(linear->factors[i], ByteCombination::kFractionBits + ByteCombination::kFineBits));
    combination.coarse[i] = static_cast<int32_t>(factor >> ByteCombination::kFineBits);
    combination.fine[i] = static_cast<int32_t>(factor & ((1 << ByteCombination::kFineBits) - 1));
  }
  // The original's roundings move the few results that are almost ties, and a slightly different offset may do the
  // same.
  for (int32_t nudge : {0, 1, -1, 2, -2, 3, -3, 5, -5}) {
    combination.offset =
        static_cast<int32_t>(std::llround(std::ldexp(linear->offset + 0.5, ByteCombination::kFractionBits))) + nudge;
    kernels::convertKernels(isa).combineBytes(first.data(), second.data(), results.data(), kPairs, combination);
    if (results == expected) return combination;
  }
  return std::nullopt;
}

}  // namespace

std::unique_ptr<Step> makeByteLookup(std::span<const int8_t> table, ByteExtent extent, const Target& target) {
  return makeByteStep(
      "lookup", extent, 0.4, target,
      [kernel = kernels::convertKernels(target.isa).lookupBytes, entries = std::vector(table.begin(), table.end())](
          const StepContext& context, size_t first, size_t size) {
        kernel(context.input<int8_t>(0) + first, context.output<int8_t>() + first, size, entries.data());
      });
}

std::unique_ptr<Step> makeByteClamp(int8_t min, int8_t max, ByteExtent extent, const Target& target) {
  return makeByteStep("clamp", extent, 0.1, target,
                      [kernel = kernels::convertKernels(target.isa).clampBytes, min, max](const StepContext& context,
                                                                                          size_t first, size_t size) {
                        kernel(context.input<int8_t>(0) + first, context.output<int8_t>() + first, size, min, max);
                      });
}

std::unique_ptr<Step> makeByteCombination(const RowProgram& program, const Target& target) {
  // For a smaller tensor, trying every pair costs more than a hundred runs would save.
  constexpr int64_t kWorthTrying = 2048;
  const int64_t count = elementCount(program.domain);
  const std::optional<ByteCombination> fitted =
      count >= kWorthTrying ? fitCombination(program, target.isa) : std::nullopt;
  if (!fitted) return nullptr;
  return makeByteStep("combine", {static_cast<size_t>(count), program.lines}, 0.6, target,
                      [kernel = kernels::convertKernels(target.isa).combineBytes, combination = *fitted](
                          const StepContext& context, size_t first, size_t size) {
                        kernel(context.input<int8_t>(0) + first, context.input<int8_t>(1) + first,
                               context.output<int8_t>() + first, size, combination);
                      });
}

}  // namespace scoria::graph
