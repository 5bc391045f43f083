#pragma once

#include <cstdint>

#include "scoria/image/descriptors.hpp"
#include "scoria/kernels/isa.hpp"

// The image instructions of compiled shaders.
//
// A shader keeps one Operands on its stack, fills the rows that the instruction has, and makes one call for all lanes
// that share a descriptor. Bit N of `mask` says that lane N is active. Inactive lanes and unused rows may hold
// anything, and the results of inactive lanes are undefined. No call leaves the view, whatever the operands: an
// out-of-bounds read gives zero (with alpha 1 where the format has none), a write is dropped, and a null descriptor
// reads as zero.

namespace scoria::image {

/// A narrower subgroup uses the start of each row.
inline constexpr unsigned kRowLanes = 32;

/// One 32-bit value per lane: the bits of a float or of an integer.
struct alignas(64) Row {
  uint32_t lanes[kRowLanes];
};

struct Operands {
  /// Red, green, blue and alpha, as floats or integers according to the format. The input of write; else the result.
  Row texel[4];
  /// SPIR-V's Coordinate, the layer included, after any projective division. Floats for sample and gather; else
  /// integers.
  Row coordinate[4];
  /// A float for sample, which with kGradients is a bias; an integer for fetch and size.
  Row lod;
  /// With kMinLod.
  Row minLod;
  /// With kSample.
  Row sample;
  /// With kCompare.
  Row reference;
  /// With kOffset: one integer per dimension.
  Row offset[3];
  /// With kGradients: one float per dimension.
  Row gradientX[3];
  Row gradientY[3];
  /// The result of address.
  void* address[kRowLanes];
};

/// Which optional rows are filled.
enum OperandFlags : uint32_t {
  kOffset = 1,
  kGradients = 2,
  kCompare = 4,
  /// Says that `lod` is not filled, and zero in every lane. This is faster than filling it.
  kLodZero = 8,
  kMinLod = 16,
  kSample = 32,
  /// gather takes its component from the two bits at this position.
  kComponentShift = 8,
};

/// `sampler` is read by sample and gather only.
using AccessFunction = void (*)(const ImageDescriptor* image, const SamplerDescriptor* sampler, Operands* operands,
                                uint32_t mask, uint32_t flags);

struct AccessTable {
  /// OpImageSample*. With kCompare the result is texel[0].
  AccessFunction sample;
  /// OpImageGather and OpImageDrefGather. For ConstOffsets, gather once per offset and keep texel[3] of each.
  AccessFunction gather;
  /// OpImageFetch. A texel buffer takes kLodZero.
  AccessFunction fetch;
  /// OpImageRead. The third coordinate of a cube is 6 * layer + face.
  AccessFunction read;
  /// OpImageWrite. Channels that the format lacks need not be filled.
  AccessFunction write;
  /// OpImageTexelPointer: null for a lane that is inactive or out of bounds, and for texels of other than four bytes.
  AccessFunction address;
  /// OpImageQuerySize (with kLodZero) and OpImageQuerySizeLod, into texel. OpImageQueryLevels is levelCount.
  AccessFunction size;
  /// OpImageQueryLod, into the first two rows of texel.
  AccessFunction level;
  /// Into address, for each lane, a texel that fetch, read or write would touch, or null.
  AccessFunction touchedTexel;
  /// The same for sample and gather.
  AccessFunction sampledTexel;
  /// What does the work of sample fastest, as long as the descriptors and flags are these.
  AccessFunction (*specializeSample)(const ImageDescriptor* image, const SamplerDescriptor* sampler, uint32_t flags);
};

}  // namespace scoria::image
