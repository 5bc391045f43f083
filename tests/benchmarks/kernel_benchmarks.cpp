// Times each kernel family on one thread, through a graph of one fused step, against what the machine can do.
//   of_peak     multiply-adds a second, as a share of a loop of nothing but multiply-adds in registers
//   of_memcpy   bytes read and written a second, as a share of a memcpy that moves as many
// Winograd's algorithm is credited with the multiplies of the direct one, so it passes the peak.
// SCORIA_ISA selects the instruction set.

#include <benchmark/benchmark.h>

#include "measure.hpp"

namespace scoria::graph::test {
namespace {

void report(benchmark::State& state, const Builder& build) {
  const Timing timing = measure(build, 41);
  for ([[maybe_unused]] auto iteration : state) state.SetIterationTime(timing.seconds);
  const bool multiplies = timing.multiplySeconds != 0;
  state.counters[multiplies ? "of_peak" : "of_memcpy"] =
      (multiplies ? timing.multiplySeconds : timing.copySeconds) / timing.seconds;
}

void add(const std::string& name, const Builder& build) {
  benchmark::RegisterBenchmark(name.c_str(), report, build)
      ->UseManualTime()
      ->Iterations(1)
      ->Unit(benchmark::kMicrosecond);
}

Builder convolution(ElementType type, const Shape& image, Op op, int64_t channels, int64_t side, int64_t stride) {
  return [=](RandomLayers& layers) {
    const int64_t pad = op == Op::TransposeConv2d ? 0 : (side - 1) / 2;
    const int64_t taps = side * side * (op == Op::DepthwiseConv2d ? 1 : image[3]);
    ValueId result = layers.convolve(layers.data({type, image}),
                                     {op, channels, {side, side}, {stride, stride}, {1, 1}, {pad, pad, pad, pad}});
    const int64_t multiplies =
        layers.graph.type(result).count() * taps / (op == Op::TransposeConv2d ? stride * stride : 1);
    if (type == Int8) {
      const Shape perChannel{layers.shapeOf(result)[3]};
      result = layers.add(
          Op::Rescale,
          {result, layers.data({Int32, perChannel}, 1 << 30, INT32_MAX, true),
           layers.data({Int8, perChannel}, 39, 41, true), layers.scalar(Int32, 0), layers.scalar(Int8, -128)},
          {.roundingMode = RoundingMode::Double, .perChannel = true}, Int8);
    } else if (type == Int16) {
      result = layers.requantize(result, taps);
    } else {
      result = layers.add(Op::Clamp, {result}, {.maxVal = 6});
    }
    layers.output(result);
    return multiplies;
  };
}

void addProducts(ElementType type) {
  const std::string prefix = std::string(elementTypeName(type)) + "/";
  add(prefix + "conv1x1_512", convolution(type, {1, 28, 28, 512}, Op::Conv2d, 512, 1, 1));
  add(prefix + "conv1x1_1024", convolution(type, {1, 32, 32, 1024}, Op::Conv2d, 1024, 1, 1));
  add(prefix + "conv1x1_7x7_1152", convolution(type, {1, 7, 7, 1152}, Op::Conv2d, 192, 1, 1));
  add(prefix + "conv1x1_expand_24", convolution(type, {1, 56, 56, 24}, Op::Conv2d, 144, 1, 1));
  add(prefix + "conv1x1_project_24", convolution(type, {1, 56, 56, 144}, Op::Conv2d, 24, 1, 1));
  add(prefix + "conv3x3_stride2_128", convolution(type, {1, 56, 56, 128}, Op::Conv2d, 128, 3, 2));
  add(prefix + "conv3x3_first_layer", convolution(type, {1, 224, 224, 3}, Op::Conv2d, 32, 3, 2));
  add(prefix + "conv3x3_winograd_32", convolution(type, {1, 96, 240, 32}, Op::Conv2d, 32, 3, 1));
  add(prefix + "conv3x3_winograd_128", convolution(type, {1, 28, 28, 128}, Op::Conv2d, 128, 3, 1));
  add(prefix + "transpose_conv4x4", convolution(type, {1, 32, 32, 64}, Op::TransposeConv2d, 64, 4, 2));
  add(prefix + "depthwise3x3", convolution(type, {1, 56, 56, 144}, Op::DepthwiseConv2d, 1, 3, 1));
  add(prefix + "depthwise3x3_14x14", convolution(type, {1, 14, 14, 576}, Op::DepthwiseConv2d, 1, 3, 1));
  add(prefix + "depthwise3x3_stride2", convolution(type, {1, 112, 112, 96}, Op::DepthwiseConv2d, 1, 3, 2));
  add(prefix + "depthwise5x5", convolution(type, {1, 28, 28, 240}, Op::DepthwiseConv2d, 1, 5, 1));
  add(prefix + "matmul_512", [=](RandomLayers& layers) {
    layers.output(layers.matmul(layers.data({type, {1, 512, 512}}), layers.data({type, {1, 512, 512}})));
    return 512 * 512 * 512;
  });
}

void addMemoryBound(const std::string& name, ElementType type,
                    const std::function<ValueId(RandomLayers&, ValueId)>& apply) {
  add(std::string(elementTypeName(type)) + "/" + name, [=](RandomLayers& layers) {
    // Larger than a level 2 cache.
    layers.output(apply(layers, layers.data({type, {1, 128, 128, static_cast<int64_t>(256 / elementSize(type))}})));
    return 0;
  });
}

void addMemoryBoundOperators() {
  using L = RandomLayers;
  const auto like = [](L& l, ValueId x) { return l.data(l.graph.type(x)); };
  for (ElementType type : {Float32, Int8}) {
    addMemoryBound("clamp", type, [](L& l, ValueId x) { return l.add(Op::Clamp, {x}, {.maxVal = 6}); });
    addMemoryBound("concat", type, [=](L& l, ValueId x) { return l.add(Op::Concat, {x, like(l, x)}, {.axis = 3}); });
    addMemoryBound("pad", type, [=](L& l, ValueId x) {
      return l.add(Op::Pad, {x, l.scalar(type, 0)}, {.pad = {0, 0, 1, 1, 1, 1, 0, 0}});
    });
    addMemoryBound("transpose", type, [](L& l, ValueId x) { return l.transpose(x, {0, 3, 1, 2}); });
    addMemoryBound("transpose_back", type, [](L& l, ValueId x) {
      return l.transpose(l.reshape(x, {1, l.shapeOf(x)[3], 128, 128}), {0, 2, 3, 1});
    });
    addMemoryBound("max_pool", type, [](L& l, ValueId x) {
      return l.add(Op::MaxPool2d, {x}, {.kernel = {2, 2}, .stride = {2, 2}, .pad = {0, 0, 0, 0}});
    });
    addMemoryBound("resize_nearest", type, [](L& l, ValueId x) { return l.resize(x, ResizeMode::Nearest, 2, 1); });
  }
  addMemoryBound("add", Float32, [=](L& l, ValueId x) { return l.add(Op::Add, {x, like(l, x)}); });
  addMemoryBound("reduce_sum", Float32, [](L& l, ValueId x) { return l.add(Op::ReduceSum, {x}, {.axis = 3}); });
  addMemoryBound("reduce_sum_outer", Float32, [](L& l, ValueId x) { return l.add(Op::ReduceSum, {x}, {.axis = 1}); });
  addMemoryBound("resize_bilinear", Float32, [](L& l, ValueId x) { return l.resize(x, ResizeMode::Bilinear, 2, 1); });
  addMemoryBound("cast_to_fp16", Float32, [](L& l, ValueId x) { return l.add(Op::Cast, {x}, {}, Float16); });
  addMemoryBound("argmax", Int8, [](L& l, ValueId x) { return l.add(Op::Argmax, {x}, {.axis = 3}, Int32); });
  // These are bound by arithmetic; memcpy is only a yardstick.
  addMemoryBound("softmax", Float32, [](L& l, ValueId x) { return l.softmax(x, 3); });
  addMemoryBound("gelu", Float32, [](L& l, ValueId x) { return l.multiply(x, l.add(Op::Erf, {x})); });
  addMemoryBound("table", Int8, [](L& l, ValueId x) { return l.table(x); });
  addMemoryBound("quantized_add", Int8, [=](L& l, ValueId x) {
    const auto scale = [&](ValueId value, double multiplier, double shift, ElementType type) {
      return l.add(Op::Rescale,
                   {value, l.scalar(Int32, multiplier), l.scalar(Int8, shift), l.zeroPoint(l.elementOf(value)),
                    l.zeroPoint(type)},
                   {.roundingMode = RoundingMode::Double}, type);
    };
    const ValueId first = scale(scale(x, 1 << 30, 10, Int32), 1461228367, 32, Int32);
    return scale(l.add(Op::Add, {first, scale(like(l, x), 1 << 30, 11, Int32)}), 1923320301, 50, Int8);
  });
}

}  // namespace
}  // namespace scoria::graph::test

int main(int argc, char** argv) {
  using namespace scoria::graph::test;
  addProducts(Float32);
  addProducts(Int8);
  addProducts(Float16);
  addProducts(Int16);
  addMemoryBoundOperators();
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  benchmark::RunSpecifiedBenchmarks();
  return 0;
}
