// Steps see packed, aligned tensors that do not overlap. They get the application's own memory where it is like that,
// and otherwise a stand-in in the session, filled before the first step or emptied after the last. Alignment and
// overlap are known only at a dispatch, so the stand-ins always have their place, but are usually never touched.

#include "execute/executor.hpp"

#include <algorithm>
#include <bitset>
#include <cstring>
#include <numeric>

#include "execute/memory_plan.hpp"
#include "ir/limits.hpp"
#include "scoria/base/error.hpp"
#include "scoria/base/float_mode.hpp"
#include "scoria/base/trace.hpp"
#include "steps/scratch_layout.hpp"
#include "steps/strided_copy.hpp"

namespace scoria::graph {
namespace {

constexpr uint32_t kNoTensor = UINT32_MAX;
constexpr int kPoison = 0xFF;  // A NaN in every floating-point type.

/// A constant, or a place in the session. The latter may be the stand-in for one of the application's tensors.
struct Location {
  const std::byte* constant = nullptr;
  size_t offset = 0;
  uint32_t tensor = kNoTensor;
};

/// One of the application's tensors.
struct Port {
  Location value;    // Where the steps find or leave its value.
  StridedCopy copy;  // From the tensor for an input, and to it for an output.
  size_t span, alignment;
  bool packed;
};

Port makePort(const TensorLayout& layout, bool isInput, kernels::Isa isa) {
  const TensorType& type = layout.type;
  const size_t size = elementSize(type.element);
  const Placement packed = Placement::packed(type);
  const Placement actual = layout.byteStrides.empty() ? packed : Placement{layout.byteStrides};
  size_t span = size;
  bool isPacked = true;
  for (size_t d = 0; d < type.shape.size(); ++d) {
    span += (type.shape[d] - 1) * actual.strides[d];
    isPacked = isPacked && (type.shape[d] == 1 || actual.strides[d] == packed.strides[d]);
  }
  return {{}, {type.shape, size, isInput ? packed : actual, isInput ? actual : packed, isa}, span, size, isPacked};
}

using Strides = OtherStrides::value_type;
static_assert(std::tuple_size_v<Strides> == kMaxRank);

size_t spanOf(const TensorType& type, const Strides& strides) {
  size_t span = elementSize(type.element);
  for (size_t axis = 0; axis < type.shape.size(); ++axis) span += (type.shape[axis] - 1) * size_t{strides[axis]};
  return span;
}

/// Calls `copy` for each run of bytes, with its offsets in a packed tensor and in one with these strides.
void copyRows(const TensorType& type, const Strides& strides,
              FunctionRef<void(size_t packed, size_t strided, size_t bytes)> copy) {
  size_t outer = type.shape.size(), bytes = elementSize(type.element);
  while (outer != 0 && (type.shape[outer - 1] == 1 || strides[outer - 1] == bytes)) bytes *= type.shape[--outer];
  for (size_t row = 0, rows = type.bytes() / bytes; row < rows; ++row) {
    size_t offset = 0;
    for (size_t axis = outer, rest = row; axis-- > 0; rest /= type.shape[axis])
      offset += rest % type.shape[axis] * strides[axis];
    copy(row * bytes, offset, bytes);
  }
}

class Executor final : public Program {
 public:
  Executor(const Model& model, Schedule schedule, const Target& target, std::string log, bool poison)
      : resources_(model.resources),
        inputCount_(model.graph.inputs.size()),
        name_(model.name),
        log_(std::move(log)),
        poison_(poison) {
    for (size_t i = 0; i < resources_.size(); ++i) {
      ports_.push_back(makePort(resources_[i].layout, i < inputCount_, target.isa));
    }
    bind(model.graph, schedule);
    workersOffset_ = roundUp(plannedBytes_, kCacheLineBytes);
    plannedBytes_ = workersOffset_ + target.threadCount * workerStride_;
    log_ += concat(steps_.size(), " steps, ", sessionBytes(), " bytes of session memory\n");
    for (ScheduledStep& entry : schedule) {
      if (entry.step == nullptr) continue;
      log_ += concat("  ", entry.name, ": ", entry.step->kernelName(), "\n");
      owned_.push_back(std::move(entry.step));
    }
  }

