#include "lowering/byte_steps.hpp"

#include "ir/graph_index.hpp"
#include "lowering/line_step.hpp"
#include "scoria/base/text.hpp"

namespace scoria::graph {
namespace {

/// Calls `body(context, first, count)` on parts of the elements.
template <typename Body>
class ByteStep final : public LineStep {
 public:
  ByteStep(std::string_view name, ByteExtent extent, double cyclesPerByte, const Target& target, Body body)
      : name_(concat(name, "_i8_", isaName(target.isa))),
        extent_(extent),
        cycles_(cyclesPerByte * static_cast<double>(extent.count)),
        tasks_(tasksFor(cycles_, target.threadCount)),
        body_(std::move(body)) {}

  std::string kernelName() const override { return name_; }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned /*worker*/) {
      const Range part = evenPart(extent_.count, tasks_, task, kCacheLineBytes);
      body_(context, part.first, part.count);
    });
  }

  Costs costs() const override { return {extent_.lines, cycles_}; }

  Range inputBytes(size_t /*input*/, Range lines) const override {
    const size_t lineBytes = extent_.count / extent_.lines * extent_.inputsEach;
    return {lines.first * lineBytes, lines.count * lineBytes};
  }

  void runLines(const StepContext& context, Range lines, std::byte* /*scratch*/) const override {
    const size_t each = extent_.count / extent_.lines;
    body_(context, lines.first * each, lines.count * each);
  }

 private:
  std::string name_;
  ByteExtent extent_;
  double cycles_;
  size_t tasks_;
  Body body_;
};

template <typename Body>
std::unique_ptr<Step> makeByteStep(std::string_view name, ByteExtent extent, double cyclesPerByte, const Target& target,
                                   Body body) {
  return std::make_unique<ByteStep<Body>>(name, extent, cyclesPerByte, target, std::move(body));
}

}  // namespace

std::unique_ptr<Step> makeByteLookup(std::span<const int8_t> table, ByteExtent extent, const Target& target) {
  return makeByteStep(
      "lookup", extent, 0.4, target,
      [kernel = kernels::convertKernels(target.isa).lookupBytes, entries = std::vector(table.begin(), table.end())](
          const StepContext& context, size_t first, size_t size) {
        kernel(context.input<int8_t>(0) + first, context.output<int8_t>() + first, size, entries.data());
      });
}

std::unique_ptr<Step> makeByteClamp(int8_t min, int8_t max, ByteExtent extent, const Target& target) {
  return makeByteStep("clamp", extent, 0.1, target,
                      [kernel = kernels::convertKernels(target.isa).clampBytes, min, max](const StepContext& context,
                                                                                          size_t first, size_t size) {
                        kernel(context.input<int8_t>(0) + first, context.output<int8_t>() + first, size, min, max);
                      });
}

std::unique_ptr<Step> makeByteArgmax(ByteExtent extent, const Target& target) {
  const auto kernel = kernels::convertKernels(target.isa).argmaxBytes;
  const size_t length = extent.inputsEach;
  if (length > 256) return nullptr;
  return makeByteStep("argmax", extent, 3 + static_cast<double>(length) / 16, target,
                      [kernel, length](const StepContext& context, size_t first, size_t size) {
                        kernel(context.input<int8_t>(0) + first * length, context.output<int32_t>() + first, size,
                               length);
                      });
}

std::unique_ptr<Step> makeByteCombination(const RowProgram& program, const Target& target) {
  const std::vector<RowInstruction>& code = program.instructions;
  const auto isPackedBytes = [&](const RowInstruction& instruction) {
    return instruction.access.storage == kernels::Storage::Int8 && instruction.access.offset == 0 &&
           instruction.access.strides == denseStrides(program.domain);
  };
  if (code.size() != 4 || code[2].op != kernels::ElementOp::CombineBytes || !isPackedBytes(code[0]) ||
      !isPackedBytes(code[1]) || !isPackedBytes(code[3])) {
    return nullptr;
  }
  return makeByteStep(
      "combine", {static_cast<size_t>(elementCount(program.domain)), program.lines}, 0.6, target,
      [kernel = kernels::convertKernels(target.isa).combineBytes, combination = code[2].parameters.combination,
       a = code[code[2].operands[0]].access.tensor,
       b = code[code[2].operands[1]].access.tensor](const StepContext& context, size_t first, size_t size) {
        kernel(context.input<int8_t>(a) + first, context.input<int8_t>(b) + first, context.output<int8_t>() + first,
               size, combination);
      });
}

}  // namespace scoria::graph
