#include "target.hpp"

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <spirv/unified1/spirv.hpp>

#include "compile.hpp"
#include "ops/verify.hpp"
#include "read/reader.hpp"
#include "read/snapshot.hpp"
#include "read/tensor_types.hpp"
#include "scoria/base/error.hpp"

namespace scoria::graph::fuzz {
namespace {

using Bytes = std::vector<std::byte>;

// Larger graphs are valid, but would spend the fuzzer's time on arithmetic.
constexpr size_t kMaxTensorBytes = size_t{1} << 18;
constexpr double kMaxWork = 1 << 20;

uint32_t nextRandom(uint32_t& state) {
  state = state * 747796405 + 2891336453;
  return (state ^ state >> 15) * 277803737 >> 8;
}

const Bytes& noise() {
  static const Bytes bytes = [] {
    Bytes result(kMaxTensorBytes);
    uint32_t state = 1;
    for (std::byte& byte : result) byte = static_cast<std::byte>(nextRandom(state));
    return result;
  }();
  return bytes;
}

void requireSmall(const TensorType& type) {
  verifyTensorType(type, "a tensor");
  if (type.bytes() > kMaxTensorBytes) fail("too large to fuzz");
}

void requireSmall(const Model& model) {
  double work = 0;
  for (const Value& value : model.graph.values) requireSmall(value.type);
  for (const Node& node : model.graph.nodes) work += nodeWork(model.graph, node);
  if (work > kMaxWork) fail("too slow to fuzz");
}

bool isModule(std::span<const std::byte> input) {
  return input.size() >= sizeof(uint32_t) && std::memcmp(input.data(), &spv::MagicNumber, sizeof(uint32_t)) == 0;
}

TensorLayout layoutOf(const spirv::Type& type) {
  TensorType result{tensorElementType(type, "a tensor"), type.shape.value_or(Shape{2, 3})};
  requireSmall(result);
  return {result};
}

/// Plays the application: gives the module's first entry point the resources and constants that it declares.
struct Application {
  std::vector<uint32_t> words;
  Source source;

  explicit Application(std::span<const std::byte> input) : words(input.size() / sizeof(uint32_t)) {
    std::memcpy(words.data(), input.data(), words.size() * sizeof(uint32_t));
    source.spirv = words;
    source.specialization[2] = Bytes(sizeof(uint32_t), std::byte{1});
    const spirv::Module module(words, source.specialization);
    for (spirv::Id id = 0; id < words.size(); ++id) {
      const spirv::Constant* constant = module.findConstant(id);
      if (constant == nullptr || constant->form != spirv::Constant::Form::Graph) continue;
      source.constants.push_back({static_cast<uint32_t>(constant->bits), layoutOf(*constant->type), noise().data()});
    }
    if (module.entryPoints().empty()) return;
    source.entryPoint = module.entryPoints()[0].name;
    for (spirv::Id id : module.entryPoints()[0].interface) {
      const auto& [type, set, binding] = module.variable(id);
      const bool isArray = type->kind != spirv::Type::Kind::Tensor && type->element != nullptr;
      for (uint32_t i = 0; i < (isArray ? 2U : 1U); ++i) {
        source.resources.push_back(
            {set.value_or(0), binding.value_or(0), i, layoutOf(isArray ? *type->element : *type)});
      }
    }
    requireSmall(readModel(source));
  }
};

/// Returns all tensors. Each is an allocation of its own, so that a sanitizer sees any access beyond it.
std::vector<Bytes> run(const Program& program, std::byte sessionPattern) {
  std::vector<Bytes> tensors;
  std::vector<void*> addresses;
  for (const Resource& resource : program.resources()) {
    const auto& [type, strides] = resource.layout;
    size_t span = strides.empty() ? type.bytes() : elementSize(type.element);
    for (size_t d = 0; d < strides.size(); ++d) span += (type.shape[d] - 1) * strides[d];
    if (span > kMaxTensorBytes) fail("too large to fuzz");
    addresses.push_back(tensors.emplace_back(noise().begin(), noise().begin() + span).data());
  }
  if (program.sessionBytes() > 256 * kMaxTensorBytes) fail("too large to fuzz");
  Bytes session(program.sessionBytes());
  std::memset(session.data(), static_cast<int>(sessionPattern), session.size());
  ThreadPool pool(1);
  program.run(addresses, session.data(), pool);
  return tensors;
}

void exerciseModule(std::span<const std::byte> input, const Target& target) {
  Application application(input);
  Bytes snapshot;
  const auto program = compile(application.source, target, &snapshot);
  if (run(*program, std::byte{0}) != run(*restore(snapshot, target), std::byte{0xFF})) {
    std::fputs("the restored program gives another result\n", stderr);
    std::abort();
  }
  run(*compileModel(readModel(application.source), target, {.optimize = false}), std::byte{0});
}

void exerciseSnapshot(std::span<const std::byte> input, const Target& target) {
  Bytes snapshot(input.begin(), input.end());
  if (snapshot.size() >= sizeof(uint64_t)) sealSnapshot(snapshot);
  requireSmall(readSnapshot(snapshot).model);
  run(*restore(snapshot, target), std::byte{0});
}

}  // namespace

std::string exercise(std::span<const std::byte> input) {
  size_t sum = 0;
  for (std::byte byte : input) sum += static_cast<size_t>(byte);
  const Target target{kernels::availableIsas()[sum % kernels::availableIsas().size()], 1};
  try {
    (isModule(input) ? exerciseModule : exerciseSnapshot)(input, target);
  } catch (const Error& error) {
    if (std::string_view(error.what()).starts_with("internal error")) throw;
    return error.what();
  }
  return {};
}

Bytes snapshotOf(std::span<const std::byte> module) {
  if (!isModule(module)) return {};
  try {
    Bytes snapshot;
    compile(Application(module).source, {}, &snapshot);
    return snapshot;
  } catch (const Error&) {
    return {};
  }
}

void changeNumber(std::span<std::byte> input, uint32_t seed) {
  if (input.size() < sizeof(uint32_t)) return;
  const auto pick = [&](size_t count) { return nextRandom(seed) % count; };
  const auto wordAt = [&](size_t offset) {
    uint32_t word = 0;
    std::memcpy(&word, &input[offset], sizeof word);
    return word;
  };
  size_t at = isModule(input) ? pick(input.size() / 4) * 4 : pick(input.size() - 3);
  if (isModule(input) && pick(4) != 0) {
    // The value of the next OpConstant is a dimension or an attribute.
    while (at + 16 < input.size() && wordAt(at) != (4 << spv::WordCountShift | spv::OpConstant)) at += 4;
    at = std::min(at + 12, input.size() - 4);
  }
  constexpr uint32_t kEdges[] = {~0U, ~1U, 31, 32, 33, 63, 64, 65, 255, 8192, 8193, 65536, 1U << 31, ~0U >> 1};
  const uint32_t choices[] = {wordAt(at) + 1,
                              wordAt(at) - 1,
                              wordAt(at) * 2,
                              static_cast<uint32_t>(pick(4)),
                              static_cast<uint32_t>(pick(20)),
                              kEdges[pick(std::size(kEdges))],
                              wordAt(pick(input.size() / 4) * 4)};
  std::memcpy(&input[at], &choices[pick(std::size(choices))], sizeof(uint32_t));
}

}  // namespace scoria::graph::fuzz
