// Draws a scene, runs a graph on the same memory to ink its outlines, and presents both pictures.
// With SCORIA_FRAMES=DIR, the frame is saved there. The Vulkan boilerplate is in client/.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <numbers>

#include "client/drawing.hpp"
#include "client/graph.hpp"

namespace {

using namespace scoria::client;
using Point = std::array<float, 3>;

constexpr VkExtent2D kSize{400, 300};

constexpr const char* kVertexShader = R"(
  OpCapability Shader OpMemoryModel Logical GLSL450 OpEntryPoint Vertex %main "main" %place %color %position %shade
  OpDecorate %place Location 0 OpDecorate %color Location 1 OpDecorate %position BuiltIn Position OpDecorate %shade Location 0
  %void = OpTypeVoid %type = OpTypeFunction %void %float = OpTypeFloat 32 %vec4 = OpTypeVector %float 4
  %in = OpTypePointer Input %vec4 %out = OpTypePointer Output %vec4
  %place = OpVariable %in Input %color = OpVariable %in Input %position = OpVariable %out Output %shade = OpVariable %out Output
  %main = OpFunction %void None %type %start = OpLabel
  %1 = OpLoad %vec4 %place OpStore %position %1 %2 = OpLoad %vec4 %color OpStore %shade %2 OpReturn OpFunctionEnd)";

constexpr const char* kFragmentShader = R"(
  OpCapability Shader OpMemoryModel Logical GLSL450 OpEntryPoint Fragment %main "main" %shade %color
  OpExecutionMode %main OriginUpperLeft OpDecorate %shade Location 0 OpDecorate %color Location 0
  %void = OpTypeVoid %type = OpTypeFunction %void %float = OpTypeFloat 32 %vec4 = OpTypeVector %float 4
  %in = OpTypePointer Input %vec4 %out = OpTypePointer Output %vec4 %shade = OpVariable %in Input %color = OpVariable %out Output
  %main = OpFunction %void None %type %start = OpLabel %1 = OpLoad %vec4 %shade OpStore %color %1 OpReturn OpFunctionEnd)";

/// Seen from above and in front.
Vertex projected(Point point, Point color, float light) {
  const float height = 0.85F * point[1] + 0.53F * point[2], distance = 5.5F - 0.53F * point[1] + 0.85F * point[2];
  return {{2.2F * point[0], -2.93F * height, distance - 1, distance},
          {color[0] * light, color[1] * light, color[2] * light, 1}};
}

/// Two triangles for each cell of a grid.
void addSurface(std::vector<Vertex>& vertices, int cells,
                const std::function<Vertex(float u, float v, bool isOdd)>& vertexAt) {
  for (int cell = 0; cell < cells * cells; ++cell) {
    const int column = cell % cells, row = cell / cells;
    const auto share = [&](int step) { return static_cast<float>(step) / static_cast<float>(cells); };
    for (const int corner : {0, 1, 2, 2, 1, 3})
      vertices.push_back(vertexAt(share(column + corner % 2), share(row + corner / 2), (column + row) % 2 != 0));
  }
}

std::vector<Vertex> linkedRings() {
  std::vector<Vertex> vertices;
  addSurface(vertices, 16, [](float u, float v, bool isOdd) {
    return projected({24 * u - 12, -1.3F, 24 * v - 6}, {0.8F, 0.85F, 0.9F}, isOdd ? 1.0F : 0.9F);
  });
  for (const bool stands : {false, true}) {
    addSurface(vertices, 48, [&](float u, float v, bool /*isOdd*/) {
      const float around = 2 * std::numbers::pi_v<float> * u, tube = 2 * std::numbers::pi_v<float> * v;
      Point normal{std::cos(around) * std::cos(tube), std::sin(tube), std::sin(around) * std::cos(tube)};
      Point point{std::cos(around) + 0.3F * normal[0] + (stands ? 0.55F : -0.55F), 0.3F * normal[1],
                  std::sin(around) + 0.3F * normal[2]};
      for (Point* turned : {&normal, &point}) std::swap((*turned)[1], (*turned)[stands ? 2 : 1]);
      const float light = 0.65F + 0.35F * (-0.4F * normal[0] + 0.7F * normal[1] - 0.6F * normal[2]);
      return projected(point, stands ? Point{0.2F, 0.6F, 1} : Point{1, 0.5F, 0.2F}, light);
    });
  }
  return vertices;
}

