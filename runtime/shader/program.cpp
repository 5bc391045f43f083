#include "scoria/shader/program.hpp"

#include <algorithm>
#include <cstring>
#include <optional>
#include <utility>

#include "compiler_library.hpp"
#include "routines.hpp"
#include "scoria/base/error.hpp"
#include "specializer.hpp"
#include "watcher.hpp"

namespace scoria::shader {
namespace {

// Enough for threads to even out workgroups of unequal cost, and few enough that claiming a task costs nothing.
constexpr uint64_t kTasksPerThread = 32;
constexpr uint64_t kMaxWorkgroupsPerTask = 1 << 16;

class LoadedProgram final : public Program {
 public:
  LoadedProgram(const ObjectCode& code, const Source& source, const Target& target)
      : traits_(code.traits),
        usedBindings_(code.usedBindings),
        repairedMistake_(code.repairedMistake),
        code_(loadCompiler().load(code.objectFile)),
        images_(kernels::imageKernels(kernels::fittingIsa(target.isa, traits_.laneCount))),
        checks_(target.checks),
        specializer_(Specializer::of(source, target, code)) {}

  const Traits& traits() const override { return traits_; }
  std::span<const uint32_t> usedBindings() const override { return usedBindings_; }
  const std::string& repairedMistake() const override { return repairedMistake_; }

  Choice chooseFor(const BoundState& state, bool hasLargePrimitives) const override {
    return choose(state, {.hasLargePrimitives = hasLargePrimitives});
  }

  DispatchContext contextFor(const BoundState& state, const ThreadPool& pool,
                             Observations& observations) const override {
    return {.bound = state,
            .routines = kRoutines.data(),
            .images = &images_,
            .observations = &observations,
            .stop = &pool.stopFlag()};
  }

  void shade(const DrawContext& context, ScratchLine* scratch, uint32_t count, unsigned worker) const override {
    run(context.common, scratch, {}, count, worker);
  }

  void dispatch(const BoundState& state, const Grid& grid, ThreadPool& pool,
                Observations& observations) const override {
    uint64_t total = 0;
    if (__builtin_mul_overflow(uint64_t{grid.count[0]} * grid.count[1], grid.count[2], &total))
      fail("a dispatch has more than 2^64 workgroups");
    if (total == 0) return;

    const uint32_t merged = traits_.mergeableGroups;
    // Merging must leave every thread something to do.
    const bool merges = grid.first[0] % merged == 0 && grid.count[0] >= merged && total / merged >= pool.threadCount();
    const Choice choice = choose(state, {.mergedGroups = merges ? merged : 1});
    DispatchContext context = contextFor(state, pool, observations);
    context.workgroupCount = grid.count;
    Grid rest = grid;
    if (choice.program != this) {
      const auto& special = static_cast<const LoadedProgram&>(*choice.program);
      const uint32_t step = merges ? merged : 1;
      context.images = &special.images_;
      context.grid = grid;
      context.grid.first[0] /= step;
      context.grid.count[0] /= step;
      special.runGrid(context, pool);
      rest.count[0] %= step;
      rest.first[0] += grid.count[0] - rest.count[0];
    }
    if (rest.count[0] == 0) return;
    context.images = &images_;
    context.grid = rest;
    const auto start = std::chrono::steady_clock::now();
    runGrid(context, pool);
    choice.addTime(std::chrono::steady_clock::now() - start);
  }

 private:
  Choice choose(const BoundState& state, Assumptions assumptions) const {
    Choice choice = specializer_ ? specializer_->choose(state, std::move(assumptions)) : Choice();
    if (choice.program == nullptr) choice.program = this;
    return choice;
  }

