// What compilers other than a recent glslang emit, and what shaders for real GPUs assume.

#include <numeric>

#include "api/harness/samples.hpp"
#include "api/shader/shader_test.hpp"
#include "client/graph_builder.hpp"

namespace scoria::test {
namespace {

class SubgroupSizes : public testing::TestWithParam<uint32_t> {
 protected:
  ScopedVariable size{"SCORIA_SUBGROUP_SIZE", std::to_string(GetParam())};
  TestDevice device;
};

TEST_P(SubgroupSizes, AreReportedAndScannedOver) {
  VkPhysicalDeviceVulkan11Properties reported{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_PROPERTIES};
  VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &reported};
  vkGetPhysicalDeviceProperties2(device.physicalDevice, &properties);
  EXPECT_EQ(reported.subgroupSize, GetParam());
  const Buffer sums = bufferOf(device, Words(64));
  runShader(device, glsl(R"glsl(
    layout(local_size_x = 64) in;
    layout(binding = 0) buffer Sums { uint sums[]; };
    void main() { sums[gl_LocalInvocationIndex] = 100 * gl_SubgroupSize + subgroupInclusiveAdd(1u); })glsl"),
            {sums});
  EXPECT_EQ(contentsOf<uint32_t>(sums.memory),
            tabulate<uint32_t>(64, [](uint32_t lane) { return 100 * GetParam() + lane % GetParam() + 1; }));
}

TEST_P(SubgroupSizes, MultiplyCooperativeMatrices) {
  constexpr uint32_t kSide = 16;
  const auto a = tabulate<float>(size_t{kSide} * kSide, [](uint32_t index) { return index % 7; });
  const auto b = tabulate<float>(a.size(), [](uint32_t index) { return index % 5; });
  const Buffer product = bufferOf(device, std::vector<float>(a.size(), 1));
  runShader(device, glsl(R"glsl(
    #extension GL_KHR_cooperative_matrix : require
    #extension GL_KHR_memory_scope_semantics : require
    #pragma use_vulkan_memory_model
    layout(local_size_x = 32) in;
    layout(binding = 0) buffer A { float a[]; };
    layout(binding = 1) buffer B { float b[]; };
    layout(binding = 2) buffer C { float c[]; };
    void main() {
      if (gl_SubgroupID != 0) return;
      coopmat<float, gl_ScopeSubgroup, 16, 16, gl_MatrixUseA> left;
      coopmat<float, gl_ScopeSubgroup, 16, 16, gl_MatrixUseB> right;
      coopmat<float, gl_ScopeSubgroup, 16, 16, gl_MatrixUseAccumulator> sum;
      coopMatLoad(left, a, 0, 16, gl_CooperativeMatrixLayoutRowMajor);
      coopMatLoad(right, b, 0, 16, gl_CooperativeMatrixLayoutColumnMajor);
      coopMatLoad(sum, c, 0, 16, gl_CooperativeMatrixLayoutRowMajor);
      coopMatStore(coopMatMulAdd(left, right, sum) * 2.0, c, 0, 16, gl_CooperativeMatrixLayoutRowMajor);
    })glsl"),
            {bufferOf(device, a), bufferOf(device, b), product});
  EXPECT_EQ(contentsOf<float>(product.memory), tabulate<float>(a.size(), [&](size_t index) {
              const float* row = &a[index / kSide * kSide];
              return 2 * std::inner_product(row, row + kSide, &b[index % kSide * kSide], 1.0F);
            }));
}

INSTANTIATE_TEST_SUITE_P(Each, SubgroupSizes, testing::Values(8, 16, 32), testing::PrintToStringParamName());

TEST_P(Shaders, ComputeDerivativesComeFromQuads) {
  const Buffer slopes = bufferOf(*this, std::vector<float>(16));
  runShader(*this, glsl(R"glsl(
    #extension GL_KHR_compute_shader_derivatives : require
    layout(local_size_x = 4, local_size_y = 4, derivative_group_quadsKHR) in;
    layout(binding = 0) buffer Slopes { float slopes[4][4]; };
    void main() {
      uvec2 at = gl_LocalInvocationID.xy;
      slopes[at.y][at.x] = dFdxFine(float(at.x * at.x)) + 100 * dFdyFine(float(at.x * at.y));
    })glsl"),
            {slopes});
  EXPECT_EQ(contentsOf<float>(slopes.memory),
            tabulate<float>(16, [](uint32_t index) { return (index % 4 < 2 ? 1 : 5) + 100 * (index % 4); }));
}

TEST_P(Shaders, AtomicsFindTheExtremesOfFloatsAndCountInBins) {
  const Buffer extremes = bufferOf(*this, std::vector<float>{0, 0}), bins = bufferOf(*this, Words(7));
  runShader(*this, glsl(R"glsl(
    #extension GL_EXT_shader_atomic_float2 : require
    layout(local_size_x = 50) in;
    layout(binding = 0) buffer Extremes { float least, most; };
    layout(binding = 1) buffer Bins { uint bins[]; };
    void main() {
      atomicMin(least, 10.5 - gl_GlobalInvocationID.x);
      atomicMax(most, 0.25 * gl_GlobalInvocationID.x);
      atomicAdd(bins[gl_GlobalInvocationID.x % 7], 2);
    })glsl"),
            {extremes, bins}, {140, 1, 1});
  EXPECT_EQ(contentsOf<float>(extremes.memory), (std::vector<float>{10.5F - 6999, 0.25F * 6999}));
  EXPECT_EQ(contentsOf<uint32_t>(bins.memory), Words(7, 2000));
}

TEST(ShaderProcess, PrintsToStderrWhereNobodyListens) {
  TestDevice device;
  testing::internal::CaptureStderr();
  runShader(device, glsl(R"glsl(
    #extension GL_EXT_debug_printf : require
    layout(local_size_x = 8) in;
    layout(binding = 0) buffer Values { float values[]; };
    void main() {
      uint lane = gl_LocalInvocationIndex;
      if (lane == 5) debugPrintfEXT("lane %u has %.1f and %v2d", lane, values[lane], ivec2(-1, lane));
    })glsl"),
            {bufferOf(device, tabulate<float>(8, [](uint32_t index) { return index; }))});
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "lane 5 has 5.0 and -1, 5\n");
}

