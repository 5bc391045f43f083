#include "stages/fragment_tests.hpp"

#include "math/elementary.hpp"
#include "math/texels.hpp"
#include "stages/draw_inputs.hpp"

namespace scoria::shader::spirv {
namespace {

using enum ir::Type;

/// `comparison` is an image::Comparison.
Scalar passes(Scalar comparison, Scalar given, Scalar stored) {
  const auto allows = [&](image::Comparison outcome) { return ~equal(comparison & static_cast<unsigned>(outcome), 0); };
  using enum image::Comparison;
  return (allows(Less) & (given < stored)) | (allows(Equal) & equal(given, stored)) |
         (allows(Greater) & (given > stored)) | equal(comparison, static_cast<unsigned>(Always));
}

class SampleTests {
 public:
  SampleTests(Translation& t, const FragmentInputs& inputs, Scalar sample)
      : builder_(t.builder), output_(t.source.fragmentOutput), inputs_(inputs), sample_(sample) {}

  Scalar run(Scalar isCovered, Scalar depth) {
    const image::TexelFormat& format = output_.depth;
    Scalar passesDepth = builder_.truth(true), incoming;
    if (format.bytes != 0) {
      const Scalars stored = math::loadTexel(depthPixels(), format);
      const Scalar real = math::decodeTexel(format, stored)[0];
      const auto bound = [&](size_t side) {
        return drawConstant(builder_, F32, offsetof(DrawConstants, depthBounds) + side * sizeof(float));
      };
      isCovered = isCovered & (~flag(offsetof(FragmentTests, testsBounds)) | ((real >= bound(0)) & (real <= bound(1))));

      incoming = math::encodeTexel(format, Scalars(4, clamped(depth)))[0];
      const bool isReal = format.numeric == image::Numeric::Sfloat;
      const auto comparable = [&](Scalar word) {
        return isReal ? bitcast(word, F32) : resize(word, I32) & math::bitsOfChannels(format, 1)[0];
      };
      passesDepth =
          ~flag(offsetof(FragmentTests, testsDepth)) |
          passes(setting(offsetof(FragmentTests, depthComparison)), comparable(incoming), comparable(stored[0]));
    }
    if (output_.hasStencil) {
      isCovered = builder_.choose(
          flag(offsetof(FragmentTests, testsStencil)), [&] { return Scalars{testStencil(isCovered, passesDepth)}; },
          [&] { return Scalars{isCovered}; })[0];
    }
    isCovered = isCovered & passesDepth;
    if (format.bytes != 0) {
      builder_.when(
          isCovered & (flag(offsetof(FragmentTests, testsDepth)) & flag(offsetof(FragmentTests, writesDepth))),
          [&] { builder_.store(depthPixels(), {incoming}); });
    }
    return isCovered;
  }

 private:
  /// A byte of FragmentTests: a constant unless it is dynamic state.
  Scalar setting(size_t offset) const {
    if (output_.isDynamic[offset])
      return resize(drawConstant(builder_, I8, offsetof(DrawConstants, tests) + offset), I32);
    return builder_.i32(reinterpret_cast<const uint8_t*>(&output_.tests)[offset]);
  }
  Scalar flag(size_t offset) const { return ~equal(setting(offset), 0); }

  ir::Address depthPixels() const { return inputs_.pixelsOf(kDepthTarget, output_.depth.bytes, sample_); }

  Scalar clamped(Scalar depth) const {
    if (output_.clampsDepth) {
      const Scalar near = drawConstant(builder_, F32, offsetof(DrawConstants, viewportOffset) + 2 * sizeof(float));
      const Scalar far = near + drawConstant(builder_, F32, offsetof(DrawConstants, viewportScale) + 2 * sizeof(float));
      depth = math::min(math::max(depth, math::min(near, far)), math::max(near, far));
    }
    return math::clampNumber(depth, 0, 1);
  }

  Scalar testStencil(Scalar isCovered, Scalar passesDepth) const {
    const Scalar isFront = inputs_.isFrontFacing();
    const auto ofFace = [&](size_t member) {
      const size_t front = offsetof(FragmentTests, faces) + member;
      return select(isFront, setting(front), setting(front + sizeof(StencilFace)));
    };
    const auto number = [&](size_t pair) {
      return resize(select(isFront, drawConstant(builder_, I8, pair), drawConstant(builder_, I8, pair + 1)), I32);
    };
    const Scalar reference = number(offsetof(DrawConstants, stencilReference));
    const Scalar compared = number(offsetof(DrawConstants, stencilCompareMask));
    const ir::Address pixels = inputs_.pixelsOf(kStencilTarget, 1, sample_);
    const Scalar stored = resize(builder_.load(pixels, 1, builder_.constant(I8, 0))[0], I32);
    const Scalar passesStencil =
        passes(ofFace(offsetof(StencilFace, comparison)), reference & compared, stored & compared);

    // In the order of StencilOperation.
    const Scalars outcomes = {stored,
                              stored.like(0),
                              reference,
                              apply(ir::Op::UMin, stored + 1, stored.like(255)),
                              apply(ir::Op::UMax, stored, stored.like(1)) - 1,
                              ~stored,
                              stored + 1,
                              stored - 1};
    const auto after = [&](size_t member) {
      const Scalar operation = ofFace(member);
      Scalar value = stored;
      for (size_t index = 1; index < outcomes.size(); ++index)
        value = select(equal(operation, index), outcomes[index], value);
      return value;
    };
    const Scalar updated =
        select(passesStencil,
               select(passesDepth, after(offsetof(StencilFace, onPass)), after(offsetof(StencilFace, onDepthFail))),
               after(offsetof(StencilFace, onFail)));
    const Scalar changes = (updated ^ stored) & number(offsetof(DrawConstants, stencilWriteMask));
    builder_.when(isCovered & ~equal(changes, 0), [&] { builder_.store(pixels, {resize(stored ^ changes, I8)}); });
    return isCovered & passesStencil;
  }

  ir::Builder& builder_;
  const FragmentOutput& output_;
  const FragmentInputs& inputs_;
  Scalar sample_;
};

}  // namespace

Scalar testSample(Translation& t, const FragmentInputs& inputs, const FragmentInputs::Sample& sample, Scalar depth) {
  return SampleTests(t, inputs, sample.index).run(sample.isCovered, depth);
}

}  // namespace scoria::shader::spirv