  void runGrid(const DispatchContext& context, ThreadPool& pool) const {
    const Grid& grid = context.grid;
    const uint64_t plane = uint64_t{grid.count[0]} * grid.count[1], total = plane * grid.count[2];
    const size_t linesPerThread = traits_.scratchBytes / sizeof(ScratchLine);
    const auto scratch = linesPerThread == 0
                             ? nullptr
                             : std::make_unique_for_overwrite<ScratchLine[]>(linesPerThread * pool.threadCount());
    const auto sumsOf = [&](unsigned worker) {
      std::byte* end = reinterpret_cast<std::byte*>(&scratch[worker * linesPerThread]) + traits_.pendingSumsEnd;
      return std::span(reinterpret_cast<PendingSum*>(end) - kPendingSums, kPendingSums);
    };
    std::vector<uint8_t> hasSums(traits_.pendingSumsEnd != 0 ? pool.threadCount() : 0);

    const uint64_t perTask =
        std::clamp<uint64_t>(total / (kTasksPerThread * pool.threadCount()), 1, kMaxWorkgroupsPerTask);
    pool.parallelInOrder((total - 1) / perTask + 1, [&](size_t task, unsigned worker) {
      if (!hasSums.empty() && std::exchange(hasSums[worker], 1) == 0) std::ranges::fill(sumsOf(worker), PendingSum{});
      const uint64_t first = task * perTask;
      run(context, scratch.get() + worker * linesPerThread,
          {grid.first[0] + first % grid.count[0], grid.first[1] + first % plane / grid.count[0],
           grid.first[2] + first / plane},
          std::min(perTask, total - first), worker);
    });
    for (unsigned worker = 0; worker < hasSums.size(); ++worker) {
      if (hasSums[worker] == 0) continue;
      for (const PendingSum& pending : sumsOf(worker)) {
        if (pending.address != nullptr) std::atomic_ref(*pending.address) += pending.sum;
      }
    }
  }

  void run(const DispatchContext& context, ScratchLine* scratch, const std::array<uint64_t, 3>& first, uint32_t count,
           unsigned worker) const {
    std::optional<Watcher::Scope> watched;
    if (checks_) {
      watched.emplace(context.observations->watcher(traits_.stage, worker),
                      std::span(reinterpret_cast<const std::byte*>(scratch), traits_.sharedBytes));
    }
    kernel_(&context, scratch, first[0], first[1], first[2], count);
  }

  Traits traits_;
  std::vector<uint32_t> usedBindings_;
  std::string repairedMistake_;
  std::unique_ptr<LoadedCode> code_;
  KernelFunction kernel_ = code_->kernel();
  const image::AccessTable& images_;
  bool checks_;
  std::unique_ptr<Specializer> specializer_;
};

/// A snapshot is this, the used bindings, the repaired mistake and the object file.
struct SnapshotHeader {
  Traits traits;
  uint32_t bindingCount;
  uint32_t mistakeLength;
};

std::vector<std::byte> serialize(const ObjectCode& code) {
  const SnapshotHeader header{code.traits, static_cast<uint32_t>(code.usedBindings.size()),
                              static_cast<uint32_t>(code.repairedMistake.size())};
  std::vector<std::byte> bytes;
  for (const std::span<const std::byte> part :
       {std::as_bytes(std::span(&header, 1)), std::as_bytes(std::span(code.usedBindings)),
        std::as_bytes(std::span(code.repairedMistake)), std::span(code.objectFile)}) {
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
  code.repairedMistake.assign(reinterpret_cast<const char*>(take(header.mistakeLength)), header.mistakeLength);
  code.objectFile.assign(bytes.begin(), bytes.end());
  return code;
}

}  // namespace

std::unique_ptr<Program> compile(const Source& source, const Target& target, std::vector<std::byte>* snapshot) {
  const ObjectCode code = loadCompiler().compile(source, target);
  if (snapshot != nullptr) *snapshot = serialize(code);
  return std::make_unique<LoadedProgram>(code, source, target);
}

std::unique_ptr<Program> restore(std::span<const std::byte> snapshot, const Source& source, const Target& target) {
  return std::make_unique<LoadedProgram>(deserialize(snapshot), source, target);
}

}  // namespace scoria::shader
