#include "api/image/image_test.hpp"

#include <numeric>

namespace scoria::test {
namespace {

using Bytes = std::vector<uint8_t>;
using Images = DeviceTest;

TEST_F(Images, LevelsAndLayersArePacked) {
  VkImageCreateInfo info = imageInfo(VK_FORMAT_R16G16B16_SFLOAT, {5, 3, 1}, 3, 2);
  info.tiling = VK_IMAGE_TILING_LINEAR;
  const Image image = makeImage(*this, info);
  const VkImageSubresource second{kColor, 1, 1};
  VkSubresourceLayout layout;
  vkGetImageSubresourceLayout(device, image.handle, &second, &layout);
  EXPECT_EQ(sizeOf(*this, image.handle), 2 * (15 + 2 + 1) * 6);
  EXPECT_EQ(layout.offset, (18 + 15) * 6);
  EXPECT_EQ(layout.rowPitch, 2 * 6);
  EXPECT_EQ(layout.arrayPitch, 18 * 6);
}

TEST_F(Images, FormatsHaveTheFeaturesThatClientsNeed) {
  const auto featuresOf = [&](VkFormat format) {
    VkFormatProperties properties;
    vkGetPhysicalDeviceFormatProperties(physicalDevice, format, &properties);
    return properties.optimalTilingFeatures;
  };
  constexpr VkFormatFeatureFlags kFiltered = VK_FORMAT_FEATURE_SAMPLED_IMAGE_FILTER_LINEAR_BIT;
  constexpr VkFormatFeatureFlags kAll =
      kFiltered | VK_FORMAT_FEATURE_STORAGE_IMAGE_BIT | VK_FORMAT_FEATURE_BLIT_DST_BIT;
  for (VkFormat format : {VK_FORMAT_B10G11R11_UFLOAT_PACK32, VK_FORMAT_B8G8R8A8_UNORM, VK_FORMAT_R8G8B8A8_SNORM,
                          VK_FORMAT_R16G16_SNORM, VK_FORMAT_R32G32B32A32_SFLOAT}) {
    EXPECT_EQ(featuresOf(format) & kAll, kAll) << format;
  }
  EXPECT_TRUE(featuresOf(VK_FORMAT_D32_SFLOAT_S8_UINT) & kFiltered);
  EXPECT_FALSE(featuresOf(VK_FORMAT_R8_UINT) & kFiltered);
  EXPECT_EQ(featuresOf(VK_FORMAT_BC1_RGB_UNORM_BLOCK), 0);
  VkImageFormatProperties limits;
  EXPECT_EQ(vkGetPhysicalDeviceImageFormatProperties(physicalDevice, VK_FORMAT_R8_UNORM, VK_IMAGE_TYPE_2D,
                                                     VK_IMAGE_TILING_OPTIMAL,
                                                     VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT, 0, &limits),
            VK_ERROR_FORMAT_NOT_SUPPORTED);
}

TEST_F(Images, RegionTravelsThroughLayersAndSlices) {
  const Buffer source = makeBuffer(32), result = makeBuffer(8);
  std::iota(source.memory.as<uint8_t>().begin(), source.memory.as<uint8_t>().end(), 0);
  const Image array = makeImage(*this, imageInfo(VK_FORMAT_R8_UINT, {8, 8, 1}, 2, 3));
  const Image volume = makeImage(*this, imageInfo(VK_FORMAT_R8_SNORM, {3, 4, 5}));
  run([&](VkCommandBuffer commands) {
    const VkBufferImageCopy upload{4, 5, 3, {kColor, 1, 1, 2}, {2, 1, 0}, {2, 2, 1}};
    vkCmdCopyBufferToImage(commands, source.handle, array.handle, kGeneral, 1, &upload);
    fullBarrier(commands);
    const VkImageCopy across{{kColor, 1, 1, 2}, {2, 1, 0}, {kColor, 0, 0, 1}, {1, 2, 3}, {2, 2, 2}};
    vkCmdCopyImage(commands, array.handle, kGeneral, volume.handle, kGeneral, 1, &across);
    fullBarrier(commands);
    const VkBufferImageCopy download{0, 0, 0, {kColor, 0, 0, 1}, {1, 2, 3}, {2, 2, 2}};
    vkCmdCopyImageToBuffer(commands, volume.handle, kGeneral, result.handle, 1, &download);
  });
  EXPECT_EQ(contentsOf<uint8_t>(result.memory), (Bytes{4, 5, 9, 10, 19, 20, 24, 25}));
}

TEST_F(Images, ClearCoversItsRangeAlone) {
  const Image image = makeImage(*this, imageInfo(VK_FORMAT_R5G6B5_UNORM_PACK16, {4, 1, 1}, 3, 2));
  run([&](VkCommandBuffer commands) {
    const VkClearColorValue red{{1, 0, 0, 0}};
    const VkImageSubresourceRange range{kColor, 1, VK_REMAINING_MIP_LEVELS, 1, 1};
    vkCmdClearColorImage(commands, image.handle, kGeneral, &red, 1, &range);
  });
  EXPECT_EQ(contentsOf<uint16_t>(image.memory),
            (std::vector<uint16_t>{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xF800, 0xF800, 0xF800}));
}

TEST_F(Images, ExportedImageIsSeenByAnotherDevice) {
  constexpr auto kFd = VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;
  const VkExternalMemoryImageCreateInfo external{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO, nullptr, kFd};
  VkImageCreateInfo info = imageInfo(VK_FORMAT_R8_UINT, {2, 2, 1});
  info.pNext = &external;
  const VkExportMemoryAllocateInfo exporting{VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO, nullptr, kFd};
  const Image here = makeImage(*this, info, &exporting);

  const VkMemoryGetFdInfoKHR request{VK_STRUCTURE_TYPE_MEMORY_GET_FD_INFO_KHR, nullptr, here.memory.handle, kFd};
  VkImportMemoryFdInfoKHR importing{VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR, nullptr, kFd};
  check(vkGetMemoryFdKHR(device, &request, &importing.fd));
  TestDevice other;
  const Image there = makeImage(other, info, &importing);
  other.run([&](VkCommandBuffer commands) {
    const VkClearColorValue nine{.uint32 = {9}};
    vkCmdClearColorImage(commands, there.handle, kGeneral, &nine, 1, &kAllColor);
  });
  EXPECT_EQ(contentsOf<uint8_t>(here.memory), Bytes(4, 9));
}

TEST(ProtectedImages, NeedProtectedMemory) {
  const ScopedVariable offered("SCORIA_PROTECTED", "1");
  TestDevice context;
  VkImageCreateInfo info = imageInfo(VK_FORMAT_R8_UINT, {2, 2, 1});
  info.flags = VK_IMAGE_CREATE_PROTECTED_BIT;
  VkImage image = context.create(vkCreateImage, vkDestroyImage, info);
  VkMemoryRequirements requirements;
  vkGetImageMemoryRequirements(context.device, image, &requirements);
  EXPECT_EQ(requirements.memoryTypeBits, 1u << context.memoryType(VK_MEMORY_PROPERTY_PROTECTED_BIT));
  const Memory memory = context.allocate(requirements.size, nullptr, VK_MEMORY_PROPERTY_PROTECTED_BIT);
  EXPECT_EQ(vkBindImageMemory(context.device, image, memory.handle, 0), VK_SUCCESS);
}

// Vulkan keeps these commands for graphics queues, but clients record them on any.
using TolerableImageMisuse = DeviceTest;

TEST_F(TolerableImageMisuse, BlitsMakeMipLevels) {
  const Image image = makeImage(*this, imageInfo(VK_FORMAT_R8_UNORM, {4, 2, 1}, 3));
  fill(image.memory, Bytes{0, 10, 100, 200, 20, 50, 100, 240});
  run([&](VkCommandBuffer commands) {
    const VkImageBlit blits[]{{{kColor, 0, 0, 1}, {{}, {4, 2, 1}}, {kColor, 1, 0, 1}, {{}, {2, 1, 1}}},
                              {{kColor, 1, 0, 1}, {{}, {2, 1, 1}}, {kColor, 2, 0, 1}, {{}, {1, 1, 1}}}};
    for (const VkImageBlit& blit : blits) {
      vkCmdBlitImage(commands, image.handle, kGeneral, image.handle, kGeneral, 1, &blit, VK_FILTER_LINEAR);
      fullBarrier(commands);
    }
  });
  EXPECT_EQ(contentsOf<uint8_t>(image.memory), (Bytes{0, 10, 100, 200, 20, 50, 100, 240, 20, 160, 90}));
}

TEST_F(TolerableImageMisuse, DepthAndStencilKeepApart) {
  const Image image = makeImage(*this, imageInfo(VK_FORMAT_D32_SFLOAT_S8_UINT, {3, 1, 1}));
  const Buffer depths = makeBuffer(12), stencils = makeBuffer(3);
  run([&](VkCommandBuffer commands) {
    const VkClearDepthStencilValue value{0.25, 0x107};
    const VkImageSubresourceRange both{VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT, 0, 1, 0, 1};
    vkCmdClearDepthStencilImage(commands, image.handle, kGeneral, &value, 1, &both);
    VkBufferImageCopy copy{0, 0, 0, {VK_IMAGE_ASPECT_DEPTH_BIT, 0, 0, 1}, {}, {3, 1, 1}};
    vkCmdCopyImageToBuffer(commands, image.handle, kGeneral, depths.handle, 1, &copy);
    copy.imageSubresource.aspectMask = VK_IMAGE_ASPECT_STENCIL_BIT;
    vkCmdCopyImageToBuffer(commands, image.handle, kGeneral, stencils.handle, 1, &copy);
  });
  EXPECT_EQ(contentsOf<float>(depths.memory), std::vector<float>(3, 0.25));
  EXPECT_EQ(contentsOf<uint8_t>(stencils.memory), Bytes(3, 7));
}

TEST_F(TolerableImageMisuse, OptimalImageTellsItsLayout) {
  const Image image = makeImage(*this, imageInfo(VK_FORMAT_R8G8B8A8_UNORM, {7, 3, 1}));
  const VkImageSubresource first{kColor, 0, 0};
  VkSubresourceLayout layout{};
  vkGetImageSubresourceLayout(device, image.handle, &first, &layout);
  EXPECT_EQ(layout.rowPitch, 28);
  EXPECT_TRUE(reported("image-07790"));
}

TEST_F(TolerableImageMisuse, AUsageThatTheFormatLacksOnlyWarns) {
  VkImageCreateInfo info = imageInfo(VK_FORMAT_R8_UNORM, {2, 2, 1});
  info.usage |= VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
  EXPECT_EQ(resultOf([&] { makeImage(*this, info); }), VK_SUCCESS);
  EXPECT_TRUE(reported("02251"));
}

class ImageMisuse : public DeviceTest {
 protected:
  void expectRefused(const std::string& rule, const std::function<void()>& action) {
    EXPECT_EQ(resultOf(action), VK_ERROR_VALIDATION_FAILED) << rule;
    EXPECT_TRUE(reported(rule));
  }

