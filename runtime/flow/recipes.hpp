#pragma once

// What is done at each size of the pictures. The numbers were fitted to a stereo pair and to photographs with moving
// patches, a third of them with noise and a change of exposure.

#include <algorithm>
#include <span>

#include "scoria/flow/estimator.hpp"

namespace scoria::flow {

struct Recipe {
  kernels::FlowTuning tuning;
  int32_t searchRadius;                 // Of the offsets that each pixel tries, or zero.
  std::span<const int32_t> borrowings;  // How far away the pixels are whose motions it tries, in turn.
  float borrowingPenalty;
  int32_t refinements;
  std::span<const int32_t> relaxations;  // How far away the neighbours are, in each refinement.
  bool takesMedians;
};

inline constexpr int32_t kCoarseBorrowings[]{6, 3, 1}, kMiddleBorrowings[]{9, 4, 2}, kFineBorrowings[]{4, 2};
inline constexpr int32_t kCoarseRelaxations[]{8, 4, 2, 1, 2, 1}, kMiddleRelaxations[]{8, 4, 1, 2, 1},
    kFineRelaxations[]{2, 1};

// clang-format off
inline constexpr Recipe kCoarse{{.softness = 0.15F, .meanRim = 0.5F, .meanShare = 0.97F, .contrast = 3.2F,
                                 .worstCost = 25, .outsideCost = 15, .costRim = 0.7F, .sameMotion = 0.35F,
                                 .noise = 66, .steepness = 2.5F, .smoothness = 0.38F, .leastStep = 0.32F,
                                 .breaking = 0.4F, .edgeWeakening = 0.015F, .inertia = 0.17F},
                                2, kCoarseBorrowings, 0.5F, 3, kCoarseRelaxations, true};
inline constexpr Recipe kMiddle{{.softness = 0.22F, .meanRim = 0.5F, .meanShare = 1, .contrast = 7.2F,
                                 .worstCost = 255, .outsideCost = 12, .costRim = 0.15F, .sameMotion = 0.15F,
                                 .noise = 200, .steepness = 1.2F, .smoothness = 0.78F, .leastStep = 0.3F,
                                 .breaking = 4.8F, .edgeWeakening = 0.003F, .inertia = 0.06F},
                                0, kMiddleBorrowings, 0.01F, 1, kMiddleRelaxations, true};
inline constexpr Recipe kFine{{.softness = 0, .meanRim = 1.3F, .meanShare = 1, .contrast = 11,
                               .worstCost = 120, .outsideCost = 2, .costRim = 1.5F, .sameMotion = 0.15F,
                               .noise = 70, .steepness = 0.3F, .smoothness = 1.75F, .leastStep = 0.15F,
                               .breaking = 0.5F, .edgeWeakening = 0.005F, .inertia = 1},
                              0, kFineBorrowings, 0.04F, 1, kFineRelaxations, false};
// clang-format on

inline Recipe recipeFor(int32_t halvings, Effort effort) {
  Recipe recipe = halvings > 2 ? kCoarse : halvings == 2 ? kMiddle : kFine;
  if (effort == Effort::Fast) {
    recipe.refinements = std::min(recipe.refinements, 2);
    recipe.borrowings = recipe.borrowings.first(2);
  } else if (effort == Effort::Slow && halvings <= 2) {
    recipe.refinements = 3;
    recipe.borrowings = kMiddleBorrowings;
    recipe.relaxations = kMiddleRelaxations;
    recipe.takesMedians = true;
  }
  return recipe;
}

}  // namespace scoria::flow
