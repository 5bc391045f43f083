// What shaders do to the process as a whole.

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <thread>

#include "api/shader/shader_test.hpp"
#include "client/graph.hpp"

namespace scoria::test {
namespace {

std::string contentsOfFile(const std::string& path) {
  std::ifstream file(path);
  return {std::istreambuf_iterator<char>(file), {}};
}

bool isMapped(std::string_view library) { return contentsOfFile("/proc/self/maps").find(library) != std::string::npos; }

bool squaresWithAShader(Context& context) {
  const Buffer values = bufferOf(context, Words{1, 2, 3, 4});
  runShader(context, glsl(R"glsl(
    layout(local_size_x = 4) in;
    layout(binding = 0) buffer Values { uint values[]; };
    void main() { values[gl_LocalInvocationIndex] *= values[gl_LocalInvocationIndex]; })glsl"),
            {values});
  return contentsOf<uint32_t>(values.memory) == Words{1, 4, 9, 16};
}

/// Runs `succeeds` in a new process, in which the driver has done nothing yet.
void expectInNewProcess(const std::function<bool()>& succeeds, const char* output = "") {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_EXIT(std::exit(succeeds() ? 0 : 1), testing::ExitedWithCode(0), output);
}

TEST(ShaderProcess, OnlyShadersLoadTheCompiler) {
  expectInNewProcess([] {
    Context context;
    const TensorShape shape{VK_FORMAT_R32_SINT, {2}};
    GraphBuilder builder;
    builder.output(builder.operation("ABS", shape, {builder.input(shape)}), shape);
    const Tensor output = tensorOf(context, shape, std::vector{0, 0});
    const Graph graph(context, builder, {tensorOf(context, shape, std::vector{-1, 2}).view, output.view});
    context.run([&](VkCommandBuffer commandBuffer) { graph.dispatch(commandBuffer); });
    const bool ranWithoutLlvm =
        contentsOf<int>(output.memory) == std::vector{1, 2} && !isMapped("LLVM") && !isMapped("shader_compiler");
    return ranWithoutLlvm && squaresWithAShader(context) && isMapped("shader_compiler");
  });
}

TEST(ShaderProcess, TheProfileHasASpanAndARowForAShader) {
  const std::string path = testing::TempDir() + "scoria_shader_profile.json";
  expectInNewProcess(
      [&] {
        const ScopedVariable profile("SCORIA_PROFILE", path);
        Context context;
        return squaresWithAShader(context);
      },
      "1x1x1 groups of 4x1x1");
  EXPECT_NE(contentsOfFile(path).find("\"shader\""), std::string::npos);
  std::remove(path.c_str());
}

TEST(ShaderProcess, TheCompilerIsFoundAfterAChangeOfFolder) {
  expectInNewProcess([] {
    const std::filesystem::path manifest = std::getenv("VK_ICD_FILENAMES");
    std::filesystem::current_path(manifest.parent_path());
    const std::string relative = "." / manifest.filename();
    const ScopedVariable older("VK_ICD_FILENAMES", relative), newer("VK_DRIVER_FILES", relative);
    Context context;
    std::filesystem::current_path("/");
    return squaresWithAShader(context);
  });
}

TEST(ShaderProcess, ThreadsCompileAtOnce) {
  expectInNewProcess([] {
    std::array<Context, 4> contexts;
    std::array<bool, 4> succeeded{};
    std::vector<std::thread> threads;
    threads.reserve(contexts.size());
    for (size_t index = 0; index < contexts.size(); ++index) {
      threads.emplace_back([&, index] { succeeded[index] = squaresWithAShader(contexts[index]); });
    }
    for (std::thread& thread : threads) thread.join();
    return succeeded == std::array{true, true, true, true};
  });
}

/// Makes another driver compile and run a shader.
void dispatchOn(VkPhysicalDevice physicalDevice) {
  const float priority = 1;
  const VkDeviceQueueCreateInfo queueInfo{VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, 0, 1, &priority};
  const VkDeviceCreateInfo deviceInfo{VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, nullptr, 0, 1, &queueInfo};
  VkDevice device = VK_NULL_HANDLE;
  check(vkCreateDevice(physicalDevice, &deviceInfo, nullptr, &device));

  const std::span<const uint32_t> spirv = glsl(R"glsl(
    shared uint counter;
    void main() { atomicAdd(counter, 1); })glsl");
  const VkShaderModuleCreateInfo code{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0, spirv.size_bytes(),
                                      spirv.data()};
  const VkPipelineLayoutCreateInfo layoutInfo{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO};
  VkComputePipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
                                   .stage = {.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                             .stage = VK_SHADER_STAGE_COMPUTE_BIT,
                                             .pName = "main"}};
  VkPipeline pipeline = VK_NULL_HANDLE;
  check(vkCreateShaderModule(device, &code, nullptr, &info.stage.module));
  check(vkCreatePipelineLayout(device, &layoutInfo, nullptr, &info.layout));
  check(vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));

  const VkCommandPoolCreateInfo poolInfo{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO};
  VkCommandBufferAllocateInfo bufferInfo{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                         .commandBufferCount = 1};
  const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
  VkCommandBuffer commands = VK_NULL_HANDLE;
  check(vkCreateCommandPool(device, &poolInfo, nullptr, &bufferInfo.commandPool));
  check(vkAllocateCommandBuffers(device, &bufferInfo, &commands));
  check(vkBeginCommandBuffer(commands, &begin));
  vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
  vkCmdDispatch(commands, 1, 1, 1);
  check(vkEndCommandBuffer(commands));

  VkQueue queue = VK_NULL_HANDLE;
  vkGetDeviceQueue(device, 0, 0, &queue);
  const VkSubmitInfo submit{
      .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
  check(vkQueueSubmit(queue, 1, &submit, VK_NULL_HANDLE));
  check(vkQueueWaitIdle(queue));
  vkDestroyCommandPool(device, bufferInfo.commandPool, nullptr);
  vkDestroyPipeline(device, pipeline, nullptr);
  vkDestroyPipelineLayout(device, info.layout, nullptr);
  vkDestroyShaderModule(device, info.stage.module, nullptr);
  vkDestroyDevice(device, nullptr);
}

// The environment selects lavapipe here, and names Scoria's manifest apart.
TEST(ShaderProcess, RunsBesideLavapipe) {
  const char* manifest = std::getenv("SCORIA_TEST_MANIFEST");
  if (manifest == nullptr) GTEST_SKIP() << "runs as the test api_shader_beside_lavapipe";
  const ScopedVariable drivers("VK_ICD_FILENAMES", std::string(std::getenv("VK_ICD_FILENAMES")) + ":" + manifest);
  Context context;
  std::array<VkPhysicalDevice, 2> devices{};
  uint32_t count = devices.size();
  check(vkEnumeratePhysicalDevices(context.instance, &count, devices.data()));
  ASSERT_EQ(count, 2U);
  for (int round = 0; round < 2; ++round) {
    dispatchOn(devices[devices[0] == context.physicalDevice ? 1 : 0]);
    EXPECT_TRUE(isMapped("libLLVM"));
    EXPECT_TRUE(squaresWithAShader(context));
  }
}

}  // namespace
}  // namespace scoria::test
