#include "fusion/convolutions.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "fusion/epilogues.hpp"
#include "fusion/groups.hpp"
#include "fusion/subpixels.hpp"
#include "fusion/views.hpp"
#include "lowering/resize.hpp"
#include "lowering/tiny_products.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::graph {
namespace {

constexpr double kLargestByteProduct = 255.0 * 255.0;
// A stride far above the kernel's size would make a filter of nothing but zeros.
constexpr double kMaxSubpixelFilterGrowth = 16;

Slide slideOf(const Attributes& attributes, size_t axis, int64_t taps, int64_t outputs) {
  return {static_cast<size_t>(taps), static_cast<size_t>(attributes.stride[axis]),
          attributes.dilation.empty() ? 1 : static_cast<size_t>(attributes.dilation[axis]), attributes.pad[2 * axis],
          static_cast<size_t>(outputs)};
}

bool hasFiniteConstantWeights(const Graph& graph, ValueId weights) {
  if (!graph.isConstant(weights)) return false;
  if (!isFloat(graph.type(weights).element)) return true;
  const std::vector<uint32_t> lanes = constantLanes(graph, weights);
  return std::all_of(lanes.begin(), lanes.end(),
                     [](uint32_t bits) { return std::isfinite(std::bit_cast<float>(bits)); });
}

/// A PAD of lines and columns with the zero point is the convolution's own padding. Returns the unpadded value.
ValueId absorbPadding(const GraphIndex& index, const Node& node, int32_t zeroPoint, Convolution& conv) {
  const Node* pad = index.producer(node.inputs[0], Op::Pad);
  if (pad == nullptr) return node.inputs[0];
  const Shape& amounts = pad->attributes.pad;
  if (amounts[0] != 0 || amounts[1] != 0 || amounts[6] != 0 || amounts[7] != 0 ||
      constantIntegers(index.graph(), pad->inputs[1])[0] != zeroPoint ||
      (isFloat(index.graph().type(node.inputs[0]).element) &&
       !hasFiniteConstantWeights(index.graph(), node.inputs[1]))) {
    return node.inputs[0];
  }
  conv.y.padBefore += amounts[2];
  conv.x.padBefore += amounts[4];
  return pad->inputs[0];
}

/// How often a nearest RESIZE repeats each pixel along an axis, or 0 if it does anything else.
size_t repetitionOf(const Graph& graph, const Node& resize, size_t axis) {
  const std::vector<ResizeTap> taps = resizeTaps(graph, resize, axis);
  const size_t inputs = graph.type(resize.inputs[0]).shape[1 + axis], factor = taps.size() / inputs;
  if (factor * inputs != taps.size()) return 0;
  for (size_t output = 0; output < taps.size(); ++output) {
    if (taps[output].nearest() != output / factor) return 0;
  }
  return factor;
}

struct Subpixels {
  SubpixelAxis y, x;
};

/// The sub-pixels of a CONV2D over a nearest RESIZE, if they need no more multiplies than the operator itself.
std::optional<Subpixels> subpixelsOverResize(const Graph& graph, const Node& node, const Node* resize,
                                             const Convolution& conv) {
  // Up to 128 weights may be added into one int16.
  if (resize == nullptr || resize->attributes.resizeMode != ResizeMode::Nearest || conv.y.stride != 1 ||
      conv.x.stride != 1 || conv.y.dilation != 1 || conv.x.dilation != 1 || conv.y.taps * conv.x.taps > 128 ||
      conv.localBound || !hasFiniteConstantWeights(graph, node.inputs[1])) {
    return std::nullopt;
  }
  const size_t down = repetitionOf(graph, *resize, 0), across = repetitionOf(graph, *resize, 1);
  if (down * across < 2 || down * across > static_cast<size_t>(kMaxSubpixelFilterGrowth)) return std::nullopt;
  return Subpixels{enlargedAxis(conv.y, down), enlargedAxis(conv.x, across)};
}

std::optional<Subpixels> subpixelsOfTransposed(const Graph& graph, const Node& node, const Convolution& conv) {
  // Each tap of weights that come with the run is a piece, and packing looks through all pieces for each panel.
  constexpr size_t kMaxPieces = 256;
  if (!graph.isConstant(node.inputs[1]) && conv.y.taps * conv.x.taps > kMaxPieces) return std::nullopt;
  Subpixels subpixels{transposedAxis(conv.y.taps, conv.y.stride, conv.y.padBefore, conv.y.outputs),
                      transposedAxis(conv.x.taps, conv.x.stride, conv.x.padBefore, conv.x.outputs)};
  const double growth = subpixelFilterGrowth(conv, subpixels.y, subpixels.x);
  // Zeros added to the filter would turn a nearby infinity into a NaN, which a local bound forbids.
  const bool local = conv.localBound && isFloat(graph.type(node.inputs[0]).element);
  if (growth > (local ? 1 : kMaxSubpixelFilterGrowth)) return std::nullopt;
  return subpixels;
}

/// Few output channels leave lanes idle, which can compute the next pixels instead. Returns how many pixels to take.
size_t pixelsPerVector(const Graph& graph, const Node& node, const Convolution& conv, kernels::Isa isa) {
  const size_t pixels = std::min(kernels::vectorLanes(isa) / conv.outputChannels, conv.x.outputs);
  // The filter gains zeros, which would turn a nearby infinity into a NaN.
  const bool pays = pixels > 1 && conv.x.taps > conv.x.stride && conv.x.dilation == 1 && !conv.epilogue.residual &&
                    !(conv.isFloat() && conv.localBound) && hasFiniteConstantWeights(graph, node.inputs[1]);
  return pays ? pixels : 1;
}

double largestSumOf(const Graph& graph, ValueId input, ValueId bias, size_t taps) {
  if (graph.type(input).element != ElementType::Int8 || !graph.isConstant(bias)) {
    return std::numeric_limits<double>::infinity();
  }
  double largestBias = 0;
  for (int32_t value : graph.values[bias].elements<int32_t>()) largestBias = std::max(largestBias, std::fabs(value));
  return largestBias + kLargestByteProduct * static_cast<double>(taps);
}

/// The sums that one channel of a constant int8 filter can make.
SumRange sumRangeOf(const Convolution& conv, bool depthwise, size_t channel) {
  const Filter& filter = conv.filter;
  const int8_t* weights = as<int8_t>(filter.weights.constant.get()) + channel * (depthwise ? 1 : filter.channelStride);
  const int32_t bias = as<int32_t>(filter.bias->constant.get())[channel % filter.biasCount];
  SumRange sums{bias, bias};
  for (size_t tap = 0; tap < filter.channelStride; ++tap) {
    const int64_t weight = weights[tap * (depthwise ? conv.outputChannels : 1)] - filter.zeroPoint;
    const auto [least, most] =
        std::minmax({weight * (-128 - conv.source.zeroPoint), weight * (127 - conv.source.zeroPoint)});
    sums = {sums.min + least, sums.max + most};
  }
  return sums;
}

/// Null where neither the kernel for bytes nor that for floats serves.
std::unique_ptr<Step> makeWideDepthwise(const FusionContext& context, Convolution& conv, bool sumsFitFloats) {
  // Smaller filters add little to any graph.
  constexpr size_t kLargeFilterBytes = size_t{128} << 10;
  const size_t size = storageSize(conv.filter.storage), bytes = conv.y.taps * conv.x.taps * conv.outputChannels * size;
  conv.widensEachRun = sumsFitFloats && conv.filter.weights.constant && size < 4 && bytes >= kLargeFilterBytes &&
                       !context.weightMemory.grants(bytes);
  std::unique_ptr<Step> step =
      conv.widensEachRun ? nullptr : makeByteDepthwise(conv, context.target, context.weightMemory);
  if (!step && sumsFitFloats) step = makeDepthwiseConvolution(conv, context.target, context.weightMemory);
  return step;
}

/// A MATMUL whose operands are the step's first two inputs, as they lie.
Convolution productOfPackedInputs(const Graph& graph, const Node& node) {
  const TensorType& left = graph.type(node.inputs[0]);
  const size_t rows = left.shape[1], depth = left.shape[2], columns = graph.type(node.inputs[1]).shape[2];
  const size_t rowBytes = depth * elementSize(left.element);
  Convolution conv;
  conv.source = {.images = static_cast<size_t>(left.shape[0]),
                 .width = rows,
                 .channels = depth,
                 .storage = storageOf(left.element),
                 .zeroPoint = zeroPointOf(graph, node.inputs[2]),
                 .parts = {{.channels = depth, .imageStride = rows * rowBytes, .pixelStride = rowBytes}}};
  conv.x.outputs = rows;
  conv.outputChannels = columns;
  conv.filter = {.weights = {.input = 1},
                 .storage = storageOf(left.element),
                 .zeroPoint = zeroPointOf(graph, node.inputs[3]),
                 .channelStride = 1,
                 .tapStride = columns,
                 .imageStride = depth * columns};
  return conv;
}

}  // namespace

