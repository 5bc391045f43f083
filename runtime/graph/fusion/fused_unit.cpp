#include "fusion/fused_unit.hpp"

#include "fusion/convolutions.hpp"
#include "fusion/epilogues.hpp"
#include "fusion/row_lowering.hpp"
#include "fusion/views.hpp"
#include "lowering/axis_reduction.hpp"
#include "lowering/byte_steps.hpp"
#include "lowering/fourier.hpp"
#include "lowering/line_step.hpp"
#include "lowering/pooling.hpp"
#include "lowering/repeat.hpp"
#include "lowering/resize.hpp"

namespace scoria::graph {
namespace {

bool ignoresNan(const Graph& graph, const Node& node) {
  return node.attributes.nanMode == NanMode::Ignore && isFloat(graph.type(node.outputs[0]).element);
}

/// The node's input, or the tensor that it is a CAST of, where the kernels' loads widen that just as well.
ValueId narrowestInput(const FusionContext& context, const Node& node) {
  const Node* cast = context.index.producer(node.inputs[0], Op::Cast);
  if (cast == nullptr || !isReduction(node.op)) return node.inputs[0];
  using enum ElementType;
  const ElementType from = context.graph().type(cast->inputs[0]).element,
                    to = context.graph().type(node.inputs[0]).element;
  const bool widens =
      to == Int32 ? from == Int8 || from == Int16 : to == Float32 && (from == Float16 || from == BFloat16);
  return widens ? cast->inputs[0] : node.inputs[0];
}

/// The node's input as it lies, seen as images of this shape.
ImageSource packedSource(const FusionContext& context, FusedUnit& unit, size_t height, size_t width, size_t channels) {
  const ValueId value = narrowestInput(context, *unit.nodes[0]);
  const TensorType& type = context.graph().type(value);
  const size_t pixelBytes = channels * elementSize(type.element);
  unit.inputs = {value};
  return {.images = type.count() / height / width / channels,
          .height = height,
          .width = width,
          .channels = channels,
          .storage = storageOf(type.element),
          .parts = {{0, channels, 0, height * width * pixelBytes, width * pixelBytes, pixelBytes}}};
}

/// A reduction of few channels, as a window over lines that fill vectors.
void fuseNarrowReduction(const FusionContext& context, FusedUnit& unit, Pooling pooling) {
  constexpr size_t kShortLine = 256, kLongLine = 1024, kLongestLine = 1 << 16;
  const size_t images = pooling.source.images, length = pooling.source.height, channels = pooling.source.channels;
  if (length * channels <= kShortLine) {
    pooling.source = packedSource(context, unit, 1, images * length, channels);
    pooling.y = {};
    pooling.x = {.taps = length, .stride = length, .outputs = images};
  } else {
    size_t width = std::min(kLongLine / channels, length / 8);
    while (length % width != 0) --width;
    if (width * channels < kernels::kMaxLanes) width = length;
    if (width * channels > kLongestLine) return;
    pooling.source = packedSource(context, unit, length / width, width, channels);
    pooling.y = {.taps = length / width};
    pooling.x = {.taps = width, .stride = width};
  }
  unit.step = makeNarrowPooling(pooling, context.target);
}

void fusePooling(const FusionContext& context, FusedUnit& unit) {
  const Graph& graph = context.graph();
  const Node& node = *unit.nodes[0];
  if (ignoresNan(graph, node)) return;
  const Attributes& attributes = node.attributes;
  const TensorType& output = graph.type(node.outputs[0]);
  const auto slide = [&](size_t axis) {
    return Slide{static_cast<size_t>(attributes.kernel[axis]), static_cast<size_t>(attributes.stride[axis]), 1,
                 attributes.pad[2 * axis], static_cast<size_t>(output.shape[1 + axis])};
  };
  const Shape& input = graph.type(node.inputs[0]).shape;
  // Such pixels fill neither whole vectors nor several.
  const size_t grain =
      node.op == Op::MaxPool2d && output.element == ElementType::Int8 ? 4 * kFewChannels : kFewChannels;
  const bool hasFewChannels = static_cast<size_t>(input[3]) < 2 * grain && input[3] % grain != 0;
  // Windows that overlap share the work down their columns, which repays a second pass.
  constexpr size_t kSecondPass = 4;
  const Slide y = slide(0), x = slide(1);
  const bool overlaps = x.stride == 1 && x.outputs >= x.taps && y.taps * x.taps > y.taps + x.taps + kSecondPass;
  const bool isNarrow = hasFewChannels || overlaps;
  Pooling pooling{Pooling::Kind::Max,
                  isNarrow ? packedSource(context, unit, input[1], input[2], input[3])
                           : imageSourceOf(context, node.inputs[0], unit),
                  y, x, output.element};
  layColumnAlongLine(pooling.source, pooling.y, pooling.x);
  if (node.op == Op::AvgPool2d) {
    pooling.kind = Pooling::Kind::Average;
    pooling.source.zeroPoint = zeroPointOf(graph, node.inputs[1]);
    pooling.outputZeroPoint = zeroPointOf(graph, node.inputs[2]);
  }
  if (isNarrow) unit.step = makeNarrowPooling(pooling, context.target);
  if (!unit.step) unit.step = makePooling(std::move(pooling), context.target);
}

void fuseOuterReduction(const FusionContext& context, FusedUnit& unit) {
  const Node& node = *unit.nodes[0];
  if (ignoresNan(context.graph(), node)) return;
  const TensorType& input = context.graph().type(node.inputs[0]);
  const auto height = static_cast<size_t>(input.shape[node.attributes.axis]);
  const auto channels = static_cast<size_t>(denseStrides(input.shape)[node.attributes.axis]);
  const Pooling::Kind kind = node.op == Op::ReduceMax   ? Pooling::Kind::Max
                             : node.op == Op::ReduceMin ? Pooling::Kind::Min
                                                        : Pooling::Kind::Sum;
  const Pooling pooling{kind, packedSource(context, unit, height, 1, channels), {.taps = height}, {}, input.element};
  // Rows that a row program can hold are better there, beside their neighbours.
  if (channels == 1 && lowersToRows(context.graph(), node)) return;
  if (channels < kFewChannels) {
    unit.step =
        makeReductionOfSmallSlices({pooling.source.images, height, channels, input.element}, kind, context.target);
    if (unit.step) {
      unit.inputs = {node.inputs[0]};
      return;
    }
    fuseNarrowReduction(context, unit, pooling);
  }
  if (!unit.step) unit.step = makePooling(pooling, context.target);
}

void fuseResize(const FusionContext& context, FusedUnit& unit) {
  const Graph& graph = context.graph();
  const Node& node = *unit.nodes[0];
  unit.addInput(node.inputs[0]);
  if (node.attributes.resizeMode == ResizeMode::Nearest) {
    unit.step = makeNearestResize(graph, node, context.target);
  } else if (graph.type(node.inputs[0]).element != ElementType::Int16) {
    const double largestSum = 128.0 * static_cast<double>(node.attributes.scale[0] * node.attributes.scale[2]);
    unit.step = makeBilinearResize(graph, node, fuseEpilogue(context, unit, {largestSum, true}), context.target);
  }
}

void fuseByteFunction(const FusionContext& context, FusedUnit& unit) {
  const Graph& graph = context.graph();
  const Node& node = *unit.nodes[0];
  const TensorType& input = graph.type(node.inputs[0]);
  if (input.element != ElementType::Int8) return;
  unit.addInput(node.inputs[0]);
  const ByteExtent extent{input.bytes(), linesOf(input.shape)};
  if (node.op == Op::Table) {
    unit.step = makeByteLookup(graph.values[node.inputs[1]].elements<int8_t>(), extent, context.target);
  } else if (const Node* before = context.index.producer(node.inputs[0]);
             before == nullptr || !lowersToRows(graph, *before)) {
    // After other element-wise operators, a clamp is cheaper in their row program.
    unit.step = makeByteClamp(static_cast<int8_t>(node.attributes.minVal), static_cast<int8_t>(node.attributes.maxVal),
                              extent, context.target);
  }
}

void fuseArgmax(const FusionContext& context, FusedUnit& unit) {
  const Node& node = *unit.nodes[0];
  const TensorType& input = context.graph().type(node.inputs[0]);
  if (isFloat(input.element) && node.attributes.nanMode == NanMode::Ignore) return;
  unit.addInput(node.inputs[0]);
  const size_t length = input.shape[node.attributes.axis], inner = denseStrides(input.shape)[node.attributes.axis];
  const size_t outer = input.count() / length / inner;
  if (input.element == ElementType::Int8 && node.attributes.axis + 1 == std::ssize(input.shape) &&
      length > kFewChannels)
    unit.step = makeByteArgmax({outer, linesOf(input.shape), length}, context.target);
  if (!unit.step) unit.step = makeArgmax({outer, length, inner, input.element}, context.target);
}

}  // namespace

FusedUnit fuseFrom(const FusionContext& context, const Node& node) {
  FusedUnit unit{.nodes = {&node}};
  switch (node.op) {
    case Op::Conv2d:
    case Op::DepthwiseConv2d:
    case Op::TransposeConv2d: fuseConvolution(context, unit); break;
    case Op::Matmul: fuseMatmul(context, unit); break;
    case Op::AvgPool2d:
    case Op::MaxPool2d: fusePooling(context, unit); break;
    case Op::ReduceMax:
    case Op::ReduceMin:
    case Op::ReduceSum: fuseOuterReduction(context, unit); break;
    case Op::Fft2d:
    case Op::Rfft2d:
      unit.inputs = node.inputs;
      unit.step = makeFourier(context.graph(), node, context.target);
      break;
    case Op::Argmax: fuseArgmax(context, unit); break;
    case Op::Tile:
      unit.inputs = {node.inputs[0]};
      unit.step =
          makeRepeat(context.graph().type(node.inputs[0]), context.graph().type(node.outputs[0]).shape, context.target);
      break;
    case Op::Resize: fuseResize(context, unit); break;
    case Op::Clamp:
    case Op::Table: fuseByteFunction(context, unit); break;
    default: break;
  }
  return unit;
}

}  // namespace scoria::graph
