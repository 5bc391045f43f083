#include "expectations.hpp"

#include <cmath>

#include "scoria/base/text.hpp"

namespace scoria::graph::test {

Graph Case::graph() const {
  GraphBuilder b;
  std::vector<ValueId> operands;
  operands.reserve(inputs.size() + constants.size());
  for (const Tensor& input : inputs) operands.push_back(b.input(input.type));
  for (const Tensor& constant : constants) operands.push_back(b.constant(constant));
  b.add(op, operands, attributes, output);
  b.graph.outputs = b.graph.nodes[0].outputs;
  return b.graph;
}

namespace {

bool matches(double actual, double expected, double tolerance) {
  if (std::isnan(expected)) return std::isnan(actual);
  if (actual == expected) return true;
  return std::isfinite(expected) && std::abs(actual - expected) <= tolerance * std::max(1.0, std::abs(expected));
}

}  // namespace

testing::AssertionResult gives(const Graph& graph, const std::vector<Tensor>& inputs, const Numbers& expected,
                               double tolerance) {
  std::vector<Tensor> accepted;
  for (const Target& target : allTargets()) {
    for (bool optimize : {false, true}) {
      std::vector<Tensor> outputs = run(graph, inputs, target, optimize);
      const auto sameBytes = [](const Tensor& a, const Tensor& b) { return a.bytes == b.bytes; };
      if (!accepted.empty() && std::equal(outputs.begin(), outputs.end(), accepted.begin(), sameBytes)) continue;
      Numbers actual;
      for (const Tensor& output : outputs) {
        const Numbers values = output.values();
        actual.insert(actual.end(), values.begin(), values.end());
      }
      if (actual.size() != expected.size()) {
        return testing::AssertionFailure() << actual.size() << " elements instead of " << expected.size();
      }
      for (size_t i = 0; i < actual.size(); ++i) {
        if (matches(actual[i], expected[i], tolerance)) continue;
        return testing::AssertionFailure() << "element " << i << " is " << actual[i] << " instead of " << expected[i]
                                           << " (" << targetName(target) << (optimize ? ", optimised)" : ", plain)");
      }
      accepted = std::move(outputs);
    }
  }
  return testing::AssertionSuccess();
}

testing::AssertionResult gives(const Case& test, const Numbers& expected, double tolerance) {
  testing::AssertionResult result = gives(test.graph(), test.inputs, expected, tolerance);
  if (!result) result << " for " << opName(test.op) << " of " << concat(test.inputs[0].type);
  return result;
}

testing::AssertionResult contains(const std::string& text, std::string_view part) {
  if (text.find(part) != std::string::npos) return testing::AssertionSuccess();
  return testing::AssertionFailure() << '"' << text << "\" does not contain \"" << part << '"';
}

}  // namespace scoria::graph::test
