// The data-layout operators, GATHER and SCATTER. They only move bytes, so they take every element type: converters
// reshape int48 accumulators, although the specification has no such RESHAPE.

#include <algorithm>

#include "ops/definition.hpp"
#include "ops/short_rows.hpp"
#include "ops/verify.hpp"
#include "steps/parallel.hpp"
#include "steps/strided_copy.hpp"

namespace scoria::graph {
namespace {

/// Checks that the output has the input's element type, and returns the input's shape.
const Shape& movedShape(const Verifier& check) {
  check.outputType(check.input().element);
  return check.input().shape;
}

Shape verifyConcat(const Verifier& check) {
  Shape result = movedShape(check);
  const size_t axis = check.axis();
  for (size_t i = 1; i < check.node.inputs.size(); ++i) {
    check.elementType(i, check.output, "every input");
    const Shape& shape = check.shape(i, result.size(), "every input");
    for (size_t d = 0; d < shape.size(); ++d) {
      if (d != axis && shape[d] != result[d]) {
        fail("the inputs may differ only along axis ", axis, ", but dimension ", d, " of input ", i, " is ", shape[d],
             " instead of ", result[d]);
      }
    }
    result[axis] += shape[axis];
  }
  return result;
}

Shape verifyPad(const Verifier& check) {
  Shape result = movedShape(check);
  const Shape& padding = check.attributes.pad;
  Verifier::atLeast(padding, 2 * result.size(), 0, "padding");
  check.constantVector(1, check.output, 1, "pad_const");
  for (size_t d = 0; d < result.size(); ++d) result[d] += padding[2 * d] + padding[2 * d + 1];
  return result;
}

Shape verifyReshape(const Verifier& check) {
  const int64_t count = elementCount(movedShape(check));
  TensorType result{check.output, check.attributes.size};
  if (result.shape.empty()) result.shape = {1};
  // MLIR lets one extent be -1, for "the rest".
  const auto rest = std::find(result.shape.begin(), result.shape.end(), -1);
  if (rest != result.shape.end()) *rest = 1;
  verifyTensorType(result, "the new shape");
  if (rest != result.shape.end()) *rest = count / result.count();
  if (result.count() != count) {
    fail("the shape ", shapeText(check.attributes.size), " must hold as many elements as the input's ", count);
  }
  return result.shape;
}

Shape verifyReverse(const Verifier& check) {
  check.axis();
  return movedShape(check);
}

Shape verifySlice(const Verifier& check) {
  const Shape& input = movedShape(check);
  const Attributes& a = check.attributes;
  Verifier::atLeast(a.start, input.size(), 0, "start");
  Verifier::atLeast(a.size, input.size(), 1, "size");
  for (size_t d = 0; d < input.size(); ++d) {
    if (a.start[d] + a.size[d] > input[d]) {
      fail("start ", shapeText(a.start), " + size ", shapeText(a.size), " exceeds the input in dimension ", d);
    }
  }
  return a.size;
}

Shape verifyTile(const Verifier& check) {
  Shape result = movedShape(check);
  Verifier::atLeast(check.attributes.size, result.size(), 1, "multiples");
  for (size_t d = 0; d < result.size(); ++d) result[d] *= check.attributes.size[d];
  return result;
}

Shape verifyTranspose(const Verifier& check) {
  const Shape& input = movedShape(check);
  const Shape& perms = check.attributes.perms;
  Verifier::length(perms, input.size(), "perms");
  Shape result;
  for (int64_t axis : perms) {
    if (axis < 0 || axis >= std::ssize(input) || std::count(perms.begin(), perms.end(), axis) != 1) {
      fail("perms must name each dimension from 0 to ", input.size() - 1, " once, but is ", shapeText(perms));
    }
    result.push_back(input[axis]);
  }
  return result;
}

Shape verifyGather(const Verifier& check) {
  check.outputType(check.input().element);
  check.elementType(1, ElementType::Int32, "indices");
  const Shape& values = check.shape(0, 3, "values");
  const Shape& indices = check.shape(1, 2, "indices");
  Verifier::equal(indices[0], "the batch size of indices", values[0], "that of the values");
  return {values[0], indices[1], values[2]};
}

Shape verifyScatter(const Verifier& check) {
  const TensorType expected{check.output, verifyGather(check)};
  if (check.input(2) != expected) fail("input must be ", expected, ", but is ", check.input(2));
  return check.input().shape;
}

/// Boxes of the inputs that together fill the output.
class CopyStep final : public Step {
 public:
  explicit CopyStep(const StepSource& source)
      : elementBytes_(elementSize(source.output().element)), bytes_(source.output().bytes()), isa_(source.target.isa) {}

