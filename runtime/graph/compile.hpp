#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "ir/model.hpp"

namespace scoria::graph {

struct CompilerOptions {
  bool optimize = true;
  std::vector<std::string> ignored;  // Words that this compiler does not know; they may be meant for another.
};

CompilerOptions parseCompilerOptions(std::string_view text);

/// The compiler from the point where a verified model exists.
std::unique_ptr<Program> compileModel(Model model, const Target& target, const CompilerOptions& options);

/// Verifies and compiles a graph whose tensors are packed. run() takes its inputs and then its outputs.
std::unique_ptr<Program> compileGraph(Graph graph, const Target& target, const CompilerOptions& options = {});

}  // namespace scoria::graph
