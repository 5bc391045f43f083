// Each rule is broken in a node that is otherwise valid, and the message must name the operator and the values.

#include <cmath>

#include "expectations.hpp"
#include "ops/verify.hpp"
#include "scoria/base/text.hpp"

namespace scoria::graph::test {
namespace {

/// Holds no data for inputs, so that they may be of any size.
struct Draft {
  Op op;
  std::vector<TensorType> inputs;
  std::vector<Tensor> constants;
  Attributes a;
  ElementType output;

  std::string error() const {
    GraphBuilder b;
    Node node{op, {}, {}, a, "layer"};
    for (const TensorType& input : inputs) node.inputs.push_back(b.input(input));
    for (const Tensor& constant : constants) node.inputs.push_back(b.constant(constant));
    return errorOf([&] { verifyNode(b.graph, node, output); });
  }
};

struct Rule {
  void (*breakIt)(Draft& d);
  const char* message;
};

void expectRules(const Draft& valid, std::initializer_list<Rule> rules) {
  ASSERT_EQ(valid.error(), "");
  for (const Rule& rule : rules) {
    Draft broken = valid;
    rule.breakIt(broken);
    EXPECT_TRUE(contains(broken.error(), concat(opName(broken.op), " \"layer\": ")));
    EXPECT_TRUE(contains(broken.error(), rule.message));
  }
}

TEST(Verifier, Convolution) {
  const Draft conv{Op::Conv2d,
                   {{Int16, {1, 9, 9, 3}}, {Int8, {4, 3, 3, 3}}, {Int64, {4}}},
                   {scalar(Int16, 0), scalar(Int8, 1)},
                   {.stride = {2, 2}, .dilation = {1, 1}, .pad = {0, 0, 0, 0}, .accType = Int64},
                   Int64};
  expectRules(
      conv,
      {
          {[](Draft& d) { d.constants[0] = scalar(Int16, 2); }, "input_zp must be 0 for int16, but is 2"},
          {[](Draft& d) { d.constants.pop_back(); }, "takes 5 inputs, but has 4"},
          {[](Draft& d) { d.inputs[0].shape = {9, 9, 3}; }, "input must have rank 4"},
          {[](Draft& d) { d.inputs[1].element = Int16; }, "weight must be int8, but is int16"},
          {[](Draft& d) { d.inputs[1].shape[3] = 2; }, "input channels (2) must equal the input's (3)"},
          {[](Draft& d) { d.inputs[2].shape[0] = 3; }, "each of the 4 output channels, but has 3"},
          {[](Draft& d) { d.output = Int32; }, "output must be int48, but is int32"},
          {[](Draft& d) { d.a.accType = Int32; }, "(acc_type) must be int48"},
          {[](Draft& d) { d.a.pad[1] = -2; }, "pad must be at least 0, but is [0, -2, 0, 0]"},
          {[](Draft& d) { d.a.pad[1] = 8194; }, "MAX_KERNEL of 8192"},
          {[](Draft& d) { d.a.pad[2] = 1; }, "width is not whole: the range of 7 is not a multiple of the stride 2"},
          {[](Draft& d) { d.a.stride[0] = 0; }, "stride must be at least 1"},
          {[](Draft& d) { d.a.stride[0] = 8193; }, "MAX_STRIDE"},
          {[](Draft& d) { d.a.stride.push_back(1); }, "stride must have 2 elements"},
          {[](Draft& d) { d.a.dilation[1] = 0; }, "dilation must be at least 1"},
          {[](Draft& d) { d.a.dilation[0] = 5; }, "height would be below 1"},
          {[](Draft& d) { d.a.dilation[0] = 2731; }, "[8193], above the level's MAX_KERNEL"},
          {[](Draft& d) { d.a.dilation[0] = INT64_MAX; }, "exceeds 32 bits"},
          {[](Draft& d) { d.op = Op::TransposeConv2d, d.a.pad[3] = -3; }, "above minus the kernel's width of 3"},
          {[](Draft& d) { d.op = Op::DepthwiseConv2d; }, "each of the 9 output channels"},
          {[](Draft& d) { d.op = Op::Conv3d; }, "must have rank 5"},
      });
}

TEST(Verifier, MatmulAndFourier) {
  expectRules(
      {Op::Matmul,
       {{Float16, {2, 3, 4}}, {Float16, {2, 4, 5}}},
       {scalar(Float16, 0), scalar(Float16, -0.0)},
       {},
       Float32},
      {
          {[](Draft& d) { d.inputs[1].shape[0] = 1; }, "batch size of A (2) must equal that of B (1)"},
          {[](Draft& d) { d.inputs[1].shape[1] = 3; }, "columns of A (4) must equal the rows of B (3)"},
          {[](Draft& d) { d.constants[1] = scalar(Float16, 1); }, "B_zp must be 0"},
          {[](Draft& d) { d.inputs.push_back({Float16, {1}}), d.constants.pop_back(); }, "A_zp must be a constant"},
      });
  expectRules({Op::Fft2d, {{Float32, {3, 4, 8}}, {Float32, {3, 4, 8}}}, {}, {}, Float32},
              {
                  {[](Draft& d) { d.inputs[0].shape[1] = 6; }, "powers of two, but are [6, 8]"},
                  {[](Draft& d) { d.inputs[0].shape[2] = 16384; }, "MAX_KERNEL"},
                  {[](Draft& d) { d.inputs[1].shape[0] = 1; }, "the same type and shape"},
              });
}

TEST(Verifier, PoolingAndResize) {
  const Attributes window{.kernel = {3, 3}, .stride = {1, 1}, .pad = {2, 2, 2, 2}};
  expectRules({Op::AvgPool2d, {{Int16, {1, 4, 4, 1}}}, {scalar(Int16, 0), scalar(Int16, 0)}, window, Int16},
              {
                  {[](Draft& d) { d.a.kernel[0] = 0; }, "kernel must be at least 1"},
                  {[](Draft& d) { d.a.kernel[0] = 8193; }, "MAX_KERNEL"},
                  {[](Draft& d) { d.a.pad[3] = 3; }, "pad [2, 2, 2, 3] must be smaller than the kernel [3, 3]"},
                  {[](Draft& d) { d.a.stride[0] = 2; }, "height is not whole"},
                  {[](Draft& d) { d.constants[1] = scalar(Int16, 1); }, "output_zp must be 0"},
                  {[](Draft& d) { d.a.accType = Float32; }, "(acc_type) must be int32"},
              });
  expectRules(
      {Op::Resize, {{Int8, {1, 4, 4, 1}}}, {}, {.scale = {2, 1, 2, 1}, .offset = {0, 0}, .border = {1, 1}}, Int8},
      {
          {[](Draft& d) { d.a.scale[1] = 0; }, "scale must be at least 1"},
          {[](Draft& d) { d.a.scale[0] = 2049; }, "between 1 and 2048, but is 2049"},
          {[](Draft& d) { d.a.scale[0] = 257; }, "MAX_SCALE"},
          {[](Draft& d) { d.a.scale[3] = 32; }, "denominator for the width must be between 1 and 31"},
          {[](Draft& d) { d.a.scale[3] = 2; }, "width is not whole"},
          {[](Draft& d) { d.a.offset[0] = -3; }, "offset for the height must be between -2 and 31"},
          {[](Draft& d) { d.a.border[1] = 2; }, "border for the width must be between -32 and 1"},
          {[](Draft& d) { d.inputs[0].shape[1] = 16384; }, "input's size"},
          {[](Draft& d) { d.inputs[0].shape[1] = 8192; }, "output's size"},
          {[](Draft& d) { d.a.resizeMode = ResizeMode::Bilinear; }, "output must be int32"},
      });
}

TEST(Verifier, Elementwise) {
  expectRules({Op::Mul, {{Int16, {2, 1}}, {Int16, {2, 3}}}, {scalar(Int8, 0)}, {}, Int32},
              {
                  {[](Draft& d) { d.inputs[0].shape = {3}; }, "ranks 1 and 2"},
                  {[](Draft& d) { d.inputs[0].shape = {2, 2}; }, "dimension 1 is 2 and 3"},
                  {[](Draft& d) { d.inputs[1].element = Int8; }, "input2 must be int16, but is int8"},
                  {[](Draft& d) { d.inputs = {{Int16, {65536, 1}}, {Int16, {1, 16384}}}; }, "MAX_LOG2_SIZE"},
                  {[](Draft& d) { d.constants[0] = scalar(Int8, 1); }, "shift must be 0 for int16"},
                  {[](Draft& d) { d.constants[0] = scalar(Int8, 64); }, "between 0 and 63"},
                  {[](Draft& d) { d.op = Op::Add, d.constants.clear(); },
                   "must be int32 or fp16 or bf16 or fp32, but is int16"},
                  {[](Draft& d) { d.op = Op::Table, d.inputs.pop_back(); }, "table must be int16[513], but is int8[1]"},
              });
  expectRules({Op::Clamp, {{Float16, {2}}}, {}, {.minVal = 1, .maxVal = 1}, Float16},
              {
                  {[](Draft& d) { d.a.maxVal = 0.5; }, "max_val (0.5) must not be below min_val (1)"},
                  {[](Draft& d) { d.a.minVal = NAN; }, "must not be NaN"},
                  {[](Draft& d) { d.op = Op::Cast, d.output = Bool; }, "but is bool"},
                  {[](Draft& d) { d.op = Op::ReduceSum, d.a.axis = 1; }, "axis must be between 0 and 0, but is 1"},
                  {[](Draft& d) { d.op = Op::Reverse, d.a.axis = -1; }, "but is -1"},
              });
}

TEST(Verifier, Rescale) {
  const std::vector<Tensor> constants{scalar(Int32, 1), scalar(Int8, 2), scalar(Int16, 32768), scalar(Int16, 0)};
  expectRules({Op::Rescale, {{Int16, {2, 3}}}, constants, {.inputUnsigned = true}, Int16},
              {
                  {[](Draft& d) { d.constants[2] = scalar(Int16, 5); }, "input_zp must be 0 or 32768"},
                  {[](Draft& d) { d.constants[3] = scalar(Int16, 5); }, "output_zp must be 0 for int16"},
                  {[](Draft& d) { d.constants[0] = scalar(Int32, -1); }, "multiplier[0] must not be negative"},
                  {[](Draft& d) { d.constants[1] = scalar(Int8, 63); }, "shift[0] must be between 2 and 62, but is 63"},
                  {[](Draft& d) { d.a.outputUnsigned = true; }, "must not both be set"},
                  {[](Draft& d) { d.output = Int32; }, "input_unsigned needs int8 or int16 on both sides"},
                  {[](Draft& d) { d.inputs[0].element = Int64; }, "scale32 must be false"},
                  {[](Draft& d) { d.a.scale32 = false, d.a.roundingMode = RoundingMode::Double; },
                   "DOUBLE_ROUND needs scale32"},
                  {[](Draft& d) { d.a.perChannel = true; }, "multiplier must be int32[3], but is int32[1]"},
              });
}

TEST(Verifier, Layout) {
  expectRules(
      {Op::Slice, {{Int8, {2, 3}}}, {}, {.start = {0, 1}, .size = {2, 2}}, Int8},
      {
          {[](Draft& d) { d.a.start[0] = -1; }, "start must be at least 0"},
          {[](Draft& d) { d.a.size[0] = 0; }, "size must be at least 1"},
          {[](Draft& d) { d.a.size[1] = 3; }, "exceeds the input in dimension 1"},
          {[](Draft& d) { d.op = Op::Reshape; }, "[2, 2] must hold as many elements as the input's 6"},
          {[](Draft& d) { d.op = Op::Reshape, d.a.size = {1, 1, 1, 1, 1, 2, 3}; }, "MAX_RANK of 6"},
          {[](Draft& d) { d.op = Op::Tile, d.a.size = {2}; }, "multiples must have 2 elements"},
          {[](Draft& d) { d.op = Op::Transpose, d.a.perms = {1, 1}; }, "once, but is [1, 1]"},
          {[](Draft& d) { d.op = Op::Transpose, d.a.perms = {0, 2}; }, "once, but is [0, 2]"},
          {[](Draft& d) { d.op = Op::Pad, d.a.pad = {0, 0, -1, 1}, d.constants = {scalar(Int8, 0)}; },
           "padding must be at least 0"},
          {[](Draft& d) { d.op = Op::Concat, d.inputs.clear(); }, "at least one input"},
          {[](Draft& d) { d.op = Op::Concat, d.inputs.resize(65, {Int8, {2, 3}}); }, "MAX_TENSOR_LIST_SIZE of 64"},
          {[](Draft& d) { d.op = Op::Concat, d.inputs.push_back({Int8, {2, 4}}); },
           "dimension 1 of input 1 is 4 instead of 3"},
      });
  expectRules({Op::Scatter, {{Int8, {2, 5, 3}}, {Int32, {2, 4}}, {Int8, {2, 4, 3}}}, {}, {}, Int8},
              {
                  {[](Draft& d) { d.inputs[1].shape[0] = 1; }, "batch size of indices (1)"},
                  {[](Draft& d) { d.inputs[1].element = Int16; }, "indices must be int32"},
                  {[](Draft& d) { d.inputs[2].shape[2] = 2; }, "input must be int8[2, 4, 3]"},
              });
}

}  // namespace
}  // namespace scoria::graph::test
