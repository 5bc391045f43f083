#include "graph_builder.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cmath>
#include <cstring>
#include <deque>
#include <map>

#include "compile.hpp"
#include "ir/elements.hpp"
#include "ops/verify.hpp"
#include "scoria/base/error.hpp"
#include "scoria/base/settings.hpp"
#include "steps/scratch_layout.hpp"

namespace scoria::graph::test {

Tensor::Tensor(TensorType tensorType, const Numbers& values) : type(std::move(tensorType)), bytes(type.bytes()) {
  const size_t size = elementSize(type.element);
  const size_t given = std::min<size_t>(values.size(), type.count());
  if (isFloat(type.element)) {
    const std::vector<float> floats(values.begin(), values.end());
    if (const auto narrow = narrower(type.element, kernels::Isa::Baseline)) {
      narrow(floats.data(), bytes.data(), given);
    } else {
      std::memcpy(bytes.data(), floats.data(), given * size);
    }
  } else {
    for (size_t i = 0; i < given; ++i) {
      const auto integer = static_cast<int64_t>(values[i]);
      std::memcpy(&bytes[i * size], &integer, size);
    }
  }
  for (size_t done = given * size; done < bytes.size(); done *= 2) {
    std::memcpy(&bytes[done], bytes.data(), std::min(done, bytes.size() - done));
  }
}

Tensor Tensor::random(const TensorType& type, double low, double high, uint32_t seed) {
  Numbers values(type.count());
  uint64_t state = (uint64_t{seed} + 1) * 0x9E3779B97F4A7C15;
  const bool whole = !isFloat(type.element);
  for (double& value : values) {
    state = state * 6364136223846793005 + 1442695040888963407;
    const double fraction = static_cast<double>(state >> 11) * 0x1p-53;
    value = whole ? std::floor(low + fraction * (high - low + 1)) : low + fraction * (high - low);
  }
  return {type, values};
}

Numbers Tensor::values() const {
  Numbers result(type.count());
  for (size_t i = 0; i < result.size(); ++i) result[i] = loadNumber(type.element, bytes.data(), i);
  return result;
}

ValueId GraphBuilder::input(TensorType type) { return graph.inputs.emplace_back(graph.addValue(std::move(type))); }

ValueId GraphBuilder::constant(const Tensor& tensor) {
  const std::shared_ptr<std::byte> data = allocateConstant(tensor.bytes.size());
  std::memcpy(data.get(), tensor.bytes.data(), tensor.bytes.size());
  return graph.addValue(tensor.type, data);
}

ValueId GraphBuilder::add(Op op, std::vector<ValueId> inputs, Attributes attributes,
                          std::optional<ElementType> output) {
  const ElementType element = output ? *output : graph.type(inputs.at(0)).element;
  Node node{op, std::move(inputs), {}, std::move(attributes), concat("%", graph.values.size())};
  const TensorType type{element, verifyNode(graph, node, element)};
  for (size_t i = 0; i < outputCount(op); ++i) node.outputs.push_back(graph.addValue(type));
  return graph.nodes.emplace_back(std::move(node)).outputs[0];
}

GuardedMemory::GuardedMemory(size_t bytes) {
  const auto page = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  mappedBytes_ = roundUp(bytes, page) + page;
  void* mapping = mmap(nullptr, mappedBytes_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) throw std::bad_alloc();
  mapping_ = static_cast<std::byte*>(mapping);
  std::byte* guard = mapping_ + mappedBytes_ - page;
  mprotect(guard, page, PROT_NONE);
  data_ = guard - bytes;
  std::memset(data_, 0xFD, bytes);
}

GuardedMemory::~GuardedMemory() { munmap(mapping_, mappedBytes_); }

std::vector<Tensor> run(const Program& program, const std::vector<Tensor>& inputs, unsigned threadCount) {
  const std::span<const Resource> resources = program.resources();
  std::deque<GuardedMemory> memory;
  std::vector<void*> addresses;
  for (size_t i = 0; i < resources.size(); ++i) {
    const TensorType& type = resources[i].layout.type;
    addresses.push_back(memory.emplace_back(type.bytes()).data());
    if (i >= inputs.size()) continue;
    if (inputs[i].type != type) fail("input ", i, " is ", inputs[i].type, " instead of ", type);
    std::memcpy(addresses[i], inputs[i].bytes.data(), type.bytes());
  }
  static std::map<unsigned, ThreadPool> pools;
  ThreadPool& pool = pools.try_emplace(threadCount, threadCount).first->second;
  program.run(addresses, GuardedMemory(program.sessionBytes()).data(), pool);

  std::vector<Tensor> outputs;
  for (size_t i = inputs.size(); i < resources.size(); ++i) {
    Tensor& output = outputs.emplace_back(resources[i].layout.type, Numbers{0});
    std::memcpy(output.bytes.data(), addresses[i], output.bytes.size());
  }
  return outputs;
}

std::vector<Tensor> run(const Graph& graph, const std::vector<Tensor>& inputs, const Target& target, bool optimize) {
  return run(*compileGraph(graph, target, {optimize}), inputs, target.threadCount);
}

std::vector<Target> allTargets() {
  std::vector<Target> targets;
  for (kernels::Isa isa : kernels::availableIsas()) {
    // An emulator has time for one set only.
    if (std::getenv("SCORIA_ISA") != nullptr && isa != settings().isa) continue;
    // With caches this small, graphs of a test's size are cut up as large ones are.
    const Machine cramped{
        .level1Bytes = 4 << 10, .level2Bytes = 32 << 10, .cachedWeightBytes = 0, .spareWeightBytes = 4 << 10};
    targets.insert(targets.end(), {{isa, 1, Machine{}}, {isa, 3, cramped}});
    if (isa == settings().isa) targets.push_back({isa, 64});
  }
  return targets;
}

std::string targetName(const Target& target) {
  return concat(kernels::isaName(target.isa), ", ", target.threadCount, " threads");
}

std::string errorOf(FunctionRef<void()> action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return {};
}

}  // namespace scoria::graph::test
