// The part of `scoria doctor` that speaks Vulkan. It prints a subject, a tab and a finding on each line.

#include <chrono>
#include <cmath>
#include <cstdio>
#include <numeric>

#include "client/compute.hpp"
#include "client/graph.hpp"

namespace {

using namespace scoria::client;

constexpr int kCount = 16;

/// values[i] *= values[i]
constexpr const char* kSquaringShader = R"(
    OpCapability Shader
    OpMemoryModel Logical GLSL450
    OpEntryPoint GLCompute %main "main" %invocation %values
    OpExecutionMode %main LocalSize 16 1 1
    OpDecorate %invocation BuiltIn LocalInvocationIndex
    OpDecorate %floats ArrayStride 4
    OpDecorate %block Block
    OpMemberDecorate %block 0 Offset 0
    OpDecorate %values DescriptorSet 0
    OpDecorate %values Binding 0
    %void = OpTypeVoid
    %function = OpTypeFunction %void
    %uint = OpTypeInt 32 0
    %float = OpTypeFloat 32
    %floats = OpTypeRuntimeArray %float
    %block = OpTypeStruct %floats
    %uintInput = OpTypePointer Input %uint
    %floatPointer = OpTypePointer StorageBuffer %float
    %blockPointer = OpTypePointer StorageBuffer %block
    %zero = OpConstant %uint 0
    %invocation = OpVariable %uintInput Input
    %values = OpVariable %blockPointer StorageBuffer
    %main = OpFunction %void None %function
    %start = OpLabel
    %index = OpLoad %uint %invocation
    %element = OpAccessChain %floatPointer %values %zero %index
    %value = OpLoad %float %element
    %square = OpFMul %float %value %value
    OpStore %element %square
    OpReturn
    OpFunctionEnd)";

void fillWithRamp(const Memory& memory) { std::iota(memory.as<float>().begin(), memory.as<float>().end(), -8.0F); }

void expectOfRamp(const Memory& memory, float (*function)(float)) {
  for (int index = 0; index < kCount; ++index) {
    if (memory.as<float>()[index] != function(static_cast<float>(index - 8))) {
      throw std::runtime_error("element " + std::to_string(index) + " of the result is wrong");
    }
  }
}

void runGraph(Context& context) {
  const TensorShape shape{VK_FORMAT_R32_SFLOAT, {kCount}};
  const Tensor input = context.makeTensor(shape), output = context.makeTensor(shape);
  fillWithRamp(input.memory);
  GraphBuilder builder;
  builder.output(builder.operation("ABS", shape, {builder.input(shape)}), shape);
  const Graph graph(context, builder, {input.view, output.view});
  context.run([&](VkCommandBuffer commands) { graph.dispatch(commands); });
  expectOfRamp(output.memory, [](float value) { return std::abs(value); });
}

void runShader(Context& context) {
  const Buffer values = context.makeBuffer(kCount * sizeof(float));
  fillWithRamp(values.memory);
  const Compute shader(context, assemble(kSquaringShader), {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER});
  context.write(shader.set, 0, values.handle);
  context.run([&](VkCommandBuffer commands) { shader.dispatch(commands); });
  expectOfRamp(values.memory, [](float value) { return value * value; });
}

void report(const char* subject, Context& context, void (*trial)(Context&)) {
  const auto start = std::chrono::steady_clock::now();
  std::printf("%s\t", subject);
  trial(context);
  std::printf("ok, in %.1f ms\n",
              std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count());
}

}  // namespace

int main() try {
  // What was found before a crash still reaches the doctor.
  std::setvbuf(stdout, nullptr, _IONBF, 0);
  uint32_t version = 0;
  check(vkEnumerateInstanceVersion(&version), "vkEnumerateInstanceVersion");
  std::printf("loader\t%u.%u.%u\n", VK_API_VERSION_MAJOR(version), VK_API_VERSION_MINOR(version),
              VK_API_VERSION_PATCH(version));

  Context context;
  VkPhysicalDeviceDriverProperties driver{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES};
  VkPhysicalDeviceProperties2 device{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &driver};
  vkGetPhysicalDeviceProperties2(context.physicalDevice, &device);
  std::printf("device\t%s\ndriver\t%s\n", device.properties.deviceName, driver.driverInfo);
  report("graph", context, runGraph);
  report("shader", context, runShader);
  return 0;
} catch (const std::exception& error) {
  std::puts("failed");
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