  const Image image = makeImage(*this, imageInfo(VK_FORMAT_R8G8B8A8_UNORM, {4, 4, 1}, 2, 2));
};

TEST_F(ImageMisuse, ImpossibleImagesAreRefused) {
  const auto creating = [&](const VkImageCreateInfo& info) {
    return [this, info] { create(vkCreateImage, vkDestroyImage, info); };
  };
  expectRefused("VK_FORMAT_BC7_UNORM_BLOCK", creating(imageInfo(VK_FORMAT_BC7_UNORM_BLOCK, {4, 4, 1})));
  expectRefused("extent-00945", creating(imageInfo(VK_FORMAT_R8_UINT, {4, 0, 1})));
  expectRefused("extent-02252", creating(imageInfo(VK_FORMAT_R8_UINT, {UINT32_MAX, 1, 1})));
  expectRefused("mipLevels-00958", creating(imageInfo(VK_FORMAT_R8_UINT, {4, 4, 1}, 4)));
  EXPECT_EQ(resultOf(creating(imageInfo(VK_FORMAT_R32_UINT, {16384, 16384, 1}, 1, 2048))),
            VK_ERROR_OUT_OF_DEVICE_MEMORY);
  EXPECT_TRUE(reported("maxResourceSize"));
}

TEST_F(ImageMisuse, RefusedBatchBindsNothing) {
  const VkImageCreateInfo info = imageInfo(VK_FORMAT_R8_UINT, {8, 8, 1});
  VkImage first = create(vkCreateImage, vkDestroyImage, info), second = create(vkCreateImage, vkDestroyImage, info);
  VkDeviceMemory memory = allocate(127).handle;
  const VkBindImageMemoryInfo binds[]{{VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_INFO, nullptr, first, memory, 0},
                                      {VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_INFO, nullptr, second, memory, 64}};
  expectRefused("pNext-01617", [&] { check(vkBindImageMemory2(device, 2, binds)); });
  expectRefused("image-01020", [&] { create(vkCreateImageView, vkDestroyImageView, viewInfo(first, info.format)); });
  EXPECT_EQ(vkBindImageMemory2(device, 1, binds), VK_SUCCESS);
}

TEST_F(ImageMisuse, ViewsThatLeaveTheImageAreRefused) {
  const auto viewing = [&](VkImageViewType type, VkFormat format, VkImageSubresourceRange range) {
    VkImageViewCreateInfo info = viewInfo(image.handle, format);
    info.viewType = type;
    info.subresourceRange = range;
    return [this, info] { create(vkCreateImageView, vkDestroyImageView, info); };
  };
  constexpr VkImageViewType kArray = VK_IMAGE_VIEW_TYPE_2D_ARRAY;
  expectRefused("01718", viewing(kArray, VK_FORMAT_R32_UINT, {kColor, 1, 2, 0, 1}));
  expectRefused("06725", viewing(kArray, VK_FORMAT_R32_UINT, {kColor, 0, 1, 1, UINT32_MAX - 1}));
  expectRefused("01761", viewing(kArray, VK_FORMAT_R32G32_UINT, kAllColor));
  expectRefused("02960", viewing(VK_IMAGE_VIEW_TYPE_CUBE, VK_FORMAT_R32_UINT, kAllColor));
  expectRefused("01021", viewing(VK_IMAGE_VIEW_TYPE_3D, VK_FORMAT_R32_UINT, kAllColor));
}

TEST_F(ImageMisuse, TransfersThatLeaveTheirResourcesAreRefused) {
  const Buffer buffer = makeBuffer(64);
  const auto uploading = [&](VkBufferImageCopy region) {
    return [&, region] {
      record([&](VkCommandBuffer commands) {
        vkCmdCopyBufferToImage(commands, buffer.handle, image.handle, kGeneral, 1, &region);
      });
    };
  };
  EXPECT_EQ(resultOf(uploading({0, 0, 0, {kColor, 0, 1, 1}, {}, {4, 4, 1}})), VK_SUCCESS);
  expectRefused("pRegions-00171", uploading({4, 0, 0, {kColor, 0, 1, 1}, {}, {4, 4, 1}}));
  expectRefused("pRegions-00171", uploading({0, 1u << 31, 1u << 31, {kColor, 0, 0, 2}, {}, {1, 1, 1}}));
  expectRefused("pRegions-06223", uploading({0, 0, 0, {kColor, 1, 0, 1}, {1, 0, 0}, {2, 1, 1}}));
  expectRefused("pRegions-06224", uploading({0, 0, 0, {kColor, 0, 0, 1}, {0, -1, 0}, {1, 2, 1}}));
  expectRefused("07967", uploading({0, 0, 0, {kColor, 2, 0, 1}, {}, {1, 1, 1}}));

  const Image integers = makeImage(*this, imageInfo(VK_FORMAT_R8_UINT, {4, 4, 1}));
  const auto blitting = [&](VkImage destination, int32_t width) {
    return [&, destination, width] {
      const VkImageBlit blit{{kColor, 0, 0, 1}, {{}, {4, 4, 1}}, {kColor, 0, 0, 1}, {{}, {width, 1, 1}}};
      record([&](VkCommandBuffer commands) {
        vkCmdBlitImage(commands, image.handle, kGeneral, destination, kGeneral, 1, &blit, VK_FILTER_NEAREST);
      });
    };
  };
  expectRefused("dstOffset-00248", blitting(image.handle, 5));
  expectRefused("srcImage-00230", blitting(integers.handle, 4));
}

}  // namespace
}  // namespace scoria::test