EpilogueSpec fuseEpilogueOf(const ReadConvolution& read, const FusionContext& context, FusedUnit& unit) {
  const Convolution& conv = read.convolution;
  const bool depthwise = unit.nodes[0]->op == Op::DepthwiseConv2d;
  EpilogueLimits limits{read.largestSum, !read.hasSubpixels && !(depthwise && conv.outputChannels < kFewChannels)};
  if (std::isfinite(limits.largestSum) && conv.filter.weights.constant) {
    limits.sumsOf = [&](size_t channel) { return sumRangeOf(conv, depthwise, channel); };
  }
  return fuseEpilogue(context, unit, limits);
}

std::optional<ReadConvolution> readConvolution(const FusionContext& context, FusedUnit& unit) {
  const Graph& graph = context.graph();
  const Node& node = *unit.nodes[0];
  const ValueId weights = node.inputs[1], bias = node.inputs[2];
  const Shape &filterShape = graph.type(weights).shape, &outputShape = graph.type(node.outputs[0]).shape;
  const bool depthwise = node.op == Op::DepthwiseConv2d;
  const int32_t zeroPoint = zeroPointOf(graph, node.inputs[3]);

  ReadConvolution read;
  Convolution& conv = read.convolution;
  conv.y = slideOf(node.attributes, 0, filterShape[depthwise ? 0 : 1], outputShape[1]);
  conv.x = slideOf(node.attributes, 1, filterShape[depthwise ? 1 : 2], outputShape[2]);
  conv.outputChannels = outputShape[3];
  conv.localBound = node.attributes.localBound;
  const size_t taps = conv.y.taps * conv.x.taps * (depthwise ? 1 : filterShape[3]);
  if (depthwise && filterShape[3] != 1) return std::nullopt;

  ValueId input = node.inputs[0];
  std::optional<Subpixels> subpixels;
  if (node.op == Op::TransposeConv2d) {
    subpixels = subpixelsOfTransposed(graph, node, conv);
    if (!subpixels) return std::nullopt;
    // Each tap is then a loop of its own, which takes some channels to repay.
    conv.skipsTaps = subpixelFilterGrowth(conv, subpixels->y, subpixels->x) > 1 &&
                     filterShape[3] >= (graph.isConstant(weights) ? 8 : 32);
  } else {
    input = absorbPadding(context.index, node, zeroPoint, conv);
    const Node* resize = context.index.producer(input, Op::Resize);
    if (!depthwise) subpixels = subpixelsOverResize(graph, node, resize, conv);
    if (subpixels) input = resize->inputs[0];
  }
  conv.source = imageSourceOf(context, input, unit);
  conv.source.zeroPoint = zeroPoint;
  conv.filter = {.weights = unit.addOperand(graph, weights),
                 .storage = storageOf(graph.type(weights).element),
                 .zeroPoint = zeroPointOf(graph, node.inputs[4]),
                 .channelStride = taps,
                 .bias = unit.addOperand(graph, bias),
                 .biasType = graph.type(bias).element,
                 .biasCount = static_cast<size_t>(graph.type(bias).count())};
  read.largestSum = largestSumOf(graph, input, bias, taps);
  read.hasSubpixels = subpixels.has_value();
  conv.epilogue = fuseEpilogueOf(read, context, unit);
  if (subpixels) splitIntoSubpixels(conv, subpixels->y, subpixels->x, context.target.isa);
  return read;
}

