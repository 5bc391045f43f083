// Code that is compiled again for its resources must give the bits of the general code, which other tests judge.

#include <algorithm>
#include <bit>
#include <cmath>
#include <random>

#include "api/shader/shader_test.hpp"
#include "client/drawing.hpp"

namespace scoria::test {
namespace {

class Specialization : public ChosenIsa {
 protected:
  /// Runs `work` on a device of its own, and keeps the driver's log.
  Words resultsOf(const char* specialize, const std::function<Words(Context&)>& work) {
    const ScopedVariable when("SCORIA_SPECIALIZE", specialize), level("SCORIA_LOG", "info");
    TestDevice device;
    testing::internal::CaptureStderr();
    Words words = work(device);
    log_ = testing::internal::GetCapturedStderr();
    return words;
  }

  size_t timesLogged(std::string_view text) const {
    size_t count = 0;
    for (size_t at = log_.find(text); at != std::string::npos; at = log_.find(text, at + 1)) ++count;
    return count;
  }

  void expectSameBits(size_t compilations, const std::function<Words(Context&)>& work) {
    const Words general = resultsOf("never", work);
    EXPECT_EQ(timesLogged("specialised"), 0U);
    const Words special = resultsOf("always", work);
    EXPECT_EQ(timesLogged("specialised"), compilations) << log_;
    EXPECT_GT(std::ranges::count_if(general, [](uint32_t word) { return word != 0; }), std::ssize(general) / 8);
    ASSERT_EQ(general.size(), special.size());
    for (size_t index = 0; index < general.size(); ++index) {
      const auto first = std::bit_cast<float>(general[index]), second = std::bit_cast<float>(special[index]);
      ASSERT_TRUE(general[index] == special[index] || (std::isnan(first) && std::isnan(second)))
          << "word " << index << " is " << second << ", not " << first;
    }
  }

