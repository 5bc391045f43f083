#include "scoria/shader/program.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

#include "compiler_library.hpp"
#include "routines.hpp"
#include "scoria/base/error.hpp"

namespace scoria::shader {
namespace {

// Enough for threads to even out workgroups of unequal cost, and few enough that claiming a task costs nothing.
constexpr uint64_t kTasksPerThread = 32;
constexpr uint64_t kMaxWorkgroupsPerTask = 1 << 16;

struct alignas(kScratchAlignment) ScratchLine {
  std::array<std::byte, kScratchAlignment> bytes;
};

class LoadedProgram final : public Program {
 public:
  LoadedProgram(const ObjectCode& code, const Target& target)
      : traits_(code.traits),
        usedBindings_(code.usedBindings),
        code_(loadCompiler().load(code.objectFile)),
        images_(kernels::imageKernels(target.isa)) {}

  std::array<uint32_t, 3> workgroupSize() const override { return traits_.workgroupSize; }
  std::span<const uint32_t> usedBindings() const override { return usedBindings_; }

  std::string dispatch(const BoundState& state, const Grid& grid, ThreadPool& pool) const override {
    const uint64_t plane = uint64_t{grid.count[0]} * grid.count[1];
    uint64_t total = 0;
    if (__builtin_mul_overflow(plane, grid.count[2], &total)) fail("a dispatch has more than 2^64 workgroups");
    if (total == 0) return {};

    TensorReport report;
    const DispatchContext context{.bound = state,
                                  .grid = grid,
                                  .routines = kRoutines,
                                  .images = &images_,
                                  .tensorReport = &report,
                                  .stop = &pool.stopFlag()};
    const size_t linesPerThread = (traits_.scratchBytes + kScratchAlignment - 1) / kScratchAlignment;
    const auto scratch = linesPerThread == 0
                             ? nullptr
                             : std::make_unique_for_overwrite<ScratchLine[]>(linesPerThread * pool.threadCount());
    const uint64_t perTask =
        std::clamp<uint64_t>(total / (kTasksPerThread * pool.threadCount()), 1, kMaxWorkgroupsPerTask);
    const KernelFunction kernel = code_->kernel();
    pool.parallelInOrder((total - 1) / perTask + 1, [&](size_t task, unsigned worker) {
      const uint64_t first = task * perTask;
      kernel(&context, reinterpret_cast<std::byte*>(scratch.get() + worker * linesPerThread),
             grid.first[0] + first % grid.count[0], grid.first[1] + first % plane / grid.count[0],
             grid.first[2] + first / plane, std::min(perTask, total - first));
    });
    return report.text();
  }

 private:
  KernelTraits traits_;
  std::vector<uint32_t> usedBindings_;
  std::unique_ptr<LoadedCode> code_;
  const image::AccessTable& images_;
};

/// A snapshot is this, the used bindings and the object file.
struct SnapshotHeader {
  KernelTraits traits;
  uint32_t bindingCount;
};

std::vector<std::byte> serialize(const ObjectCode& code) {
  const SnapshotHeader header{code.traits, static_cast<uint32_t>(code.usedBindings.size())};
  std::vector<std::byte> bytes;
  for (const std::span<const std::byte> part :
       {std::as_bytes(std::span(&header, 1)), std::as_bytes(std::span(code.usedBindings)),
        std::span(code.objectFile)}) {
    bytes.insert(bytes.end(), part.begin(), part.end());
  }
  return bytes;
}

ObjectCode deserialize(std::span<const std::byte> bytes) {
  const auto take = [&](size_t count) {
    if (count >= bytes.size()) fail("a cached shader is truncated");
    return std::exchange(bytes, bytes.subspan(count)).data();
  };
  SnapshotHeader header{};
  std::memcpy(&header, take(sizeof(header)), sizeof(header));
  ObjectCode code{header.traits};
  while (code.usedBindings.size() < header.bindingCount) {
    std::memcpy(&code.usedBindings.emplace_back(), take(sizeof(uint32_t)), sizeof(uint32_t));
  }
  code.objectFile.assign(bytes.begin(), bytes.end());
  return code;
}

}  // namespace

std::unique_ptr<Program> compile(const Source& source, const Target& target, std::vector<std::byte>* snapshot) {
  const ObjectCode code = loadCompiler().compile(source, target);
  if (snapshot != nullptr) *snapshot = serialize(code);
  return std::make_unique<LoadedProgram>(code, target);
}

std::unique_ptr<Program> restore(std::span<const std::byte> snapshot, const Target& target) {
  return std::make_unique<LoadedProgram>(deserialize(snapshot), target);
}

}  // namespace scoria::shader