  void add(size_t input, const Shape& extents, const Placement& to, const Placement& from) {
    if (elementCount(extents) != 0) copies_.push_back({input, {extents, elementBytes_, to, from, isa_}});
  }

  void run(const StepContext& context) const override {
    if (copies_.size() == 1)
      return copies_[0].copy.run(context.outputs[0], context.inputs[copies_[0].input], context.pool);
    // The boxes interleave, so each band of the output gets all of them while it is in the cache.
    constexpr size_t kBandBytes = size_t{64} << 10;
    const size_t bands = std::max<size_t>(1, bytes_ / kBandBytes);
    forRanges(context.pool, bands, kBandBytes, [&](size_t begin, size_t end, unsigned /*worker*/) {
      for (size_t band = begin; band < end; ++band) {
        for (const auto& [input, copy] : copies_) copy.run(context.outputs[0], context.inputs[input], band, bands);
      }
    });
  }

  std::string kernelName() const override { return "plain_copy"; }

 private:
  struct Copy {
    size_t input;
    StridedCopy copy;
  };

  std::vector<Copy> copies_;
  size_t elementBytes_, bytes_;
  kernels::Isa isa_;
};

std::unique_ptr<Step> copyFrom(const StepSource& source, const Shape& extents, const Placement& from) {
  auto step = std::make_unique<CopyStep>(source);
  step->add(0, extents, Placement::packed(extents, elementSize(source.output().element)), from);
  return step;
}

std::unique_ptr<Step> concatenate(const StepSource& source) {
  if (auto shuffled = concatenateShortRows(source)) return shuffled;
  auto step = std::make_unique<CopyStep>(source);
  Placement to = Placement::packed(source.output());
  for (size_t i = 0; i < source.node.inputs.size(); ++i) {
    const TensorType& input = source.input(i);
    step->add(i, input.shape, to, Placement::packed(input));
    to.offset += input.shape[source.attributes.axis] * to.strides[source.attributes.axis];
  }
  return step;
}

/// Peels the borders off one dimension after another, which leaves the input's box.
std::unique_ptr<Step> pad(const StepSource& source) {
  if (auto shuffled = padShortRows(source)) return shuffled;
  auto step = std::make_unique<CopyStep>(source);
  const Shape& input = source.input().shape;
  const Placement padValue{Shape(input.size(), 0)};
  Placement to = Placement::packed(source.output());
  Shape box = source.output().shape;
  for (size_t d = 0; d < input.size(); ++d) {
    box[d] = source.attributes.pad[2 * d];
    step->add(1, box, to, padValue);
    to.offset += box[d] * to.strides[d];
    box[d] = source.attributes.pad[2 * d + 1];
    step->add(1, box, {to.strides, to.offset + input[d] * to.strides[d]}, padValue);
    box[d] = input[d];
  }
  step->add(0, input, to, Placement::packed(source.input()));
  return step;
}

std::unique_ptr<Step> reshape(const StepSource& /*source*/) { return nullptr; }

std::unique_ptr<Step> reverse(const StepSource& source) {
  Placement from = Placement::packed(source.input());
  int64_t& stride = from.strides[source.attributes.axis];
  from.offset = (source.input().shape[source.attributes.axis] - 1) * stride;
  stride = -stride;
  return copyFrom(source, source.output().shape, from);
}

std::unique_ptr<Step> slice(const StepSource& source) {
  Placement from = Placement::packed(source.input());
  for (size_t d = 0; d < from.strides.size(); ++d) from.offset += source.attributes.start[d] * from.strides[d];
  return copyFrom(source, source.output().shape, from);
}

std::unique_ptr<Step> tile(const StepSource& source) {
  const Shape& input = source.input().shape;
  const Placement packed = Placement::packed(source.input());
  Shape extents;
  Placement from;
  for (size_t d = 0; d < input.size(); ++d) {
    extents.insert(extents.end(), {source.output().shape[d] / input[d], input[d]});
    from.strides.insert(from.strides.end(), {0, packed.strides[d]});
  }
  return copyFrom(source, extents, from);
}

std::unique_ptr<Step> transpose(const StepSource& source) {
  const Placement packed = Placement::packed(source.input());
  Placement from;
  for (int64_t axis : source.attributes.perms) from.strides.push_back(packed.strides[axis]);
  return copyFrom(source, source.output().shape, from);
}

class IndexedStep final : public Step {
 public:
  explicit IndexedStep(const StepSource& source)
      : kernels_(source.kernels().copy),
        scatters_(source.node.op == Op::Scatter),
        batches_(source.input().shape[0]),
        valueRows_(source.input().shape[1]),
        indexRows_(source.input(1).shape[1]),
        rowBytes_(source.input().shape[2] * elementSize(source.input().element)) {}

