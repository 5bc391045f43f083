#include <algorithm>
#include <cstdlib>
#include <spirv-tools/optimizer.hpp>

#include "api/shader/random_program.hpp"
#include "api/shader/shader_test.hpp"
#include "client/graph_builder.hpp"

namespace scoria::test {
namespace {

/// The same module as an optimiser leaves it: one function, with phis in place of variables.
Words inSsaForm(const Words& spirv) {
  spvtools::Optimizer optimizer(SPV_ENV_VULKAN_1_3);
  optimizer.RegisterPassesFromFlags({"--eliminate-dead-branches", "--merge-return", "--inline-entry-points-exhaustive",
                                     "--eliminate-dead-functions", "--private-to-local", "--ssa-rewrite",
                                     "--merge-blocks"});
  Words optimized;
  EXPECT_TRUE(optimizer.Run(spirv.data(), spirv.size(), &optimized));
  return optimized;
}

// SCORIA_TEST_PROGRAMS asks for a longer run.
TEST_P(Shaders, RandomProgramsMatchTheirReference) {
  const char* wanted = std::getenv("SCORIA_TEST_PROGRAMS");
  const uint32_t count = wanted != nullptr ? std::stoul(wanted) : 12;
  for (uint32_t seed = GetParam() ? 0 : 1; seed < 2 * count; seed += 2) {
    const uint32_t subgroupSize = 8U << seed / 2 % 3;
    const VkPipelineShaderStageRequiredSubgroupSizeCreateInfo size{
        VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_REQUIRED_SUBGROUP_SIZE_CREATE_INFO, nullptr, subgroupSize};
    const RandomProgram program(seed, subgroupSize);
    const Buffer output = bufferOf(*this, Words(program.expected.size()));
    const Words spirv = assemble(program.assembly);
    runShader(*this, seed % 5 < 2 ? inSsaForm(spirv) : spirv, {bufferOf(*this, program.input), output},
              {RandomProgram::kWorkgroups, 1, 1}, {.ofStage = &size});
    ASSERT_EQ(contentsOf<uint32_t>(output.memory), program.expected) << "seed " << seed;
  }
}

TEST_P(Shaders, LanesLeaveALoopWithTheirOwnValues) {
  const Buffer steps = bufferOf(*this, Words(60));
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 20) in;
    layout(binding = 0) buffer Steps { uint steps[]; };
    uint collatz(uint n) {
      for (uint count = 0;; ++count) {
        if (n == 1) return count;
        n = n % 2 == 0 ? n / 2 : 3 * n + 1;
      }
    }
    void main() { steps[gl_GlobalInvocationID.x] = collatz(gl_GlobalInvocationID.x + 1); })glsl"),
            {steps}, {3, 1, 1});
  EXPECT_EQ(contentsOf<uint32_t>(steps.memory), tabulate<uint32_t>(60, [](uint32_t index) {
              uint32_t count = 0;
              for (uint32_t n = index + 1; n != 1; n = n % 2 == 0 ? n / 2 : 3 * n + 1) ++count;
              return count;
            }));
}

TEST_P(Shaders, BuiltInsCountEveryInvocationOnce) {
  const Buffer ids = bufferOf(*this, Words(size_t{6} * 10 * 4));
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 3, local_size_y = 5, local_size_z = 2) in;
    layout(binding = 0) buffer Ids { uint ids[]; };
    void main() {
      uvec3 id = gl_GlobalInvocationID, size = gl_NumWorkGroups * gl_WorkGroupSize;
      ids[(id.z * size.y + id.y) * size.x + id.x] += gl_LocalInvocationIndex + 100 * gl_SubgroupID +
          1000 * gl_NumSubgroups + 10000 * (gl_WorkGroupID.x + 2 * gl_WorkGroupID.y + 4 * gl_WorkGroupID.z);
    })glsl"),
            {ids}, {2, 2, 2});
  EXPECT_EQ(contentsOf<uint32_t>(ids.memory), tabulate<uint32_t>(240, [](uint32_t index) {
              const uint32_t x = index % 6, y = index / 6 % 10, z = index / 60;
              const uint32_t local = x % 3 + 3 * (y % 5) + 15 * (z % 2);
              return local + 100 * (local / 8) + 4000 + 10000 * (x / 3 + 2 * (y / 5) + 4 * (z / 2));
            }));
}

