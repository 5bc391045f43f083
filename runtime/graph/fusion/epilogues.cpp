#include "fusion/epilogues.hpp"

#include <algorithm>
#include <cmath>

#include "fusion/activation.hpp"
#include "fusion/leaky_rectifier.hpp"
#include "ir/elements.hpp"

namespace scoria::graph {
namespace {

class EpilogueMatcher {
 public:
  EpilogueMatcher(const FusionContext& context, FusedUnit& unit, const EpilogueLimits& limits)
      : context_(context),
        graph_(context.graph()),
        unit_(unit),
        limits_(limits),
        channels_(graph_.type(unit.output()).shape.back()) {
    spec_.output = graph_.type(unit.output()).element;
  }

  EpilogueSpec match() {
    if (spec_.output == ElementType::Int32) {
      if (!extend(Op::Rescale, &EpilogueMatcher::takeRescale)) return spec_;
      extend(Op::Clamp, &EpilogueMatcher::takeClamp);
      extend(Op::Table, &EpilogueMatcher::takeTable);
      spec_.requantization->floats = exactFloatFactors(*spec_.requantization, channels_, [&](size_t channel) {
        const auto largest = static_cast<int64_t>(std::min(limits_.largestSum, 0x1p40));
        return limits_.sumsOf ? limits_.sumsOf(channel) : SumRange{-largest, largest};
      });
    } else if (spec_.output == ElementType::Int64) {
      const bool isProduct = unit_.nodes[0]->op != Op::DepthwiseConv2d;
      if (isProduct && extend(Op::Rescale, &EpilogueMatcher::takeWideRescale))
        extend(Op::Clamp, &EpilogueMatcher::takeClamp);
    } else if (isFloat(spec_.output)) {
      if (spec_.output == ElementType::Float32) {
        if (limits_.residual) extend(Op::Add, &EpilogueMatcher::takeResidual);
        takeLeakyRectifier();
      }
      extend(Op::Clamp, &EpilogueMatcher::takeClamp);
      if (spec_.output == ElementType::Float32) takeActivation();
    }
    return spec_;
  }

 private:
  using Take = bool (EpilogueMatcher::*)(const Node& node, ValueId input);

  /// Adds the next operator after any reshapes, if it is `op` and `take` accepts it.
  bool extend(Op op, Take take) {
    std::vector<const Node*> chain;
    for (ValueId value = unit_.output();; value = chain.back()->outputs[0]) {
      const Node* next = context_.index.onlyReader(value);
      if (next == nullptr || context_.taken[context_.index.position(*next)]) return false;
      chain.push_back(next);
      if (next->op == Op::Reshape) continue;
      if (next->op != op || !(this->*take)(*next, value)) return false;
      unit_.nodes.insert(unit_.nodes.end(), chain.begin(), chain.end());
      return true;
    }
  }

  bool endsInChannels(ValueId value) const {
    const Shape& shape = graph_.type(value).shape;
    return !shape.empty() && shape.back() == channels_;
  }

  bool takeRescale(const Node& node, ValueId input) {
    const Attributes& attributes = node.attributes;
    if (graph_.type(node.outputs[0]).element != ElementType::Int8 ||
        (attributes.perChannel && !endsInChannels(input))) {
      return false;
    }
    Requantization scaling{.multipliers = constantIntegers(graph_, node.inputs[1]),
                           .shifts = constantIntegers(graph_, node.inputs[2]),
                           .doubleRound = attributes.roundingMode == RoundingMode::Double,
                           .range = {.zeroPoint = zeroPointOf(graph_, node.inputs[4])}};
    for (size_t channel = 0; channel < scaling.shifts.size(); ++channel) {
      int32_t &multiplier = scaling.multipliers[channel], &shift = scaling.shifts[channel];

      if (!attributes.scale32) {
        multiplier <<= 16;
        shift += 16;
      }
      if (shift > 62 || (shift < 32 && limits_.largestSum >= std::ldexp(1.0, shift - 1))) return false;
    }
    spec_.requantization = std::move(scaling);
    spec_.output = ElementType::Int8;
    return true;
  }

