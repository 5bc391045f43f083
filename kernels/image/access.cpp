#include "image/plane_access.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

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
  Location location{level.byteOffset + texelIndex * Ints(image.format.bytes), valid};
  if (isArray(image.shape) || isCube(image.shape))
    location.enterLayer(image, batch.ints(operands.coordinate[dimensions]));
  return location;
}

[[gnu::noinline]] void readAny(const ImageDescriptor& image, Operands& operands, Batch batch, uint32_t flags) {
  const Location location = locate(image, operands, batch, flags);
  storeResult(batch, loadTexels(image, location.byteOffset, location.valid), operands);
}

[[gnu::noinline]] void writeAny(const ImageDescriptor& image, Operands& operands, Batch batch) {
  const Location location = locate(image, operands, batch, kLodZero);
  const Words words = encode(image.format, texelOperand(batch, operands));
  withTexelBytes(image.format.bytes, [&]<unsigned kBytes>() {
    storeWords<kBytes>(image.texels, location.byteOffset, words, static_cast<uint32_t>(location.valid.mask()));
  });
}

/// `plane` serves where the active lanes agree on their level and filter.
Texel filterLevel(const Request& request, const PlaneFunctions* plane, Ints index, Mask linear) {
  const Level level = levelAt(request.image, index);
  const uint32_t active = request.batch.activeBits, linearBits = linear.mask() & active;
  const unsigned lane = __builtin_ctz(active);
  if (plane == nullptr || (linearBits != 0 && linearBits != active) ||
      ((index == index.get(lane)).mask() & active) != active) {
    return Neighbourhood(request, level, linear).filter();
  }
  ImageDescriptor view = request.image;
  view.texels += level.byteOffset.get(lane);
  view.width = level.extent[0].get(lane);
  view.height = level.extent[1].get(lane);
  plane->sample[linearBits != 0 ? 1 : 0]({view, request.sampler, request.operands, request.batch, request.flags});
  return texelOperand(request.batch, request.operands);
}

[[gnu::noinline]] void sampleAny(const Request& request, const PlaneFunctions* plane) {
  const Detail detail = selectDetail(request);
  Texel texel = filterLevel(request, plane, detail.level, detail.linear);
  if (any(detail.weight > 0.0f)) {
    const Texel coarser = filterLevel(request, plane, detail.level + 1, detail.linear);
    blendInto(texel, coarser, request.sampler.reduction, detail.weight);
  }
  storeResult(request.batch, texel, request.operands);
}

bool onlyAverages(const SamplerDescriptor& sampler, uint32_t flags) {
  return (flags & kCompare) == 0 && sampler.reduction == Reduction::WeightedAverage &&
         sampler.addressModes[0] != AddressMode::ClampToBorder && sampler.addressModes[1] != AddressMode::ClampToBorder;
}

/// Whether every lane reads the first level with the magnification filter, whatever its operands.
bool alwaysMagnifies(const ImageDescriptor& image, const SamplerDescriptor& sampler, uint32_t flags) {
  if (image.levelCount == 1 && sampler.minFilter == sampler.magFilter) return true;
  return (flags & kLodZero) != 0 && sampler.lodBias <= 0.0f && sampler.minLod <= 0.0f;
}

void readZero(Operands* operands) { std::memset(operands->texel, 0, sizeof operands->texel); }

void sample(const ImageDescriptor* image, const SamplerDescriptor* sampler, Operands* operands, uint32_t mask,
            uint32_t flags) {
  if (image->texels == nullptr) return readZero(operands);
  const PlaneFunctions* plane = onlyAverages(*sampler, flags) ? planeFunctionsFor(*image) : nullptr;
  const bool direct = plane != nullptr && alwaysMagnifies(*image, *sampler, flags);
  forEachBatch(mask, [&](const Batch& batch) {
    const Request request{*image, *sampler, *operands, batch, flags};
    if (direct) {
      plane->sample[sampler->magFilter == Filter::Linear ? 1 : 0](request);
    } else {
      sampleAny(request, plane);
    }
    swizzleResult(*image, batch, *operands);
  });
}

void gather(const ImageDescriptor* image, const SamplerDescriptor* sampler, Operands* operands, uint32_t mask,
            uint32_t flags) {
  if (image->texels == nullptr || dimensionCount(image->shape) != 2) return readZero(operands);
  const auto channel = static_cast<unsigned>(image->swizzle[flags >> kComponentShift & 3]);
  const bool isStored = channel <= kAlpha && image->format.bitCount[channel] != 0;
  const PlaneFunctions* plane = isStored && onlyAverages(*sampler, flags) ? planeFunctionsFor(*image) : nullptr;
  forEachBatch(mask, [&](const Batch& batch) {
    const Request request{*image, *sampler, *operands, batch, flags};
    plane != nullptr ? plane->gather(request, channel) : storeResult(batch, gatherTexels(request), *operands);
  });
}

void fetch(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask, uint32_t flags) {
  if (image->texels == nullptr) return readZero(operands);
  const PlaneFunctions* plane = flags == kLodZero ? planeFunctionsFor(*image) : nullptr;
  forEachBatch(mask, [&](const Batch& batch) {
    plane != nullptr ? plane->read(*image, *operands, batch) : readAny(*image, *operands, batch, flags);
    swizzleResult(*image, batch, *operands);
  });
}

void read(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask, uint32_t) {
  if (image->texels == nullptr) return readZero(operands);
  const PlaneFunctions* plane = planeFunctionsFor(*image);
  forEachBatch(mask, [&](const Batch& batch) {
    plane != nullptr ? plane->read(*image, *operands, batch) : readAny(*image, *operands, batch, kLodZero);
  });
}

void write(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask, uint32_t) {
  if (image->texels == nullptr) return;
  const PlaneFunctions* plane = planeFunctionsFor(*image);
  forEachBatch(mask,
               [&](const Batch& batch) { (plane != nullptr ? plane->write : writeAny)(*image, *operands, batch); });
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
