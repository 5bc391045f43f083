#include "scoria/driver/image_view.hpp"

#include <algorithm>

#include "scoria/driver/buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/image.hpp"
#include "scoria/driver/physical_device.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

using image::ImageDescriptor, image::Shape, image::Swizzle;

constexpr SubresourceRules kViewRules{"VUID-VkImageViewCreateInfo-", "image-01020", "subresourceRange-09594",
                                      "subresourceRange-01718", "subresourceRange-06725"};

static_assert(static_cast<int>(Shape::Cube) == VK_IMAGE_VIEW_TYPE_CUBE &&
              static_cast<int>(Shape::CubeArray) == VK_IMAGE_VIEW_TYPE_CUBE_ARRAY);

bool viewTypeFits(VkImageViewType view, VkImageType type) {
  switch (view) {
    case VK_IMAGE_VIEW_TYPE_1D:
    case VK_IMAGE_VIEW_TYPE_1D_ARRAY: return type == VK_IMAGE_TYPE_1D;
    case VK_IMAGE_VIEW_TYPE_2D:
    case VK_IMAGE_VIEW_TYPE_2D_ARRAY: return type != VK_IMAGE_TYPE_1D;
    case VK_IMAGE_VIEW_TYPE_CUBE:
    case VK_IMAGE_VIEW_TYPE_CUBE_ARRAY: return type == VK_IMAGE_TYPE_2D;
    case VK_IMAGE_VIEW_TYPE_3D: return type == VK_IMAGE_TYPE_3D;
    default: return false;
  }
}

/// A 2D view of a volume takes the slices of one level as its layers.
ImageDescriptor selectSlices(const Image& image, const VkImageSubresourceRange& range) {
  ImageDescriptor view = image.select({range.aspectMask, range.baseMipLevel, 1, 0, 1}, kViewRules);
  const uint32_t first = range.baseArrayLayer;
  view.layerCount = range.layerCount == VK_REMAINING_ARRAY_LAYERS ? view.depth - first : range.layerCount;
  if (first >= view.depth || view.layerCount == 0 || view.layerCount > view.depth - first) {
    refuse(image, "VUID-VkImageViewCreateInfo-subresourceRange-02725", "level ", range.baseMipLevel, " of ", image,
           " has ", view.depth, " slices, not ", range.layerCount, " from slice ", first);
  }
  view.layerBytes = view.width * view.height * view.format.bytes;
  view.texels += size_t{first} * view.layerBytes;
  view.depth = 1;
  return view;
}

void checkCube(const Image& image, const ImageDescriptor& view) {
  if (view.width != view.height) {
    refuse(image, "VUID-VkImageViewCreateInfo-image-01003", image, " is ", view.width, " by ", view.height,
           ", but a cube's faces are square");
  }
  if (view.layerCount % 6 != 0) {
    refuse(image,
           view.shape == Shape::Cube ? "VUID-VkImageViewCreateInfo-viewType-02960"
                                     : "VUID-VkImageViewCreateInfo-viewType-02961",
           "a cube has 6 layers, but the view of ", image, " has ", view.layerCount);
  }
}

image::TexelFormat reinterpretedFormat(const Image& image, const ImageDescriptor& view, VkFormat format) {
  const ImageFormat &own = image.layout().format(), *wanted = findImageFormat(format);
  if (wanted == nullptr || !wanted->isColor() || !own.isColor() || wanted->texel.bytes != view.format.bytes ||
      (wanted->isCompressed() &&
       (wanted->compression != own.compression ||
        (wanted->texel.numeric == image::Numeric::Snorm) != (own.texel.numeric == image::Numeric::Snorm)))) {
    refuse(image, "VUID-VkImageViewCreateInfo-image-01761", image, " of ", formatName(own.format),
           " cannot be viewed as ", formatName(format));
  }
  return wanted->texel;
}

Swizzle swizzleOf(const Image& image, VkComponentSwizzle swizzle, Swizzle identity) {
  const Swizzle sources[]{identity,       Swizzle::Zero, Swizzle::One,  Swizzle::Red,
                          Swizzle::Green, Swizzle::Blue, Swizzle::Alpha};
  if (static_cast<uint32_t>(swizzle) >= std::size(sources)) {
    refuse(image, "VUID-VkImageViewCreateInfo-components-parameter", static_cast<int>(swizzle),
           " is no VkComponentSwizzle");
  }
  return sources[swizzle];
}

