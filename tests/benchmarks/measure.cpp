#include "measure.hpp"

#include <algorithm>
#include <chrono>
#include <cstring>
#include <deque>

#include "compile.hpp"
#include "scoria/base/settings.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::graph::test {
namespace {

template <typename Action>
double secondsFor(const Action& action) {
  const auto start = std::chrono::steady_clock::now();
  action();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

double median(std::vector<double> values) {
  std::nth_element(values.begin(), values.begin() + std::ssize(values) / 2, values.end());
  return values[values.size() / 2];
}

/// The time of one multiply-add.
double peakSeconds(ElementType type) {
  using kernels::Product;
  constexpr size_t kSteps = 10000;
  const kernels::GemmKernel* gemm =
      &kernels::gemmKernel(settings().isa, isFloat(type) ? Product::Float32 : Product::Int8Quads);
  if (gemm->multiply == nullptr) gemm = &kernels::gemmKernel(settings().isa, Product::Int16Pairs);
  size_t vectors = 0;
  const double seconds = secondsFor([&] { vectors = gemm->spin(kSteps); });
  return seconds / static_cast<double>(vectors * gemm->lanes * elementsPerWord(gemm->product));
}

}  // namespace

Timing measure(const Builder& build, int rounds) {
  RandomLayers layers;
  const auto multiplies = static_cast<double>(build(layers));
  const std::unique_ptr<Program> program = compileGraph(layers.graph, {settings().isa, 1});
  std::deque<GuardedMemory> memory;
  std::vector<void*> tensors;
  size_t bytes = 0;
  for (const Resource& resource : program->resources()) {
    const size_t size = resource.layout.type.bytes(), index = tensors.size();
    tensors.push_back(memory.emplace_back((size + 63) / 64 * 64).data());
    if (index < layers.inputs.size()) std::memcpy(tensors.back(), layers.inputs[index].bytes.data(), size);
    bytes += size;
  }
  const GuardedMemory session(program->sessionBytes()), from(bytes / 128 * 64 + 64), to(bytes / 128 * 64 + 64);
  ThreadPool pool(1);
  const auto secondTime = [](const auto& action) {
    action();
    return secondsFor(action);
  };
  std::vector<double> times, peaks, copies;
  for (int round = 0; round < rounds; ++round) {
    peaks.push_back(peakSeconds(layers.inputs[0].type.element));
    copies.push_back(secondTime([&] { std::memcpy(to.data(), from.data(), bytes / 2); }));
    times.push_back(secondTime([&] { program->run(tensors, session.data(), pool); }));
  }
  const std::string& log = program->creationLog();
  return {median(times), multiplies * median(peaks), median(copies),
          log.substr(std::min(log.find("\n  "), log.size()))};
}

}  // namespace scoria::graph::test
