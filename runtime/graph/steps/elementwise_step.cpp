#include "steps/elementwise_step.hpp"

#include <array>
#include <optional>

#include "steps/parallel.hpp"
#include "steps/scratch_layout.hpp"
#include "steps/strided_copy.hpp"

namespace scoria::graph {
namespace {

constexpr int64_t kBlockElements = 1024;
constexpr size_t kMaxInputs = 3;

struct alignas(kCacheLineBytes) Block {
  std::byte bytes[kBlockElements * sizeof(uint32_t)];
};

/// The output's dimensions and each input's byte strides along them, with neighbours merged where all inputs agree.
struct Broadcast {
  Shape extents;
  std::vector<Shape> strides;

  explicit Broadcast(const ElementwiseRecipe& recipe) : strides(recipe.inputs.size()) {
    const Shape& shape = recipe.output.shape;
    std::vector<Shape> patterns(strides.size());
    for (size_t axis = 0; axis < shape.size(); ++axis) {
      if (shape[axis] == 1) continue;
      std::array<bool, kMaxInputs> varies{};
      bool merges = !extents.empty();
      for (size_t i = 0; i < patterns.size(); ++i) {
        const Shape& input = recipe.inputs[i].type.shape;
        const size_t fromEnd = shape.size() - axis;
        varies[i] = fromEnd <= input.size() && input[input.size() - fromEnd] != 1;
        merges = merges && varies[i] == (patterns[i].back() != 1);
      }
      if (!merges) addDimension(patterns);
      extents.back() *= shape[axis];
      for (size_t i = 0; i < patterns.size(); ++i) patterns[i].back() = varies[i] ? extents.back() : 1;
    }
    if (extents.empty()) addDimension(patterns);
    for (size_t i = 0; i < patterns.size(); ++i) {
      strides[i] = Placement::packed(patterns[i], elementSize(recipe.inputs[i].type.element)).strides;
      for (size_t axis = 0; axis < extents.size(); ++axis) {
        if (patterns[i][axis] != extents[axis]) strides[i][axis] = 0;
      }
    }
  }

 private:
  void addDimension(std::vector<Shape>& patterns) {
    extents.push_back(1);
    for (Shape& pattern : patterns) pattern.push_back(1);
  }
};

/// A block is some slices along the `cut_` dimension, each with everything further in.
class ElementwiseStep final : public Step {
 public:
  ElementwiseStep(ElementwiseRecipe recipe, kernels::Isa isa) : recipe_(std::move(recipe)), broadcast_(recipe_) {
    const Shape& extents = broadcast_.extents;
    cut_ = extents.size() - 1;
    while (cut_ > 0 && sliceElements_ * extents[cut_] <= kBlockElements) sliceElements_ *= extents[cut_--];
    slicesPerBlock_ = std::min(extents[cut_], kBlockElements / sliceElements_);
    blocksPerLine_ = (extents[cut_] + slicesPerBlock_ - 1) / slicesPerBlock_;
    blockCount_ = recipe_.output.count() / (extents[cut_] * sliceElements_) * blocksPerLine_;

    for (size_t i = 0; i < recipe_.inputs.size(); ++i) {
      const size_t size = elementSize(recipe_.inputs[i].type.element);
      const Placement source{Shape(broadcast_.strides[i].begin() + cut_, broadcast_.strides[i].end())};
      Shape box(extents.begin() + cut_, extents.end());
      const Placement packed = Placement::packed(box, size);
      if (source.strides == packed.strides) continue;
      box[0] = slicesPerBlock_;
      expansions_[i].whole.emplace(box, size, packed, source, isa);
      box[0] = extents[cut_] - (blocksPerLine_ - 1) * slicesPerBlock_;
      expansions_[i].last.emplace(box, size, packed, source, isa);
    }
  }

  void run(const StepContext& context) const override {
    forRanges(context.pool, blockCount_, slicesPerBlock_ * sliceElements_ * recipe_.costPerElement,
              [&](size_t begin, size_t end, unsigned /*worker*/) { runBlocks(context, begin, end); });
  }

  std::string kernelName() const override { return "plain_elementwise"; }

 private:
  struct Expansion {
    std::optional<StridedCopy> whole, last;
  };

  /// One input's buffers. What they hold is used again as long as the blocks start at the same address.
  struct Staging {
    Block expanded, widened;
    const std::byte* source = nullptr;
    const std::byte* data = nullptr;
    size_t count = 0;
  };

  int64_t inputOffset(size_t input, int64_t line, int64_t slice) const {
    const Shape& strides = broadcast_.strides[input];
    int64_t offset = slice * strides[cut_];
    for (size_t axis = cut_; axis-- > 0; line /= broadcast_.extents[axis]) {
      offset += line % broadcast_.extents[axis] * strides[axis];
    }
    return offset;
  }

  const std::byte* stage(size_t input, const std::byte* source, size_t count, Staging& staging) const {
    if (source == staging.source && count <= staging.count) return staging.data;
    staging.source = staging.data = source;
    staging.count = count;
    if (const Expansion& expansion = expansions_[input]; expansion.whole) {
      const bool whole = count == static_cast<size_t>(slicesPerBlock_ * sliceElements_);
      (whole ? expansion.whole : expansion.last)->run(staging.expanded.bytes, source);
      staging.data = staging.expanded.bytes;
    }
    if (const auto widen = recipe_.inputs[input].widen) {
      widen(staging.data, staging.widened.bytes, count);
      staging.data = staging.widened.bytes;
    }
    return staging.data;
  }

  void runBlocks(const StepContext& context, int64_t begin, int64_t end) const {
    std::array<Staging, kMaxInputs> staging;
    Block wideOutput;
    const int64_t slices = broadcast_.extents[cut_];
    const size_t outputSize = elementSize(recipe_.output.element);
    for (int64_t block = begin; block < end; ++block) {
      const int64_t line = block / blocksPerLine_;
      const int64_t slice = block % blocksPerLine_ * slicesPerBlock_;
      const size_t count = std::min(slicesPerBlock_, slices - slice) * sliceElements_;
      std::byte* output = context.outputs[0] + (line * slices + slice) * sliceElements_ * outputSize;
      if (recipe_.kernel == nullptr && recipe_.narrow == nullptr) {
        recipe_.inputs[0].widen(context.inputs[0] + inputOffset(0, line, slice), output, count);
        continue;
      }
      kernels::reference::Row row{
          {}, recipe_.narrow != nullptr ? wideOutput.bytes : output, count * recipe_.lanesPerElement};
      for (size_t i = 0; i < recipe_.inputs.size(); ++i) {
        row.inputs[i] = stage(i, context.inputs[i] + inputOffset(i, line, slice), count, staging[i]);
      }
      if (recipe_.kernel != nullptr) recipe_.kernel(row, recipe_.parameters);
      if (recipe_.narrow != nullptr)
        recipe_.narrow(recipe_.kernel != nullptr ? row.output : row.inputs[0], output, count);
    }
  }

  ElementwiseRecipe recipe_;
  Broadcast broadcast_;
  std::array<Expansion, kMaxInputs> expansions_;
  size_t cut_ = 0;
  int64_t sliceElements_ = 1, slicesPerBlock_ = 1, blocksPerLine_ = 1, blockCount_ = 1;
};

}  // namespace

std::unique_ptr<Step> makeElementwiseStep(ElementwiseRecipe recipe, kernels::Isa isa) {
  return std::make_unique<ElementwiseStep>(std::move(recipe), isa);
}

}  // namespace scoria::graph
