#pragma once

#include <memory>

#include "lowering/convolution.hpp"

namespace scoria::graph {

/// MAX_POOL2D, AVG_POOL2D, or a reduction along an axis that is not the last, which is a window as tall as the image.
struct Pooling {
  enum class Kind : uint8_t { Max, Average, Sum };

  Kind kind = Kind::Max;
  ImageSource source;
  Slide y, x;
  ElementType type = ElementType::Float32;
  int32_t outputZeroPoint = 0;
};

/// Null where the channels are too few to fill a vector, or no kernel has the type.
std::unique_ptr<Step> makePooling(Pooling pooling, const Target& target);

}  // namespace scoria::graph
