#include "scoria/shader/program.hpp"

#include <algorithm>
#include <cstring>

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
  LoadedProgram(const KernelTraits& traits, std::span<const std::byte> objectFile, const Target& target)
      : traits_(traits), code_(loadCompiler().load(objectFile)), images_(image::accessTable(target.isa)) {}

  std::array<uint32_t, 3> workgroupSize() const override { return traits_.workgroupSize; }
  bool usesSet(uint32_t set) const override { return (traits_.usedSets >> set & 1) != 0; }

  std::string dispatch(const BoundState& state, const Grid& grid, ThreadPool& pool) const override {
    const uint64_t plane = uint64_t{grid.count[0]} * grid.count[1];
    uint64_t total = 0;
    if (__builtin_mul_overflow(plane, grid.count[2], &total)) fail("a dispatch has more than 2^64 workgroups");
    if (total == 0) return {};

    TensorReport report;
    const DispatchContext context{
        .bound = state, .grid = grid, .routines = kRoutines, .images = &images_, .tensorReport = &report};
    const size_t linesPerThread = (traits_.scratchBytes + kScratchAlignment - 1) / kScratchAlignment;
    const auto scratch = linesPerThread == 0
                             ? nullptr
                             : std::make_unique_for_overwrite<ScratchLine[]>(linesPerThread * pool.threadCount());
    const uint64_t perTask =
        std::clamp<uint64_t>(total / (kTasksPerThread * pool.threadCount()), 1, kMaxWorkgroupsPerTask);
    const KernelFunction kernel = code_->kernel();
    pool.parallelFor((total - 1) / perTask + 1, [&](size_t task, unsigned worker) {
      const uint64_t first = task * perTask;
      kernel(&context, reinterpret_cast<std::byte*>(scratch.get() + worker * linesPerThread),
             grid.first[0] + first % grid.count[0], grid.first[1] + first % plane / grid.count[0],
             grid.first[2] + first / plane, std::min(perTask, total - first));
    });
    return report.text();
  }

 private:
  KernelTraits traits_;
  std::unique_ptr<LoadedCode> code_;
  const image::AccessTable& images_;
};

}  // namespace

std::unique_ptr<Program> compile(const Source& source, const Target& target, std::vector<std::byte>* snapshot) {
  const ObjectCode code = loadCompiler().compile(source, target);
  if (snapshot != nullptr) {
    snapshot->resize(sizeof(KernelTraits) + code.objectFile.size());
    std::memcpy(snapshot->data(), &code.traits, sizeof(KernelTraits));
    std::memcpy(snapshot->data() + sizeof(KernelTraits), code.objectFile.data(), code.objectFile.size());
  }
  return std::make_unique<LoadedProgram>(code.traits, code.objectFile, target);
}

std::unique_ptr<Program> restore(std::span<const std::byte> snapshot, const Target& target) {
  if (snapshot.size() <= sizeof(KernelTraits)) fail("a cached shader is truncated");
  KernelTraits traits;
  std::memcpy(&traits, snapshot.data(), sizeof(KernelTraits));
  return std::make_unique<LoadedProgram>(traits, snapshot.subspan(sizeof(KernelTraits)), target);
}

}  // namespace scoria::shader
