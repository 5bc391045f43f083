#include <algorithm>

#include "api/shader/shader_test.hpp"
#include "client/graph_builder.hpp"

namespace scoria::test {
namespace {

TEST_P(Shaders, BufferAccessEndsWithTheDescriptorsRange) {
  const Buffer words = bufferOf(*this, tabulate<uint32_t>(64, [](uint32_t index) { return index + 1; }));
  const Buffer results = bufferOf(*this, Words(17));
  const BoundResources bound(*this, {words, results});
  const VkDescriptorBufferInfo range{words.handle, 0, 42 * sizeof(uint32_t)};
  const VkWriteDescriptorSet update{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                    .dstSet = bound.set,
                                    .descriptorCount = 1,
                                    .descriptorType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                    .pBufferInfo = &range};
  vkUpdateDescriptorSets(device, 1, &update, 0, nullptr);
  runShaderOn(*this, glsl(R"glsl(
    layout(local_size_x = 16) in;
    layout(binding = 0) buffer Quads { uvec4 quads[]; };
    layout(binding = 1) buffer Results { uint sums[16], count; };
    void main() {
      uint i = gl_LocalInvocationIndex;
      uvec4 quad = quads[i];
      sums[i] = quad.x + quad.y + quad.z + quad.w + quads[12].x + atomicAdd(quads[13].x, 1);
      quads[i] = uvec4(0);
      count = quads.length();
    })glsl"),
              bound);
  EXPECT_EQ(contentsOf<uint32_t>(results.memory),
            (Words{10, 26, 42, 58, 74, 90, 106, 122, 138, 154, 83, 0, 0, 0, 0, 0, 10}));
  EXPECT_EQ(contentsOf<uint32_t>(words.memory),
            tabulate<uint32_t>(64, [](uint32_t index) { return index < 42 ? 0 : index + 1; }));
}

TEST_P(Shaders, InactiveLanesWriteNothing) {
  const Buffer buffer = bufferOf(*this, std::vector<uint8_t>(size_t{16} * (1 + 2 + 12), 0xEE));
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 16) in;
    layout(binding = 0, scalar) buffer Values { uint8_t bytes[16]; uint16_t halves[16]; uvec3 triples[16]; };
    void main() {
      uint i = gl_LocalInvocationIndex;
      if (i > 7 && i % 3 != 0) return;
      bytes[i] = uint8_t(i);
      halves[15 - i] = uint16_t(0x0101 * i);
      triples[i] = uvec3(0x01010101 * i);
    })glsl"),
            {buffer});
  EXPECT_EQ(contentsOf<uint8_t>(buffer.memory), tabulate<uint8_t>(240, [](uint32_t byte) {
              const uint32_t lane = byte < 16 ? byte : byte < 48 ? 15 - (byte - 16) / 2 : (byte - 48) / 12;
              return lane > 7 && lane % 3 != 0 ? 0xEE : lane;
            }));
}

// The lanes that have reached the end of their list hold a null pointer, which must not be followed.
TEST_P(Shaders, DeviceAddressesComeThroughPushConstants) {
  struct Link {
    VkDeviceAddress next;
    uint64_t value;
  };
  const Buffer links = bufferOf(*this, std::vector<Link>(10));
  for (uint32_t index = 0; index < 10; ++index) {
    links.memory.as<Link>()[index] = {index + 3 < 10 ? links.address + (index + 3) * sizeof(Link) : 0, 1U << index};
  }
  const Buffer sums = bufferOf(*this, Words(10));
  const BoundResources bound(*this, {sums});
  VkPipeline pipeline = makePipeline(*this, glsl(R"glsl(
    layout(local_size_x = 10) in;
    layout(buffer_reference) buffer Link;
    layout(buffer_reference, buffer_reference_align = 16) buffer Link { Link next; uint64_t value; };
    layout(buffer_reference, buffer_reference_align = 4) buffer Sums { uint sums[]; };
    layout(push_constant) uniform Constants { Link first; Sums target; uint factors[2]; };
    void main() {
      uint i = gl_LocalInvocationIndex, sum = 0;
      for (Link link = first + i; uint64_t(link) != 0; link = link.next) sum += uint(link.value);
      target.sums[i] = sum * factors[i % 2];
    })glsl"),
                                     bound.layout);
  const std::array<uint64_t, 3> constants = {links.address, sums.address, uint64_t{10} << 32 | 1};
  run([&](VkCommandBuffer commandBuffer) {
    bound.bind(commandBuffer, pipeline);
    vkCmdPushConstants(commandBuffer, bound.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(constants),
                       constants.data());
    vkCmdDispatch(commandBuffer, 1, 1, 1);
  });
  EXPECT_EQ(contentsOf<uint32_t>(sums.memory), (Words{585, 1460, 292, 5840, 144, 2880, 576, 1280, 256, 5120}));
}