/// Writes 7 through a local array. Each argument is a mistake, or empty.
Words sloppyModule(const std::string& capability, const std::string& decoration, const std::string& type) {
  return assemble("OpCapability Shader " + capability + R"(
    OpMemoryModel Logical GLSL450 OpEntryPoint GLCompute %main "main" %out OpExecutionMode %main LocalSize 1 1 1
    OpDecorate %out DescriptorSet 0 OpDecorate %out Binding 0 OpDecorate %Out Block OpMemberDecorate %Out 0 Offset 0 )" +
                  decoration + R"(
    %void = OpTypeVoid %type = OpTypeFunction %void %uint = OpTypeInt 32 0 %zero = OpConstant %uint 0 %seven = OpConstant %uint 7 )" +
                  type + R"(
    %Out = OpTypeStruct %uint %OutPointer = OpTypePointer StorageBuffer %Out %word = OpTypePointer StorageBuffer %uint
    %array = OpTypeArray %uint %seven %arrayPointer = OpTypePointer Function %array %local = OpTypePointer Function %uint
    %out = OpVariable %OutPointer StorageBuffer
    %main = OpFunction %void None %type %start = OpLabel %held = OpVariable %arrayPointer Function
    %1 = OpAccessChain %local %held %zero OpStore %1 %seven %2 = OpLoad %uint %1
    %3 = OpAccessChain %word %out %zero OpStore %3 %2 OpReturn OpFunctionEnd)");
}

