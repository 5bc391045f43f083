#include "client/drawing.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <random>

#include "api/shader/shader_test.hpp"

namespace scoria::test {
namespace {

using Pixel = std::array<float, 4>;

constexpr VkExtent2D kSize{150, 70};
constexpr size_t kPixels = size_t{kSize.width} * kSize.height;

Vertex atPixel(double x, double y, float depth = 0.5F, Pixel color = {1, 1, 1, 1}, float w = 1) {
  return {
      {static_cast<float>(2 * x / kSize.width - 1) * w, static_cast<float>(2 * y / kSize.height - 1) * w, depth * w, w},
      color};
}

std::vector<Vertex> wholeScreen(float depth = 0.5F, Pixel color = {1, 1, 1, 1}) {
  return {atPixel(0, 0, depth, color), atPixel(2 * kSize.width, 0, depth, color),
          atPixel(0, 2 * kSize.height, depth, color)};
}

struct Canvas {
  explicit Canvas(Context& owner, const std::vector<Resource>& resources = {})
      : context(owner), bound(owner, resources) {}

  std::vector<Pixel> paint(const std::vector<Vertex>& vertices,
                           const std::function<void(VkCommandBuffer)>& draws = {}) {
    return paintOn({color, &depth}, vertices, draws);
  }

  std::vector<Pixel> paintOn(const Targets& targets, const std::vector<Vertex>& vertices,
                             const std::function<void(VkCommandBuffer)>& draws = {}) {
    VkPipeline pipeline = state.make(context, bound.layout, targets, cache);
    const Buffer buffer = makeVertices(context, vertices);
    context.run([&](VkCommandBuffer commandBuffer) {
      targets.render(commandBuffer, [&] {
        bindForDrawing(commandBuffer, pipeline, buffer);
        vkCmdBindDescriptorSets(commandBuffer, VK_PIPELINE_BIND_POINT_GRAPHICS, bound.layout, 0, 1, &bound.set, 0,
                                nullptr);
        draws ? draws(commandBuffer) : vkCmdDraw(commandBuffer, vertices.size(), 1, 0, 0);
      });
    });
    return contentsOf<Pixel>(color.download(context, sizeof(Pixel)));
  }

  /// Each fragment then adds its colour.
  void countLayers() {
    state.tests.depthTestEnable = VK_FALSE;
    state.blending = {VK_TRUE,
                      VK_BLEND_FACTOR_ONE,
                      VK_BLEND_FACTOR_ONE,
                      VK_BLEND_OP_ADD,
                      VK_BLEND_FACTOR_ONE,
                      VK_BLEND_FACTOR_ONE,
                      VK_BLEND_OP_ADD,
                      0xF};
  }

