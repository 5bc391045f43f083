#include "compile.hpp"

#include "execute/executor.hpp"
#include "fusion/scheduler.hpp"
#include "inspect/inspect.hpp"
#include "ir/limits.hpp"
#include "ops/verify.hpp"
#include "passes/fold_constants.hpp"
#include "passes/passes.hpp"
#include "read/reader.hpp"
#include "read/snapshot.hpp"
#include "scoria/base/float_mode.hpp"
#include "scoria/base/settings.hpp"
#include "scoria/base/utf8.hpp"
#include "steps/plain_step.hpp"

namespace scoria::graph {
namespace {

constexpr std::string_view kNoOptimize = "--no-optimize";

/// Dumps and checks are about every operator, so they need each to run by itself.
bool isInspected() { return settings().check || !settings().dumpDirectory.empty(); }

void prepare(Graph& graph, const Target& target, bool optimize) {
  if (isInspected()) return removeDeadNodes(graph);
  if (optimize) {
    untileWeights(graph);
    mergeRepeatedConstants(graph);
  }
  foldConstants(graph, target.isa);
}

Schedule schedule(Graph& graph, const Target& target, bool optimize) {
  if (optimize) {
    simplify(graph);
    return scheduleOptimized(graph, target);
  }
  Schedule steps;
  steps.reserve(graph.nodes.size());
  for (const Node& node : graph.nodes) steps.push_back(plainStep(graph, node, target));
  return steps;
}

std::unique_ptr<Program> compilePrepared(Model model, const Target& target, const CompilerOptions& options) {
  const bool optimize = options.optimize && !isInspected();
  std::string log = concat("graph \"", model.name, "\": ", model.graph.nodes.size(), " operators, ",
                           optimize ? "optimised" : "not optimised", ", for ", kernels::isaName(target.isa), "\n");
  for (const std::string& word : options.ignored) {
    const std::string note = concat("the compiler option \"", word, "\" is ignored; the only one is ", kNoOptimize);
    logMessage(LogLevel::Warning, note);
    log += note + "\n";
  }

  Schedule steps = schedule(model.graph, target, optimize);
  if (settings().check) addChecks(model, steps, target);
  if (!settings().dumpDirectory.empty()) {
    Graph optimized = model.graph;
    foldConstants(optimized, target.isa);
    const Schedule optimizedSteps = schedule(optimized, target, options.optimize);
    addDumps(model, steps, optimized, optimizedSteps);
  }
  addProfiling(model, steps);
  return makeExecutor(model, std::move(steps), target, std::move(log), settings().check);
}

}  // namespace

CompilerOptions parseCompilerOptions(std::string_view text) {
  constexpr std::string_view kSpace = " \t\r\n";
  CompilerOptions options;
  for (size_t at = text.find_first_not_of(kSpace); at < text.size(); at = text.find_first_not_of(kSpace, at)) {
    const std::string_view word = text.substr(at, text.find_first_of(kSpace, at) - at);
    at += word.size();
    if (word == kNoOptimize) {
      options.optimize = false;
    } else {
      options.ignored.push_back(validText(word, kMaxNameBytes));
    }
  }
  return options;
}

std::unique_ptr<Program> compileModel(Model model, const Target& target, const CompilerOptions& options) {
  const DefaultFloatMode floatMode;
  prepare(model.graph, target, options.optimize);
  return compilePrepared(std::move(model), target, options);
}

std::unique_ptr<Program> compileGraph(Graph graph, const Target& target, const CompilerOptions& options) {
  verifyGraph(graph);
  Model model{"graph", std::move(graph), {}};
  for (const std::vector<ValueId>* values : {&model.graph.inputs, &model.graph.outputs}) {
    for (ValueId value : *values) {
      model.resources.push_back({0, static_cast<uint32_t>(model.resources.size()), 0, {model.graph.type(value)}});
    }
  }
  return compileModel(std::move(model), target, options);
}

std::unique_ptr<Program> compile(const Source& source, const Target& target, std::vector<std::byte>* snapshot) {
  const DefaultFloatMode floatMode;
  const CompilerOptions options = parseCompilerOptions(source.compilerOptions);
  Model model = readModel(source);
  prepare(model.graph, target, options.optimize);
  if (snapshot != nullptr) *snapshot = writeSnapshot(model, options.optimize);
  return compilePrepared(std::move(model), target, options);
}

std::unique_ptr<Program> restore(std::span<const std::byte> snapshot, const Target& target) {
  const DefaultFloatMode floatMode;
  Snapshot contents = readSnapshot(snapshot);
  return compileModel(std::move(contents.model), target, {contents.optimize});
}

}  // namespace scoria::graph
