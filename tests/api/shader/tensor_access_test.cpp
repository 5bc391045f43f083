#include "api/shader/shader_test.hpp"

namespace scoria::test {
namespace {

TEST_P(Shaders, TensorReadsOutsideGiveTheirValueAndWritesAreDropped) {
  constexpr int kRows = 3, kColumns = 21, kPitch = 24;
  const TensorShape shape{VK_FORMAT_R32_SINT, {kRows, kColumns}, {kPitch * 4, 4}};
  const size_t count = (kRows - 1) * kPitch + kColumns;
  const Tensor target = tensorOf(*this, shape, std::vector<int32_t>(count, 777));
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 32, local_size_y = 4) in;
    layout(binding = 0) uniform tensorARM<int, 2> source;
    layout(binding = 1) uniform tensorARM<int, 2> target;
    void main() {
      uvec2 at = gl_LocalInvocationID.xy;
      int left, below, mirrored;
      tensorReadARM(source, uint[](at.y, at.x - 1), left, gl_TensorOperandsOutOfBoundsValueARM, -5);
      tensorReadARM(source, uint[](at.y + 1, at.x), below);
      tensorReadARM(source, uint[](at.y, 25 - at.x), mirrored, gl_TensorOperandsOutOfBoundsValueARM, 99);
      tensorWriteARM(target, uint[](at.y, at.x), left + 100 * below + 10000 * mirrored);
    })glsl"),
            {tensorOf(*this, shape, tabulate<int32_t>(count, [](uint32_t index) { return index; })), target});
  EXPECT_EQ(contentsOf<int32_t>(target.memory), tabulate<int32_t>(count, [](int index) {
              const int y = index / kPitch, x = index % kPitch;
              if (x >= kColumns) return 777;
              return (x > 0 ? index - 1 : -5) + 100 * (y + 1 < kRows ? index + kPitch : 0) +
                     10000 * (25 - x < kColumns ? y * kPitch + 25 - x : 99);
            }));
}

// Seven bytes take a word of four, one of two and a single byte, and the row may end inside any of them.
TEST_P(Shaders, TensorArraysStopAtTheEndOfTheirRow) {
  constexpr uint32_t kRows = 16, kColumns = 10;
  const TensorShape shape{VK_FORMAT_R8_SINT, {kRows, kColumns}};
  const Tensor target = tensorOf(*this, shape, std::vector<int8_t>(size_t{kRows} * kColumns, 1));
  const Buffer seen = bufferOf(*this, std::vector<int32_t>(size_t{kRows} * 7));
  const auto source = tabulate<int8_t>(size_t{kRows} * kColumns, [](uint32_t index) { return index - 80; });
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 16) in;
    layout(binding = 0) uniform tensorARM<int8_t, 2> source;
    layout(binding = 1) uniform tensorARM<int8_t, 2> target;
    layout(binding = 2) buffer Seen { int seen[][7]; };
    void main() {
      uint row = gl_LocalInvocationIndex, at[2] = uint[](row, row < 8 ? row % 4 : row - 4);
      int8_t values[7];
      tensorReadARM(source, at, values, gl_TensorOperandsOutOfBoundsValueARM, int8_t(-128));
      for (int i = 0; i < 7; ++i) seen[row][i] = values[i];
      tensorWriteARM(target, at, values);
    })glsl"),
            {tensorOf(*this, shape, source), target, seen});
  const auto start = [](uint32_t row) { return row < 8 ? row % 4 : row - 4; };
  EXPECT_EQ(contentsOf<int32_t>(seen.memory), tabulate<int32_t>(size_t{kRows} * 7, [&](uint32_t index) {
              const uint32_t column = start(index / 7) + index % 7;
              return column < kColumns ? source[index / 7 * kColumns + column] : -128;
            }));
  EXPECT_EQ(contentsOf<int8_t>(target.memory), tabulate<int8_t>(source.size(), [&](uint32_t index) {
              return index % kColumns - start(index / kColumns) < 7 ? source[index] : 1;
            }));
}

