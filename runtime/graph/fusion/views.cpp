#include "fusion/views.hpp"

#include <optional>

#include "lowering/epilogue.hpp"

namespace scoria::graph {
namespace {

// Longer chains are not worth the time to follow them from every reader.
constexpr int kMaxViewDepth = 6;
constexpr size_t kMaxParts = 16;

/// The strides that give `to` the elements of a view of `from`, if there are any.
std::optional<Shape> reshapedStrides(const Shape& from, const Shape& fromStrides, const Shape& to) {
  Shape strides(to.size(), 1);
  size_t source = from.size();
  int64_t stride = 1, left = 1;  // What is left of a run of source dimensions that follow each other in memory.
  for (size_t dimension = to.size(); dimension-- > 0;) {
    while (left % to[dimension] != 0) {
      if (from[--source] == 1) continue;
      if (left == 1) stride = fromStrides[source];
      if (fromStrides[source] != stride * left) return std::nullopt;
      left *= from[source];
    }
    strides[dimension] = stride;
    stride *= to[dimension];
    left /= to[dimension];
  }
  return strides;
}

std::optional<StridedView> viewAtDepth(const GraphIndex& index, ValueId value, int depth) {
  const Shape& shape = index.graph().type(value).shape;
  if (depth == 0) return StridedView{value, 0, denseStrides(shape)};
  const Node* node = index.producer(value);
  if (node == nullptr || (node->op != Op::Slice && node->op != Op::Transpose && node->op != Op::Reshape)) {
    return std::nullopt;
  }
  std::optional<StridedView> view = viewAtDepth(index, node->inputs[0], depth - 1);
  if (!view) return std::nullopt;
  const Shape before = view->strides;
  if (node->op == Op::Reshape) {
    const std::optional<Shape> strides = reshapedStrides(index.graph().type(node->inputs[0]).shape, before, shape);
    if (!strides) return std::nullopt;
    view->strides = *strides;
    return view;
  }
  for (size_t axis = 0; axis < shape.size(); ++axis) {
    if (node->op == Op::Slice) view->offset += node->attributes.start[axis] * before[axis];
    if (node->op == Op::Transpose) view->strides[axis] = before[node->attributes.perms[axis]];
  }
  return view;
}

/// One that is part of a unit has no operands in memory.
const Node* concatToReadThrough(const FusionContext& context, ValueId value) {
  const Node* concat = context.index.producer(value, Op::Concat);
  return concat != nullptr && concat->inputs.size() <= kMaxParts && !context.taken[context.index.position(*concat)]
             ? concat
             : nullptr;
}

}  // namespace

StridedView viewOf(const GraphIndex& index, ValueId value, size_t contiguousAxes) {
  for (int depth = kMaxViewDepth;; --depth) {
    const std::optional<StridedView> view = viewAtDepth(index, value, depth);
    for (size_t back = 1; view && back <= contiguousAxes; ++back) {
      if (view->strides[view->strides.size() - back] == 1) return *view;
    }
  }
}

std::vector<FilterPiece> filterPiecesOf(const FusionContext& context, const StridedView& view, const Shape& shape,
                                        FusedUnit& unit) {
  const Graph& graph = context.graph();
  const Node* concat = concatToReadThrough(context, view.base);
  if (concat == nullptr || elementCount(shape) != graph.type(view.base).count()) return {};
  const int64_t axis = concat->attributes.axis, extent = graph.type(view.base).shape[axis];
  const int64_t stride = denseStrides(graph.type(view.base).shape)[axis];
  const auto isJoined = [&](size_t dimension) {
    return shape[dimension] == extent && view.strides[dimension] == stride;
  };
  if (!isJoined(1) && !isJoined(2)) return {};
  std::vector<FilterPiece> pieces;
  size_t first = 0;
  for (ValueId value : concat->inputs) {
    const int64_t own = graph.type(value).shape[axis];
    // The view has every element once, so each other dimension lies wholly inside the joined one, or wholly outside.
    const auto strideOf = [&](size_t dimension) {
      const int64_t whole = view.strides[dimension];
      return static_cast<size_t>(whole > stride ? whole / extent * own : whole);
    };
    const auto rangeOf = [&](size_t dimension) {
      return isJoined(dimension) ? Range{first, static_cast<size_t>(own)}
                                 : Range{0, static_cast<size_t>(shape[dimension])};
    };
    pieces.push_back({unit.addOperand(graph, value), rangeOf(2), rangeOf(1), 0, strideOf(0), strideOf(2), strideOf(1)});
    first += own;
  }
  return pieces;
}

ImageSource imageSourceOf(const FusionContext& context, ValueId value, FusedUnit& unit) {
  const GraphIndex& index = context.index;
  const TensorType& type = index.graph().type(value);
  const size_t last = type.shape.size() - 1, size = elementSize(type.element);
  ImageSource source;
  source.images = type.shape[0];
  source.height = last == 3 ? type.shape[1] : 1;
  source.width = type.shape[last - 1];
  source.channels = type.shape[last];
  source.storage = storageOf(type.element);

  std::vector<ValueId> pieces{value};
  const Node* concat = concatToReadThrough(context, value);
  if (concat != nullptr && concat->attributes.axis == static_cast<int64_t>(last)) pieces = concat->inputs;
  for (ValueId piece : pieces) {
    const StridedView view = viewOf(index, piece);
    source.parts.push_back({unit.addInput(view.base), static_cast<size_t>(index.graph().type(piece).shape[last]),
                            view.offset * size, view.strides[0] * size, view.strides[last - 2] * size,
                            view.strides[last - 1] * size});
  }
  return source;
}

}  // namespace scoria::graph
