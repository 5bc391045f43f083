#pragma once

#include "ir/builder.hpp"

namespace scoria::shader::spirv {

/// What a fragment shader gives for one location, as 32-bit words. A channel that it lacks is a null node.
struct FragmentColor {
  std::array<ir::Scalar, 4> first, second;
  bool isFloat = false;
};

/// Blends a colour into the pixels of a target, for the active lanes.
void writeColor(const FragmentOutput& output, const ColorTarget& target, const FragmentColor& color,
                const ir::Address& pixels);

}  // namespace scoria::shader::spirv
