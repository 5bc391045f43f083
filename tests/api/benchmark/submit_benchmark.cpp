// Times a submission and the wait for its fence, on whichever driver is selected:
//   scripts/run build/tests/api/benchmark/submit_benchmark
//   tools/newer-vulkan --lavapipe build/tests/api/benchmark/submit_benchmark

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <thread>

#include "client/graph.hpp"

namespace {

using namespace scoria::client;
using std::chrono::microseconds;

double medianMicroseconds(Context& context, VkCommandBuffer commands, microseconds pause, size_t rounds) {
  VkFence fence = context.create(vkCreateFence, vkDestroyFence, {VK_STRUCTURE_TYPE_FENCE_CREATE_INFO});
  const VkSubmitInfo submission{
      .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
  std::vector<double> times(rounds);
  for (double& time : times) {
    std::this_thread::sleep_for(pause);
    const auto start = std::chrono::steady_clock::now();
    check(vkQueueSubmit(context.queue, 1, &submission, fence));
    check(vkWaitForFences(context.device, 1, &fence, VK_TRUE, UINT64_MAX));
    time = std::chrono::duration<double, std::micro>(std::chrono::steady_clock::now() - start).count();
    check(vkResetFences(context.device, 1, &fence));
  }
  std::sort(times.begin(), times.end());
  return times[rounds / 2];
}

void report(const char* what, Context& context, const Context::Commands& record) {
  VkCommandBuffer commands = context.begin();
  record(commands);
  check(vkEndCommandBuffer(commands));
  const double busy = medianMicroseconds(context, commands, microseconds(0), 20'000);
  const double rested = medianMicroseconds(context, commands, microseconds(2000), 300);
  std::printf("%-14s %7.2f us back to back, %7.2f us after 2 ms of rest\n", what, busy, rested);
}

}  // namespace

int main() try {
  Context context({.requiredExtension = VK_KHR_SYNCHRONIZATION_2_EXTENSION_NAME});
  report("empty", context, [](VkCommandBuffer /*commands*/) {});
  if (vkGetDeviceProcAddr(context.device, "vkCmdDispatchDataGraphARM") == nullptr) return 0;

  const TensorShape shape{VK_FORMAT_R32_SFLOAT, {64}};
  GraphBuilder builder;
  builder.output(builder.operation("ABS", shape, {builder.input(shape)}), shape);
  const Graph graph(context, builder, {context.makeTensor(shape).view, context.makeTensor(shape).view});
  report("one operator", context, [&](VkCommandBuffer commands) { graph.dispatch(commands); });
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "submit_benchmark: %s\n", error.what());
  return 1;
}
