#include "optimizer/tuned/row_program.hpp"

#include <algorithm>
#include <numeric>

#include "optimizer/tuned/line_step.hpp"
#include "scoria/base/text.hpp"

namespace scoria::graph {
namespace {

using Kind = RowInstruction::Kind;

// A few registers of this many lanes fit a level 1 cache beside the tensors' own lines.
constexpr size_t kBlockLanes = 1024;

bool accessesTensor(const RowInstruction& instruction) {
  return instruction.kind == Kind::Load || instruction.kind == Kind::Store;
}

bool reduces(const RowProgram& program) {
  return std::any_of(program.instructions.begin(), program.instructions.end(),
                     [](const RowInstruction& instruction) { return instruction.kind == Kind::Reduce; });
}

/// Merges neighbouring dimensions that every tensor steps through as one, and leaves at least rows and columns.
void mergeDimensions(RowProgram& program) {
  Shape& domain = program.domain;
  const size_t mergeable = domain.size() - (reduces(program) ? 1 : 0);
  for (size_t inner = mergeable; inner-- > 1;) {
    const auto continues = [&](const RowInstruction& instruction) {
      const Shape& strides = instruction.access.strides;
      return !accessesTensor(instruction) || strides[inner - 1] == strides[inner] * domain[inner];
    };
    if (!std::all_of(program.instructions.begin(), program.instructions.end(), continues)) continue;
    domain[inner] *= domain[inner - 1];
    domain.erase(domain.begin() + static_cast<ptrdiff_t>(inner) - 1);
    for (RowInstruction& instruction : program.instructions) {
      Shape& strides = instruction.access.strides;
      if (accessesTensor(instruction)) strides.erase(strides.begin() + static_cast<ptrdiff_t>(inner) - 1);
    }
  }
  if (domain.size() > 1) return;
  domain.insert(domain.begin(), 1);
  for (RowInstruction& instruction : program.instructions) {
    instruction.access.strides.insert(instruction.access.strides.begin(), 0);
  }
}

/// Short rows leave lanes idle. Where only per-channel constants keep them apart, several become one.
void widenShortRows(RowProgram& program) {
  constexpr int64_t kLongEnough = 64;
  const size_t last = program.domain.size() - 1;
  const int64_t columns = program.domain[last];
  const auto repeats = [&](const RowAccess& access) {
    return access.strides[last] == 1 && access.strides[last - 1] == 0;
  };
  const auto allows = [&](const RowInstruction& instruction) {
    const RowAccess& access = instruction.access;
    return !accessesTensor(instruction) || access.strides[last - 1] == access.strides[last] * columns ||
           (repeats(access) && static_cast<int64_t>(access.constant.size()) == columns);
  };
  if (columns >= kLongEnough || reduces(program) ||
      !std::all_of(program.instructions.begin(), program.instructions.end(), allows)) {
    return;
  }
  int64_t factor = std::gcd(program.domain[last - 1], int64_t{32});
  for (int64_t other = kLongEnough; factor * columns < kLongEnough / 4 && other > factor; --other) {
    if (program.domain[last - 1] % other == 0) factor = other;
  }
  for (RowInstruction& instruction : program.instructions) {
    if (!accessesTensor(instruction)) continue;
    RowAccess& access = instruction.access;
    if (repeats(access)) {
      access.constant.resize(columns * factor);
      for (int64_t i = columns; i < columns * factor; ++i) access.constant[i] = access.constant[i - columns];
    }
    access.strides[last - 1] *= factor;
  }
  program.domain[last] *= factor;
  program.domain[last - 1] /= factor;
}

class RowProgramStep final : public LineStep {
 public:
  RowProgramStep(RowProgram program, const Target& target)
      : isa_(target.isa), ops_(kernels::laneKernels(isa_)), converters_(kernels::convertKernels(isa_)) {
    mergeDimensions(program);
    widenShortRows(program);
    planBlocks(program, target.threadCount);
    for (RowInstruction& instruction : program.instructions) addInstruction(std::move(instruction));
    allocateRegisters();
  }

