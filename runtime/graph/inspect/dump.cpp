#include <sys/stat.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <mutex>

#include "inspect/inspect.hpp"
#include "ir/elements.hpp"
#include "scoria/base/settings.hpp"
#include "scoria/base/utf8.hpp"

namespace scoria::graph {
namespace {

/// A name as part of one file name. What cannot stand there is written as in a URL.
std::string fileNamePart(std::string_view name) {
  constexpr size_t kMaxBytes = 200;
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  std::string text;
  for (char c : name) {
    if (c == '/' || c == '%' || static_cast<unsigned char>(c) < 0x20) {
      text += {'%', kDigits[c / 16], kDigits[c % 16]};
    } else {
      text += c;
    }
  }
  return validText(text, kMaxBytes);
}

/// One graph's folder. It reports the first file that it cannot write, and the graph runs on.
class Folder {
 public:
  /// Takes the first free number, so that pipelines and processes do not overwrite each other.
  Folder(const std::string& parent, std::string_view name) {
    for (size_t slash = parent.find('/', 1); slash != std::string::npos; slash = parent.find('/', slash + 1)) {
      mkdir(parent.substr(0, slash).c_str(), 0777);
    }
    mkdir(parent.c_str(), 0777);
    static constinit std::atomic<unsigned> next = 0;
    do {
      path_ = concat(parent, "/", next++, "-", fileNamePart(name));
    } while (mkdir(path_.c_str(), 0777) != 0 && errno == EEXIST);
  }

  void write(const std::string& name, std::string_view text, std::span<const std::byte> data = {}) {
    const std::string path = path_ + "/" + name;
    const std::lock_guard lock(mutex_);
    std::FILE* file = std::fopen(path.c_str(), "we");
    bool written = file != nullptr && std::fwrite(text.data(), text.size(), 1, file) == 1 &&
                   (data.empty() || std::fwrite(data.data(), data.size(), 1, file) == 1);
    if (file != nullptr) written = std::fclose(file) == 0 && written;
    if (written || failed_) return;
    failed_ = true;
    logMessage(LogLevel::Error, "SCORIA_DUMP: cannot write ", path, ": ", std::strerror(errno));
  }

 private:
  std::string path_;
  std::mutex mutex_;
  bool failed_ = false;
};

/// Graphviz reads backslashes and HTML entities even in a plain label.
std::string dotString(std::string_view text) {
  std::string result = "\"";
  for (char c : validText(text)) {
    if (c == '"' || c == '\\') result += '\\';
    if (c == '\n' || c == '&') {
      result += c == '\n' ? "\\n" : "&amp;";
    } else {
      result += static_cast<unsigned char>(c) < 0x20 ? ' ' : c;
    }
  }
  return result + '"';
}

/// Plain steps carry the numbers of their result files, and optimised steps their kernels.
std::string drawSchedule(const Model& model, const Graph& graph, const Schedule& schedule, bool isPlain) {
  std::string dot = concat("digraph {\n  label=", dotString(model.name), "; labelloc=t\n",
                           "  node [shape=box, fontname=Helvetica]; edge [fontname=Helvetica, fontsize=10]\n");
  std::vector<std::string> producers(graph.values.size());
  const auto drawNode = [&](const std::string& id, std::string label, std::span<const ValueId> inputs,
                            std::string_view style) {
    for (ValueId input : inputs) {
      if (!graph.isConstant(input)) {
        dot += concat("  ", producers[input], " -> ", id, " [label=", dotString(concat(" ", graph.type(input))), "]\n");
      } else if (graph.type(input).count() > 1) {
        label += concat("\nconstant ", graph.type(input));
      }
    }
    dot += concat("  ", id, " [label=", dotString(label), style, "]\n");
  };
  const auto drawResource = [&](size_t index, std::string_view role, std::span<const ValueId> inputs) {
    const Resource& resource = model.resources[index];
    const std::string id = concat("tensor", index);
    drawNode(id, concat(role, "\nset ", resource.set, ", binding ", resource.binding, "[", resource.arrayElement, "]"),
             inputs, ", shape=ellipse");
    return id;
  };

  for (size_t i = 0; i < graph.inputs.size(); ++i) producers[graph.inputs[i]] = drawResource(i, "input", {});
  for (size_t i = 0; i < schedule.size(); ++i) {
    const ScheduledStep& entry = schedule[i];
    const std::string id = concat("step", i);
    const std::string kernel = entry.step != nullptr ? entry.step->kernelName() : "no copy";
    drawNode(id, isPlain ? concat(i, ": ", entry.name) : concat(entry.name, "\n", kernel), entry.inputs, "");
    for (ValueId output : entry.outputs) producers[output] = id;
  }
  for (size_t i = 0; i < graph.outputs.size(); ++i)
    drawResource(graph.inputs.size() + i, "output", {&graph.outputs[i], 1});
  return dot + "}\n";
}

/// Null for the types that NumPy does not have.
const char* numpyType(ElementType type) {
  constexpr const char* kTypes[] = {"|b1", "|i1", "<i2", "<i4", "<i8", nullptr, nullptr, "<f2", nullptr, "<f4"};
  return kTypes[static_cast<size_t>(type)];
}

std::string numpyHeader(const char* type, const Shape& shape) {
  constexpr std::string_view kMagic("\x93NUMPY\x01\x00", 8);
  std::string text = concat("{'descr': '", type, "', 'fortran_order': False, 'shape': (");
  for (int64_t extent : shape) text += concat(extent, ", ");
  text += "), }";
  text.append(63 - (kMagic.size() + 2 + text.size()) % 64, ' ') += '\n';
  return concat(kMagic, static_cast<char>(text.size() % 256), static_cast<char>(text.size() / 256), text);
}

/// Stands for a reshape, which otherwise has no step at which to dump.
class DuplicateStep final : public Step {
 public:
  explicit DuplicateStep(size_t bytes) : bytes_(bytes) {}
  void run(const StepContext& context) const override { std::memcpy(context.outputs[0], context.inputs[0], bytes_); }
  std::string kernelName() const override { return "plain_copy"; }