ImageDescriptor describeView(const VkImageViewCreateInfo& info) {
  const Image& image = Image::from(info.image);
  const VkImageType type = image.layout().type();
  if (!viewTypeFits(info.viewType, type)) {
    refuse(image, "VUID-VkImageViewCreateInfo-subResourceRange-01021", image, " has ", static_cast<int>(type) + 1,
           " dimensions, and cannot have a view of type ", static_cast<int>(info.viewType));
  }
  const ImageFormat &own = image.layout().format(), *wanted = findImageFormat(info.format);
  const bool viewsBlocks = own.isCompressed() && wanted != nullptr && !wanted->isCompressed();
  ImageDescriptor view = type == VK_IMAGE_TYPE_3D && info.viewType != VK_IMAGE_VIEW_TYPE_3D
                             ? selectSlices(image, info.subresourceRange)
                         : viewsBlocks ? image.selectStored(info.subresourceRange, kViewRules)
                                       : image.select(info.subresourceRange, kViewRules);
  // The levels of blocks do not halve as those of texels do.
  if (viewsBlocks) view.levelCount = 1;
  view.shape = static_cast<Shape>(info.viewType);
  if (view.shape == Shape::Cube || view.shape == Shape::CubeArray) checkCube(image, view);
  if (info.format != own.format) view.format = reinterpretedFormat(image, view, info.format);

  VkComponentMapping components = info.components;
  const auto* conversion = findNext<VkSamplerYcbcrConversionInfo>(info.pNext);
  if (conversion != nullptr && own.chromaPlanes != 0 && info.subresourceRange.aspectMask == VK_IMAGE_ASPECT_COLOR_BIT) {
    const VkSamplerYcbcrConversionCreateInfo& ycbcr = YcbcrConversion::from(conversion->conversion).info();
    view.chroma = image::ChromaPlanes{own.chromaPlanes, static_cast<image::ColorModel>(ycbcr.ycbcrModel),
                                      ycbcr.ycbcrRange == VK_SAMPLER_YCBCR_RANGE_ITU_NARROW,
                                      ycbcr.xChromaOffset == VK_CHROMA_LOCATION_COSITED_EVEN,
                                      ycbcr.yChromaOffset == VK_CHROMA_LOCATION_COSITED_EVEN};
    components = ycbcr.components;
  }
  const auto [red, green, blue, alpha] = components;
  view.swizzle = {swizzleOf(image, red, Swizzle::Red), swizzleOf(image, green, Swizzle::Green),
                  swizzleOf(image, blue, Swizzle::Blue), swizzleOf(image, alpha, Swizzle::Alpha)};
  // The decoded texels have an alpha that the format lacks, and a border colour must not replace it.
  if (own.compression == image::Compression::Rgb && !viewsBlocks)
    std::ranges::replace(view.swizzle, Swizzle::Alpha, Swizzle::One);
  return view;
}

}  // namespace

ImageView::ImageView(Device& device, const VkImageViewCreateInfo& info)
    : ObjectOf(device),
      format_(info.format),
      imageMemory_(Image::from(info.image).memory()),
      descriptor_(describeView(info)) {
  for (auto [aspect, plane] :
       {std::pair(VK_IMAGE_ASPECT_DEPTH_BIT, &depth_), std::pair(VK_IMAGE_ASPECT_STENCIL_BIT, &stencil_)}) {
    VkImageViewCreateInfo ofPlane = info;
    ofPlane.subresourceRange.aspectMask = aspect;
    if ((Image::from(info.image).layout().format().aspects & aspect) != 0) *plane = describeView(ofPlane);
  }
}

ImageDescriptor ImageView::attachment(VkImageAspectFlagBits aspect) const {
  if (aspect != VK_IMAGE_ASPECT_COLOR_BIT) return aspect == VK_IMAGE_ASPECT_DEPTH_BIT ? depth_ : stencil_;
  return findImageFormat(format_)->isRenderable() && descriptor_.shape != Shape::Volume ? descriptor_
                                                                                        : ImageDescriptor{};
}

YcbcrConversion::YcbcrConversion(Device& device, const VkSamplerYcbcrConversionCreateInfo& info)
    : ObjectOf(device), info_(info) {
  const ImageFormat* format = findImageFormat(info.format);
  if (format == nullptr || format->chromaPlanes == 0 ||
      info.ycbcrModel > VK_SAMPLER_YCBCR_MODEL_CONVERSION_YCBCR_2020) {
    refuse(device, "VUID-VkSamplerYcbcrConversionCreateInfo-format-01650", "there is no conversion of model ",
           static_cast<int>(info.ycbcrModel), " for ", formatName(info.format));
  }
}

ImageDescriptor describeTexelBuffer(const Device& device, std::span<std::byte> bytes, VkFormat format) {
  const ImageFormat* found = findImageFormat(format);
  if (found == nullptr || !found->isPlainColor()) {
    refuse(device, "VUID-VkBufferViewCreateInfo-format-08778", "texel buffers of ", formatName(format),
           " are not supported");
  }
  const size_t count = bytes.size() / found->texel.bytes;
  const uint32_t limit = device.physicalDevice().limits().maxTexelBufferElements;
  if (count > limit) {
    refuse(device, "VUID-VkBufferViewCreateInfo-range-00930", "a texel buffer has ", count,
           " elements, but maxTexelBufferElements is ", limit);
  }
  if (count == 0) return {};
  return {.texels = reinterpret_cast<uint8_t*>(bytes.data()),
          .width = static_cast<uint32_t>(count),
          .height = 1,
          .depth = 1,
          .layerCount = 1,
          .levelCount = 1,
          .format = found->texel,
          .shape = Shape::Line,
          .swizzle = image::kIdentitySwizzle};
}

BufferView::BufferView(Device& device, const VkBufferViewCreateInfo& info)
    : ObjectOf(device),
      descriptor_(describeTexelBuffer(
          device, Buffer::from(info.buffer).range(info.offset, info.range, "VUID-VkBufferViewCreateInfo-offset-00931"),
          info.format)) {}

}  // namespace scoria::driver