/// The picture, less the size of a Laplacian of its brightness.
GraphBuilder buildInker(const TensorShape& picture) {
  constexpr uint32_t kAccumulateInFloat32 = 3;
  const TensorShape edges{picture.format, {1, kSize.height, kSize.width, 1}};
  std::vector<float> weights;
  for (const float tap : {1.0F, 1.0F, 1.0F, 1.0F, -8.0F, 1.0F, 1.0F, 1.0F, 1.0F})
    weights.insert(weights.end(), {0.3F * tap, 0.5F * tap, 0.2F * tap, 0});
  GraphBuilder graph;
  const auto input = graph.input(picture), zero = graph.list({0}, VK_FORMAT_R32_SFLOAT), step = graph.list({1, 1});
  const auto filtered =
      graph.operation("CONV2D", edges,
                      {graph.list({1, 1, 1, 1}), step, step, graph.number(kAccumulateInFloat32), graph.flag(false),
                       input, graph.constant({picture.format, {1, 3, 3, 4}}, weights), zero, zero, zero});
  graph.output(graph.operation("SUB", picture, {input, graph.operation("ABS", edges, {filtered})}), picture);
  return graph;
}

}  // namespace

int main() try {
  Context context;
  constexpr VkImageUsageFlags kUsage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TENSOR_ALIASING_BIT_ARM;
  const Image drawn(context, VK_FORMAT_R32G32B32A32_SFLOAT, kSize, kUsage), inked(context, drawn.format, kSize, kUsage);
  const Image depth(context, VK_FORMAT_D32_SFLOAT, kSize, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT);
  const Targets targets{drawn, &depth};

  const std::vector<Vertex> scene = linkedRings();
  const Buffer vertices = makeVertices(context, scene);
  const std::vector<uint32_t> vertexShader = assemble(kVertexShader), fragmentShader = assemble(kFragmentShader);
  VkPipeline pipeline =
      DrawingState{vertexShader, fragmentShader}.make(context, context.makePipelineLayout({}), targets);
  const TensorShape picture{VK_FORMAT_R32_SFLOAT, {1, kSize.height, kSize.width, 4}, {}, VK_TENSOR_TILING_OPTIMAL_ARM};
  const Graph inker(context, buildInker(picture),
                    {drawn.alias(context, picture.format, 4).view, inked.alias(context, picture.format, 4).view});

  context.run([&](VkCommandBuffer commandBuffer) {
    targets.render(commandBuffer, [&] {
      bindForDrawing(commandBuffer, pipeline, vertices);
      vkCmdDraw(commandBuffer, scene.size(), 1, 0, 0);
    });
    drawn.transition(commandBuffer, VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_TENSOR_ALIASING_ARM);
    inked.transition(commandBuffer, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_TENSOR_ALIASING_ARM);
    inker.dispatch(commandBuffer);
    for (const Image* image : {&drawn, &inked})
      image->transition(commandBuffer, VK_IMAGE_LAYOUT_TENSOR_ALIASING_ARM, VK_IMAGE_LAYOUT_GENERAL);
  });
  Screen(context, {2 * kSize.width, kSize.height}).show({&drawn, &inked});
  std::printf("Presented %zu triangles and their outlines. SCORIA_FRAMES=DIR saves the picture.\n", scene.size() / 3);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "ink_outlines: %s\n", error.what());
  return 1;
}