TEST_P(Shaders, TensorsOfEveryWidthAndRank) {
  const Tensor flags = tensorOf(*this, {VK_FORMAT_R8_BOOL_ARM, {4}}, std::vector<uint8_t>{0, 1, 1, 0});
  const Tensor wide =
      tensorOf(*this, {VK_FORMAT_R64_SINT, {1, 2, 1, 1, 2, 1}}, std::vector<int64_t>{1, -2, 3, 1LL << 40});
  const Tensor brain = tensorOf(*this, {VK_FORMAT_R16_SFLOAT_FPENCODING_BFLOAT16_ARM, {2, 2, 1}},
                                std::vector<uint16_t>{0x3F80, 0x4000, 0xC040, 0x3F00});
  const Tensor tiny = tensorOf(*this, {VK_FORMAT_R8_SFLOAT_FPENCODING_FLOAT8E4M3_ARM, {4}}, std::vector<uint8_t>(4));
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 4) in;
    layout(binding = 0) uniform tensorARM<bool, 1> flags;
    layout(binding = 1) uniform tensorARM<int64_t, 6> wide;
    layout(binding = 2) uniform tensorARM<bfloat16_t, 3> brain;
    layout(binding = 3) uniform tensorARM<floate4m3_t, 1> tiny;
    void main() {
      uint i = gl_LocalInvocationIndex;
      bool flag;
      int64_t number;
      bfloat16_t real;
      tensorReadARM(flags, uint[](i), flag);
      tensorReadARM(wide, uint[](0, i / 2, 0, 0, i % 2, 0), number);
      tensorReadARM(brain, uint[](i / 2, i % 2, 0), real);
      tensorWriteARM(flags, uint[](i), !flag);
      tensorWriteARM(wide, uint[](0, i / 2, 0, 0, i % 2, 0), number * tensorSizeARM(wide, 4));
      tensorWriteARM(tiny, uint[](i), floate4m3_t(float(real)));
    })glsl"),
            {flags, wide, brain, tiny});
  EXPECT_EQ(contentsOf<uint8_t>(flags.memory), (std::vector<uint8_t>{1, 0, 0, 1}));
  EXPECT_EQ(contentsOf<int64_t>(wide.memory), (std::vector<int64_t>{2, -4, 6, 1LL << 41}));
  EXPECT_EQ(contentsOf<uint8_t>(tiny.memory), (std::vector<uint8_t>{0x38, 0x40, 0xC4, 0x30}));
}

// Each coordinate times its stride wraps around to an offset inside the tensor.
TEST_P(Shaders, HugeTensorCoordinatesStayOutside) {
  const Tensor tensor = tensorOf(*this, {VK_FORMAT_R32_UINT, {4, 16}}, Words(64, 1));
  const Buffer sum = bufferOf(*this, Words{0});
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 8) in;
    layout(binding = 0) uniform tensorARM<uint, 2> tensor;
    layout(binding = 1) buffer Sum { uint sum; };
    void touch(uint row, uint column) {
      uint values[2];
      tensorReadARM(tensor, uint[](row, column), values);
      atomicAdd(sum, values[0] + values[1]);
      tensorWriteARM(tensor, uint[](row, column), uint[](9, 9));
    }
    void main() {
      uint lane = gl_LocalInvocationIndex;
      touch(1 << 26, lane);
      touch(0, (1 << 30) + lane);
      touch(0, lane - 8);
      touch((lane + 1) << 26, 0);
    })glsl"),
            {tensor, sum});
  EXPECT_EQ(sum.memory.as<uint32_t>()[0], 0U);
  EXPECT_EQ(contentsOf<uint32_t>(tensor.memory), Words(64, 1));
}

