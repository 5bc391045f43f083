#pragma once

#include <memory>

#include "ir/model.hpp"
#include "steps/schedule.hpp"

namespace scoria::graph {

/// Plans the session's memory and binds the steps to it. The program keeps only the constants that are still needed.
/// Its creation log is `log` followed by the steps. With `poison`, each run first fills the session with a pattern.
std::unique_ptr<Program> makeExecutor(const Model& model, Schedule schedule, const Target& target, std::string log,
                                      bool poison);

}  // namespace scoria::graph
