#pragma once

#include "image/lanes.hpp"

// From coordinates to texels: mip levels, address modes and cube faces.

namespace scoria::kernels::SCORIA_ISA {
namespace {

constexpr bool isCube(Shape shape) { return shape == Shape::Cube || shape == Shape::CubeArray; }
constexpr bool isArray(Shape shape) { return shape >= Shape::LineArray; }

/// A cube's face has two.
constexpr unsigned dimensionCount(Shape shape) {
  if (shape == Shape::Line || shape == Shape::LineArray) return 1;
  return shape == Shape::Volume ? 3 : 2;
}

/// The mip level that each lane uses.
struct Level {
  Ints extent[3];
  Ints byteOffset;
};

inline Level firstLevel(const ImageDescriptor& image) {
  return {{Ints(static_cast<int32_t>(image.width)), Ints(static_cast<int32_t>(image.height)),
           Ints(static_cast<int32_t>(image.depth))},
          Ints(0)};
}

/// An index beyond the view's levels gives the nearest level.
[[gnu::noinline]] inline Level levelAt(const ImageDescriptor& image, Ints index) {
  Level level = firstLevel(image);
  uint32_t extent[]{image.width, image.height, image.depth};
  uint32_t byteOffset = 0;
  for (int32_t next = 1; next < static_cast<int32_t>(image.levelCount); ++next) {
    const IntMask deeper = index >= next;
    if (none(deeper)) break;
    byteOffset += extent[0] * extent[1] * extent[2] * image.format.bytes;
    level.byteOffset = select(deeper, Ints(static_cast<int32_t>(byteOffset)), level.byteOffset);
    for (unsigned d = 0; d < 3; ++d) {
      extent[d] = extent[d] > 1 ? extent[d] / 2 : 1;
      level.extent[d] = select(deeper, Ints(static_cast<int32_t>(extent[d])), level.extent[d]);
    }
  }
  return level;
}

inline Ints texelOffset(const ImageDescriptor& image, const Level& level, Ints x, Ints y, Ints z, Ints layer) {
  return ((z * level.extent[1] + y) * level.extent[0] + x) * Ints(image.format.bytes) + level.byteOffset +
         layer * static_cast<int32_t>(image.layerBytes);
}

inline IntMask isInside(Ints index, Ints size) { return index >= 0 && index < size; }

/// Where integer coordinates lead.
struct Location {
  Ints byteOffset;
  IntMask valid;

  void enterLayer(const ImageDescriptor& image, Ints layer) {
    valid = valid && isInside(layer, Ints(static_cast<int32_t>(image.layerCount)));
    byteOffset += layer * static_cast<int32_t>(image.layerBytes);
  }
};

inline Ints clampIndex(Ints index, Ints size) { return xsimd::min(xsimd::max(index, Ints(0)), size - 1); }

/// Applies an address mode to a whole-numbered coordinate, all but the final clamp.
[[gnu::always_inline]] inline Ints wrap(AddressMode mode, Floats index, Floats size) {
  const auto modulo = [&](Floats period) { return index - period * xsimd::floor(index / period); };
  const auto mirror = [](Floats value) { return xsimd::max(value, -1.0f - value); };
  if (mode == AddressMode::Repeat) {
    index = modulo(size);
  } else if (mode == AddressMode::MirroredRepeat) {
    index = size - 1.0f - mirror(modulo(size + size) - size);
  } else if (mode == AddressMode::MirrorClampToEdge) {
    index = mirror(index);
  }
  // Too large a float would convert to a negative integer.
  return to_int(xsimd::min(index, size));
}

/// A direction, in the axes of the cube face that it points at.
struct FaceVector {
  Floats s, t, major;
};

/// Which of the faces +X, -X, +Y, -Y, +Z, -Z each lane's direction points at.
class CubeFace {
 public:
  CubeFace(Floats x, Floats y, Floats z)
      : alongZ_(abs(z) >= abs(x) && abs(z) >= abs(y)),
        alongY_(!alongZ_ && abs(y) >= abs(x)),
        negative_(select(alongZ_, z, select(alongY_, y, x)) < 0.0f) {}

  Ints index() const {
    return to_int(select(alongZ_, Floats(4.0f), select(alongY_, Floats(2.0f), Floats(0.0f))) +
                  select(negative_, Floats(1.0f), Floats(0.0f)));
  }

  FaceVector project(Floats x, Floats y, Floats z) const {
    return {select(alongY_, x, facing(select(alongZ_, x, -z))), select(alongY_, facing(z), -y),
            facing(select(alongZ_, z, select(alongY_, y, x)))};
  }

  /// Moves texels that lie one step beyond this face's edge to the neighbouring face, and returns each lane's face.
  /// A texel beyond a corner moves to one of the three that meet there.
  Ints crossEdges(Ints& column, Ints& row, Ints size) const {
    const IntMask beyondSide = !isInside(column, size), beyondEnd = !beyondSide && !isInside(row, size);
    // In half texels from the cube's centre all of this is exact.
    const Floats half = to_float(size);
    const auto centred = [&](Ints index, IntMask beyond) {
      const Floats limit = select(asMask(beyond), half, half - 1.0f);
      return clamp(to_float(index + index + 1 - size), -limit, limit);
    };
    const Floats s = centred(column, beyondSide), t = centred(row, beyondEnd);
    const Floats major = facing(select(asMask(beyondSide || beyondEnd), half - 1.0f, half));
    const Floats x = select(alongZ_, facing(s), select(alongY_, s, major));
    const Floats y = select(alongY_, major, -t);
    const Floats z = select(alongZ_, major, facing(select(alongY_, t, -s)));
    const CubeFace neighbour(x, y, z);
    const FaceVector moved = neighbour.project(x, y, z);
    column = (to_int(moved.s) + size) >> 1;
    row = (to_int(moved.t) + size) >> 1;
    return neighbour.index();
  }

 private:
  Floats facing(Floats value) const { return select(negative_, -value, value); }

  Mask alongZ_, alongY_, negative_;
};

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
