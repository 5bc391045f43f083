#include "api/shader/shader_test.hpp"
#include "client/graph_builder.hpp"

namespace scoria::test {
namespace {

std::span<const uint32_t> specializedShader() {
  return glsl(R"glsl(
    layout(local_size_x_id = 0) in;
    layout(constant_id = 1) const float scale = 1.5;
    layout(constant_id = 2) const bool reverse = false;
    layout(binding = 0) buffer Values { float values[]; };
    shared float copies[gl_WorkGroupSize.x * 2];
    void main() {
      uint i = gl_LocalInvocationIndex;
      copies[2 * i] = values[i] * scale;
      barrier();
      values[i] = copies[reverse ? copies.length() - 2 - 2 * i : 2 * i];
    })glsl");
}

/// The constants of that shader.
struct SizeConstants {
  explicit SizeConstants(uint32_t workgroupSize) : data{workgroupSize} {}
  SizeConstants(const SizeConstants&) = delete;
  SizeConstants& operator=(const SizeConstants&) = delete;

  struct {
    uint32_t workgroupSize;
    float scale = 10;
    VkBool32 reverse = VK_TRUE;
  } data;
  std::array<VkSpecializationMapEntry, 3> entries = {{{0, 0, 4}, {1, 4, 4}, {2, 8, 4}}};
  VkSpecializationInfo info{3, entries.data(), sizeof(data), &data};
};

class ComputePipelines : public DeviceTest {
 protected:
  /// Runs the specialised shader on 1, 2, 3, 4.
  std::vector<float> runWith(const PipelineOptions& options) {
    const Buffer values = bufferOf(*this, std::vector<float>{1, 2, 3, 4});
    runShader(*this, specializedShader(), {values}, {1, 1, 1}, options);
    return contentsOf<float>(values.memory);
  }

  VkPipelineCache makeCache(const std::vector<std::byte>& data = {}) {
    return create(vkCreatePipelineCache, vkDestroyPipelineCache,
                  {.sType = VK_STRUCTURE_TYPE_PIPELINE_CACHE_CREATE_INFO,
                   .initialDataSize = data.size(),
                   .pInitialData = data.data()});
  }

