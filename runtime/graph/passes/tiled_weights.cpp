#include <algorithm>
#include <numeric>

#include "ir/limits.hpp"
#include "passes/graph_writer.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {
namespace {

/// A batch of matrices that a TILE makes from fewer.
struct TiledMatrices {
  ValueId source;
  Shape extents;               // Of the batch. Along every other axis the matrices repeat.
  std::vector<bool> repeats;   // By axis.
  std::vector<Shape> flipped;  // What each matrix is transposed as after the TILE, last first.

  int64_t distinct() const {
    int64_t count = 1;
    for (size_t axis = 0; axis < extents.size(); ++axis) count *= repeats[axis] ? 1 : extents[axis];
    return count;
  }

  /// The axes, with those along which the matrices differ first.
  Shape order() const {
    Shape axes(extents.size());
    std::iota(axes.begin(), axes.end(), 0);
    std::ranges::sort(axes, {}, [&](int64_t axis) { return std::pair(bool{repeats[axis]}, axis); });
    return axes;
  }
};

bool flipsMatrices(const Node& node, const Shape& input, int64_t elements) {
  const size_t rank = input.size();
  if (node.op != Op::Transpose || rank < 2 || input[rank - 2] * input[rank - 1] != elements) return false;
  Shape flip(rank);
  std::iota(flip.begin(), flip.end(), 0);
  std::swap(flip[rank - 2], flip[rank - 1]);
  return node.attributes.perms == flip;
}

std::optional<TiledMatrices> tiledMatricesOf(const GraphIndex& index, ValueId value) {
  const Graph& graph = index.graph();
  const int64_t elements = graph.type(value).shape[1] * graph.type(value).shape[2];
  TiledMatrices tiled{};
  const Node* node = index.producer(value);
  for (; node != nullptr && node->op != Op::Tile; node = index.producer(node->inputs[0])) {
    if (node->op == Op::Reshape) continue;
    const Shape& input = graph.type(node->inputs[0]).shape;
    if (!flipsMatrices(*node, input, elements)) return std::nullopt;
    tiled.flipped.push_back({input[input.size() - 2], input.back()});
  }
  if (node == nullptr) return std::nullopt;
  tiled.source = node->inputs[0];
  const auto append = [&](int64_t extent, bool repeats) {
    if (extent == 1) return;
    if (!tiled.repeats.empty() && tiled.repeats.back() == repeats) {
      tiled.extents.back() *= extent;
      return;
    }
    tiled.extents.push_back(extent);
    tiled.repeats.push_back(repeats);
  };
  const Shape &input = graph.type(tiled.source).shape, &output = graph.type(node->outputs[0]).shape;
  for (size_t axis = 0; axis < input.size(); ++axis) {
    append(output[axis] / input[axis], true);
    append(input[axis], false);
  }
  if (tiled.extents.size() < 2 || tiled.repeats.back() || tiled.extents.back() % elements != 0) return std::nullopt;
  tiled.extents.back() /= elements;
  if (tiled.extents.back() == 1) {
    tiled.extents.pop_back();
    tiled.repeats.pop_back();
  }
  return tiled.extents.size() < kMaxRank ? std::optional(tiled) : std::nullopt;
}

ValueId flip(GraphWriter& writer, ValueId matrices) {
  return writer.add(Op::Transpose, {matrices}, {.perms = {0, 2, 1}});
}

/// Each matrix once, with these rows and columns.
ValueId distinctMatrices(GraphWriter& writer, const TiledMatrices& tiled, int64_t rows, int64_t columns) {
  ValueId matrices = tiled.source;
  for (auto shape = tiled.flipped.rbegin(); shape != tiled.flipped.rend(); ++shape)
    matrices = flip(writer, writer.reshape(matrices, {tiled.distinct(), (*shape)[0], (*shape)[1]}));
  return writer.reshape(matrices, {tiled.distinct(), rows, columns});
}

/// Reorders the batch of `value`, whose axes have these extents.
ValueId reordered(GraphWriter& writer, ValueId value, Shape extents, Shape order) {
  if (std::ranges::is_sorted(order)) return value;
  extents.push_back(writer.type(value).count() / elementCount(extents));
  order.push_back(std::ssize(order));
  return writer.add(Op::Transpose, {writer.reshape(value, extents)}, {.perms = order});
}

/// Multiplies all the rows that meet one of the distinct matrices at once. `inputs` are a MATMUL's, with those
/// matrices.
ValueId multiplyTogether(GraphWriter& writer, const TiledMatrices& tiled, std::vector<ValueId> inputs,
                         ElementType sums) {
  const Shape left = writer.type(inputs[0]).shape, order = tiled.order();
  inputs[0] = writer.reshape(reordered(writer, inputs[0], tiled.extents, order),
                             {tiled.distinct(), left[0] / tiled.distinct() * left[1], left[2]});
  Shape extents(order.size()), back(order.size());
  for (size_t axis = 0; axis < order.size(); ++axis) {
    extents[axis] = tiled.extents[order[axis]];
    back[order[axis]] = static_cast<int64_t>(axis);
  }
  return writer.reshape(reordered(writer, writer.add(Op::Matmul, inputs, {}, sums), extents, back),
                        {left[0], left[1], writer.type(inputs[1]).shape[2]});
}

}  // namespace

void untileWeights(Graph& graph) {
  GraphWriter::rewriteNodes(graph, [](GraphWriter& writer, const GraphIndex& index, const Node& node) {
    if (node.op != Op::Matmul) return;
    const std::vector<ValueId>& in = node.inputs;
    const TensorType result = writer.type(node.outputs[0]);
    const int64_t rows = result.shape[1], depth = writer.type(in[0]).shape[2], columns = result.shape[2];
    // Moving the other operand and the result must cost less than the copies would. TOSA transposes no int48.
    const bool canMove = result.element != ElementType::Int64;
    if (const std::optional<TiledMatrices> right = tiledMatricesOf(index, in[1])) {
      if (std::ranges::is_sorted(right->order()) || (canMove && rows * (depth + columns) <= depth * columns))
        multiplyTogether(writer, *right, {in[0], distinctMatrices(writer, *right, depth, columns), in[2], in[3]},
                         result.element);
    } else if (const std::optional<TiledMatrices> left = tiledMatricesOf(index, in[0]);
               left && canMove && columns * (depth + rows) <= depth * rows) {
      const ValueId weights = flip(writer, distinctMatrices(writer, *left, rows, depth));
      flip(writer, multiplyTogether(writer, *left, {flip(writer, in[1]), weights, in[3], in[2]}, result.element));
    }
  });
}

}  // namespace scoria::graph
