// Under a cap on the address space, allocations fail inside LLVM, SPIRV-Tools and oneTBB too, which the tests that
// replace operator new do not reach.

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <fstream>
#include <map>

#include "api/shader/shader_test.hpp"
#include "client/graph.hpp"

namespace scoria::test {
namespace {

/// Makes its resources, and returns what is to run under the cap. That tells whether its result was right.
using Scenario = std::function<std::function<bool()>(Context&)>;

enum Outcome : uint8_t { kRan = 10, kRefused, kWrongResult, kWrongError, kDidNotRecover };

/// Runs the scenario with `headroom` bytes to spare, and then without a cap.
Outcome runWith(size_t headroom, const Scenario& scenario) {
  Context context({.onMessage = [](auto, const auto&) {}});
  const std::function<bool()> run = scenario(context);
  size_t pages = 0;
  std::ifstream("/proc/self/statm") >> pages;
  rlimit before{};
  getrlimit(RLIMIT_AS, &before);
  const rlimit cap{pages * sysconf(_SC_PAGESIZE) + headroom, before.rlim_max};
  setrlimit(RLIMIT_AS, &cap);
  bool right = false;
  VkResult result = VK_ERROR_OUT_OF_HOST_MEMORY;
  try {
    result = resultOf([&] { right = run(); });
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the test's own allocations fail too.
  }
  setrlimit(RLIMIT_AS, &before);
  if (result == VK_SUCCESS) return right ? kRan : kWrongResult;
  if (result != VK_ERROR_OUT_OF_HOST_MEMORY && result != VK_ERROR_OUT_OF_DEVICE_MEMORY) return kWrongError;
  return run() ? kRefused : kDidNotRecover;
}

/// Raises the cap in small steps, each in a process of its own, until the scenario has run a few times.
bool refusesOrRuns(const Scenario& scenario, int runsWanted) {
  std::map<int, int> counts;
  for (size_t headroom = 0; counts[kRan] < runsWanted; headroom += std::max<size_t>(headroom / 6, 128 << 10)) {
    const pid_t child = fork();
    if (child == 0) {
      alarm(120);  // A hang is an outcome too.
      _exit(runWith(headroom, scenario));
    }
    int status = 0;
    waitpid(child, &status, 0);
    const int outcome = WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
    if ((outcome != kRan && outcome != kRefused) || headroom > size_t{1} << 36) {
      std::fprintf(stderr, "outcome %d with %zu bytes to spare\n", outcome, headroom);
      return false;
    }
    ++counts[outcome];
  }
  return counts[kRefused] > 0;
}

void expectRefusalsThenRuns(const Scenario& scenario, int runsWanted) {
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
  GTEST_SKIP() << "a sanitizer ends the process when its own memory runs out";
#endif
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_EXIT(std::exit(refusesOrRuns(scenario, runsWanted) ? 0 : 1), testing::ExitedWithCode(0), "");
}

/// The shader adds one to each of 64 words, in a roundabout way.
Scenario incrementing(std::span<const uint32_t> spirv) {
  return [spirv](Context& context) {
    const Buffer values = bufferOf(context, Words(64));
    const BoundResources bound(context, {values});
    return [&context, spirv, values, bound] {
      std::fill_n(values.memory.as<uint32_t>().begin(), 64, 0);
      bound.dispatch(context, makePipeline(context, spirv, bound.layout), {4, 1, 1});
      return contentsOf<uint32_t>(values.memory) == Words(64, 1);
    };
  };
}

TEST(MemoryCapProcess, ASmallShaderIsRefusedOrRuns) {
  expectRefusalsThenRuns(incrementing(glsl(R"glsl(
    layout(local_size_x = 16) in;
    layout(binding = 0) buffer Values { uint values[]; };
    void main() { values[gl_GlobalInvocationID.x] += 1; })glsl")),
                         4);
}

TEST(MemoryCapProcess, ALargeShaderWithBarriersIsRefusedOrRuns) {
  expectRefusalsThenRuns(incrementing(glsl(R"glsl(
    layout(local_size_x = 16) in;
    layout(binding = 0) buffer Values { uint values[]; };
    shared uint passed[16];
    uint carried = 0;
    void pass() { carried += values[(carried + gl_LocalInvocationIndex * 7) % 16 + gl_WorkGroupID.x * 16]; }
    void pass4() { pass(); pass(); pass(); pass(); }
    void exchange() {
      pass4(); pass4();
      passed[gl_LocalInvocationIndex] = carried;
      barrier();
      carried = passed[15 - gl_LocalInvocationIndex];
      barrier();
    }
    void main() { exchange(); exchange(); exchange(); exchange(); values[gl_GlobalInvocationID.x] = carried + 1; })glsl")),
                         1);
}

// Large enough for the pool to start its threads, whose stacks need room too.
TEST(MemoryCapProcess, AGraphIsRefusedOrRuns) {
  expectRefusalsThenRuns(
      [](Context& context) {
        constexpr size_t kCount = 1 << 19;
        const TensorShape shape{VK_FORMAT_R32_SINT, {kCount}};
        const Tensor input = tensorOf(context, shape, std::vector(kCount, -3));
        const Tensor output = context.makeTensor(shape);
        GraphBuilder builder;
        const auto magnitude = builder.operation("ABS", shape, {builder.input(shape)});
        builder.output(builder.operation("ADD", shape, {magnitude, magnitude}), shape);
        return [&context, builder, input, output] {
          const Graph graph(context, builder, {input.view, output.view});
          context.run([&](VkCommandBuffer commands) {
            for (int count = 0; count < 8; ++count) graph.dispatch(commands);
          });
          const std::span<const int> values = output.memory.as<int>().first(kCount);
          return std::all_of(values.begin(), values.end(), [](int value) { return value == 6; });
        };
      },
      16);
}

}  // namespace
}  // namespace scoria::test