/// Lane N reads element N / 3 of the tensor that `choices` names for N % 3, and adds ten times its size.
Words readFromArrayOfTensors(Context& context, VkTensorViewARM middle, const Words& choices) {
  const std::array<VkDescriptorSetLayoutBinding, 2> bindings = {
      {{0, VK_DESCRIPTOR_TYPE_TENSOR_ARM, 3, VK_SHADER_STAGE_COMPUTE_BIT},
       {1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT}}};
  VkDescriptorSetLayout setLayout = context.create(vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                                                   {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
                                                    .bindingCount = bindings.size(),
                                                    .pBindings = bindings.data()});
  const Buffer values = bufferOf(context, tabulate<uint32_t>(12, [&](uint32_t lane) { return choices[lane % 3]; }));
  VkDescriptorSet set = context.makeSet(setLayout);
  context.write(set, 0, tensorOf(context, {VK_FORMAT_R32_UINT, {4}}, Words{1, 2, 3, 4}).view, 0);
  context.write(set, 0, middle, 1);
  context.write(set, 0, tensorOf(context, {VK_FORMAT_R32_UINT, {2}}, Words{5, 6}).view, 2);
  context.write(set, 1, values.handle);
  runShaderOn(context, glsl(R"glsl(
    layout(local_size_x = 12) in;
    layout(binding = 0) uniform tensorARM<uint, 1> tensors[3];
    layout(binding = 1) buffer Values { uint values[]; };
    void main() {
      uint i = gl_LocalInvocationIndex, choice = values[i], value;
      tensorReadARM(tensors[nonuniformEXT(choice)], uint[](i / 3), value, gl_TensorOperandsOutOfBoundsValueARM, 9u);
      values[i] = value + 10 * tensorSizeARM(tensors[nonuniformEXT(choice)], 0);
    })glsl"),
              BoundResources(context.makePipelineLayout({setLayout}), set));
  return contentsOf<uint32_t>(values.memory);
}

TEST_P(Shaders, LanesIndexAnArrayOfTensorsAsTheyPlease) {
  const Tensor middle = tensorOf(*this, {VK_FORMAT_R32_UINT, {1}}, Words{7});
  EXPECT_EQ(readFromArrayOfTensors(*this, middle.view, {0, 1, 2}),
            (Words{41, 17, 25, 42, 19, 26, 43, 19, 29, 44, 19, 29}));
}

std::span<const uint32_t> incrementRow() {
  return glsl(R"glsl(
    layout(local_size_x = 8) in;
    layout(binding = 0) uniform tensorARM<uint, 2> tensor;
    void main() {
      uint at[2] = uint[](1, gl_LocalInvocationIndex), value;
      tensorReadARM(tensor, at, value);
      tensorWriteARM(tensor, at, value + 1);
    })glsl");
}

using TensorDescriptors = DeviceTest;

TEST_F(TensorDescriptors, AShaderSeesWhatIsWrittenAfterBinding) {
  VkDescriptorSetLayout setLayout =
      makeSetLayout({VK_DESCRIPTOR_TYPE_TENSOR_ARM}, VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT,
                    VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT);
  const BoundResources bound(makePipelineLayout({setLayout}), makeSet(setLayout));
  const Tensor first = tensorOf(*this, {VK_FORMAT_R32_UINT, {2, 2}}, Words(4, 7)),
               second = tensorOf(*this, {VK_FORMAT_R32_UINT, {2, 1}}, Words(2, 3));
  write(bound.set, 0, first.view);
  VkPipeline pipeline = makePipeline(*this, incrementRow(), bound.layout);
  VkCommandBuffer commands = record([&](VkCommandBuffer buffer) {
    bound.bind(buffer, pipeline);
    vkCmdDispatch(buffer, 1, 1, 1);
  });
  write(bound.set, 0, second.view);
  run(commands);
  EXPECT_EQ(contentsOf<uint32_t>(first.memory), Words(4, 7));
  EXPECT_EQ(contentsOf<uint32_t>(second.memory), (Words{3, 4}));
}