  size_t workerScratchBytes() const override { return perWorker_.size(); }
  std::string kernelName() const override { return concat("rows_", code_.size(), "_ops_", isaName(isa_)); }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned worker) {
      const Range blocks = evenPart(blockCount_, tasks_, task);
      for (size_t index = blocks.first; index < blocks.end(); ++index) {
        const size_t row = index / columnBlocks_ % rowBlocks_ * blockRows_,
                     column = index % columnBlocks_ * blockColumns_;
        runBlock(context,
                 {index / columnBlocks_ / rowBlocks_,
                  {row, std::min(blockRows_, rows_ - row)},
                  {column, std::min(blockColumns_, columns_ - column)}},
                 context.workerScratch(worker));
      }
    });
  }

  Costs costs() const override { return {lines_, cycles_}; }

  Range inputBytes(size_t input, Range lines) const override {
    const auto load = std::find_if(code_.begin(), code_.end(), [&](const Instruction& instruction) {
      return instruction.kind == Kind::Load && instruction.access.constant.empty() &&
             instruction.access.tensor == input;
    });
    const Block part = partOf(lines);
    const size_t first = offsetOf(load->access, part), size = storageSize(load->access.storage);
    const size_t last = offsetOf(load->access, {0, {part.lines.end() - 1}, {part.columns.end() - 1}});
    return {first * size, (last + 1 - first) * size};
  }

  void runLines(const StepContext& context, Range lines, std::byte* scratch) const override {
    const Block part = partOf(lines);
    for (size_t row = part.lines.first; row < part.lines.end(); row += blockRows_) {
      for (size_t column = part.columns.first; column < part.columns.end(); column += blockColumns_) {
        runBlock(context,
                 {0,
                  {row, std::min(blockRows_, part.lines.end() - row)},
                  {column, std::min(blockColumns_, part.columns.end() - column)}},
                 scratch);
      }
    }
  }

 private:
  static constexpr size_t kNone = SIZE_MAX;

  struct Instruction : RowInstruction {
    bool variesByRow = false, variesByColumn = false, isUsed = true;
    size_t registerOffset = 0;
    size_t store = kNone;  // A store of this value whose tensor can stand in for the register.
  };

  /// The rows and columns that lines of the image are.
  Block partOf(Range lines) const {
    const size_t each = (rows_ == 1 ? columns_ : rows_) / lines_;
    const Range scaled{lines.first * each, lines.count * each};
    return rows_ == 1 ? Block{0, {0, 1}, scaled} : Block{0, scaled, {0, columns_}};
  }

  void planBlocks(const RowProgram& program, unsigned threads) {
    outer_.assign(program.domain.begin(), program.domain.end() - 2);
    rows_ = program.domain[outer_.size()];
    columns_ = program.domain.back();
    const size_t elements = elementCount(program.domain);
    constexpr double kCyclesPerVectorOp = 2;
    const auto passes =
        std::count_if(program.instructions.begin(), program.instructions.end(),
                      [](const RowInstruction& instruction) { return instruction.access.constant.empty(); });
    const size_t vectors = elements / columns_ * divideUp(columns_, ops_.lanes);
    cycles_ = static_cast<double>(vectors * passes) * kCyclesPerVectorOp;
    tasks_ = tasksFor(cycles_, threads);
    // A line must be whole rows, or part of the only one.
    const auto stores =
        std::count_if(program.instructions.begin(), program.instructions.end(),
                      [](const RowInstruction& instruction) { return instruction.kind == Kind::Store; });
    if (program.lines > 1 && outer_.empty() && stores == 1 &&
        (rows_ == 1 ? !reduces(program) : rows_ % program.lines == 0))
      lines_ = program.lines;
    blockColumns_ = reduces(program) ? columns_ : std::min(columns_, kBlockLanes);
    paddedColumns_ = roundUp(blockColumns_, ops_.lanes);
    blockRows_ = std::clamp<size_t>(kBlockLanes / paddedColumns_, 1, rows_);
    rowBlocks_ = divideUp(rows_, blockRows_);
    columnBlocks_ = divideUp(columns_, blockColumns_);
    blockCount_ = elementCount(outer_) * rowBlocks_ * columnBlocks_;
    tasks_ = std::min(tasks_, blockCount_);
  }

  void addInstruction(RowInstruction source) {
    Instruction instruction{std::move(source)};
    RowAccess& access = instruction.access;
    if (accessesTensor(instruction)) {
      instruction.variesByRow = access.strides[outer_.size()] != 0;
      instruction.variesByColumn = access.strides.back() != 0;
      // Repeating the last lane makes a scalar a vector, and lets any constant be read in whole vectors.
      if (!access.constant.empty()) access.constant.resize(access.constant.size() + ops_.lanes, access.constant.back());
    } else {
      for (size_t operand : instruction.operands) {
        instruction.variesByRow |= code_[operand].variesByRow;
        instruction.variesByColumn |= code_[operand].variesByColumn && instruction.kind != Kind::Reduce;
      }
    }
    if (instruction.kind == Kind::Store && storageSize(access.storage) == 4) {
      Instruction& producer = code_[instruction.operands[0]];
      const bool sameRows = producer.variesByRow || rows_ == 1;
      if (producer.kind == Kind::Compute && producer.variesByColumn && sameRows) producer.store = code_.size();
    }
    code_.push_back(std::move(instruction));
    code_.back().parameters.table = code_.back().table.data();
  }

  void allocateRegisters() {
    std::vector<size_t> lastUse(code_.size(), 0), free;
    for (size_t index = 0; index < code_.size(); ++index) {
      for (size_t operand : code_[index].operands) lastUse[operand] = index;
    }
    perWorker_.add(code_.size() * sizeof(kernels::LaneOperand));
    for (size_t index = 0; index < code_.size(); ++index) {
      Instruction& instruction = code_[index];
      instruction.isUsed = instruction.kind == Kind::Store || lastUse[index] != 0;
      if (instruction.kind != Kind::Store && instruction.isUsed && !isScalarConstant(instruction)) {
        if (free.empty()) free.push_back(perWorker_.add(blockRows_ * paddedColumns_ * 4));
        instruction.registerOffset = free.back();
        free.pop_back();
      }
      for (size_t operand : instruction.operands) {
        if (lastUse[operand] != index || isScalarConstant(code_[operand])) continue;
        free.push_back(code_[operand].registerOffset);
        lastUse[operand] = kNone;  // It may be an operand twice.
      }
    }
  }

  bool isScalarConstant(const Instruction& instruction) const {
    return instruction.access.constant.size() == 1 + ops_.lanes;
  }

  /// In elements.
  size_t offsetOf(const RowAccess& access, const Block& block) const {
    size_t offset = block.lines.first * access.strides[outer_.size()] + block.columns.first * access.strides.back();
    size_t rest = block.image;
    for (size_t dimension = outer_.size(); rest != 0 && dimension-- > 0; rest /= outer_[dimension]) {
      offset += rest % outer_[dimension] * access.strides[dimension];
    }
    return offset;
  }

  /// Where an instruction's own register holds its value.
  kernels::LaneOperand inRegister(const Instruction& instruction, std::byte* scratch) const {
    const size_t rowLanes = instruction.variesByColumn ? paddedColumns_ : ops_.lanes;
    return {as<uint32_t>(scratch + instruction.registerOffset), instruction.variesByRow ? rowLanes : 0,
            instruction.variesByColumn ? ops_.lanes : 0};
  }

  kernels::LaneOperand load(const StepContext& context, const Instruction& instruction, const Block& block,
                            std::byte* scratch) const {
    const RowAccess& access = instruction.access;
    if (isScalarConstant(instruction)) return {access.constant.data(), 0, 0};
    const size_t size = storageSize(access.storage), stride = access.strides[outer_.size()];
    const size_t rows = instruction.variesByRow ? block.lines.count : 1;
    const bool padded = !access.constant.empty();
    const std::byte* source =
        (padded ? asBytes(access.constant.data()) : context.inputs[access.tensor]) + offsetOf(access, block) * size;
    if (instruction.variesByColumn && size == 4 && (padded || block.columns.count % ops_.lanes == 0)) {
      return {as<uint32_t>(source), stride, ops_.lanes};
    }
    const kernels::LaneOperand value = inRegister(instruction, scratch);
    std::byte* lanes = scratch + instruction.registerOffset;
    const kernels::Converter convert = converters_.loader(access.storage);
    if (instruction.variesByColumn) {
      convert({source, stride * size, lanes, value.stride * 4, rows, block.columns.count});
      return value;
    }
    convert({source, stride * size, lanes, 4, rows, 1});
    for (size_t row = rows; row-- > 0;) {
      std::fill_n(as<uint32_t>(lanes) + row * ops_.lanes, ops_.lanes, uint32_t{as<uint32_t>(lanes)[row]});
    }
    return value;
  }

  std::byte* destination(const StepContext& context, const RowAccess& access, const Block& block) const {
    return context.outputs[access.tensor] + offsetOf(access, block) * storageSize(access.storage);
  }

  kernels::LaneOperand compute(const StepContext& context, const Instruction& instruction, const Block& block,
                               const kernels::LaneOperand* values, std::byte* scratch) const {
    kernels::LaneOperand value = inRegister(instruction, scratch);
    auto* output = as<uint32_t>(scratch + instruction.registerOffset);
    if (instruction.store != kNone && block.columns.count % ops_.lanes == 0) {
      const RowAccess& access = code_[instruction.store].access;
      value.data = output = as<uint32_t>(destination(context, access, block));
      value.stride = access.strides[outer_.size()];
    }
    const bool wholeRows = instruction.variesByColumn || instruction.kind == Kind::Reduce;
    kernels::LaneArgs args{output,
                           value.stride,
                           instruction.variesByRow ? block.lines.count : 1,
                           wholeRows ? block.columns.count : 1,
                           {},
                           &instruction.parameters};
    for (size_t i = 0; i < instruction.operands.size(); ++i) args.operands[i] = values[instruction.operands[i]];
    ops_[instruction.op](args);
    return value;
  }

  /// `block.image` counts through the outer dimensions.
  void runBlock(const StepContext& context, const Block& block, std::byte* scratch) const {
    auto* values = as<kernels::LaneOperand>(scratch);
    for (size_t index = 0; index < code_.size(); ++index) {
      const Instruction& instruction = code_[index];
      if (!instruction.isUsed) continue;
      if (instruction.kind == Kind::Load) {
        values[index] = load(context, instruction, block, scratch);
      } else if (instruction.kind != Kind::Store) {
        values[index] = compute(context, instruction, block, values, scratch);
      } else {
        const RowAccess& access = instruction.access;
        const kernels::LaneOperand& value = values[instruction.operands[0]];
        std::byte* to = destination(context, access, block);
        // Blocks that share a row have the same value for it, and only the first stores it.
        if (to == asBytes(value.data) || (!instruction.variesByColumn && block.columns.first != 0)) continue;
        converters_.storer(access.storage)({asBytes(value.data), value.stride * 4, to,
                                            access.strides[outer_.size()] * storageSize(access.storage),
                                            block.lines.count, instruction.variesByColumn ? block.columns.count : 1});
      }
    }
  }

  kernels::Isa isa_;
  const kernels::LaneKernels& ops_;
  const kernels::ConvertKernels& converters_;
  std::vector<Instruction> code_;
  Shape outer_;
  size_t rows_ = 1, columns_ = 1, blockRows_ = 1, blockColumns_ = 1, paddedColumns_ = 1;
  size_t rowBlocks_ = 1, columnBlocks_ = 1, blockCount_ = 1, tasks_ = 1;
  size_t lines_ = 0;
  double cycles_ = 0;
  PaddedLayout perWorker_;
};

}  // namespace

std::unique_ptr<Step> makeRowProgramStep(RowProgram program, const Target& target) {
  return std::make_unique<RowProgramStep>(std::move(program), target);
}

}  // namespace scoria::graph
