#include "spirv/inline_images.hpp"

#include <algorithm>
#include <cstring>

#include "math/texels.hpp"
#include "scoria/image/plain_sampling.hpp"

namespace scoria::shader::spirv {
namespace {

using image::ImageDescriptor;

constexpr auto kFormats = [] {
  using image::evenFormat;
  using enum image::Numeric;
  using enum spv::ImageFormat;
  return std::to_array<std::pair<spv::ImageFormat, image::TexelFormat>>({
      {Rgba32f, evenFormat(Sfloat, 4, 32)},
      {Rg32f, evenFormat(Sfloat, 2, 32)},
      {R32f, evenFormat(Sfloat, 1, 32)},
      {Rgba16f, evenFormat(Sfloat, 4, 16)},
      {Rg16f, evenFormat(Sfloat, 2, 16)},
      {R16f, evenFormat(Sfloat, 1, 16)},
      {Rgba8, evenFormat(Unorm, 4, 8)},
      {Rg8, evenFormat(Unorm, 2, 8)},
      {R8, evenFormat(Unorm, 1, 8)},
      {Rgba8Snorm, evenFormat(Snorm, 4, 8)},
      {Rgba8ui, evenFormat(Uint, 4, 8)},
      {Rgba8i, evenFormat(Sint, 4, 8)},
      {R32ui, evenFormat(Uint, 1, 32)},
      {R32i, evenFormat(Sint, 1, 32)},
      {Rgba32ui, evenFormat(Uint, 4, 32)},
      {R11fG11fB10f, {4, Ufloat, {0, 11, 22, 0}, {11, 11, 10, 0}}},
  });
}();

}  // namespace

std::optional<InlineImage> InlineImage::of(const Translation& t, const Type& image, Scalar descriptor) {
  if (image.dim != spv::Dim::Dim2D || image.isArrayed || !descriptor.node()->invariant) return std::nullopt;
  const auto known = t.known<ImageDescriptor>(descriptor);
  // The driver has a table for sRGB, which no formula matches.
  if (known && known->format.numeric != image::Numeric::Srgb &&
      std::ranges::count(image::kCommonFormats, known->format) != 0)
    return InlineImage(known->format, descriptor, known);
  for (const auto& [name, format] : kFormats) {
    if (known ? format == known->format : name == image.imageFormat) return InlineImage(format, descriptor, known);
  }
  return std::nullopt;
}

bool InlineImage::suits(const Type& texel) const {
  if (texel.scalarCount == 0 || texel.scalarCount > 4) return false;
  if (math::holdsIntegers(format_)) return texel.component == ir::Type::I32;
  return texel.component == ir::Type::F32 || texel.format != math::FloatFormat::Native;
}

Scalar InlineImage::matches() const {
  if (known_) return descriptor_.builder().truth(true);
  ImageDescriptor expected{};
  expected.format = format_;
  expected.shape = image::Shape::Plane;
  Scalar same = descriptor_.builder().truth(true);
  // Two overlapping words cover the format and the shape that follows it.
  for (const size_t offset :
       {offsetof(ImageDescriptor, format), offsetof(ImageDescriptor, shape) + 1 - sizeof(uint64_t)}) {
    uint64_t word = 0;
    std::memcpy(&word, reinterpret_cast<const std::byte*>(&expected) + offset, sizeof(word));
    same = same & equal(field(ir::Type::I64, offset), word);
  }
  return same;
}

ir::Address InlineImage::address(const Scalars& coordinates) const {
  const Scalar x = resize(coordinates[0], ir::Type::I32, true), y = resize(coordinates[1], ir::Type::I32, true);
  const Scalar width = known_ ? x.like(known_->width) : field(ir::Type::I32, offsetof(ImageDescriptor, width));
  const Scalar height = known_ ? x.like(known_->height) : field(ir::Type::I32, offsetof(ImageDescriptor, height));
  return {.base = field(ir::Type::I64, offsetof(ImageDescriptor, texels)),
          .offset = y * (width * format_.bytes) + x * format_.bytes,
          .checks = {{y, height}, {x, width}},
          .unitBytes = format_.bytes,
          .imageBytes = known_ ? known_->width * known_->height * format_.bytes : 0};
}

Scalars InlineImage::read(const Scalars& coordinates, size_t channelCount, bool swizzles) const {
  Scalars texel = math::decodeTexel(format_, math::loadTexel(address(coordinates), format_));
  if (swizzles && known_) texel = math::swizzle(*known_, texel);
  texel.resize(channelCount);
  return texel;
}

Scalars InlineImage::write(const Scalars& coordinates, Scalars texel) const {
  texel.resize(4, texel[0].like(0));
  descriptor_.builder().store(address(coordinates), math::encodeTexel(format_, texel));
  return {};
}

}  // namespace scoria::shader::spirv