 private:
  std::string log_;
};

INSTANTIATE_TEST_SUITE_P(Isa, Specialization, testing::Bool(),
                         [](const auto& isBaseline) { return isBaseline.param ? "Baseline" : "Best"; });

struct Format {
  VkFormat name;
  size_t bytes;
};

constexpr Format kFormats[]{{VK_FORMAT_R8G8B8A8_UNORM, 4},
                            {VK_FORMAT_R16G16B16A16_SFLOAT, 8},
                            {VK_FORMAT_R32_SFLOAT, 4},
                            {VK_FORMAT_R32G32B32A32_SFLOAT, 16},
                            {VK_FORMAT_B10G11R11_UFLOAT_PACK32, 4},
                            {VK_FORMAT_B8G8R8A8_UNORM, 4},
                            {VK_FORMAT_R8G8B8A8_SRGB, 4},
                            {VK_FORMAT_R8G8B8A8_SNORM, 4},
                            {VK_FORMAT_R16G16_SFLOAT, 4},
                            {VK_FORMAT_R16_SFLOAT, 2},
                            {VK_FORMAT_R8_UNORM, 1},
                            {VK_FORMAT_R8G8_UNORM, 2},
                            {VK_FORMAT_R16G16_UNORM, 4}};

Image noise(Context& context, Format format, VkExtent2D size) {
  Image image(context, format.name, size, VK_IMAGE_USAGE_SAMPLED_BIT);
  std::minstd_rand random(format.name);
  image.upload(context, tabulate<std::byte>(format.bytes * size.width * size.height,
                                            [&](uint32_t) { return random() >> 8 & 255; }));
  return image;
}

VkSampler makeSampler(Context& context, VkFilter filter, uint32_t acrossMode, uint32_t downMode) {
  return context.create(vkCreateSampler, vkDestroySampler,
                        {.sType = VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO,
                         .magFilter = filter,
                         .minFilter = filter,
                         .addressModeU = static_cast<VkSamplerAddressMode>(acrossMode),
                         .addressModeV = static_cast<VkSamplerAddressMode>(downMode)});
}

void writeImage(Context& context, VkDescriptorSet set, uint32_t binding, VkImageView view, VkSampler sampler) {
  const VkDescriptorImageInfo image{sampler, view, VK_IMAGE_LAYOUT_GENERAL};
  const VkWriteDescriptorSet update{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                    .dstSet = set,
                                    .dstBinding = binding,
                                    .descriptorCount = 1,
                                    .descriptorType = sampler != VK_NULL_HANDLE
                                                          ? VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER
                                                          : VK_DESCRIPTOR_TYPE_STORAGE_IMAGE,
                                    .pImageInfo = &image};
  vkUpdateDescriptorSets(context.device, 1, &update, 0, nullptr);
}

BoundResources bindingsOf(Context& context, const std::vector<VkDescriptorType>& types) {
  VkDescriptorSetLayout layout = context.makeSetLayout(types);
  return {context.makePipelineLayout({layout}), context.makeSet(layout)};
}

void append(Words& words, const Memory& memory) { std::ranges::copy(memory.as<uint32_t>(), std::back_inserter(words)); }

TEST_P(Specialization, SamplesGathersAndFetchesKeepTheirBits) {
  constexpr VkExtent2D kSizes[]{{37, 9}, {64, 4}, {1, 5}, {21, 1}, {3, 2}};
  constexpr uint32_t kModes[]{VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_EDGE,  VK_SAMPLER_ADDRESS_MODE_REPEAT,
                              VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_EDGE,  VK_SAMPLER_ADDRESS_MODE_MIRRORED_REPEAT,
                              VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_EDGE,  VK_SAMPLER_ADDRESS_MODE_MIRROR_CLAMP_TO_EDGE,
                              VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_BORDER};
  constexpr uint32_t kCases = 2 * std::size(kFormats);
  const std::span<const uint32_t> shader = glsl(R"glsl(
    layout(local_size_x = 8, local_size_y = 4) in;
    layout(binding = 0) uniform sampler2D picture;
    layout(binding = 1) buffer Results { vec4 results[]; };
    void main() {
      uvec3 id = gl_GlobalInvocationID;
      vec2 size = textureSize(picture, 0), pixel = vec2(id.xy) + 0.5;
      vec2 at = id.z == 0 ? pixel / size                                 // Centres.
              : id.z == 1 ? (pixel * 0.4 - 2.0) / size                   // Magnified, from beyond the edge.
              : id.z == 2 ? vec2(1.2) - pixel * 0.03                     // Backwards.
                          : sin(pixel.yx * pixel.xx + vec2(1, 2)) * 2.5; // Scattered.
      uint first = ((id.z * 12 + id.y) * 56 + id.x) * 4;
      results[first] = textureLod(picture, at, 0) * 0.3 + 0.1;
      if (id.x % 5 != 0) results[first + 1] = textureLodOffset(picture, at, 0, ivec2(-2, 1));
      results[first + 2] = textureGather(picture, at, 1);
      results[first + 3] = texelFetch(picture, ivec2(at * size), 0);
    })glsl");
  expectSameBits(kCases, [&](Context& context) {
    const BoundResources bound =
        bindingsOf(context, {VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER});
    const Buffer results = bufferOf(context, Words(size_t{4} * 12 * 56 * 16));
    context.write(bound.set, 1, results.handle);
    Words words;
    VkPipeline pipeline = VK_NULL_HANDLE;
    for (uint32_t index = 0; index < kCases; ++index) {
      if (index % 16 == 0) pipeline = makePipeline(context, shader, bound.layout);
      const Format format = kFormats[index % std::size(kFormats)];
      const uint32_t choice = index + (GetParam() ? 3 : 0);
      const Image picture =
          noise(context, format, kSizes[choice % 3 != 0 ? choice % 2 : choice / 3 % std::size(kSizes)]);
      VkImageView view = context.create(
          vkCreateImageView, vkDestroyImageView,
          {.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
           .image = picture.handle,
           .viewType = VK_IMAGE_VIEW_TYPE_2D,
           .format = format.name,
           .components = choice % 4 == 1 ? VkComponentMapping{VK_COMPONENT_SWIZZLE_ONE, VK_COMPONENT_SWIZZLE_R}
                                         : VkComponentMapping{},
           .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}});
      writeImage(
          context, bound.set, 0, view,
          makeSampler(context, index < std::size(kFormats) || choice % 3 == 0 ? VK_FILTER_LINEAR : VK_FILTER_NEAREST,
                      kModes[choice % std::size(kModes)], kModes[choice / 2 % 6]));
      bound.dispatch(context, pipeline, {7, 3, 4});
      append(words, results.memory);
    }
    return words;
  });
}

TEST_P(Specialization, StorageImagesWithoutAFormatKeepTheirBits) {
  const std::span<const uint32_t> shader = glsl(R"glsl(
    #extension GL_EXT_shader_image_load_formatted : require
    layout(local_size_x = 4, local_size_y = 4) in;
    layout(binding = 0) uniform image2D canvas;
    layout(binding = 1) buffer Results { vec4 results[]; };
    void main() {
      ivec2 id = ivec2(gl_GlobalInvocationID.xy);
      imageStore(canvas, id, tan(vec4(id, imageSize(canvas) - id) * 0.77));
      results[id.y * 44 + id.x] = imageLoad(canvas, id);
    })glsl");
  expectSameBits(std::size(kFormats) - 1, [&](Context& context) {
    const BoundResources bound =
        bindingsOf(context, {VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER});
    const Buffer results = bufferOf(context, Words(size_t{44} * 8 * 4));
    context.write(bound.set, 1, results.handle);
    VkPipeline pipeline = makePipeline(context, shader, bound.layout);
    Words words;
    for (const Format format : kFormats) {
      if (format.name == VK_FORMAT_R8G8B8A8_SRGB) continue;
      const Image canvas(context, format.name, {38, 6}, VK_IMAGE_USAGE_STORAGE_BIT);
      canvas.upload(context, std::vector<std::byte>(format.bytes * 38 * 6));
      writeImage(context, bound.set, 0, canvas.view, VK_NULL_HANDLE);
      bound.dispatch(context, pipeline, {11, 2, 1});
      append(words, results.memory);
    }
    return words;
  });
}

TEST_P(Specialization, DrawsOfLargeAndSmallTrianglesKeepTheirBits) {
  DrawingState state{glsl(R"glsl(// vertex
    layout(location = 0) in vec4 position;
    layout(location = 1) in vec4 color;
    layout(location = 0) out vec2 at;
    void main() { gl_Position = position; at = color.xy; })glsl"),
                     glsl(R"glsl(// fragment
    layout(binding = 0) uniform sampler2D picture;
    layout(location = 0) in vec2 at;
    layout(location = 0) out vec4 color;
    void main() {
      color = texture(picture, at - 0.1) * 0.0 + texture(picture, at) * 0.3 + texture(picture, at + 0.1) * -0.7;
    })glsl")};
  expectSameBits(4, [&](Context& context) {
    const BoundResources bound = bindingsOf(context, {VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER});
    const Image color(context, VK_FORMAT_R32G32B32A32_SFLOAT, {150, 130}, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
    const Targets targets{color};
    VkPipeline pipeline = state.make(context, bound.layout, targets);
    Words words;
    for (const Format format : {Format{VK_FORMAT_R8G8B8A8_SRGB, 4}, Format{VK_FORMAT_R16G16B16A16_SFLOAT, 8}}) {
      writeImage(
          context, bound.set, 0, noise(context, format, {50, 40}).view,
          makeSampler(context, VK_FILTER_LINEAR, VK_SAMPLER_ADDRESS_MODE_REPEAT, VK_SAMPLER_ADDRESS_MODE_REPEAT));
      for (const float reach : {3.0F, 0.4F}) {
        const Buffer vertices =
            makeVertices(context, std::array{Vertex{{-1, -1, 0, 1}, {0, 0}}, Vertex{{reach, -1, 0, 1}, {2, 0}},
                                             Vertex{{-1, reach, 0, 1}, {0, 2}}});
        context.run([&](VkCommandBuffer commands) {
          targets.render(commands, [&] {
            bindForDrawing(commands, pipeline, vertices);
            vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, bound.layout, 0, 1, &bound.set, 0,
                                    nullptr);
            vkCmdDraw(commands, 3, 1, 0, 0);
          });
        });
        append(words, color.download(context, 4 * sizeof(float)));
      }
    }
    return words;
  });
}

std::span<const uint32_t> countInvocations() {
  return glsl(R"glsl(
    layout(local_size_x = 2, local_size_y = 3) in;
    layout(binding = 0) buffer Counts { uint counts[]; };
    void main() {
      uvec3 id = gl_GlobalInvocationID;
      counts[id.y * 100 + id.x] += 1 + 1000 * gl_NumWorkGroups.x;
    })glsl");
}

TEST_P(Specialization, MergedWorkgroupsRunEachInvocationOnce) {
  const ScopedVariable threads("SCORIA_THREADS", "2");
  for (const uint32_t base : {0, 3, 8}) {
    const Words counts = resultsOf("always", [&](Context& context) {
      const Buffer buffer = bufferOf(context, Words(600));
      const BoundResources bound(context, {buffer});
      VkPipeline pipeline =
          makePipeline(context, countInvocations(), bound.layout, {.flags = VK_PIPELINE_CREATE_DISPATCH_BASE_BIT});
      context.run([&](VkCommandBuffer commands) {
        bound.bind(commands, pipeline);
        vkCmdDispatchBase(commands, base, 0, 0, 37, 2, 1);
      });
      return contentsOf<uint32_t>(buffer.memory);
    });
    EXPECT_EQ(timesLogged("specialised"), base == 3 ? 0U : 1U);
    EXPECT_EQ(counts, tabulate<uint32_t>(600, [&](uint32_t index) { return index % 100 / 2 - base < 37 ? 37001 : 0; }));
  }
}

TEST_P(Specialization, WorkgroupsThatWaitForOthersAreNotMerged) {
  const Words sums = resultsOf("always", [](Context& context) {
    const Buffer buffer = bufferOf(context, Words(200));
    runShader(context, glsl(R"glsl(
      layout(local_size_x = 1) in;
      layout(binding = 0) coherent volatile buffer Sums { uint sums[]; };
      void main() {
        uint id = gl_GlobalInvocationID.x, before = 0;
        while (id != 0 && before == 0) before = sums[id - 1];
        sums[id] = before + 1;
      })glsl"),
              {buffer}, {200, 1, 1});
    return contentsOf<uint32_t>(buffer.memory);
  });
  EXPECT_EQ(timesLogged("specialised"), 0U);
  EXPECT_EQ(sums, tabulate<uint32_t>(200, [](uint32_t index) { return index + 1; }));
}

TEST_P(Specialization, OnePipelineServesMoreShapesThanItHasCodeFor) {
  resultsOf("always", [](Context& context) {
    VkPipeline pipeline = VK_NULL_HANDLE;
    for (int64_t channels = 1; channels <= 20; ++channels) {
      const auto values = tabulate<uint32_t>(35 * channels, [](uint32_t index) { return index; });
      const Tensor tensor = tensorOf(context, {VK_FORMAT_R32_UINT, {35, channels}}, values);
      const Buffer sums = bufferOf(context, Words(48));
      const BoundResources bound(context, {tensor, sums});
      if (pipeline == VK_NULL_HANDLE)
        pipeline = makePipeline(context, glsl(R"glsl(
        layout(local_size_x = 16) in;
        layout(binding = 0) uniform tensorARM<uint, 2> values;
        layout(binding = 1) buffer Sums { uint sums[]; };
        void main() {
          uint row = gl_GlobalInvocationID.x, pair[2];
          tensorReadARM(values, uint[](row, 1), pair);
          sums[row] = pair[0] + 1000 * pair[1];
        })glsl"),
                                bound.layout);
      bound.dispatch(context, pipeline, {3, 1, 1});
      EXPECT_EQ(contentsOf<uint32_t>(sums.memory),
                tabulate<uint32_t>(48,
                                   [&](uint32_t row) {
                                     const auto at = [&](int64_t column) {
                                       return row < 35 && column < channels ? row * channels + column : 0;
                                     };
                                     return at(1) + 1000 * at(2);
                                   }))
          << channels;
    }
    return Words();
  });
  EXPECT_EQ(timesLogged("specialised"), 16U);
}

TEST_P(Specialization, AFirstDispatchNeverWaitsForIt) {
  resultsOf("auto", [](Context& context) {
    runShader(context, countInvocations(), {bufferOf(context, Words(600))}, {50, 2, 1});
    return Words();
  });
  EXPECT_EQ(timesLogged("specialised"), 0U);
}

}  // namespace
}  // namespace scoria::test