void fuseConvolution(const FusionContext& context, FusedUnit& unit) {
  std::optional<ReadConvolution> read = readConvolution(context, unit);
  if (!read) return;
  const Graph& graph = context.graph();
  const Node& node = *unit.nodes[0];
  const ValueId weights = node.inputs[1];
  const bool depthwise = node.op == Op::DepthwiseConv2d, subpixels = read->hasSubpixels;
  Convolution& conv = read->convolution;
  if (joinGroups(context, unit, *read)) {
    layColumnAlongLine(conv.source, conv.y, conv.x);
    unit.step = makeNarrowGroups(conv, context.target, context.weightMemory);
    if (!unit.step) unit.step = makeGemmConvolution(conv, context.target, context.weightMemory);
    return;
  }

  // From one channel to one, a filter lies as a depthwise one does.
  if (depthwise || (conv.source.channels == 1 && conv.outputChannels == 1 && !subpixels)) {
    const bool sumsFitFloats = depthwiseServes(graph.type(node.inputs[0]).element, conv.y.taps * conv.x.taps);
    layColumnAlongLine(conv.source, conv.y, conv.x);
    if (sumsFitFloats && conv.outputChannels < 2 * kernels::kMaxLanes &&
        (!graph.isConstant(weights) || hasFiniteConstantWeights(graph, weights)))
      unit.step = makeNarrowDepthwise(conv, context.target, context.weightMemory);
    if (!unit.step && depthwise) unit.step = makeWideDepthwise(context, conv, sumsFitFloats);
    if (unit.step || depthwise) return;
  }
  unit.step = makeLaneProducts(conv, context.target);
  if (unit.step) return;
  if (!subpixels) layColumnAlongLine(conv.source, conv.y, conv.x);
  const size_t pixels = subpixels ? 1 : pixelsPerVector(graph, node, conv, context.target.isa);
  if (pixels < 4 || !conv.isFloat()) unit.step = makeWinogradConvolution(conv, context.target, context.weightMemory);
  if (unit.step) return;
  if (pixels > 1) splitIntoSubpixels(conv, foldedAxis(conv.y, 1), foldedAxis(conv.x, pixels), context.target.isa);
  unit.step = makeGemmConvolution(conv, context.target, context.weightMemory);
}

