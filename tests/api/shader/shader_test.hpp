#pragma once

#include <array>
#include <cstring>
#include <string_view>

#include "api/harness/device_test.hpp"

namespace scoria::test {

using Words = std::vector<uint32_t>;
using Groups = std::array<uint32_t, 3>;

/// The module that the build made of a raw string literal with the delimiter "glsl". All extensions are enabled.
std::span<const uint32_t> glsl(std::string_view text);

/// A storage buffer or a tensor.
struct Resource {
  Resource(const Buffer& storage) : buffer(storage.handle) {}
  Resource(const Tensor& tensor) : view(tensor.view) {}

  VkBuffer buffer = VK_NULL_HANDLE;
  VkTensorViewARM view = VK_NULL_HANDLE;
};

struct PipelineOptions {
  const char* entryPoint = "main";
  const VkSpecializationInfo* specialization = nullptr;
  VkPipelineCache cache = VK_NULL_HANDLE;
  VkPipelineCreateFlags flags = 0;
  const void* pNext = nullptr;
  const void* ofStage = nullptr;
};

VkPipeline makePipeline(Context& context, std::span<const uint32_t> spirv, VkPipelineLayout layout,
                        const PipelineOptions& options = {});

/// A set that holds resources at bindings 0, 1, ..., and a pipeline layout with room for push constants.
struct BoundResources {
  BoundResources(Context& context, const std::vector<Resource>& resources);
  BoundResources(VkPipelineLayout givenLayout, VkDescriptorSet givenSet) : layout(givenLayout), set(givenSet) {}

  void bind(VkCommandBuffer commandBuffer, VkPipeline pipeline) const;
  /// Waits for the dispatch.
  void dispatch(Context& context, VkPipeline pipeline, const Groups& groups = {1, 1, 1}) const;

  VkPipelineLayout layout;
  VkDescriptorSet set;
};

/// Compiles a shader, dispatches it once and waits for it.
void runShader(Context& context, std::span<const uint32_t> spirv, const std::vector<Resource>& resources,
               const Groups& groups = {1, 1, 1}, const PipelineOptions& options = {});
void runShaderOn(Context& context, std::span<const uint32_t> spirv, const BoundResources& bound);

template <typename T>
Buffer bufferOf(Context& context, const std::vector<T>& values) {
  const Buffer buffer = context.makeBuffer(values.size() * sizeof(T));
  std::memcpy(buffer.memory.bytes.data(), values.data(), values.size() * sizeof(T));
  return {buffer.handle, {buffer.memory.handle, buffer.memory.bytes.first(values.size() * sizeof(T))}, buffer.address};
}

/// `values` are all of the tensor's memory, padding included.
template <typename T>
Tensor tensorOf(Context& context, const TensorShape& shape, const std::vector<T>& values) {
  Tensor tensor = context.makeTensor(shape);
  EXPECT_LE(values.size() * sizeof(T), tensor.memory.bytes.size());
  tensor.memory.bytes = tensor.memory.bytes.first(values.size() * sizeof(T));
  fill(tensor.memory, values);
  return tensor;
}

/// f(0), f(1), ...
template <typename T, typename Function>
std::vector<T> tabulate(size_t count, const Function& f) {
  std::vector<T> values(count);
  for (uint32_t index = 0; index < count; ++index) values[index] = static_cast<T>(f(index));
  return values;
}

/// Selects the instruction set before the device is made. The parameter says whether it is the baseline.
class ChosenIsa : public testing::TestWithParam<bool> {
 protected:
  ChosenIsa();

 private:
  std::optional<ScopedVariable> isa_;
};

/// The fixture of a test that runs on the baseline instruction set and on the machine's best.
class Shaders : public ChosenIsa, public TestDevice {};

}  // namespace scoria::test
