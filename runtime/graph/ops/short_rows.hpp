#pragma once

// CONCAT and PAD of many short rows, as shuffles. Each is null where copying boxes is as good.

#include "ops/definition.hpp"

namespace scoria::graph {

std::unique_ptr<Step> concatenateShortRows(const StepSource& source);
std::unique_ptr<Step> padShortRows(const StepSource& source);

}  // namespace scoria::graph