 private:
  size_t bytes_;
};

class DumpedStep final : public ObservedStep {
 public:
  DumpedStep(std::unique_ptr<Step> step, std::shared_ptr<Folder> folder, std::string stem, TensorType type)
      : ObservedStep(std::move(step)), folder_(std::move(folder)), stem_(std::move(stem)), type_(std::move(type)) {}

  void run(const StepContext& context) const override {
    step().run(context);
    try {
      if (context.outputs.size() == 1) return dump(stem_, context.outputs[0]);
      dump(stem_ + "-real", context.outputs[0]);
      dump(stem_ + "-imag", context.outputs[1]);
    } catch (const std::bad_alloc&) {
      writeLogLine(LogLevel::Error, "SCORIA_DUMP: out of memory; a result is missing");
    }
  }

 private:
  void dump(const std::string& stem, const std::byte* data) const {
    if (const char* type = numpyType(type_.element)) {
      return folder_->write(stem + ".npy", numpyHeader(type, type_.shape), {data, type_.bytes()});
    }
    std::vector<float> wide(type_.count());
    widener(type_.element, kernels::Isa::Baseline)(data, wide.data(), wide.size());
    folder_->write(stem + ".npy", numpyHeader("<f4", type_.shape), std::as_bytes(std::span(wide)));
  }

  std::shared_ptr<Folder> folder_;
  std::string stem_;
  TensorType type_;
};

}  // namespace

void addDumps(const Model& model, Schedule& plain, const Graph& optimized, const Schedule& optimizedSchedule) {
  const auto folder = std::make_shared<Folder>(settings().dumpDirectory, model.name);
  folder->write("before.dot", drawSchedule(model, model.graph, plain, true));
  folder->write("after.dot", drawSchedule(model, optimized, optimizedSchedule, false));
  const size_t digits = std::max<size_t>(3, std::to_string(plain.size()).size());
  for (size_t i = 0; i < plain.size(); ++i) {
    const Node& node = model.graph.nodes[i];
    const TensorType& type = model.graph.type(node.outputs[0]);
    std::string stem = std::to_string(i);
    stem.insert(0, digits - stem.size(), '0') += concat("-", opName(node.op));
    const std::string_view name = std::string_view(node.name).substr(node.name.starts_with('%') ? 1 : 0);
    if (!name.empty()) stem += "-" + fileNamePart(name);
    std::unique_ptr<Step>& step = plain[i].step;
    if (step == nullptr) step = std::make_unique<DuplicateStep>(type.bytes());
    step = std::make_unique<DumpedStep>(std::move(step), folder, std::move(stem), type);
  }
}

}  // namespace scoria::graph