TEST_F(TensorDescriptors, AShaderTakesOneFromABufferAndMayWriteToANullOne) {
  constexpr VkBufferUsageFlags kUsage = VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT;
  VkPipelineLayout layout = makePipelineLayout(
      {makeSetLayout({VK_DESCRIPTOR_TYPE_TENSOR_ARM}, VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT)});
  VkPipeline pipeline =
      makePipeline(*this, incrementRow(), layout, {.flags = VK_PIPELINE_CREATE_DESCRIPTOR_BUFFER_BIT_EXT});
  VkPhysicalDeviceDescriptorBufferTensorPropertiesARM sizes{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_TENSOR_PROPERTIES_ARM};
  VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &sizes};
  vkGetPhysicalDeviceProperties2(physicalDevice, &properties);
  const Buffer descriptors = makeBuffer(1024, kUsage);
  const Tensor tensor = tensorOf(*this, {VK_FORMAT_R32_UINT, {2, 2}}, Words(4, 7));
  for (VkTensorViewARM view : {tensor.view, VkTensorViewARM{}}) {
    const VkDescriptorGetTensorInfoARM described{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_TENSOR_INFO_ARM, nullptr, view};
    const VkDescriptorGetInfoEXT request{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT, &described,
                                         VK_DESCRIPTOR_TYPE_TENSOR_ARM};
    vkGetDescriptorEXT(device, &request, sizes.tensorDescriptorSize, descriptors.memory.bytes.data());
    run([&](VkCommandBuffer commands) {
      const VkDescriptorBufferBindingInfoEXT binding{VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT, nullptr,
                                                     descriptors.address, kUsage};
      const uint32_t index = 0;
      const VkDeviceSize offset = 0;
      vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
      vkCmdBindDescriptorBuffersEXT(commands, 1, &binding);
      vkCmdSetDescriptorBufferOffsetsEXT(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &index, &offset);
      vkCmdDispatch(commands, 1, 1, 1);
    });
    EXPECT_EQ(contentsOf<uint32_t>(tensor.memory), (Words{7, 7, 8, 8}));
  }
}

class TensorShaderMisuse : public DeviceTest {};

TEST_F(TensorShaderMisuse, AnIndexPastTheArrayReadsAsANullDescriptor) {
  EXPECT_EQ(readFromArrayOfTensors(*this, VK_NULL_HANDLE, {1U << 26, 1, 2}),
            (Words{9, 9, 25, 9, 9, 26, 9, 9, 29, 9, 9, 29}));
}

TEST_F(TensorShaderMisuse, ATensorOfAnotherRankOrWidthIsNotTouched) {
  for (const TensorShape& shape : {TensorShape{VK_FORMAT_R8_UINT, {2, 8}}, TensorShape{VK_FORMAT_R32_UINT, {2, 2, 1}},
                                   TensorShape{VK_FORMAT_R32_UINT, {4}}}) {
    const Tensor tensor = tensorOf(*this, shape, Words(4, 7));
    runShader(*this, incrementRow(), {tensor});
    EXPECT_EQ(contentsOf<uint32_t>(tensor.memory), Words(4, 7));
  }
}

TEST_F(TensorShaderMisuse, ATensorWithoutShaderUsageWorksWithAWarning) {
  const Tensor tensor =
      tensorOf(*this, {.format = VK_FORMAT_R32_UINT, .dimensions = {2, 2}, .usage = VK_TENSOR_USAGE_DATA_GRAPH_BIT_ARM},
               Words(4, 7));
  runShader(*this, incrementRow(), {tensor});
  EXPECT_TRUE(reported("VUID-vkCmdDispatch-pDescription-09900"));
  EXPECT_EQ(contentsOf<uint32_t>(tensor.memory), (Words{7, 7, 8, 8}));
}

std::string messagesOfIncrement(int64_t columns, const char* check) {
  const ScopedVariable setting("SCORIA_CHECK", check);
  TestDevice device;
  const Tensor tensor = tensorOf(device, {VK_FORMAT_R32_UINT, {2, columns}}, Words(2 * columns));
  const BoundResources bound(device, {tensor});
  VkPipeline pipeline = makePipeline(device, incrementRow(), bound.layout);
  device.setName(VK_OBJECT_TYPE_PIPELINE, pipeline, "increment");
  testing::internal::CaptureStderr();
  for (int repeat = 0; repeat < 2; ++repeat) bound.dispatch(device, pipeline);
  EXPECT_EQ(tensor.memory.as<uint32_t>().back(), 2U);
  return testing::internal::GetCapturedStderr();
}

TEST(ShaderCheck, ReportsTheFirstAccessOutsideATensorOnce) {
  EXPECT_EQ(messagesOfIncrement(5, "1"),
            "scoria: warning: shader \"increment\": out-of-bounds read of 1 element at [1, 5]: the tensor at set 0, "
            "binding 0 has shape [2, 5]\n");
  EXPECT_EQ(messagesOfIncrement(8, "1"), "");
  EXPECT_EQ(messagesOfIncrement(5, "0"), "");
}

}  // namespace
}  // namespace scoria::test