TEST_P(Shaders, DynamicOffsetsMoveUniformAndStorageBuffers) {
  VkDescriptorSetLayout setLayout =
      makeSetLayout({VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC});
  VkPipelineLayout layout = makePipelineLayout({setLayout});
  VkDescriptorSet set = makeSet(setLayout);
  const Buffer buffer = bufferOf(*this, tabulate<uint32_t>(256, [](uint32_t index) { return index; }));
  const VkDescriptorBufferInfo range{buffer.handle, 256, 16};
  for (const uint32_t binding : {0, 1}) {
    const VkWriteDescriptorSet update{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                      .dstSet = set,
                                      .dstBinding = binding,
                                      .descriptorCount = 1,
                                      .descriptorType = binding == 0 ? VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC
                                                                     : VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC,
                                      .pBufferInfo = &range};
    vkUpdateDescriptorSets(device, 1, &update, 0, nullptr);
  }
  VkPipeline pipeline = makePipeline(*this, glsl(R"glsl(
    layout(local_size_x = 1) in;
    layout(binding = 0) uniform Source { uvec4 source; };
    layout(binding = 1) buffer Target { uint target; };
    void main() { target = source.y; })glsl"),
                                     layout);
  const std::array<uint32_t, 2> offsets = {512, 256};
  run([&](VkCommandBuffer commandBuffer) {
    vkCmdBindPipeline(commandBuffer, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    vkCmdBindDescriptorSets(commandBuffer, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, offsets.size(),
                            offsets.data());
    vkCmdDispatch(commandBuffer, 1, 1, 1);
  });
  EXPECT_EQ(contentsOf<uint32_t>(buffer.memory),
            tabulate<uint32_t>(256, [](uint32_t index) { return index == 128 ? 193 : index; }));
}

TEST_P(Shaders, AtomicsLoseNoUpdate) {
  constexpr uint32_t kGroups = 500, kCount = kGroups * 40;
  struct Totals {
    uint64_t wide;
    uint32_t next;
    int32_t least;
    float real;
    std::array<uint32_t, 3> bins;
  };
  const Buffer totals = bufferOf(*this, std::vector<Totals>(1));
  const Buffer tickets = bufferOf(*this, Words(kCount));
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 40) in;
    layout(binding = 0) buffer Totals { uint64_t wide; uint next; int least; float real; uint bins[3]; };
    layout(binding = 1) buffer Tickets { uint tickets[]; };
    shared uint localBins[3] = {};
    void main() {
      uint i = gl_LocalInvocationIndex;
      tickets[gl_GlobalInvocationID.x] = atomicAdd(next, 1);
      atomicAdd(wide, uint64_t(1) << 31);
      atomicMin(least, 5 - int(gl_GlobalInvocationID.x));
      atomicAdd(real, 0.5);
      atomicAdd(localBins[i % 3], 1);
      barrier();
      if (i < 3) atomicAdd(bins[i], localBins[i]);
    })glsl"),
            {totals, tickets}, {kGroups, 1, 1});
  const Totals& result = totals.memory.as<Totals>()[0];
  EXPECT_EQ(result.wide, uint64_t{kCount} << 31);
  EXPECT_EQ(result.least, 6 - static_cast<int32_t>(kCount));
  EXPECT_EQ(result.real, kCount * 0.5F);
  EXPECT_EQ(result.bins, (std::array{14 * kGroups, 13 * kGroups, 13 * kGroups}));
  Words drawn = contentsOf<uint32_t>(tickets.memory);
  std::sort(drawn.begin(), drawn.end());
  EXPECT_EQ(drawn, tabulate<uint32_t>(kCount, [](uint32_t index) { return index; }));
}

