#pragma once

// Between the words of a texel and its red, green, blue and alpha, as 32-bit floats or integers.

#include "ir/builder.hpp"
#include "scoria/image/descriptors.hpp"

namespace scoria::shader::math {

inline bool holdsIntegers(const image::TexelFormat& format) {
  return format.numeric == image::Numeric::Uint || format.numeric == image::Numeric::Sint;
}

/// The words are as wide as the size of the texel allows, up to 32 bits.
ir::Scalars loadTexel(const ir::Address& address, const image::TexelFormat& format);

ir::Scalars decodeTexel(const image::TexelFormat& format, const ir::Scalars& words);

/// Reorders the channels as the view says.
ir::Scalars swizzle(const image::ImageDescriptor& view, const ir::Scalars& channels);

/// The format has no shared exponent.
ir::Scalars encodeTexel(const image::TexelFormat& format, const ir::Scalars& channels);

/// The bits of each word that belong to the channels in `channelMask`.
std::vector<uint32_t> bitsOfChannels(const image::TexelFormat& format, uint32_t channelMask);

/// Gives `low` for a NaN.
ir::Scalar clampNumber(ir::Scalar value, double low, double high);

}  // namespace scoria::shader::math
