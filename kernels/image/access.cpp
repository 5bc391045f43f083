#include "image/plane_sampling.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// Where integer coordinates lead.
struct Location {
  Ints byteOffset;
  IntMask valid;
};

[[gnu::always_inline]] inline Location locate(const ImageDescriptor& image, const Operands& operands,
                                              const Batch& batch, uint32_t flags) {
  Level level = firstLevel(image);
  IntMask valid = asIntMask(batch.active());
  if ((flags & kLodZero) == 0) {
    const Ints index = batch.ints(operands.lod);
    valid = valid && isInside(index, Ints(static_cast<int32_t>(image.levelCount)));
    if (image.levelCount > 1) level = levelAt(image, index);
  }
  const unsigned dimensions = dimensionCount(image.shape);
  Ints texelIndex(0);
  for (unsigned d = dimensions; d-- > 0;) {
    Ints at = batch.ints(operands.coordinate[d]);
    if ((flags & kOffset) != 0) at += batch.ints(operands.offset[d]);
    valid = valid && isInside(at, level.extent[d]);
    texelIndex = texelIndex * level.extent[d] + at;
  }
  Ints byteOffset = level.byteOffset + texelIndex * Ints(image.format.bytes);
  if (isArray(image.shape) || isCube(image.shape)) {
    const Ints layer = batch.ints(operands.coordinate[dimensions]);
    valid = valid && isInside(layer, Ints(static_cast<int32_t>(image.layerCount)));
    byteOffset += layer * static_cast<int32_t>(image.layerBytes);
  }
  return {byteOffset, valid};
}

void readZero(Operands* operands) { std::memset(operands->texel, 0, sizeof operands->texel); }

void sample(const ImageDescriptor* image, const SamplerDescriptor* sampler, Operands* operands, uint32_t mask,
            uint32_t flags) {
  if (image->texels == nullptr) return readZero(operands);
  const LevelFilter filter = levelFilterFor(*image, *sampler, flags);
  const bool magnifies = alwaysMagnifies(*image, *sampler, flags);
  forEachBatch(mask, [&](const Batch& batch) {
    const Request request{*image, *sampler, *operands, batch, flags};
    const Texel texel = magnifies ? filter(request, firstLevel(*image), Mask(sampler->magFilter == Filter::Linear))
                                  : filterLevels(request, filter);
    storeSwizzledResult(*image, batch, texel, *operands);
  });
}

void gather(const ImageDescriptor* image, const SamplerDescriptor* sampler, Operands* operands, uint32_t mask,
            uint32_t flags) {
  if (image->texels == nullptr) return readZero(operands);
  forEachBatch(mask, [&](const Batch& batch) {
    storeResult(batch, gatherTexels({*image, *sampler, *operands, batch, flags}), *operands);
  });
}

void fetch(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask, uint32_t flags) {
  if (image->texels == nullptr) return readZero(operands);
  forEachBatch(mask, [&](const Batch& batch) {
    const Location location = locate(*image, *operands, batch, flags);
    storeSwizzledResult(*image, batch, loadTexels(*image, location.byteOffset, location.valid), *operands);
  });
}

void read(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask, uint32_t) {
  if (image->texels == nullptr) return readZero(operands);
  forEachBatch(mask, [&](const Batch& batch) {
    const Location location = locate(*image, *operands, batch, kLodZero);
    storeResult(batch, loadTexels(*image, location.byteOffset, location.valid), *operands);
  });
}

void write(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask, uint32_t) {
  if (image->texels == nullptr) return;
  forEachBatch(mask, [&](const Batch& batch) {
    const Location location = locate(*image, *operands, batch, kLodZero);
    Texel texel;
    for (unsigned c = 0; c < 4; ++c) texel.channel[c] = batch.floats(operands->texel[c]);
    const Words words = encode(image->format, texel);
    withTexelBytes(image->format.bytes, [&]<unsigned kBytes>() {
      storeWords<kBytes>(image->texels, location.byteOffset, words, static_cast<uint32_t>(location.valid.mask()));
    });
  });
}

void address(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask, uint32_t) {
  std::memset(static_cast<void*>(operands->address), 0, sizeof operands->address);
  if (image->texels == nullptr || image->format.bytes != 4) return;
  forEachBatch(mask, [&](const Batch& batch) {
    const Location location = locate(*image, *operands, batch, kLodZero);
    const Spilled offsets(location.byteOffset);
    for (uint64_t lanes = location.valid.mask(); lanes != 0; lanes &= lanes - 1) {
      const int lane = __builtin_ctzll(lanes);
      operands->address[batch.firstLane + lane] = image->texels + offsets.lanes[lane];
    }
  });
}

void size(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask, uint32_t flags) {
  if (image->texels == nullptr) return readZero(operands);
  const auto layers = static_cast<int32_t>(isCube(image->shape) ? image->layerCount / 6 : image->layerCount);
  forEachBatch(mask, [&](const Batch& batch) {
    const Level level = (flags & kLodZero) != 0 ? firstLevel(*image) : levelAt(*image, batch.ints(operands->lod));
    for (unsigned d = 0; d < 3; ++d) {
      batch.store(operands->texel[d], asFloats(d < dimensionCount(image->shape) ? level.extent[d] : Ints(layers)));
    }
  });
}

}  // namespace

extern const AccessTable kImageAccess{sample, gather, fetch, read, write, address, size};

}  // namespace scoria::kernels::SCORIA_ISA
