// Finds the edges of a picture with a data graph: a 3x3 convolution, followed by an absolute value.
// The Vulkan boilerplate is in client/.

#include <chrono>
#include <cmath>
#include <cstdio>

#include "client/graph.hpp"

namespace {

using namespace scoria::client;

constexpr int kHeight = 14;
constexpr int kWidth = 36;

GraphBuilder buildEdgeFilter(const TensorShape& picture) {
  constexpr uint32_t kAccumulateInFloat32 = 3;
  GraphBuilder graph;
  const auto input = graph.input(picture);
  const auto laplacian = graph.constant<float>({VK_FORMAT_R32_SFLOAT, {1, 3, 3, 1}}, {0, -1, 0, -1, 4, -1, 0, -1, 0});
  const auto zero = graph.list({0}, VK_FORMAT_R32_SFLOAT);  // The bias, and both zero points.
  const auto padding = graph.list({1, 1, 1, 1});
  const auto step = graph.list({1, 1});  // The stride, and the dilation.
  const auto filtered = graph.operation(
      "CONV2D", picture,
      {padding, step, step, graph.number(kAccumulateInFloat32), graph.flag(false), input, laplacian, zero, zero, zero});
  graph.output(graph.operation("ABS", picture, {filtered}), picture);
  return graph;
}

void drawEllipse(std::span<float> pixels) {
  for (int y = 0; y < kHeight; ++y) {
    for (int x = 0; x < kWidth; ++x) pixels[y * kWidth + x] = std::hypot((x - 17.5) / 15, (y - 6.5) / 5) < 1 ? 1 : 0;
  }
}

void printSideBySide(std::span<const float> left, std::span<const float> right) {
  for (int y = 0; y < kHeight; ++y) {
    for (std::span<const float> pixels : {left, right}) {
      for (float pixel : pixels.subspan(y * kWidth, kWidth)) std::putchar(pixel > 0.5F ? '#' : '.');
      std::fputs("  ", stdout);
    }
    std::putchar('\n');
  }
}

double millisecondsOf(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count();
}

}  // namespace

int main() try {
  Context context;
  const TensorShape picture{VK_FORMAT_R32_SFLOAT, {1, kHeight, kWidth, 1}};
  const Tensor input = context.makeTensor(picture);
  const Tensor output = context.makeTensor(picture);
  drawEllipse(input.memory.as<float>());

  const Graph graph(context, buildEdgeFilter(picture), {input.view, output.view});
  VkCommandBuffer commands = context.record([&](VkCommandBuffer commandBuffer) { graph.dispatch(commandBuffer); });
  const double first = millisecondsOf([&] { context.run(commands); });
  const double second = millisecondsOf([&] { context.run(commands); });

  printSideBySide(input.memory.as<float>(), output.memory.as<float>());
  VkPhysicalDeviceProperties properties;
  vkGetPhysicalDeviceProperties(context.physicalDevice, &properties);
  std::printf("%s: first run %.3f ms, second run %.3f ms\n", properties.deviceName, first, second);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "edge_filter: %s\n", error.what());
  return 1;
}