TEST(ShaderMisuse, HarmlessMistakesWarnAndRunUnlessStrict) {
  for (const Words& spirv :
       {sloppyModule("", "OpDecorate %array ArrayStride 4", ""), sloppyModule("", "", "%long = OpTypeInt 64 0"),
        sloppyModule("OpCapability Geometry", "", "")}) {
    for (const bool isStrict : {false, true}) {
      const ScopedVariable strict("SCORIA_STRICT", isStrict ? "1" : "0");
      TestDevice device;
      const Buffer out = bufferOf(device, Words{0});
      EXPECT_EQ(resultOf([&] { runShader(device, spirv, {out}); }), isStrict ? VK_ERROR_VALIDATION_FAILED : VK_SUCCESS);
      EXPECT_EQ(contentsOf<uint32_t>(out.memory), Words{isStrict ? 0U : 7U});
      EXPECT_EQ(device.hasError(), isStrict);
      EXPECT_TRUE(device.reported("pCode-08737"));
    }
  }
}

TEST(TensorControls, ARollingBackingWrapsShadersAndCopies) {
  TestDevice device({.leftOutExtension = {}});
  const TensorShape shape{VK_FORMAT_R32_SINT, {10, 6}};
  const VkTensorRollingBackingCreateInfoARM backing{
      VK_STRUCTURE_TYPE_TENSOR_ROLLING_BACKING_CREATE_INFO_ARM, nullptr, {3, 4}};
  Tensor rolling{device.makeUnboundTensor(shape, 0, &backing)};
  ASSERT_EQ(device.requirementsOf(rolling.handle).size, 3 * 4 * sizeof(int32_t));
  rolling.memory = device.allocate(device.requirementsOf(rolling.handle).size);
  device.bind(rolling.handle, rolling.memory.handle);
  rolling.view = device.makeView(rolling.handle, shape.format);
  fill(rolling.memory, tabulate<int32_t>(12, [](uint32_t index) { return index; }));
  TensorShape inBricks = shape;
  inBricks.tiling = VK_TENSOR_TILING_BRICK_8_WIDE_ARM;
  const Tensor bricks = device.makeTensor(inBricks);
  const Buffer seen = bufferOf(device, std::vector<int32_t>(60));
  const auto expected = tabulate<int32_t>(60, [](uint32_t index) { return index / 6 % 3 * 4 + index % 6 % 4; });
  const auto readAll = glsl(R"glsl(
    layout(local_size_x = 6, local_size_y = 10) in;
    layout(binding = 0) uniform tensorARM<int, 2> source;
    layout(binding = 1) buffer Seen { int seen[]; };
    void main() { tensorReadARM(source, uint[](gl_LocalInvocationID.y, gl_LocalInvocationID.x), seen[gl_LocalInvocationIndex]); })glsl");
  runShader(device, readAll, {rolling, seen});
  EXPECT_EQ(contentsOf<int32_t>(seen.memory), expected);

  fill(seen.memory, std::vector<int32_t>(60));
  device.run([&](VkCommandBuffer commandBuffer) { copyTensor(device, commandBuffer, rolling.handle, bricks.handle); });
  runShader(device, readAll, {bricks, seen});
  EXPECT_EQ(contentsOf<int32_t>(seen.memory), expected);
}

TEST(TensorControlsMisuse, AWrapBeyondTheTensorIsRefused) {
  TestDevice device({.leftOutExtension = {}});
  for (const uint32_t wrap : {0, 11}) {
    const VkTensorRollingBackingCreateInfoARM backing{
        VK_STRUCTURE_TYPE_TENSOR_ROLLING_BACKING_CREATE_INFO_ARM, nullptr, {wrap}};
    EXPECT_EQ(resultOf([&] { device.makeUnboundTensor({VK_FORMAT_R8_SINT, {10}}, 0, &backing); }),
              VK_ERROR_VALIDATION_FAILED);
    EXPECT_TRUE(device.reported("wraps-09835"));
  }
}

}  // namespace
}  // namespace scoria::test
