#include "fusion/groups.hpp"

#include <algorithm>
#include <cstring>
#include <tuple>

namespace scoria::graph {
namespace {

struct ConvolutionGroup {
  FusedUnit unit;
  ReadConvolution read;
};

/// Extends the unit by the reshapes after it. Returns the CONCAT along the channels that alone reads it then, or null.
const Node* extendToConcat(const FusionContext& context, FusedUnit& unit, size_t channels) {
  const Node* next = context.index.onlyReader(unit.output());
  for (; next != nullptr && next->op == Op::Reshape; next = context.index.onlyReader(unit.output()))
    unit.nodes.push_back(next);
  const Shape& shape = context.graph().type(unit.output()).shape;
  return next != nullptr && next->op == Op::Concat && next->attributes.axis + 1 == std::ssize(shape) &&
                 static_cast<size_t>(shape.back()) == channels
             ? next
             : nullptr;
}

bool canBeAGroup(const FusedUnit& unit, const ReadConvolution& read) {
  const Convolution& conv = read.convolution;
  const EpilogueSpec& epilogue = conv.epilogue;
  return unit.nodes[0]->op == Op::Conv2d && !read.hasSubpixels && conv.filter.isConstant() && !conv.isWide() &&
         conv.source.parts.size() == 1 && !epilogue.residual && epilogue.slopes.empty() && !epilogue.activation;
}

/// Large groups make steps that are long enough, and may gain from Winograd's algorithm.
bool isBetterAlone(const Convolution& conv) {
  constexpr size_t kWideGroup = 32, kLargeImage = 28 * size_t{28};
  return conv.y.taps == 3 && conv.x.taps == 3 && conv.y.stride == 1 && conv.x.stride == 1 &&
         std::min(conv.source.channels, conv.outputChannels) >= kWideGroup && conv.outputPixels() >= kLargeImage;
}

/// The unit that makes one of a CONCAT's operands, if that is a convolution's.
std::optional<ConvolutionGroup> groupBefore(const FusionContext& context, ValueId operand) {
  const Node* node = context.index.producer(operand);
  while (node != nullptr &&
         (node->op == Op::Reshape || node->op == Op::Rescale || node->op == Op::Clamp || node->op == Op::Table))
    node = context.index.producer(node->inputs[0]);
  if (node == nullptr || node->op != Op::Conv2d || context.taken[context.index.position(*node)]) return std::nullopt;
  FusedUnit unit{.nodes = {node}};
  std::optional<ReadConvolution> read = readConvolution(context, unit);
  if (!read || !canBeAGroup(unit, *read) ||
      extendToConcat(context, unit, read->convolution.outputChannels) == nullptr || unit.output() != operand) {
    return std::nullopt;
  }
  return ConvolutionGroup{std::move(unit), std::move(*read)};
}

/// All that groups must agree in, but for their scaling.
auto kindOf(const ConvolutionGroup& group) {
  const Convolution& conv = group.read.convolution;
  const ImageSource& source = conv.source;
  const ImagePart& part = source.parts[0];
  return std::tie(group.unit.inputs, source.images, source.height, source.width, source.channels, source.zeroPoint,
                  part.imageStride, part.lineStride, part.pixelStride, conv.y, conv.x, conv.outputChannels,
                  conv.filter.storage, conv.filter.zeroPoint, conv.filter.biasType, conv.epilogue.output,
                  conv.epilogue.min, conv.epilogue.max);
}

bool follows(const ConvolutionGroup& group, const ConvolutionGroup& before) {
  const Convolution &later = group.read.convolution, &earlier = before.read.convolution;
  const size_t bytes = earlier.source.channels * storageSize(earlier.source.storage);
  if (kindOf(group) != kindOf(before) || later.source.parts[0].offset != earlier.source.parts[0].offset + bytes)
    return false;
  const auto &a = later.epilogue.requantization, &b = earlier.epilogue.requantization;
  return !a || (a->doubleRound == b->doubleRound && a->range == b->range && a->table == b->table);
}

/// Copies `bytes` of each group one after another. `sourceOf` gives fewer where they repeat.
ConstantBytes joined(std::span<const ConvolutionGroup> groups, size_t bytes,
                     FunctionRef<std::span<const std::byte>(const Filter&)> sourceOf) {
  const std::shared_ptr<std::byte> all = allocateConstant(groups.size() * bytes);
  std::byte* next = all.get();
  for (const ConvolutionGroup& group : groups) {
    const std::span<const std::byte> source = sourceOf(group.read.convolution.filter);
    for (size_t done = 0; done < bytes; done += source.size()) next = std::ranges::copy(source, next).out;
  }
  return all;
}

Requantization joinedScaling(std::span<const ConvolutionGroup> groups) {
  const Requantization& first = *groups[0].read.convolution.epilogue.requantization;
  Requantization all{.doubleRound = first.doubleRound, .range = first.range, .table = first.table};
  for (const ConvolutionGroup& group : groups) {
    const Requantization& own = *group.read.convolution.epilogue.requantization;
    for (size_t channel = 0; channel < group.read.convolution.outputChannels; ++channel) {
      all.multipliers.push_back(own.multipliers[channel % own.multipliers.size()]);
      all.shifts.push_back(own.shifts[channel % own.shifts.size()]);
      if (!own.floats.empty()) all.floats.push_back(own.floats[channel % own.floats.size()]);
    }
  }
  if (all.floats.size() != all.shifts.size()) all.floats.clear();
  return all;
}

ReadConvolution wholeOf(std::span<const ConvolutionGroup> groups) {
  ReadConvolution whole = groups[0].read;
  Convolution& conv = whole.convolution;
  Filter& filter = conv.filter;
  const size_t weightBytes = conv.outputChannels * filter.channelStride * storageSize(filter.storage);
  const size_t biasSize = elementSize(filter.biasType);
  filter.weights.constant = joined(
      groups, weightBytes, [&](const Filter& own) { return std::span(own.weights.constant.get(), weightBytes); });
  filter.bias->constant = joined(groups, conv.outputChannels * biasSize, [&](const Filter& own) {
    return std::span(own.bias->constant.get(), own.biasCount * biasSize);
  });
  conv.groups = groups.size();
  filter.biasCount = conv.outputChannels *= conv.groups;
  conv.source.parts[0].channels = conv.source.channels *= conv.groups;
  if (conv.epilogue.requantization) conv.epilogue.requantization = joinedScaling(groups);
  for (const ConvolutionGroup& group : groups) whole.largestSum = std::max(whole.largestSum, group.read.largestSum);
  return whole;
}

}  // namespace

bool joinGroups(const FusionContext& context, FusedUnit& unit, ReadConvolution& first) {
  if (!canBeAGroup(unit, first) || isBetterAlone(first.convolution)) return false;
  FusedUnit extended{.nodes = unit.nodes};
  const Node* concat = extendToConcat(context, extended, first.convolution.outputChannels);
  if (concat == nullptr || concat->inputs[0] != extended.output()) return false;
  std::vector<ConvolutionGroup> groups;
  for (ValueId operand : concat->inputs) {
    std::optional<ConvolutionGroup> group = groupBefore(context, operand);
    if (!group || (!groups.empty() && !follows(*group, groups.back()))) return false;
    groups.push_back(std::move(*group));
  }
  const bool endsInSums = unit.nodes.size() == 1;
  unit.nodes.clear();
  for (const ConvolutionGroup& group : groups)
    unit.nodes.insert(unit.nodes.end(), group.unit.nodes.begin(), group.unit.nodes.end());
  unit.nodes.push_back(concat);
  first = wholeOf(groups);
  if (endsInSums) first.convolution.epilogue = fuseEpilogueOf(first, context, unit);
  return true;
}

}  // namespace scoria::graph