  bool takeWideRescale(const Node& node, ValueId input) {
    if (node.attributes.perChannel && !endsInChannels(input)) return false;
    spec_.output = graph_.type(node.outputs[0]).element;
    const IntegerRange range = integerRange(spec_.output);
    spec_.wideRescale = {constantIntegers(graph_, node.inputs[1]), constantIntegers(graph_, node.inputs[2]),
                         zeroPointOf(graph_, node.inputs[4]), static_cast<int32_t>(range.minimum),
                         static_cast<int32_t>(range.maximum)};
    return true;
  }

  bool takeClamp(const Node& node, ValueId /*input*/) {
    const Attributes& attributes = node.attributes;
    if (spec_.requantization) {
      spec_.requantization->range.min = static_cast<int32_t>(attributes.minVal);
      spec_.requantization->range.max = static_cast<int32_t>(attributes.maxVal);
      return true;
    }
    if (spec_.wideRescale) {
      spec_.wideRescale->min = static_cast<int32_t>(attributes.minVal);
      spec_.wideRescale->max = static_cast<int32_t>(attributes.maxVal);
      return true;
    }
    if (attributes.nanMode != NanMode::Propagate) return false;
    for (float* bound : {&spec_.min, &spec_.max})
      *bound = std::clamp(*bound, static_cast<float>(attributes.minVal), static_cast<float>(attributes.maxVal));
    return true;
  }

  bool takeTable(const Node& node, ValueId /*input*/) {
    const auto table = graph_.values[node.inputs[1]].elements<int8_t>();
    spec_.requantization->table.assign(table.begin(), table.end());
    return true;
  }

  void takeLeakyRectifier() {
    std::optional<LeakyRectifier> found = findLeakyRectifier(context_.index, unit_.output());
    if (!found || (found->slopes.size() != 1 && !endsInChannels(unit_.output()))) return;
    spec_.slopes = std::move(found->slopes);
    spec_.min = found->min;
    spec_.max = found->max;
    unit_.nodes.insert(unit_.nodes.end(), found->nodes.begin(), found->nodes.end());
  }

  void takeActivation() {
    const std::optional<FoundActivation> found = findActivation(context_, unit_.output());
    if (!found) return;
    spec_.activation = found->instruction;
    unit_.nodes.insert(unit_.nodes.end(), found->nodes.begin(), found->nodes.end());
  }

  bool takeResidual(const Node& node, ValueId input) {
    ValueId other = node.inputs[node.inputs[0] == input ? 1 : 0];
    const int64_t count = graph_.type(input).count();
    if (graph_.type(node.outputs[0]).count() != count) return false;
    const bool isOneRow = graph_.type(other).count() == channels_ && endsInChannels(other);
    if (graph_.type(other).count() != count && !isOneRow) return false;
    int64_t channels = channels_;
    if (const Node* pad = context_.index.producer(other, Op::Pad); pad != nullptr && endsInChannels(other)) {
      const Shape& padding = pad->attributes.pad;
      if (std::all_of(padding.begin(), padding.end() - 1, [](int64_t amount) { return amount == 0; }) &&
          graph_.values[pad->inputs[1]].elements<float>()[0] == 0) {
        other = pad->inputs[0];
        channels -= padding.back();
      }
    }
    spec_.residual = {unit_.addInput(other), static_cast<size_t>(channels),
                      static_cast<size_t>(isOneRow ? 0 : channels)};
    return true;
  }

  const FusionContext& context_;
  const Graph& graph_;
  FusedUnit& unit_;
  EpilogueLimits limits_;
  int64_t channels_;
  EpilogueSpec spec_;
};

}  // namespace

EpilogueSpec fuseEpilogue(const FusionContext& context, FusedUnit& unit, const EpilogueLimits& limits) {
  return EpilogueMatcher(context, unit, limits).match();
}

}  // namespace scoria::graph