// Each workgroup leaves the memory dirty for the next on its thread.
TEST_P(Shaders, AnUnusedBlockZeroesTheWorkgroupMemoryThatItAliases) {
  const Buffer seen = bufferOf(*this, Words{0});
  runShader(*this, assemble(R"(
    OpCapability Shader OpCapability WorkgroupMemoryExplicitLayoutKHR
    OpExtension "SPV_KHR_workgroup_memory_explicit_layout" OpMemoryModel Logical GLSL450
    OpEntryPoint GLCompute %main "main" %seen %zeroed %alias OpExecutionMode %main LocalSize 1 1 1
    OpDecorate %block Block OpMemberDecorate %block 0 Offset 0 OpDecorate %zeroed Aliased OpDecorate %alias Aliased
    OpDecorate %seen DescriptorSet 0 OpDecorate %seen Binding 0
    %void = OpTypeVoid %fn = OpTypeFunction %void %uint = OpTypeInt 32 0 %block = OpTypeStruct %uint
    %zero = OpConstant %uint 0 %one = OpConstant %uint 1 %null = OpConstantNull %block
    %pShared = OpTypePointer Workgroup %block %pSharedWord = OpTypePointer Workgroup %uint
    %pBuffer = OpTypePointer StorageBuffer %block %pBufferWord = OpTypePointer StorageBuffer %uint
    %zeroed = OpVariable %pShared Workgroup %null %alias = OpVariable %pShared Workgroup
    %seen = OpVariable %pBuffer StorageBuffer
    %main = OpFunction %void None %fn %entry = OpLabel
    %word = OpAccessChain %pSharedWord %alias %zero %before = OpLoad %uint %word
    %after = OpIAdd %uint %before %one OpStore %word %after
    %target = OpAccessChain %pBufferWord %seen %zero %old = OpAtomicUMax %uint %target %one %zero %after
    OpReturn OpFunctionEnd)"),
            {seen}, {1000, 1, 1});
  EXPECT_EQ(seen.memory.as<uint32_t>()[0], 1U);
}

