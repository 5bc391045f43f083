#include "optimizer/compare.hpp"

#include <algorithm>
#include <cmath>

#include "compile.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/transpose.hpp"

namespace scoria::graph::test {
namespace {

double toleranceOf(ElementType type) {
  switch (type) {
    case Float32: return 2e-5;
    case Float16: return 4e-3;
    case BFloat16: return 3e-2;
    default: return 0;
  }
}

}  // namespace

int64_t RandomData::between(int64_t low, int64_t high) {
  state_ = state_ * 6364136223846793005 + 1442695040888963407;
  return low + static_cast<int64_t>((state_ >> 24) % static_cast<uint64_t>(high - low + 1));
}

ValueId RandomData::data(const TensorType& type, bool isConstant) {
  if (isFloat(type.element)) return data(type, -1, 1, isConstant);
  if (type.element == Bool) return data(type, 0, 1, isConstant);
  const double limit = type.element == Int8 ? 128 : 32768;
  return data(type, -limit, limit - 1, isConstant);
}

ValueId RandomData::data(const TensorType& type, double low, double high, bool isConstant) {
  Tensor tensor = Tensor::random(type, low, high, static_cast<uint32_t>(between(0, INT32_MAX)));
  if (isConstant) return constant(tensor);
  inputs.push_back(std::move(tensor));
  return input(type);
}

ValueId RandomData::rescale(ValueId value, ElementType output, int shift, bool perChannel) {
  const TensorType type = graph.type(value);
  const Shape shape{perChannel ? type.shape.back() : 1};
  const bool scale32 = type.element != Int64 && (shift < -10 || !oneIn(6));
  const int bits = scale32 ? 31 : 15;
  const double unit = std::ldexp(1.0, bits - 1);
  const ValueId multiplier = data({scale32 ? Int32 : Int16, shape}, unit, oneIn(4) ? unit : 2 * unit - 1, true);
  const ValueId shifts = data({Int8, shape}, bits + shift - 1, bits + shift, true);
  // The lowest zero point is a ReLU, which has a kernel of its own.
  const ValueId outputZeroPoint = output == Int8 && oneIn(3) ? scalar(Int8, -128) : zeroPoint(output);
  return add(Op::Rescale, {value, multiplier, shifts, zeroPoint(type.element), outputZeroPoint},
             {.roundingMode = scale32 && oneIn(2) ? RoundingMode::Double : RoundingMode::Single,
              .scale32 = scale32,
              .perChannel = perChannel},
             output);
}

testing::AssertionResult optimizesFaithfully(const RandomData& test) {
  const std::vector<Tensor> expected = run(test.graph, test.inputs, {kernels::defaultIsa(), 1}, false);
  for (const Target& target : allTargets()) {
    const std::unique_ptr<Program> program = compileGraph(test.graph, target);
    const std::vector<Tensor> actual = run(*program, test.inputs, target.threadCount);
    for (size_t output = 0; output < expected.size(); ++output) {
      if (actual[output].bytes == expected[output].bytes) continue;
      const Numbers wanted = expected[output].values(), got = actual[output].values();
      double largest = 0;
      for (double value : wanted) largest = std::isfinite(value) ? std::max(largest, std::fabs(value)) : largest;
      const double limit = largest * toleranceOf(expected[output].type.element);
      for (size_t i = 0; i < wanted.size(); ++i) {
        if (got[i] == wanted[i] || std::fabs(got[i] - wanted[i]) <= limit) continue;
        if (std::isnan(got[i]) && std::isnan(wanted[i])) continue;
        return testing::AssertionFailure()
               << concat("element ", i, " of output ", output, ", ", expected[output].type, ", is ", got[i],
                         " instead of ", wanted[i], " on ", targetName(target), "\n", program->creationLog());
      }
    }
  }
  return testing::AssertionSuccess();
}

std::string stepsOf(const Graph& graph, kernels::Isa isa) {
  const std::string log = compileGraph(graph, {isa, 1, Machine{}})->creationLog();
  const size_t first = log.find("\n  ");
  return first == std::string::npos ? "" : log.substr(first + 1);
}

testing::AssertionResult choosesKernel(const Graph& graph, std::string_view name, bool (*serves)(kernels::Isa)) {
  for (const Target& target : allTargets()) {
    if (target.threadCount != 1 || !serves(target.isa)) continue;
    const std::string steps = stepsOf(graph, target.isa);
    if (steps.find(name) == std::string::npos) return testing::AssertionFailure() << "no " << name << " in\n" << steps;
  }
  return testing::AssertionSuccess();
}

testing::AssertionResult isFaithfulWith(const RandomData& test, std::string_view kernel) {
  const std::string steps = stepsOf(test.graph);
  if (steps.find(kernel) == std::string::npos)
    return testing::AssertionFailure() << "no " << kernel << " in\n" << steps;
  return optimizesFaithfully(test);
}

bool shufflesBytes(kernels::Isa isa) { return kernels::copyKernels(isa).shuffleBlocks != nullptr; }

size_t stepCount(const Graph& graph) {
  const std::string steps = stepsOf(graph);
  // A chain that runs in bands lists its steps with commas.
  return std::count_if(steps.begin(), steps.end(), [](char c) { return c == '\n' || c == ','; });
}

}  // namespace scoria::graph::test
