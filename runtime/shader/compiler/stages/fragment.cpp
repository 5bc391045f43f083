// Everything that happens to a stamp, in Vulkan's order: early tests, the shader, coverage, late tests and blending.

#include <algorithm>
#include "math/texels.hpp"
#include "stages/blending.hpp"
#include "stages/draw_inputs.hpp"
#include "stages/fragment_tests.hpp"
#include "stages/stages.hpp"

namespace scoria::shader::spirv {
namespace {

using spv::BuiltIn;
using enum ir::Type;
using Samples = std::vector<FragmentInputs::Sample>;

struct Outputs {
  std::array<FragmentColor, kMaxColorTargets> colors;
  Scalar depth, sampleMask;  // Null where the shader has none.
};

Scalar anyCovered(const Samples& samples) {
  Scalar any = samples[0].isCovered;
  for (size_t index = 1; index < samples.size(); ++index) any = any | samples[index].isCovered;
  return any;
}

void chooseTraits(Translation& t) {
  Traits& traits = t.builder.kernel().traits;
  traits.shadesSamples = t.source.fragmentOutput.shadesSamples;
  bool readsCoordinates = false;
  forEachSlot(t, spv::StorageClass::Input, [&](const Slot& slot) {
    traits.shadesSamples |=
        slot.is(BuiltIn::SampleId) || slot.is(BuiltIn::SamplePosition) || slot.place == Slot::Place::Sample;
    readsCoordinates |= slot.is(BuiltIn::FragCoord);
  });
  traits.shadesSamples &= t.source.fragmentOutput.sampleCount > 1;
  traits.readsAttachments = t.behaviour.readsAttachments;
  t.behaviour.needsQuads |= t.module.hasMode(spv::ExecutionMode::RequireFullQuadsKHR);
  // Square stamps waste fewer lanes at edges, but rows keep neighbouring accesses together.
  const bool accessesByPixel =
      (readsCoordinates || traits.readsAttachments) && (t.behaviour.readsResources || t.behaviour.hasSideEffects);
  traits.stampsAreRows = !t.behaviour.needsQuads && (accessesByPixel || t.source.assumptions.hasLargePrimitives);
}

class FragmentStage {
 public:
  explicit FragmentStage(Translation& t)
      : t_(t), builder_(t.builder), output_(t.source.fragmentOutput), inputs_(t), samples_(inputs_.samples()) {}

  void translate() {
    bool changesCoverage = t_.behaviour.discards || output_.alphaToCoverage;
    forEachSlot(t_, spv::StorageClass::Output, [&](const Slot& slot) {
      changesCoverage |= slot.is(BuiltIn::FragDepth) || slot.is(BuiltIn::SampleMask);
    });
    const bool testsEarly =
        t_.module.hasMode(spv::ExecutionMode::EarlyFragmentTests) || (!changesCoverage && !t_.behaviour.hasSideEffects);
    if (testsEarly) test({});

    const Scalar isCovered = anyCovered(samples_);
    // A shader that no sample reaches is not translated, so nothing would show what it does.
    t_.behaviour.hasSideEffects |= isCovered.is(0);
    const bool hasHelpers = t_.behaviour.needsQuads;
    const Scalar runs = hasHelpers ? ~equal(ballot(isCovered) & builder_.i32(0xF) << (t_.lane() & ~3U), 0) : isCovered;
    builder_.when(runs, [&] {
      t_.setHelper(hasHelpers ? ~isCovered : builder_.truth(false));
      t_.fragmentInputs = &inputs_;
      runShader(t_, [&](const Slot& slot) { return inputs_.value(slot); });
      Outputs outputs = readOutputs();
      narrowCoverage(outputs);
      if (!testsEarly) test(outputs.depth);
      count();
      writeColors(outputs);
    });
  }

 private:
  /// `depth` is null unless the shader gives it.
  void test(Scalar depth) {
    for (FragmentInputs::Sample& sample : samples_) {
      sample.isCovered = testSample(
          t_, inputs_, sample, depth.node() != nullptr ? depth : inputs_.depthAt(inputs_.samplePosition(sample.index)));
    }
  }

  Outputs readOutputs() {
    Outputs outputs;
    forEachOutput(t_, [&](const Slot& slot, Scalar value) {
      const Scalar word = toWords(slot, value)[0];
      if (slot.is(BuiltIn::FragDepth) && t_.module.hasMode(spv::ExecutionMode::DepthReplacing))
        outputs.depth = bitcast(word, F32);
      if (slot.is(BuiltIn::SampleMask) && slot.word == 0) outputs.sampleMask = word;
      if (slot.builtIn || slot.word / 4 >= kMaxColorTargets) return;
      FragmentColor& color = outputs.colors[slot.word / 4];
      color.isFloat = ir::isFloat(value.type());
      (slot.isSecondSource ? color.second : color.first)[slot.word % 4] = word;
    });
    return outputs;
  }

  void narrowCoverage(const Outputs& outputs) {
    const Scalar alpha = outputs.colors[0].first[3];
    for (auto& [index, isCovered] : samples_) {
      isCovered = isCovered & ~t_.isHelper();
      if (outputs.sampleMask.node() != nullptr) isCovered = isCovered & ~equal(outputs.sampleMask >> index & 1, 0);
      if (output_.alphaToCoverage && alpha.node() != nullptr) {
        isCovered = isCovered & (bitcast(alpha, F32) * output_.sampleCount > convert(ir::Op::SToF, index, F32) + 0.5);
      }
    }
  }

  void count() {
    const ir::Address counter{ir::Access::Memory::Exclusive, builder_.input(ir::Op::SharedMemory),
                              builder_.i32(offsetof(StampBatch, passedCount))};
    Scalar total = builder_.load(counter, 1, builder_.i32(0))[0];
    for (const FragmentInputs::Sample& sample : samples_)
      total = total + apply(ir::Op::PopCount, ballot(sample.isCovered));
    builder_.store(counter, {total});
  }

  void writeColors(const Outputs& outputs) {
    builder_.allowFusing(true);
    for (uint32_t index = 0; index < kMaxColorTargets; ++index) {
      const ColorTarget& target = output_.colors[index];
      if (target.format.bytes == 0 || target.writeMask == 0 || target.location >= kMaxColorTargets) continue;
      FragmentColor color = outputs.colors[target.location];
      if (std::ranges::all_of(color.first, [](Scalar word) { return word.node() == nullptr; })) continue;
      for (Scalar& word : color.first) {
        // Vulkan leaves this undefined, but programs count on the value being converted.
        if (!color.isFloat || word.node() == nullptr || !math::holdsIntegers(target.format)) continue;
        word = convert(target.format.numeric == image::Numeric::Sint ? ir::Op::FToS : ir::Op::FToU, bitcast(word, F32),
                       ir::Type::I32);
      }
      if (output_.alphaToOne && target.format.numeric != image::Numeric::Uint &&
          target.format.numeric != image::Numeric::Sint) {
        color.first[3] = color.second[3] = bitsOf(builder_.f32(1));
      }
      for (const FragmentInputs::Sample& sample : samples_) {
        builder_.when(sample.isCovered, [&] {
          writeColor(output_, target, color, inputs_.pixelsOf(index, target.format.bytes, sample.index));
        });
      }
    }
  }

  Translation& t_;
  ir::Builder& builder_;
  const FragmentOutput& output_;
  FragmentInputs inputs_;
  Samples samples_;
};

}  // namespace

void translateFragmentStage(Translation& t) {
  chooseTraits(t);
  FragmentStage(t).translate();
  t.fragmentInputs = nullptr;
}

}  // namespace scoria::shader::spirv
