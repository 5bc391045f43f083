#pragma once

#include "ir/model.hpp"

namespace scoria::graph {

/// Reads one entry point, infers its shapes from the resources, and verifies it. The model borrows nothing.
Model readModel(const Source& source);

}  // namespace scoria::graph