  std::vector<std::byte> dataOf(VkPipelineCache cache) {
    size_t size = 0;
    check(vkGetPipelineCacheData(device, cache, &size, nullptr));
    std::vector<std::byte> data(size);
    check(vkGetPipelineCacheData(device, cache, &size, data.data()));
    return data;
  }
};

TEST_F(ComputePipelines, SpecializationSetsValuesAndSizes) {
  EXPECT_EQ(runWith({}), (std::vector<float>{1.5, 2, 3, 4}));
  const SizeConstants three(3);
  EXPECT_EQ(runWith({.specialization = &three.info}), (std::vector<float>{30, 20, 10, 4}));
}

TEST_F(ComputePipelines, TheCacheServesOnlyTheSameShader) {
  const SizeConstants three(3), four(4);
  VkPipelineCache first = makeCache();
  runWith({.specialization = &three.info, .cache = first});
  std::vector<std::byte> data = dataOf(first);

  VkPipelineCreationFeedback feedback{};
  const VkPipelineCreationFeedbackCreateInfo wantFeedback{VK_STRUCTURE_TYPE_PIPELINE_CREATION_FEEDBACK_CREATE_INFO,
                                                          nullptr, &feedback};
  PipelineOptions options{.specialization = &three.info,
                          .cache = makeCache(data),
                          .flags = VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT,
                          .pNext = &wantFeedback};
  EXPECT_EQ(runWith(options), (std::vector<float>{30, 20, 10, 4}));
  EXPECT_NE(feedback.flags & VK_PIPELINE_CREATION_FEEDBACK_APPLICATION_PIPELINE_CACHE_HIT_BIT, 0U);

  options.specialization = &four.info;
  EXPECT_EQ(resultOf([&] { runWith(options); }), VK_PIPELINE_COMPILE_REQUIRED);

  data[data.size() / 2] ^= std::byte{1};
  options.specialization = &three.info;
  options.cache = makeCache(data);
  EXPECT_EQ(resultOf([&] { runWith(options); }), VK_PIPELINE_COMPILE_REQUIRED);
}

TEST_F(ComputePipelines, BasedAndIndirectDispatchesCoverTheirGrids) {
  const Buffer visits = bufferOf(*this, Words(64));
  const Buffer counts = makeBuffer(16, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
  const BoundResources bound(*this, {visits});
  VkPipeline pipeline = makePipeline(*this, glsl(R"glsl(
    layout(local_size_x = 1) in;
    layout(binding = 0) buffer Visits { uint visits[4][4][4]; };
    void main() { visits[gl_WorkGroupID.z][gl_WorkGroupID.y][gl_WorkGroupID.x] += gl_NumWorkGroups.x; })glsl"),
                                     bound.layout, {.flags = VK_PIPELINE_CREATE_DISPATCH_BASE_BIT});
  const std::array<uint32_t, 3> indirect = {3, 1, 4};
  run([&](VkCommandBuffer commandBuffer) {
    bound.bind(commandBuffer, pipeline);
    vkCmdDispatch(commandBuffer, 4, 0, 4);
    vkCmdDispatchBase(commandBuffer, 1, 2, 1, 2, 2, 3);
    vkCmdUpdateBuffer(commandBuffer, counts.handle, 4, sizeof(indirect), indirect.data());
    fullBarrier(commandBuffer);
    vkCmdDispatchIndirect(commandBuffer, counts.handle, 4);
  });
  EXPECT_EQ(contentsOf<uint32_t>(visits.memory), tabulate<uint32_t>(64, [](uint32_t index) {
              const uint32_t x = index % 4, y = index / 4 % 4, z = index / 16;
              return (x >= 1 && x < 3 && y >= 2 && z >= 1 ? 2 : 0) + (x < 3 && y == 0 ? 3 : 0);
            }));
}

// A thread takes many workgroups at once, and steps through the rows and planes by itself.
TEST_F(ComputePipelines, ALargeBasedGridRunsEachWorkgroupOnce) {
  const Buffer visits = bufferOf(*this, Words(size_t{7} * 11 * 90));
  const BoundResources bound(*this, {visits});
  VkPipeline pipeline = makePipeline(*this, glsl(R"glsl(
    layout(local_size_x = 1) in;
    layout(binding = 0) buffer Visits { uint visits[][11][7]; };
    void main() { ++visits[gl_WorkGroupID.z - 3][gl_WorkGroupID.y - 200][gl_WorkGroupID.x - 1000]; })glsl"),
                                     bound.layout, {.flags = VK_PIPELINE_CREATE_DISPATCH_BASE_BIT});
  run([&](VkCommandBuffer commandBuffer) {
    bound.bind(commandBuffer, pipeline);
    vkCmdDispatchBase(commandBuffer, 1000, 200, 3, 7, 11, 90);
  });
  EXPECT_EQ(contentsOf<uint32_t>(visits.memory), Words(size_t{7} * 11 * 90, 1));
}

TEST_F(ComputePipelines, AMultisampledImageCanBeANullDescriptor) {
  VkDescriptorSetLayout setLayout =
      makeSetLayout({VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER});
  VkDescriptorSet set = makeSet(setLayout);
  const VkDescriptorImageInfo nothing{.imageLayout = VK_IMAGE_LAYOUT_GENERAL};
  const VkWriteDescriptorSet update{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                    .dstSet = set,
                                    .descriptorCount = 1,
                                    .descriptorType = VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE,
                                    .pImageInfo = &nothing};
  vkUpdateDescriptorSets(device, 1, &update, 0, nullptr);
  const Buffer results = bufferOf(*this, Words(2, 7));
  write(set, 1, results.handle);
  runShaderOn(*this, glsl(R"glsl(
    #extension GL_EXT_samplerless_texture_functions : require
    layout(binding = 0) uniform utexture2DMS picture;
    layout(binding = 1) buffer Results { uvec2 results; };
    void main() { results = uvec2(texelFetch(picture, ivec2(0), 2).r, textureSamples(picture)); })glsl"),
              BoundResources(makePipelineLayout({setLayout}), set));
  EXPECT_EQ(contentsOf<uint32_t>(results.memory), (Words{0, 0}));
}

class ComputePipelineMisuse : public ComputePipelines {
 protected:
  void expectRefusal(std::span<const uint32_t> spirv, const std::string& message, const PipelineOptions& options = {}) {
    const BoundResources bound(*this, {makeBuffer(16)});
    EXPECT_EQ(resultOf([&] { makePipeline(*this, spirv, bound.layout, options); }), VK_ERROR_VALIDATION_FAILED);
    EXPECT_TRUE(reported(message));
  }

  static Words moduleWith(const std::string& capabilities, const std::string& body, const std::string& functions = "") {
    return assemble("OpCapability Shader " + capabilities + R"(
        OpMemoryModel Logical GLSL450 OpEntryPoint GLCompute %main "main" OpExecutionMode %main LocalSize 1 1 1
        %void = OpTypeVoid %fn = OpTypeFunction %void %uint = OpTypeInt 32 0 %one = OpConstant %uint 1
        %main = OpFunction %void None %fn %entry = OpLabel )" +
                    body + " OpReturn OpFunctionEnd " + functions);
  }
};

TEST_F(ComputePipelineMisuse, BadModulesAreRefusedByName) {
  expectRefusal(Words(8, 1), "not SPIR-V");
  expectRefusal(specializedShader().first(specializedShader().size() - 1), "module is invalid");
  expectRefusal(moduleWith("", "%sum = OpFAdd %uint %one %one"), "FAdd");
  expectRefusal(moduleWith("OpCapability Geometry", "OpEmitVertex"), "Geometry");
  expectRefusal(moduleWith("", ""), "no compute entry point named \"other\"", {.entryPoint = "other"});
}

TEST_F(ComputePipelineMisuse, TheLayoutMustHaveWhatTheShaderUses) {
  expectRefusal(glsl(R"glsl(
    layout(binding = 0) uniform tensorARM<int, 1> tensor;
    void main() { tensorWriteARM(tensor, uint[](0), 1); })glsl"),
                "uses a tensor at set 0, binding 0, but the pipeline layout has a storage buffer there");
  expectRefusal(glsl(R"glsl(
    layout(set = 1, binding = 4) buffer Value { int value; };
    void main() { value = 1; })glsl"),
                "uses a storage buffer at set 1, binding 4, but the pipeline layout has nothing there");
}

TEST_F(ComputePipelineMisuse, LimitsAreStated) {
  const SizeConstants tooMany(1025);
  expectRefusal(specializedShader(), "1025 x 1 x 1", {.specialization = &tooMany.info});
  expectRefusal(glsl(R"glsl(
    shared uint words[16385];
    void main() { words[gl_WorkGroupID.x] = 1; })glsl"),
                "65540 bytes of workgroup memory, but the limit is 65536");
  expectRefusal(glsl(R"glsl(
    layout(binding = 0) buffer Value { uint value; };
    void main() { uint words[1 << 20]; value = words[value]; })glsl"),
                "variables of an invocation need more than");
}

// Each function calls the next twice.
TEST_F(ComputePipelineMisuse, InliningThatExplodesIsCutShort) {
  std::string functions;
  for (int level = 0; level <= 40; ++level) {
    const std::string id = "%f" + std::to_string(level);
    const std::string call = " = OpFunctionCall %void %f" + std::to_string(level + 1) + " ";
    functions.append(id).append(" = OpFunction %void None %fn ").append(id).append("_entry = OpLabel ");
    if (level < 40) functions.append(id).append("_a").append(call).append(id).append("_b").append(call);
    functions += "OpReturn OpFunctionEnd ";
  }
  expectRefusal(moduleWith("", "%call = OpFunctionCall %void %f0", functions), "once its functions are inlined");
}

TEST_F(ComputePipelineMisuse, DispatchesNeedAPipelineAndTheirSets) {
  EXPECT_EQ(resultOf([&] { record([](VkCommandBuffer commandBuffer) { vkCmdDispatch(commandBuffer, 1, 1, 1); }); }),
            VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported("VUID-vkCmdDispatch-None-08606"));

  const Buffer buffer = makeBuffer(16, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
  const BoundResources bound(*this, {buffer});
  VkPipeline pipeline = makePipeline(*this, specializedShader(), bound.layout);
  run([&](VkCommandBuffer commandBuffer) {
    vkCmdBindPipeline(commandBuffer, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    vkCmdDispatch(commandBuffer, 1, 1, 1);
  });
  EXPECT_TRUE(reported("uses set 0, but none is bound"));

  const Commands pastTheEnd = [&](VkCommandBuffer commandBuffer) {
    bound.bind(commandBuffer, pipeline);
    vkCmdDispatchIndirect(commandBuffer, buffer.handle, 8);
  };
  EXPECT_EQ(resultOf([&] { record(pastTheEnd); }), VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported("VUID-vkCmdDispatchIndirect-offset-00407"));
}

}  // namespace
}  // namespace scoria::test
