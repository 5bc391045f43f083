#include "measure.hpp"

#include <algorithm>
#include <chrono>
#include <cstdlib>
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

double secondTime(const auto& action) {
  action();
  return secondsFor(action);
}

/// A compiled graph with memory to run in.
class Runner {
 public:
  explicit Runner(const Builder& build)
      : multiplies_(static_cast<double>(build(layers_))),
        program_(compileGraph(layers_.graph, {settings().isa, 1})),
        session_(program_->sessionBytes()) {
    for (const Resource& resource : program_->resources()) {
      const size_t size = resource.layout.type.bytes(), index = tensors_.size();
      tensors_.push_back(memory_.emplace_back((size + 63) / 64 * 64).data());
      if (index < layers_.inputs.size()) std::memcpy(tensors_.back(), layers_.inputs[index].bytes.data(), size);
      tensorBytes_ += size;
    }
  }

  double seconds() {
    return secondTime([&] { program_->run(tensors_, session_.data(), pool_); });
  }
  double multiplySeconds() const { return multiplies_ * peakSeconds(layers_.inputs[0].type.element); }
  size_t tensorBytes() const { return tensorBytes_; }

  std::string steps() const {
    const std::string& log = program_->creationLog();
    return log.substr(std::min(log.find("\n  "), log.size()));
  }

 private:
  RandomLayers layers_;
  double multiplies_;
  std::unique_ptr<Program> program_;
  GuardedMemory session_;
  std::deque<GuardedMemory> memory_;
  std::vector<void*> tensors_;
  size_t tensorBytes_ = 0;
  ThreadPool pool_{1};
};

}  // namespace

int roundsOf(int argc, char** argv) {
  return argc > 2 ? static_cast<int>(std::clamp(std::strtol(argv[2], nullptr, 10), 1L, 100000L)) : 9;
}

Timing measure(const Builder& build, int rounds) {
  Runner runner(build);
  const size_t bytes = runner.tensorBytes();
  const GuardedMemory from(bytes / 128 * 64 + 64), to(bytes / 128 * 64 + 64);
  std::vector<double> times, peaks, copies;
  for (int round = 0; round < rounds; ++round) {
    peaks.push_back(runner.multiplySeconds());
    copies.push_back(secondTime([&] { std::memcpy(to.data(), from.data(), bytes / 2); }));
    times.push_back(runner.seconds());
  }
  return {median(times), median(peaks), median(copies), runner.steps()};
}

Comparison compareTimes(const Builder& first, const Builder& second, int rounds) {
  Runner runners[] = {Runner(first), Runner(second)};
  std::vector<double> times, ratios;
  for (int round = 0; round < rounds; ++round) {
    times.push_back(runners[0].seconds());
    ratios.push_back(times.back() / runners[1].seconds());
  }
  return {median(times), median(ratios), runners[0].steps()};
}

}  // namespace scoria::graph::test
