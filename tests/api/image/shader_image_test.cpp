#include "api/image/image_test.hpp"
#include "client/compute.hpp"
#include "client/graph.hpp"

namespace scoria::test {
namespace {

constexpr uint32_t kPaint[]{
#include "paint.inc"
};
constexpr uint32_t kSumChannels[]{
#include "sum_channels.inc"
};
constexpr uint32_t kLookUp[]{
#include "look_up.inc"
};
constexpr uint32_t kSampleAcross[]{
#include "sample_across.inc"
};

class ImagesInShaders : public DeviceTest {
 protected:
  void writeDescriptor(const Compute& shader, uint32_t binding, VkDescriptorType type, VkDescriptorImageInfo image,
                       VkBufferView texels = VK_NULL_HANDLE) {
    const VkWriteDescriptorSet update{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                      .dstSet = shader.set,
                                      .dstBinding = binding,
                                      .descriptorCount = 1,
                                      .descriptorType = type,
                                      .pImageInfo = &image,
                                      .pTexelBufferView = &texels};
    vkUpdateDescriptorSets(device, 1, &update, 0, nullptr);
  }

  void expectShaderGraphShader(bool optimal) {
    constexpr int kWidth = 13, kHeight = 7;
    VkImageCreateInfo info = imageInfo(VK_FORMAT_R32G32B32A32_SFLOAT, {kWidth, kHeight, 1});
    info.tiling = optimal ? VK_IMAGE_TILING_OPTIMAL : VK_IMAGE_TILING_LINEAR;
    info.usage = VK_IMAGE_USAGE_STORAGE_BIT | (optimal ? VK_IMAGE_USAGE_TENSOR_ALIASING_BIT_ARM : 0);
    const Image canvas = makeImage(*this, info);

    TensorShape shape{VK_FORMAT_R32_SFLOAT, {1, kHeight, kWidth, 4}};
    if (optimal) {
      shape.tiling = VK_TENSOR_TILING_OPTIMAL_ARM;
      shape.usage |= VK_TENSOR_USAGE_IMAGE_ALIASING_BIT_ARM;
    }
    VkTensorARM alias = makeUnboundTensor(shape);
    bind(alias, canvas.memory.handle);
    const Tensor magnitudes = makeTensor(shape);
    const Buffer sums = makeBuffer(sizeof(float) * kWidth * kHeight);

    const Compute paint(*this, kPaint, {VK_DESCRIPTOR_TYPE_STORAGE_IMAGE});
    VkImageView view = create(vkCreateImageView, vkDestroyImageView, viewInfo(canvas.handle, info.format));
    writeDescriptor(paint, 0, VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, {VK_NULL_HANDLE, view, kGeneral});
    GraphBuilder builder;
    builder.output(builder.operation("ABS", shape, {builder.input(shape)}), shape);
    const Graph graph(*this, builder, {makeView(alias, shape.format), magnitudes.view});
    const Compute sum(*this, kSumChannels, {VK_DESCRIPTOR_TYPE_TENSOR_ARM, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER});
    write(sum.set, 0, magnitudes.view);
    write(sum.set, 1, sums.handle);

    run([&](VkCommandBuffer commands) {
      paint.dispatch(commands, 2, 2);
      changeLayout(commands, canvas.handle, kGeneral, optimal ? VK_IMAGE_LAYOUT_TENSOR_ALIASING_ARM : kGeneral);
      fullBarrier(commands);
      graph.dispatch(commands);
      fullBarrier(commands);
      sum.dispatch(commands, kWidth, kHeight);
    });
    for (int index = 0; index < kWidth * kHeight; ++index) {
      const int x = index % kWidth, y = index / kWidth;
      ASSERT_EQ(sums.memory.as<float>()[index], x + 10 * y + 100 * std::abs(x - y) + 0.5) << x << ", " << y;
    }
  }
};

TEST_F(ImagesInShaders, GraphReadsAnOptimalImageBetweenTwoShaders) { expectShaderGraphShader(true); }

TEST_F(ImagesInShaders, GraphReadsALinearImageBetweenTwoShaders) { expectShaderGraphShader(false); }

TEST_F(ImagesInShaders, AGraphWritesImagesOfOneAndOfThreeDimensions) {
  for (const bool isVolume : {false, true}) {
    VkImageCreateInfo info = imageInfo(VK_FORMAT_R16G16_SINT, isVolume ? VkExtent3D{5, 3, 2} : VkExtent3D{30, 1, 1});
    info.imageType = isVolume ? VK_IMAGE_TYPE_3D : VK_IMAGE_TYPE_1D;
    info.usage |= VK_IMAGE_USAGE_TENSOR_ALIASING_BIT_ARM;
    const Image image = makeImage(*this, info);
    const TensorShape linear{VK_FORMAT_R16_SINT,
                             isVolume ? std::vector<int64_t>{2, 3, 5, 2} : std::vector<int64_t>{30, 2}};
    const TensorShape aliased{linear.format,
                              linear.dimensions,
                              {},
                              VK_TENSOR_TILING_OPTIMAL_ARM,
                              linear.usage | VK_TENSOR_USAGE_IMAGE_ALIASING_BIT_ARM};
    VkTensorARM alias = makeUnboundTensor(aliased);
    bind(alias, image.memory.handle);
    const Tensor source = makeTensor(linear);
    for (int16_t index = 0; index < 60; ++index) source.memory.as<int16_t>()[index] = index;
    GraphBuilder builder;
    builder.output(builder.operation("BITWISE_NOT", linear, {builder.input(linear)}), aliased);
    const Graph graph(*this, builder, {source.view, makeView(alias, linear.format)});
    const Buffer texels = makeBuffer(120);
    run([&](VkCommandBuffer commands) {
      changeLayout(commands, image.handle, kGeneral, VK_IMAGE_LAYOUT_TENSOR_ALIASING_ARM);
      graph.dispatch(commands);
      changeLayout(commands, image.handle, VK_IMAGE_LAYOUT_TENSOR_ALIASING_ARM, kGeneral);
      const VkBufferImageCopy region{.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                     .imageExtent = info.extent};
      vkCmdCopyImageToBuffer(commands, image.handle, kGeneral, texels.handle, 1, &region);
    });
    for (int index = 0; index < 60; ++index) ASSERT_EQ(texels.memory.as<int16_t>()[index], ~index) << isVolume;
  }
}

TEST_F(ImagesInShaders, ACompressedFormatWithoutAlphaIsOpaqueAtItsBorderToo) {
  VkSampler sampler = create(vkCreateSampler, vkDestroySampler,
                             {.sType = VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO,
                              .addressModeU = VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_BORDER,
                              .borderColor = VK_BORDER_COLOR_FLOAT_TRANSPARENT_BLACK});
  const Buffer block = makeBuffer(8), results = makeBuffer(sizeof(float) * 12);
  // Two base colours of four bits a channel, a red half and a blue one, to which every texel adds 2.
  fill<uint8_t>(block.memory, {0xF0, 0x00, 0x0F, 0, 0, 0, 0, 0});
  const Image picture = makeImage(*this, imageInfo(VK_FORMAT_ETC2_R8G8B8_UNORM_BLOCK, {4, 4, 1}));
  VkImageView view =
      create(vkCreateImageView, vkDestroyImageView, viewInfo(picture.handle, VK_FORMAT_ETC2_R8G8B8_UNORM_BLOCK));
  const std::vector types{VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER};
  const Compute shader(*this, kSampleAcross, types);
  writeDescriptor(shader, 0, types[0], {sampler, view, kGeneral});
  write(shader.set, 1, results.handle);
  run([&](VkCommandBuffer commands) {
    const VkBufferImageCopy upload{.imageSubresource = {kColor, 0, 0, 1}, .imageExtent = {4, 4, 1}};
    vkCmdCopyBufferToImage(commands, block.handle, picture.handle, kGeneral, 1, &upload);
    fullBarrier(commands);
    shader.dispatch(commands);
  });

  const int expected[]{255, 2, 2, 255, 2, 2, 255, 255, 0, 0, 0, 255};
  for (int index = 0; index < 12; ++index)
    EXPECT_NEAR(results.memory.as<float>()[index], expected[index] / 255.0, 1e-6) << index;
}

TEST_F(ImagesInShaders, SamplersViewsAndTexelBuffersReachTheShader) {
  const Image picture = makeImage(*this, imageInfo(VK_FORMAT_R32_SFLOAT, {2, 2, 1}, 2));
  fill<float>(picture.memory, {1, 2, 3, 6, 9});
  VkImageViewCreateInfo swizzled = viewInfo(picture.handle, VK_FORMAT_R32_SFLOAT);
  swizzled.components = {VK_COMPONENT_SWIZZLE_ONE, VK_COMPONENT_SWIZZLE_R};
  const VkSamplerCustomBorderColorCreateInfoEXT border{
      VK_STRUCTURE_TYPE_SAMPLER_CUSTOM_BORDER_COLOR_CREATE_INFO_EXT, nullptr, {{-7}}, VK_FORMAT_R32_SFLOAT};
  VkSampler sampler = create(vkCreateSampler, vkDestroySampler,
                             {.sType = VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO,
                              .pNext = &border,
                              .magFilter = VK_FILTER_LINEAR,
                              .minFilter = VK_FILTER_LINEAR,
                              .mipmapMode = VK_SAMPLER_MIPMAP_MODE_LINEAR,
                              .addressModeU = VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_BORDER,
                              .maxLod = VK_LOD_CLAMP_NONE,
                              .borderColor = VK_BORDER_COLOR_FLOAT_CUSTOM_EXT});

  const Buffer texels =
      makeBuffer(28, VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT);
  fill<uint32_t>(texels.memory, {0, 40, 0, 0, 0, 0xC0003C00, 0});
  const auto viewOf = [&](VkFormat format, VkDeviceSize offset, VkDeviceSize range) {
    return create(vkCreateBufferView, vkDestroyBufferView,
                  {VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO, nullptr, 0, texels.handle, format, offset, range});
  };
  const Buffer results = makeBuffer(sizeof(float) * 24);

  const std::vector types{VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER,
                          VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER};
  const Compute shader(*this, kLookUp, types);
  writeDescriptor(shader, 0, types[0], {sampler, create(vkCreateImageView, vkDestroyImageView, swizzled), kGeneral});
  writeDescriptor(shader, 1, types[1], {}, viewOf(VK_FORMAT_R16G16_SFLOAT, 16, VK_WHOLE_SIZE));
  writeDescriptor(shader, 2, types[2], {}, viewOf(VK_FORMAT_R32_UINT, 0, 16));
  write(shader.set, 3, results.handle);
  run([&](VkCommandBuffer commands) { shader.dispatch(commands); });

  EXPECT_EQ(contentsOf<float>(results.memory),
            (std::vector<float>{1, 3, 0, 1, 1, 6, 0, 1, 1, -7, 0, 1, 3, 6, 2, 1, 1, -2, 0, 1, 1, 2, 3, 40}));
  EXPECT_EQ(texels.memory.as<uint32_t>()[1], 45);
}

}  // namespace
}  // namespace scoria::test