// Odd lanes point into one buffer and even lanes into another. The stride of the workgroup pointer does not apply.
TEST_P(Shaders, VariablePointersAreChosenAndStepped) {
  const Buffer even = bufferOf(*this, Words(6));
  const Buffer odd = bufferOf(*this, Words(4));
  runShader(*this, assemble(R"(
    OpCapability Shader OpCapability VariablePointers OpCapability WorkgroupMemoryExplicitLayoutKHR
    OpExtension "SPV_KHR_workgroup_memory_explicit_layout" OpMemoryModel Logical GLSL450
    OpEntryPoint GLCompute %main "main" %index %even %odd %shared OpExecutionMode %main LocalSize 4 1 1
    OpDecorate %index BuiltIn LocalInvocationIndex OpDecorate %block Block OpMemberDecorate %block 0 Offset 0
    OpDecorate %words ArrayStride 4 OpDecorate %pWord ArrayStride 4 OpDecorate %pSharedWord ArrayStride 8
    OpDecorate %even DescriptorSet 0 OpDecorate %even Binding 0 OpDecorate %odd DescriptorSet 0 OpDecorate %odd Binding 1
    %void = OpTypeVoid %fn = OpTypeFunction %void %bool = OpTypeBool %uint = OpTypeInt 32 0
    %zero = OpConstant %uint 0 %one = OpConstant %uint 1 %two = OpConstant %uint 2 %five = OpConstant %uint 5
    %semantics = OpConstant %uint 264 %words = OpTypeRuntimeArray %uint %block = OpTypeStruct %words
    %array = OpTypeArray %uint %five %null = OpConstantNull %array %pInput = OpTypePointer Input %uint
    %pBlock = OpTypePointer StorageBuffer %block %pWord = OpTypePointer StorageBuffer %uint
    %pShared = OpTypePointer Workgroup %array %pSharedWord = OpTypePointer Workgroup %uint
    %index = OpVariable %pInput Input %shared = OpVariable %pShared Workgroup %null
    %even = OpVariable %pBlock StorageBuffer %odd = OpVariable %pBlock StorageBuffer
    %main = OpFunction %void None %fn %entry = OpLabel
    %lane = OpLoad %uint %index %own = OpAccessChain %pSharedWord %shared %lane OpStore %own %lane
    OpControlBarrier %two %two %semantics
    %neighbour = OpPtrAccessChain %pSharedWord %own %one %value = OpLoad %uint %neighbour
    %parity = OpBitwiseAnd %uint %lane %one %isOdd = OpIEqual %bool %parity %one
    %inEven = OpAccessChain %pWord %even %zero %lane %inOdd = OpAccessChain %pWord %odd %zero %lane
    %chosen = OpSelect %pWord %isOdd %inOdd %inEven %target = OpPtrAccessChain %pWord %chosen %two
    OpStore %target %value OpReturn OpFunctionEnd)"),
            {even, odd});
  EXPECT_EQ(contentsOf<uint32_t>(even.memory), (Words{0, 0, 1, 0, 3, 0}));
  EXPECT_EQ(contentsOf<uint32_t>(odd.memory), (Words{0, 0, 0, 2}));
}

// Small arrays stay in registers, constant ones go with the code, and the rest into memory.
TEST_P(Shaders, ArraysOfAnInvocationTakeRunTimeIndices) {
  const Buffer results = bufferOf(*this, Words(size_t{24} * 3));
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 24) in;
    layout(binding = 0, scalar) buffer Results { uvec3 results[]; };
    const uint primes[12] = uint[](2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37);
    struct Entry { bool odd; uint16_t low; double high; };
    void main() {
      uint i = gl_LocalInvocationIndex;
      uvec4 small = uvec4(1, 2, 3, 4);
      small[i % 4] = 0;
      Entry large[300];
      for (uint k = 0; k < 300; ++k) large[k] = Entry(k % 2 == 1, uint16_t(k), double(i));
      large[i * 7].high = 50;
      barrier();
      Entry entry = large[i * 7 + i % 2];
      results[i] = uvec3(small[i / 8], primes[i / 2], entry.low + 1000 * uint(entry.high) + (entry.odd ? 500 : 0));
    })glsl"),
            {results});
  constexpr std::array<uint32_t, 12> kPrimes = {2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37};
  EXPECT_EQ(contentsOf<uint32_t>(results.memory), tabulate<uint32_t>(72, [&](uint32_t index) {
              const uint32_t i = index / 3;
              return std::array{i % 4 == i / 8 ? 0 : i / 8 + 1, kPrimes[i / 2],
                                i * 7 + i % 2 + 1000 * (i % 2 == 0 ? 50 : i)}[index % 3];
            }));
}

TEST_P(Shaders, WildIndicesStayInsideWorkgroupAndPrivateMemory) {
  const Buffer results = bufferOf(*this, Words(16, 1U << 20));
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 16) in;
    layout(binding = 0) buffer Results { uint results[]; };
    shared uint near[16], far[16];
    void main() {
      uint i = gl_LocalInvocationIndex, own[40];
      near[i] = far[i] = i;
      barrier();
      near[i + 16] = own[results[i] * i] = near[results[i] + i];
      barrier();
      results[i] = far[i] + (own[results[i]] & 0);
    })glsl"),
            {results});
  EXPECT_EQ(contentsOf<uint32_t>(results.memory), tabulate<uint32_t>(16, [](uint32_t index) { return index; }));
}

}  // namespace
}  // namespace scoria::test
