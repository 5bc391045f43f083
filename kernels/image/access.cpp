#include "image/plane_access.hpp"
#include "image/ycbcr.hpp"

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
  if ((flags & kSample) != 0 && dimensions == 2) {
    texelIndex = batch.ints(operands.sample);
    valid = valid && isInside(texelIndex, level.extent[2]);
  }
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

[[gnu::noinline]] void writeAny(const ImageDescriptor& image, Operands& operands, Batch batch, uint32_t flags) {
  const Location location = locate(image, operands, batch, flags);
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
  plane->sample[linearBits != 0 ? 1 : 0](&view, &request.sampler, &request.operands, active << request.batch.firstLane,
                                         request.flags);
  return texelOperand(request.batch, request.operands);
}

[[gnu::noinline]] Texel filterLevels(const Request& request, const PlaneFunctions* plane, const Detail& detail) {
  Texel texel = filterLevel(request, plane, detail.level, detail.linear);
  if (any(detail.weight > 0.0f)) {
    const Texel coarser = filterLevel(request, plane, detail.level + 1, detail.linear);
    blendInto(texel, coarser, request.sampler.reduction, detail.weight);
  }
  return texel;
}

/// Averages taps along the longer axis of the footprint, in a level that suits the shorter.
[[gnu::noinline]] Texel filterAnisotropically(const Request& request, const PlaneFunctions* plane) {
  Operands& operands = request.operands;
  const Batch& batch = request.batch;
  const Floats across = squaredFootprint(request, operands.gradientX),
               down = squaredFootprint(request, operands.gradientY);
  const Floats ratio = sqrt(xsimd::max(across, down) / xsimd::max(xsimd::min(across, down), Floats(1.0f)));
  const Floats anisotropy =
      clamp(select(batch.active(), ratio, Floats(1.0f)), 1.0f, lanesOf(request.sampler.maxAnisotropy));
  const Detail detail = selectDetail(request, anisotropy);
  const Floats count = xsimd::ceil(anisotropy - 0.01f), centre[]{request.coordinate(0), request.coordinate(1)};

  Texel sum{{Floats(0.0f), Floats(0.0f), Floats(0.0f), Floats(0.0f)}};
  for (uint32_t tap = 0; any(lanesOf(tap) < count); ++tap) {
    const Floats along = (lanesOf(tap) + 0.5f) / count - 0.5f;
    for (unsigned d = 0; d < 2; ++d) {
      const Floats axis =
          select(across > down, batch.floats(operands.gradientX[d]), batch.floats(operands.gradientY[d]));
      batch.store(operands.coordinate[d], select(count > 1.0f, centre[d] + along * axis, centre[d]));
    }
    const Texel texel = filterLevels(request, plane, detail);
    for (unsigned c = 0; c < 4; ++c)
      sum.channel[c] += select(lanesOf(tap) < count, texel.channel[c] / count, Floats(0.0f));
  }
  for (unsigned d = 0; d < 2; ++d) batch.store(operands.coordinate[d], centre[d]);
  return sum;
}

void readZero(Operands* operands) { std::memset(operands->texel, 0, sizeof operands->texel); }

const PlaneFunctions* samplingFunctionsFor(const ImageDescriptor& image, const SamplerDescriptor& sampler,
                                           uint32_t flags) {
  return onlyAverages(sampler, flags) ? planeFunctionsFor(image) : nullptr;
}

/// Null unless one function for a common format does all but the swizzle.
AccessFunction directFunctionFor(const ImageDescriptor& image, const SamplerDescriptor& sampler, uint32_t flags) {
  const PlaneFunctions* plane = samplingFunctionsFor(image, sampler, flags);
  if (plane == nullptr || !alwaysMagnifies(image, sampler, flags)) return nullptr;
  return plane->sample[sampler.magFilter == Filter::Linear ? 1 : 0];
}

void sample(const ImageDescriptor* image, const SamplerDescriptor* sampler, Operands* operands, uint32_t mask,
            uint32_t flags) {
  if (image->isNull()) return readZero(operands);
  if (image->chroma.count != 0) {
    return forEachBatch(mask, [&](const Batch& batch) { sampleYcbcr({*image, *sampler, *operands, batch, flags}); });
  }
  const AccessFunction direct = directFunctionFor(*image, *sampler, flags);
  if (direct != nullptr) direct(image, sampler, operands, mask, flags);
  forEachBatch(mask, [&](const Batch& batch) {
    if (direct == nullptr) {
      const Request request{*image, *sampler, *operands, batch, flags};
      const PlaneFunctions* plane = samplingFunctionsFor(*image, *sampler, flags);
      storeResult(batch,
                  isAnisotropic(*image, *sampler, flags) ? filterAnisotropically(request, plane)
                                                         : filterLevels(request, plane, selectDetail(request)),
                  *operands);
    }
    swizzleResult(*image, batch, *operands);
  });
}

AccessFunction specializeSample(const ImageDescriptor* image, const SamplerDescriptor* sampler, uint32_t flags) {
  const bool isPlain = !image->isNull() && image->chroma.count == 0 && !hasSwizzle(*image);
  const AccessFunction direct = isPlain ? directFunctionFor(*image, *sampler, flags) : nullptr;
  return direct != nullptr ? direct : sample;
}