  std::span<const Resource> resources() const override { return resources_; }
  size_t inputCount() const override { return inputCount_; }
  size_t stepCount() const override { return steps_.size(); }
  size_t sessionBytes() const override { return plannedBytes_ + kCacheLineBytes; }
  const std::string& creationLog() const override { return log_; }

  const std::string& name() const override { return name_; }

  void run(std::span<void* const> tensors, void* session, ThreadPool& pool, std::span<const OtherStrides> strides,
           StepTimer timer) const override {
    const DefaultFloatMode floatMode;
    std::byte* const memory = alignToCacheLine(static_cast<std::byte*>(session));
    if (poison_) std::memset(memory, kPoison, plannedBytes_);
    const auto tensor = [&](size_t index) { return static_cast<std::byte*>(tensors[index]); };
    const auto hasOtherStrides = [&](size_t index) { return !strides.empty() && strides[index].has_value(); };
    std::bitset<kMaxInterfaceTensors> direct;
    for (size_t i = 0; i < ports_.size(); ++i)
      direct[i] = tensors[i] != nullptr && !hasOtherStrides(i) && isUsableDirectly(tensors, strides, i);
    const auto address = [&](const Location& location) {
      if (location.constant != nullptr) return const_cast<std::byte*>(location.constant);
      return location.tensor != kNoTensor && direct[location.tensor] ? tensor(location.tensor)
                                                                     : memory + location.offset;
    };

    for (size_t i = 0; i < inputCount_; ++i) {
      if (direct[i]) continue;
      std::byte* standIn = address(ports_[i].value);
      if (tensor(i) == nullptr) {
        std::memset(standIn, 0, resources_[i].layout.type.bytes());
      } else if (hasOtherStrides(i)) {
        copyRows(resources_[i].layout.type, *strides[i], [&](size_t packed, size_t strided, size_t bytes) {
          std::memcpy(standIn + packed, tensor(i) + strided, bytes);
        });
      } else {
        ports_[i].copy.run(standIn, tensor(i), pool);
      }
    }
    auto** operands = static_cast<std::byte**>(__builtin_alloca(maxOperands_ * sizeof(std::byte*)));
    const Location* location = operands_.data();
    for (const BoundStep& bound : steps_) {
      if (pool.stopped()) return;
      for (size_t i = 0; i < bound.inputCount + bound.outputCount; ++i) operands[i] = address(*location++);
      const uint64_t start = timer ? Trace::now() : 0;
      bound.step->run({{operands, bound.inputCount},
                       {operands + bound.inputCount, bound.outputCount},
                       memory + bound.scratch,
                       pool,
                       memory + workersOffset_,
                       workerStride_});
      if (timer) (*timer)(&bound - steps_.data(), Trace::now() - start);
    }
    for (size_t i = inputCount_; i < ports_.size(); ++i) {
      if (direct[i] || tensor(i) == nullptr) continue;
      const std::byte* result = address(ports_[i].value);
      if (hasOtherStrides(i)) {
        copyRows(resources_[i].layout.type, *strides[i], [&](size_t packed, size_t strided, size_t bytes) {
          std::memcpy(tensor(i) + strided, result + packed, bytes);
        });
      } else {
        ports_[i].copy.run(tensor(i), result, pool);
      }
    }
  }

 private:
  struct BoundStep {
    const Step* step;
    size_t inputCount, outputCount, scratch;
  };

  bool isUsableDirectly(std::span<void* const> tensors, std::span<const OtherStrides> strides, size_t index) const {
    const Port& port = ports_[index];
    const auto begin = [&](size_t i) { return reinterpret_cast<uintptr_t>(tensors[i]); };
    if (port.value.tensor != index || !port.packed || begin(index) % port.alignment != 0) return false;
    for (size_t output = inputCount_; index < inputCount_ && output < ports_.size(); ++output) {
      const size_t span = !strides.empty() && strides[output] ? spanOf(resources_[output].layout.type, *strides[output])
                                                              : ports_[output].span;
      if (begin(output) != 0 && begin(index) < begin(output) + span && begin(output) < begin(index) + port.span)
        return false;
    }
    return true;
  }