// The loops unroll into more barriers than get a loop over the subgroups each.
TEST_P(Shaders, ManyBarriersSortAWorkgroup) {
  Words keys = tabulate<uint32_t>(64, [](uint32_t index) { return index * 2654435761U >> 8; });
  const Buffer buffer = bufferOf(*this, keys);
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 64) in;
    layout(binding = 0) buffer Keys { uint keys[]; };
    shared uint slots[64];
    uint key, self = gl_LocalInvocationIndex;
    void merge(uint size) {
      for (uint distance = size / 2; distance > 0; distance /= 2) {
        slots[self] = key;
        barrier();
        uint other = slots[self ^ distance];
        key = ((self & size) == 0) == ((self & distance) == 0) ? min(key, other) : max(key, other);
        barrier();
      }
    }
    void main() {
      key = keys[self];
      merge(2), merge(4), merge(8), merge(16), merge(32), merge(64);
      keys[self] = key;
    })glsl"),
            {buffer});
  std::sort(keys.begin(), keys.end());
  EXPECT_EQ(contentsOf<uint32_t>(buffer.memory), keys);
}

class LargeShader : public DeviceTest {};

// It has too many instructions to be optimised, and takes the quick way through LLVM.
TEST_F(LargeShader, CompilesAndRuns) {
  const Buffer values = bufferOf(*this, tabulate<uint32_t>(16, [](uint32_t lane) { return lane; }));
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 16) in;
    layout(binding = 0) buffer Values { uint values[]; };
    float x;
    void one() { x = abs(abs(x - 3) - 11); }
    void ten() { one(), one(), one(), one(), one(), one(), one(), one(), one(), one(); }
    void hundred() { ten(), ten(), ten(), ten(), ten(), ten(), ten(), ten(), ten(), ten(); }
    void most() { if (x > 4) hundred(), hundred(), hundred(), hundred(), hundred(); one(); barrier(); }
    void some() { most(), most(), most(), most(), most(), most(), most(); }
    void main() {
      x = values[gl_LocalInvocationIndex];
      some(), some(), some();
      values[gl_LocalInvocationIndex] = uint(x);
    })glsl"),
            {values});
  EXPECT_EQ(contentsOf<uint32_t>(values.memory), tabulate<uint32_t>(16, [](int x) {
              for (int round = 0; round < 21; ++round) {
                for (int step = x > 4 ? 501 : 1; step > 0; --step) x = std::abs(std::abs(x - 3) - 11);
              }
              return x;
            }));
}

TEST_P(Shaders, SubgroupOperationsSeeOnlyActiveLanes) {
  constexpr size_t kResults = 11;
  const Buffer results = bufferOf(*this, Words(8 * kResults));
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 8) in;
    layout(binding = 0) buffer Results { uint results[][8]; };
    void main() {
      uint lane = gl_SubgroupInvocationID, value = 10 + lane;
      results[0][lane] = subgroupShuffle(value, lane * 3 % 8);
      results[1][lane] = subgroupQuadSwapDiagonal(value);
      if (lane == 0 || lane == 5) return;
      results[2][lane] = subgroupBallot(lane != 2).x;
      results[3][lane] = subgroupBroadcastFirst(value);
      results[4][lane] = uint(subgroupElect()) + 2 * uint(subgroupAll(lane > 0)) + 4 * uint(subgroupAny(lane == 5));
      results[5][lane] = subgroupAdd(value);
      results[6][lane] = subgroupExclusiveAdd(value);
      results[7][lane] = uint(subgroupInclusiveMax(float(value % 4)));
      results[8][lane] = subgroupClusteredMin(value, 4);
      results[9][lane] = subgroupBallotExclusiveBitCount(subgroupBallot(true));
      results[10][lane] = uint(subgroupAllEqual(lane % 5 != 0));
    })glsl"),
            {results});
  const Words expected = {10, 13,   16,   11,   14,   17, 12,   15,    //
                          13, 12,   11,   10,   17,   16, 15,   14,    //
                          0,  0xDA, 0xDA, 0xDA, 0xDA, 0,  0xDA, 0xDA,  //
                          0,  11,   11,   11,   11,   0,  11,   11,    //
                          0,  3,    2,    2,    2,    0,  2,    2,     //
                          0,  83,   83,   83,   83,   0,  83,   83,    //
                          0,  0,    11,   23,   36,   0,  50,   66,    //
                          0,  3,    3,    3,    3,    0,  3,    3,     //
                          0,  11,   11,   11,   14,   0,  14,   14,    //
                          0,  0,    1,    2,    3,    0,  4,    5,     //
                          0,  1,    1,    1,    1,    0,  1,    1};
  EXPECT_EQ(contentsOf<uint32_t>(results.memory), expected);
}

}  // namespace
}  // namespace scoria::test