void level(const ImageDescriptor* image, const SamplerDescriptor* sampler, Operands* operands, uint32_t mask,
           uint32_t flags) {
  if (image->isNull()) return readZero(operands);
  forEachBatch(mask, [&](const Batch& batch) {
    const Request request{*image, *sampler, *operands, batch, flags};
    const Detail detail = selectDetail(request);
    batch.store(operands->texel[0], to_float(detail.level) + detail.weight);
    batch.store(operands->texel[1], unboundedLod(request, Floats(1.0f)));
  });
}

void gather(const ImageDescriptor* image, const SamplerDescriptor* sampler, Operands* operands, uint32_t mask,
            uint32_t flags) {
  if (image->isNull() || dimensionCount(image->shape) != 2) return readZero(operands);
  const auto channel = static_cast<unsigned>(image->swizzle[flags >> kComponentShift & 3]);
  const bool isStored = channel <= kAlpha && image->format.bitCount[channel] != 0;
  const PlaneFunctions* plane = isStored && onlyAverages(*sampler, flags) ? planeFunctionsFor(*image) : nullptr;
  forEachBatch(mask, [&](const Batch& batch) {
    const Request request{*image, *sampler, *operands, batch, flags};
    plane != nullptr ? plane->gather(request, channel) : storeResult(batch, gatherTexels(request), *operands);
  });
}

void fetch(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask, uint32_t flags) {
  if (image->isNull()) return readZero(operands);
  const PlaneFunctions* plane = flags == kLodZero ? planeFunctionsFor(*image) : nullptr;
  forEachBatch(mask, [&](const Batch& batch) {
    plane != nullptr ? plane->read(*image, *operands, batch) : readAny(*image, *operands, batch, flags);
    swizzleResult(*image, batch, *operands);
  });
}

void read(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask, uint32_t flags) {
  flags |= kLodZero;
  if (image->isNull()) return readZero(operands);
  const PlaneFunctions* plane = flags == kLodZero ? planeFunctionsFor(*image) : nullptr;
  forEachBatch(mask, [&](const Batch& batch) {
    plane != nullptr ? plane->read(*image, *operands, batch) : readAny(*image, *operands, batch, flags);
  });
}

void write(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask, uint32_t flags) {
  if (image->isNull()) return;
  const PlaneFunctions* plane = (flags & kSample) == 0 ? planeFunctionsFor(*image) : nullptr;
  forEachBatch(mask, [&](const Batch& batch) {
    plane != nullptr ? plane->write(*image, *operands, batch) : writeAny(*image, *operands, batch, flags | kLodZero);
  });
}

template <typename Locate>
void storeAddresses(const ImageDescriptor& image, Operands& operands, uint32_t mask, const Locate& locateBatch) {
  std::memset(static_cast<void*>(operands.address), 0, sizeof operands.address);
  if (image.isNull()) return;
  forEachBatch(mask, [&](const Batch& batch) {
    const Location location = locateBatch(batch);
    const Spilled offsets(location.byteOffset);
    for (uint64_t lanes = location.valid.mask() & batch.activeBits; lanes != 0; lanes &= lanes - 1) {
      const int lane = __builtin_ctzll(lanes);
      operands.address[batch.firstLane + lane] = image.texels + offsets.lanes[lane];
    }
  });
}

void touchedTexel(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask,
                  uint32_t flags) {
  storeAddresses(*image, *operands, mask, [&](const Batch& batch) { return locate(*image, *operands, batch, flags); });
}

void sampledTexel(const ImageDescriptor* image, const SamplerDescriptor* sampler, Operands* operands, uint32_t mask,
                  uint32_t flags) {
  storeAddresses(*image, *operands, mask, [&](const Batch& batch) {
    const Request request{*image, *sampler, *operands, batch, flags};
    return Neighbourhood(request, levelAt(*image, selectDetail(request).level), Mask(false)).lastTap();
  });
}

void address(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask,
             uint32_t flags) {
  touchedTexel(image, nullptr, operands, image->format.bytes == 4 ? mask : 0, flags | kLodZero);
}

void size(const ImageDescriptor* image, const SamplerDescriptor*, Operands* operands, uint32_t mask, uint32_t flags) {
  if (image->isNull()) return readZero(operands);
  const auto layers = static_cast<int32_t>(isCube(image->shape) ? image->layerCount / 6 : image->layerCount);
  forEachBatch(mask, [&](const Batch& batch) {
    const Level level = (flags & kLodZero) != 0 ? firstLevel(*image) : levelAt(*image, batch.ints(operands->lod));
    for (unsigned d = 0; d < 3; ++d) {
      batch.store(operands->texel[d], asFloats(d < dimensionCount(image->shape) ? level.extent[d] : Ints(layers)));
    }
  });
}

}  // namespace

extern const AccessTable kImageAccess{sample, gather, fetch,        read,         write,           address,
                                      size,   level,  touchedTexel, sampledTexel, specializeSample};

}  // namespace scoria::kernels::SCORIA_ISA
