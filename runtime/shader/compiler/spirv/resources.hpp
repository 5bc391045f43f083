#pragma once

#include "spirv/translation.hpp"

namespace scoria::shader::spirv {

// These read the descriptors of a resource variable. `index` is the element of its binding, and may be out of range.
// They throw Error if the pipeline layout has no binding of the right kind.

struct BufferRange {
  Scalar base;
  Scalar bytes;
};

BufferRange bufferAt(Translation& t, Id variable, Scalar index);

/// The scalars of an image, a sampler, a sampled image or a tensor.
Scalars handleAt(Translation& t, Id variable, const Type& type, Scalar index);

}  // namespace scoria::shader::spirv
