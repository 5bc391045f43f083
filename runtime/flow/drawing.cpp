#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstring>
#include <numbers>

#include "scoria/flow/estimator.hpp"

namespace scoria::flow {

Picture drawVectors(const Parameters& parameters, const uint8_t* vectors) {
  Picture picture{static_cast<uint32_t>(parameters.cellsAcross()), static_cast<uint32_t>(parameters.cellsDown())};
  const size_t cells = size_t{picture.width} * picture.height;
  const auto component = [&](size_t index) -> float {
    uint16_t bits = 0;
    std::memcpy(&bits, vectors + index * sizeof(bits), sizeof(bits));
    return Eigen::numext::bit_cast<Eigen::half>(bits);
  };
  const auto lengthOf = [&](size_t cell) {
    return Eigen::Vector2f(component(2 * cell), component(2 * cell + 1)).norm();
  };
  float longest = 1;
  for (size_t cell = 0; cell < cells; ++cell) longest = std::max(longest, lengthOf(cell));
  for (size_t cell = 0; cell < cells; ++cell) {
    const float angle = std::atan2(component(2 * cell + 1), component(2 * cell));
    for (const float third : {0.0F, 1.0F, 2.0F}) {
      const float pure = std::clamp(0.5F + std::cos(angle - third * 2 * std::numbers::pi_v<float> / 3), 0.0F, 1.0F);
      picture.rgb.push_back(static_cast<uint8_t>(255 * std::lerp(1.0F, pure, lengthOf(cell) / longest)));
    }
  }
  return picture;
}

}  // namespace scoria::flow