  Context& context;
  BoundResources bound;
  Image color{context, VK_FORMAT_R32G32B32A32_SFLOAT, kSize, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT};
  Image depth{context, VK_FORMAT_D32_SFLOAT_S8_UINT, kSize, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT};
  VkPipelineCache cache = VK_NULL_HANDLE;
  DrawingState state{glsl(R"glsl(// vertex
    layout(location = 0) in vec4 position;
    layout(location = 1) in vec4 color;
    layout(location = 0) out vec4 shade;
    void main() { gl_Position = position; gl_PointSize = 3; shade = color; })glsl"),
                     glsl(R"glsl(// fragment
    layout(location = 0) in vec4 shade;
    layout(location = 0) out vec4 color;
    void main() { color = shade; })glsl")};
};

/// `expected` gives the red of the pixel at (x, y), or NaN where any will do.
testing::AssertionResult hasRed(const std::vector<Pixel>& pixels, const std::function<double(int x, int y)>& expected,
                                double tolerance = 1e-5) {
  for (size_t index = 0; index < kPixels; ++index) {
    const int x = static_cast<int>(index % kSize.width), y = static_cast<int>(index / kSize.width);
    const double red = expected(x, y);
    if (!std::isnan(red) && !(std::abs(pixels[index][0] - red) <= tolerance))
      return testing::AssertionFailure() << "(" << x << ", " << y << ") is " << pixels[index][0] << ", not " << red;
  }
  return testing::AssertionSuccess();
}

TEST_P(Shaders, AMeshCoversEachPixelOnce) {
  constexpr int kCells = 9;
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed): a test must repeat.
  std::vector<Vertex> corners, vertices;
  // Corners lie on the centres of pixels, where only the fill rule decides. The outer ones are clipped.
  for (int index = 0; index < (kCells + 1) * (kCells + 1); ++index) {
    const auto place = [&](int cell, int step) {
      return cell == 0 ? -1e5 : cell == kCells ? 1e5 : cell * step + 0.5 + static_cast<int>(random() % 3);
    };
    corners.push_back(atPixel(place(index % (kCells + 1), 16), place(index / (kCells + 1), 8)));
  }
  for (int cell = 0; cell < kCells * kCells; ++cell) {
    for (const int corner : {0, 1, kCells + 1, kCells + 1, 1, kCells + 2})
      vertices.push_back(corners[cell / kCells + cell + corner]);
  }
  Canvas canvas(*this);
  canvas.countLayers();
  EXPECT_TRUE(hasRed(canvas.paint(vertices), [](int, int) { return 1; }));
}

TEST_P(Shaders, TheNearestTriangleShowsInPerspective) {
  std::mt19937 random(2);  // NOLINT(bugprone-random-generator-seed): a test must repeat.
  const auto between = [&](double low, double high) { return std::uniform_real_distribution(low, high)(random); };
  std::vector<Vertex> vertices;
  std::vector<std::array<double, 2>> places;
  for (int index = 0; index < 60; ++index) {
    const auto [x, y] = places.emplace_back(std::array{std::floor(between(-40, 190)), std::floor(between(-20, 90))});
    vertices.push_back(atPixel(x, y, static_cast<float>(between(0, 1)), {static_cast<float>(between(0, 1))},
                               static_cast<float>(between(1, 4))));
  }
  EXPECT_TRUE(hasRed(
      Canvas(*this).paint(vertices),
      [&](int x, int y) {
        double nearest = 1, red = 0;
        for (size_t first = 0; first < vertices.size(); first += 3) {
          std::array<double, 3> areas{};
          for (size_t corner = 0; corner < 3; ++corner) {
            const auto &a = places[first + (corner + 1) % 3], &b = places[first + (corner + 2) % 3];
            areas[corner] = (a[0] - x - 0.5) * (b[1] - y - 0.5) - (a[1] - y - 0.5) * (b[0] - x - 0.5);
          }
          double depth = 0, sum = 0, weights = 0, least = 1;
          for (size_t corner = 0; corner < 3; ++corner) {
            const auto& [position, color] = vertices[first + corner];
            const double share = areas[corner] / (areas[0] + areas[1] + areas[2]);
            least = std::min(least, share);
            depth += share * position[2] / position[3];
            sum += share * color[0] / position[3];
            weights += share / position[3];
          }
          if (least == 0 || (least > 0 && std::abs(depth - nearest) < 1e-5)) return std::nan("");
          if (least > 0 && depth < nearest) std::tie(nearest, red) = std::pair(depth, sum / weights);
        }
        return red;
      },
      1e-4));
}

TEST_P(Shaders, OneUnitOfDepthBiasLiftsADecalOffItsWall) {
  constexpr Pixel kWall{1, 0, 0, 1}, kDecal{0, 1, 0, 1};
  std::vector<Vertex> vertices;
  for (const Pixel& color : {kWall, kDecal}) {
    vertices.insert(vertices.end(), {atPixel(0, 0, 0.3F, color), atPixel(2 * kSize.width, 0, 0.95F, color),
                                     atPixel(0, 2 * kSize.height, 0.4F, color)});
  }
  for (const VkFormat format : {VK_FORMAT_D16_UNORM, VK_FORMAT_X8_D24_UNORM_PACK32, VK_FORMAT_D32_SFLOAT}) {
    Canvas canvas(*this);
    const Image depth(*this, format, kSize, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT);
    const Targets targets{canvas.color, &depth};
    DrawingState lifting = canvas.state;
    lifting.depthBias = -1;
    VkPipeline decal = lifting.make(*this, canvas.bound.layout, targets);
    const std::vector<Pixel> pixels = canvas.paintOn(targets, vertices, [&](VkCommandBuffer commandBuffer) {
      vkCmdDraw(commandBuffer, 3, 1, 0, 0);
      vkCmdBindPipeline(commandBuffer, VK_PIPELINE_BIND_POINT_GRAPHICS, decal);
      vkCmdDraw(commandBuffer, 3, 1, 3, 0);
    });
    EXPECT_EQ(std::ranges::count_if(pixels, [](const Pixel& pixel) { return pixel[1] > 0.5F; }), kPixels) << format;
  }
}

TEST_P(Shaders, CullingAndStencilKeepFragmentsOut) {
  Canvas canvas(*this);
  std::vector<Vertex> vertices = wholeScreen();
  canvas.state.culling = VK_CULL_MODE_BACK_BIT;
  EXPECT_TRUE(hasRed(canvas.paint(vertices), [](int, int) { return 0; }));
  std::swap(vertices[1], vertices[2]);
  canvas.countLayers();
  canvas.state.tests.stencilTestEnable = VK_TRUE;
  canvas.state.tests.front = {.passOp = VK_STENCIL_OP_INCREMENT_AND_CLAMP,
                              .compareOp = VK_COMPARE_OP_GREATER,
                              .compareMask = 0xFF,
                              .writeMask = 0xFF,
                              .reference = 3};
  EXPECT_TRUE(hasRed(canvas.paint(vertices, [](VkCommandBuffer commands) { vkCmdDraw(commands, 3, 5, 0, 0); }),
                     [](int, int) { return 3; }));
}

TEST_P(Shaders, FourSamplesResolveToTheirMean) {
  Canvas canvas(*this);
  canvas.state.samples = VK_SAMPLE_COUNT_4_BIT;
  const Image samples(*this, canvas.color.format, kSize, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT, canvas.state.samples);
  const auto pixels =
      canvas.paintOn({samples, nullptr, &canvas.color}, {atPixel(20.25, -500), atPixel(20.25, 500), atPixel(-900, 0)});
  EXPECT_TRUE(hasRed(pixels, [](int x, int) { return x < 20 ? 1 : x == 20 ? 0.25 : 0; }));
}

TEST_P(Shaders, PointsAndLinesCoverTheirPixels) {
  Canvas canvas(*this);
  canvas.state.topology = VK_PRIMITIVE_TOPOLOGY_POINT_LIST;
  EXPECT_TRUE(hasRed(canvas.paint({atPixel(64.5, 10.5)}),
                     [](int x, int y) { return std::abs(x - 64) <= 1 && std::abs(y - 10) <= 1; }));
  canvas.state.topology = VK_PRIMITIVE_TOPOLOGY_LINE_LIST;
  EXPECT_TRUE(hasRed(canvas.paint({atPixel(3, 5.5), atPixel(140, 5.5)}),
                     [](int x, int y) { return y == 5 && x >= 3 && x < 140; }));
}

TEST_P(Shaders, FragmentsUseTensorsAndDerivativesAndDiscard) {
  const TensorShape shape{VK_FORMAT_R32_SFLOAT, {kSize.height, kSize.width}};
  const Tensor written = tensorOf(*this, shape, std::vector<float>(kPixels));
  const Buffer count = bufferOf(*this, Words{0});
  Canvas canvas(
      *this, {tensorOf(*this, shape, tabulate<float>(kPixels, [](uint32_t index) { return index; })), written, count});
  canvas.state.fragmentShader = glsl(R"glsl(// fragment
    layout(binding = 0) uniform tensorARM<float, 2> source;
    layout(binding = 1) uniform tensorARM<float, 2> target;
    layout(binding = 2) buffer Count { uint count; };
    layout(location = 0) in vec4 shade;
    layout(location = 0) out vec4 color;
    void main() {
      uint at[2] = uint[](uint(gl_FragCoord.y), uint(gl_FragCoord.x));
      float value;
      tensorReadARM(source, at, value);
      color = shade * (value + dFdx(3 * gl_FragCoord.x) + dFdy(20 * gl_FragCoord.y));
      if (at[1] % 3 == 0) discard;
      tensorWriteARM(target, at, -value);
      atomicAdd(count, 1);
    })glsl");
  EXPECT_TRUE(hasRed(
      canvas.paint(wholeScreen()), [](int x, int y) { return x % 3 == 0 ? 0 : y * kSize.width + x + 23; }, 0.01));
  EXPECT_EQ(contentsOf<float>(written.memory),
            tabulate<float>(kPixels, [](int index) { return index % 3 == 0 ? 0 : -index; }));
  EXPECT_EQ(contentsOf<uint32_t>(count.memory), Words{kPixels / 3 * 2});

  canvas.state.tests.depthCompareOp = VK_COMPARE_OP_NEVER;
  EXPECT_TRUE(hasRed(canvas.paint(wholeScreen()), [](int, int) { return 0; }));
  EXPECT_EQ(contentsOf<uint32_t>(count.memory), Words{kPixels / 3 * 4}) << "the shader runs before the test";
}

TEST_P(Shaders, AnOcclusionQueryCountsSamplesFromACachedPipeline) {
  Canvas canvas(*this);
  canvas.cache = create(vkCreatePipelineCache, vkDestroyPipelineCache, {VK_STRUCTURE_TYPE_PIPELINE_CACHE_CREATE_INFO});
  canvas.paint(wholeScreen());
  VkQueryPool pool = create(vkCreateQueryPool, vkDestroyQueryPool,
                            {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, VK_QUERY_TYPE_OCCLUSION, 1});
  vkResetQueryPool(device, pool, 0, 1);
  canvas.paint(wholeScreen(), [&](VkCommandBuffer commands) {
    vkCmdBeginQuery(commands, pool, 0, VK_QUERY_CONTROL_PRECISE_BIT);
    vkCmdDraw(commands, 3, 2, 0, 0);
    vkCmdEndQuery(commands, pool, 0);
  });
  uint32_t passed = 0;
  ASSERT_EQ(vkGetQueryPoolResults(device, pool, 0, 1, sizeof(passed), &passed, 0, 0), VK_SUCCESS);
  EXPECT_EQ(passed, kPixels);
}

TEST(DrawingMisuse, BadIndicesAndPositionsStayInTheirResources) {
  TestDevice device;
  Canvas canvas(device);
  std::vector<Vertex> vertices = wholeScreen();
  for (const float bad : {NAN, INFINITY, 1e38F}) vertices.push_back({{bad, -bad, 2, bad}});
  const Buffer indices = device.makeBuffer(9 * sizeof(uint32_t), VK_BUFFER_USAGE_INDEX_BUFFER_BIT);
  fill(indices.memory, Words{0, 1, 2, 3, 4, 5, 0xFFFFFFFE, 1U << 27, 1U << 31});
  EXPECT_TRUE(hasRed(canvas.paint(vertices,
                                  [&](VkCommandBuffer commands) {
                                    vkCmdBindIndexBuffer(commands, indices.handle, 0, VK_INDEX_TYPE_UINT32);
                                    vkCmdDrawIndexed(commands, 3000, 1, 0, 0, 0);
                                    vkCmdDrawIndexed(commands, 3, 1, 0xFFFFFFF0, INT32_MIN, 0);
                                  }),
                     [](int, int) { return 1; }));

  const Image small(device, VK_FORMAT_D16_UNORM, {8, 8}, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT);
  EXPECT_EQ(resultOf([&] { canvas.paintOn({canvas.color, &small}, vertices); }), VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(device.reported("the render area reaches to 150 by 70"));
}

TEST(Blending, OneMinusASignedValueMayExceedOne) {
  TestDevice device;
  Canvas canvas(device);
  canvas.countLayers();
  canvas.state.blending.srcColorBlendFactor = VK_BLEND_FACTOR_ONE_MINUS_SRC_COLOR;
  canvas.state.blending.dstColorBlendFactor = VK_BLEND_FACTOR_ZERO;
  Image target(device, VK_FORMAT_R8_SNORM, kSize, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
  canvas.paint(wholeScreen());
  canvas.paintOn({target, &canvas.depth}, wholeScreen(0.5F, {-0.5F, 0, 0, 1}));
  // -0.5 * 1.5 * 127
  EXPECT_EQ(contentsOf<int8_t>(target.download(device, 1)), std::vector<int8_t>(kPixels, -95));
}

TEST(Presenting, IsOfferedByEveryQueueFamily) {
  TestDevice device;
  const VkHeadlessSurfaceCreateInfoEXT info{VK_STRUCTURE_TYPE_HEADLESS_SURFACE_CREATE_INFO_EXT};
  VkSurfaceKHR surface = VK_NULL_HANDLE;
  ASSERT_EQ(device.vkCreateHeadlessSurfaceEXT(device.instance, &info, nullptr, &surface), VK_SUCCESS);
  uint32_t families = 0;
  vkGetPhysicalDeviceQueueFamilyProperties(device.physicalDevice, &families, nullptr);
  EXPECT_GT(families, 1U);
  for (uint32_t family = 0; family < families; ++family) {
    VkBool32 presents = VK_FALSE;
    EXPECT_EQ(device.vkGetPhysicalDeviceSurfaceSupportKHR(device.physicalDevice, family, surface, &presents),
              VK_SUCCESS);
    EXPECT_EQ(presents, VK_TRUE) << "family " << family;
  }
  device.vkDestroySurfaceKHR(device.instance, surface, nullptr);
}

TEST(Presenting, SavesEachFrame) {
  const std::filesystem::path folder =
      std::filesystem::path(testing::TempDir()) / ("frames" + std::to_string(getpid()));
  const ScopedVariable frames("SCORIA_FRAMES", folder);
  TestDevice device;
  Canvas canvas(device);
  Screen screen(device, kSize);
  canvas.paint(wholeScreen());
  for (int frame = 0; frame < 5; ++frame) screen.show({&canvas.color});
  EXPECT_EQ(std::filesystem::remove_all(folder), 1 + 5);
}

}  // namespace
}  // namespace scoria::test