  void run(const StepContext& context) const override {
    if (scatters_) {
      forRanges(context.pool, batches_ * valueRows_ * rowBytes_, 1, [&](size_t begin, size_t end, unsigned /*worker*/) {
        std::copy(context.inputs[0] + begin, context.inputs[0] + end, context.outputs[0] + begin);
      });
    }
    // One thread scatters a whole batch, so that repeated indices do not race.
    const size_t group = scatters_ ? indexRows_ : 1;
    constexpr size_t kRowOverhead = 16;
    forRanges(context.pool, batches_ * indexRows_ / group, group * (rowBytes_ + kRowOverhead),
              [&](size_t begin, size_t end, unsigned /*worker*/) { moveRows(context, begin * group, end * group); });
  }

  std::string kernelName() const override { return scatters_ ? "plain_scatter" : "plain_gather"; }

 private:
  void moveRows(const StepContext& context, size_t row, size_t end) const {
    while (row < end) {
      const size_t batch = row / indexRows_;
      const size_t count = std::min(end, (batch + 1) * indexRows_) - row;
      const size_t indexed = batch * valueRows_ * rowBytes_;
      const size_t packed = row * rowBytes_;
      const int32_t* indices = context.input<int32_t>(1) + row;
      const auto limit = static_cast<uint32_t>(valueRows_);
      if (scatters_) {
        kernels_.scatter({context.outputs[0] + indexed, context.inputs[2] + packed, indices, count, rowBytes_, limit});
      } else {
        kernels_.gather({context.outputs[0] + packed, context.inputs[0] + indexed, indices, count, rowBytes_, limit});
      }
      row += count;
    }
  }

  const kernels::CopyKernels& kernels_;
  bool scatters_;
  size_t batches_, valueRows_, indexRows_, rowBytes_;
};

constexpr OpDefinition kLayoutOps[] = {
    {Op::Concat, 0, verifyConcat, concatenate},
    {Op::Pad, 2, verifyPad, pad},
    {Op::Reshape, 1, verifyReshape, reshape},
    {Op::Reverse, 1, verifyReverse, reverse},
    {Op::Slice, 1, verifySlice, slice},
    {Op::Tile, 1, verifyTile, tile},
    {Op::Transpose, 1, verifyTranspose, transpose},
    {Op::Gather, 2, verifyGather, construct<IndexedStep>},
    {Op::Scatter, 3, verifyScatter, construct<IndexedStep>},
};

}  // namespace

std::span<const OpDefinition> layoutOps() { return kLayoutOps; }

}  // namespace scoria::graph