void fuseMatmul(const FusionContext& context, FusedUnit& unit) {
  const Graph& graph = context.graph();
  const Node& node = *unit.nodes[0];
  const TensorType& right = graph.type(node.inputs[1]);
  const EpilogueLimits limits{kLargestByteProduct * static_cast<double>(right.shape[1]), true};
  if (hasTinyProducts(graph, node)) {
    unit.inputs = {node.inputs[0], node.inputs[1]};
    Convolution conv = productOfPackedInputs(graph, node);
    conv.epilogue = fuseEpilogue(context, unit, limits);
    unit.step = makeLaneProducts(conv, context.target);
    if (!unit.step) unit.step = makeTinyProducts(graph, node, conv.epilogue, context.target);
    return;
  }
  const StridedView view = viewOf(context.index, node.inputs[1], 2);

  Convolution conv;
  conv.source = imageSourceOf(context, node.inputs[0], unit);
  conv.source.zeroPoint = zeroPointOf(graph, node.inputs[2]);
  conv.x.outputs = conv.source.width;
  conv.outputChannels = right.shape[2];
  std::vector<FilterPiece> pieces = filterPiecesOf(context, view, right.shape, unit);
  conv.filter = {.weights = pieces.empty() ? unit.addOperand(graph, view.base) : Operand{},
                 .storage = storageOf(right.element),
                 .zeroPoint = zeroPointOf(graph, node.inputs[3]),
                 .offset = static_cast<size_t>(view.offset),
                 .channelStride = static_cast<size_t>(view.strides[2]),
                 .tapStride = static_cast<size_t>(view.strides[1]),
                 .imageStride = static_cast<size_t>(right.shape[0] > 1 ? view.strides[0] : 0),
                 .pieces = std::move(pieces)};
  conv.epilogue = fuseEpilogue(context, unit, limits);
  unit.step = makeLaneProducts(conv, context.target);
  if (!unit.step) unit.step = makeGemmConvolution(conv, context.target, context.weightMemory);
}

}  // namespace scoria::graph