  /// A reshape's output has the storage of its input, so lifetimes and locations belong to the values at the roots.
  void bind(const Graph& graph, const Schedule& schedule) {
    std::vector<ValueId> root(graph.values.size());
    std::iota(root.begin(), root.end(), 0);
    std::vector<Lifetime> lifetimes(graph.values.size());
    std::vector<Location> locations(graph.values.size());
    const auto use = [&](ValueId value, size_t time) {
      const Value& stored = graph.values[root[value]];
      Location& location = locations[root[value]];
      if (stored.constant == nullptr && lifetimes[root[value]].bytes == 0) {
        fail("internal error: the schedule reads value ", value, " before it is written");
      }
      lifetimes[root[value]].last = time;
      if (stored.constant == nullptr || location.constant != nullptr) return;
      location.constant = stored.constant.get();
      constants_.push_back(stored.constant);
    };

    for (uint32_t i = 0; i < inputCount_; ++i) {
      lifetimes[graph.inputs[i]].bytes = graph.type(graph.inputs[i]).bytes();
      locations[graph.inputs[i]].tensor = i;
    }
    for (const ScheduledStep& entry : schedule) {
      if (entry.step == nullptr) {
        root[entry.outputs[0]] = root[entry.inputs[0]];
        continue;
      }
      const size_t time = steps_.size();
      for (ValueId input : entry.inputs) use(input, time);
      for (ValueId output : entry.outputs) lifetimes[output] = {graph.type(output).bytes(), time, time};
      lifetimes.push_back({entry.step->scratchBytes(), time, time});
      workerStride_ = std::max(workerStride_, roundUp(entry.step->workerScratchBytes(), kCacheLineBytes));
      steps_.push_back({entry.step.get(), entry.inputs.size(), entry.outputs.size(), 0});
      maxOperands_ = std::max(maxOperands_, entry.inputs.size() + entry.outputs.size());
    }
    for (uint32_t i = 0; i < graph.outputs.size(); ++i) {
      use(graph.outputs[i], steps_.size());
      Location& location = locations[root[graph.outputs[i]]];
      if (location.constant == nullptr && location.tensor == kNoTensor) location.tensor = inputCount_ + i;
    }

    const MemoryPlan plan = planMemory(lifetimes);
    plannedBytes_ = plan.bytes;
    for (size_t value = 0; value < locations.size(); ++value) locations[value].offset = plan.offsets[value];
    for (size_t i = 0; i < steps_.size(); ++i) steps_[i].scratch = plan.offsets[locations.size() + i];
    for (size_t i = 0; i < ports_.size(); ++i) {
      ports_[i].value = locations[root[i < inputCount_ ? graph.inputs[i] : graph.outputs[i - inputCount_]]];
    }
    for (const ScheduledStep& entry : schedule) {
      if (entry.step == nullptr) continue;
      for (ValueId input : entry.inputs) operands_.push_back(locations[root[input]]);
      for (ValueId output : entry.outputs) operands_.push_back(locations[output]);
    }
  }

  std::vector<Resource> resources_;
  size_t inputCount_;
  std::vector<Port> ports_;
  std::vector<BoundStep> steps_;
  std::vector<Location> operands_;  // The inputs and outputs of all steps, in order.
  std::vector<std::unique_ptr<Step>> owned_;
  std::vector<ConstantBytes> constants_;
  size_t maxOperands_ = 1, plannedBytes_ = 0, workersOffset_ = 0, workerStride_ = 0;
  std::string name_, log_;
  bool poison_;
};

}  // namespace

std::unique_ptr<Program> makeExecutor(const Model& model, Schedule schedule, const Target& target, std::string log,
                                      bool poison) {
  return std::make_unique<Executor>(model, std::move(schedule), target, std::move(log), poison);
}

}  // namespace scoria::graph
