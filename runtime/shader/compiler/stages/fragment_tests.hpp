#pragma once

#include "stages/fragment_inputs.hpp"

namespace scoria::shader::spirv {

/// Runs the depth bounds, stencil and depth tests of one sample, with their writes. Returns whether the sample is still
/// covered.
Scalar testSample(Translation& t, const FragmentInputs& inputs, const FragmentInputs::Sample& sample, Scalar depth);

}  // namespace scoria::shader::spirv
