// A block of the domain is held as lines of lanes. A line is usually a row. Where rows are short and some values are by
// row, a line is a column instead, so that no lane idles and a reduction needs no shuffle. A value that is the same
// along each line is held as one lane per line, and computed as a single line of those.

#include <algorithm>
#include <cstring>
#include <numeric>

#include "lowering/line_step.hpp"
#include "lowering/rows/passes.hpp"
#include "scoria/base/float_mode.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/transpose.hpp"

namespace scoria::graph {
namespace {

using kernels::ElementOp;
using kernels::ElementOperand;
using Kind = RowInstruction::Kind;

constexpr size_t kMinBlockLanes = 512, kMaxBlockLanes = 2048;

/// The operation that a reduction repeats.
ElementOp stepOf(ElementOp reduction) {
  switch (reduction) {
    case ElementOp::SumFloatRows: return ElementOp::AddFloat;
    case ElementOp::MaxFloatRows: return ElementOp::MaxFloat;
    case ElementOp::MinFloatRows: return ElementOp::MinFloat;
    case ElementOp::SumIntRows: return ElementOp::AddInt;
    case ElementOp::MaxIntRows: return ElementOp::MaxInt;
    default: return ElementOp::MinInt;
  }
}

class RowProgramStep final : public LineStep {
 public:
  RowProgramStep(RowProgram program, const Target& target)
      : isa_(target.isa),
        ops_(kernels::elementwiseKernels(isa_)),
        converters_(kernels::convertKernels(isa_)),
        copyPlane_(kernels::copyKernels(isa_).copyPlane),
        outer_(program.domain.begin(), program.domain.end() - 2),
        rows_(program.domain[outer_.size()]),
        columns_(program.domain.back()),
        reduces_(program.reduces()),
        transposed_(prefersTransposing(program)) {
    code_.reserve(program.instructions.size());
    for (RowInstruction& instruction : program.instructions) addInstruction(std::move(instruction));
    planBlocks(allocateRegisters(), target.machine);
    planTasks(program.lines, target.threadCount);
  }

  size_t workerScratchBytes() const override { return perWorker_.size(); }
  std::string kernelName() const override {
    return concat(transposed_ ? "short_" : "", "rows_", running_.size(), "_ops_", isaName(isa_));
  }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned worker) {
      const Range blocks = evenPart(blockCount_, tasks_, task);
      setUp(context.workerScratch(worker));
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

  Costs costs() const override { return {imageLines_, cycles_}; }

  Range inputBytes(size_t input, Range lines) const override {
    const Block first = partOf({lines.first, 1}), last = partOf({lines.end() - 1, 1});
    Range bytes;
    for (const Instruction& instruction : code_) {
      const RowAccess& access = instruction.access;
      if (instruction.kind != Kind::Load || !access.constant.empty() || access.tensor != input) continue;
      // Where outer dimensions repeat a tensor, later lines go back to its start.
      if (!outer_.empty() && access.strides != code_.back().access.strides) return kWholeInput;
      const size_t begin = offsetOf(access, first), size = storageSize(access.storage);
      const size_t end = offsetOf(access, {last.image, {last.lines.end() - 1}, {last.columns.end() - 1}}) + 1;
      bytes = hull(bytes, {begin * size, (end - begin) * size});
    }
    return bytes;
  }

  void runLines(const StepContext& context, Range lines, std::byte* scratch) const override {
    const size_t linesEach = imageLines_ / elementCount(outer_);
    setUp(scratch);
    for (size_t first = lines.first, count = 0; first < lines.end(); first += count) {
      count = std::min(linesEach - first % linesEach, lines.end() - first);
      runPart(context, partOf({first, count}), scratch);
    }
  }

 private:
  void runPart(const StepContext& context, const Block& part, std::byte* scratch) const {
    for (size_t row = part.lines.first; row < part.lines.end(); row += blockRows_) {
      for (size_t column = part.columns.first; column < part.columns.end(); column += blockColumns_) {
        runBlock(context,
                 {part.image,
                  {row, std::min(blockRows_, part.lines.end() - row)},
                  {column, std::min(blockColumns_, part.columns.end() - column)}},
                 scratch);
      }
    }
  }

  static constexpr size_t kNone = SIZE_MAX;

  struct Instruction : RowInstruction {
    bool byLine = false, byLane = false;    // How the value varies.
    size_t lineStride = 0, laneStride = 0;  // Of its tensor, in elements.
    size_t slot = 0;                        // Among the registers of its size.
    bool isReadPastRows = false;            // By an instruction that reads whole vectors.
    size_t store = kNone;                   // A store of this value whose tensor can stand in for the register.

    bool isFull() const { return byLine && byLane; }
  };

  /// A block as the instructions see it.
  struct Frame {
    const StepContext& context;
    const Block& block;
    size_t lines, lanes;
    std::byte* scratch;

    ElementOperand* values() const { return as<ElementOperand>(scratch); }
  };

  static bool keepsToRows(const Instruction& instruction) {
    return instruction.op == ElementOp::SoftmaxRows || instruction.kind == Kind::Store;
  }

  bool prefersTransposing(const RowProgram& program) const {
    const auto isByRow = [&](const RowInstruction& instruction) {
      const Shape& strides = instruction.access.strides;
      return instruction.accessesTensor() && strides.back() == 0 && strides[outer_.size()] != 0;
    };
    constexpr size_t kLongRow = 32;
    const bool isShort = columns_ < 2 * ops_.lanes || (columns_ < kLongRow && columns_ % ops_.lanes != 0);
    return isShort && rows_ >= 4 * ops_.lanes && (reduces_ || std::ranges::any_of(program.instructions, isByRow));
  }

  /// The rows and columns that lines are, which share their place in the outer dimensions.
  Block partOf(Range lines) const {
    const size_t linesEach = imageLines_ / elementCount(outer_), each = (rows_ == 1 ? columns_ : rows_) / linesEach;
    const Range scaled{lines.first % linesEach * each, lines.count * each};
    return rows_ == 1 ? Block{0, {0, 1}, scaled} : Block{lines.first / linesEach, scaled, {0, columns_}};
  }

  void addInstruction(RowInstruction source) {
    Instruction instruction{std::move(source)};
    RowAccess& access = instruction.access;
    if (instruction.accessesTensor()) {
      instruction.lineStride = rows_ == 1 ? 0 : access.strides[outer_.size()];
      instruction.laneStride = access.strides.back();
      if (transposed_) std::swap(instruction.lineStride, instruction.laneStride);
      instruction.byLine = instruction.lineStride != 0;
      instruction.byLane = instruction.laneStride != 0;
    } else {
      for (size_t operand : instruction.operands) {
        instruction.byLine |= code_[operand].byLine;
        instruction.byLane |= code_[operand].byLane;
      }
      if (instruction.kind == Kind::Reduce) (transposed_ ? instruction.byLine : instruction.byLane) = false;
    }
    if (instruction.kind == Kind::Store && storageSize(access.storage) == 4 && instruction.laneStride == 1) {
      Instruction& producer = code_[instruction.operands[0]];
      if (producer.kind == Kind::Compute && producer.byLane && producer.byLine == instruction.byLine)
        producer.store = code_.size();
    }
    for (size_t operand : instruction.operands) code_[operand].isReadPastRows |= !keepsToRows(instruction);
    if (access.repetitions > 1) repeating_.push_back(code_.size());
    (instruction.isScalarConstant() ? scalars_ : running_).push_back(code_.size());
    // So that it can be read in whole vectors.
    if (!access.constant.empty()) access.constant.resize(access.constant.size() + ops_.lanes, access.constant.back());
    code_.push_back(std::move(instruction));
  }

  /// Returns how many registers there are of one line, and of a whole block.
  std::array<size_t, 2> allocateRegisters() {
    std::vector<size_t> lastUse(code_.size(), kNone);
    for (size_t index : running_) {
      for (size_t operand : code_[index].operands) lastUse[operand] = index;
    }
    for (size_t index : scalars_) lastUse[index] = kNone;
    for (size_t index : repeating_) lastUse[index] = kNone;
    std::array<size_t, 2> counts{};
    std::array<std::vector<size_t>, 2> free;
    const auto releaseOperands = [&](size_t index) {
      for (size_t operand : code_[index].operands) {
        if (lastUse[operand] != index) continue;
        free[code_[operand].isFull() ? 1 : 0].push_back(code_[operand].slot);
        lastUse[operand] = kNone;  // It may be an operand twice.
      }
    };
    for (size_t index : running_) {
      Instruction& instruction = code_[index];
      // Whole blocks are laid out alike, so one can be computed in place.
      if (instruction.isFull()) releaseOperands(index);
      if (instruction.kind != Kind::Store) {
        const size_t size = instruction.isFull() ? 1 : 0;
        if (free[size].empty() || instruction.access.repetitions > 1) free[size].push_back(counts[size]++);
        instruction.slot = free[size].back();
        free[size].pop_back();
      }
      releaseOperands(index);
    }
    return counts;
  }

  void planBlocks(const std::array<size_t, 2>& registers, const Machine& machine) {
    // The registers share a level 1 cache with the tensors' own lines.
    const size_t registerLanes = machine.level1Bytes / 8 * 5 / sizeof(uint32_t);
    const size_t live = (rows_ == 1 ? registers[0] : registers[1]) + 1;
    // Every block starts at the start of what repeats.
    const size_t grain = repeating_.empty() ? 64 : std::lcm(periodOf(code_[repeating_[0]].access), kernels::kMaxLanes);
    const size_t fitting = std::clamp(registerLanes / live, kMinBlockLanes, kMaxBlockLanes);
    const size_t blockLanes =
        columns_ <= fitting && !repeating_.empty() ? fitting : std::max<size_t>(fitting / grain, 1) * grain;
    blockColumns_ = reduces_ ? columns_ : std::min(columns_, blockLanes);
    if (transposed_) {
      blockRows_ = std::min(roundUp(blockLanes / columns_, 32), rows_);
    } else {
      blockRows_ = std::clamp<size_t>(blockLanes / roundUp(blockColumns_, ops_.lanes), 1, rows_);
    }
    const size_t lines = transposed_ ? blockColumns_ : blockRows_;
    lineLanes_ = roundUp(transposed_ ? blockRows_ : blockColumns_, ops_.lanes);
    perWorker_.add(code_.size() * sizeof(ElementOperand));
    if (!repeating_.empty()) sourcesOffset_ = perWorker_.add(code_.size() * sizeof(std::byte*));
    for (size_t size = 0; size < 2; ++size) {
      const size_t lanes = size == 0 ? std::max(lines, lineLanes_) : lines * lineLanes_;
      for (size_t slot = 0; slot < registers[size]; ++slot) registerOffsets_[size].push_back(perWorker_.add(lanes * 4));
    }
    if (transposed_) narrowOffset_ = perWorker_.add(lines * lineLanes_ * 2);
  }

  void planTasks(size_t imageLines, unsigned threads) {
    rowBlocks_ = divideUp(rows_, blockRows_);
    columnBlocks_ = divideUp(columns_, blockColumns_);
    blockCount_ = elementCount(outer_) * rowBlocks_ * columnBlocks_;
    const size_t lines = transposed_ ? columns_ : rows_, lanes = transposed_ ? rows_ : columns_;
    for (size_t index : running_) {
      const Instruction& instruction = code_[index];
      const Instruction& shape = instruction.kind == Kind::Reduce ? code_[instruction.operands[0]] : instruction;
      const size_t lineCount = shape.byLine ? lines : 1;
      const size_t vectors = shape.byLane ? lineCount * divideUp(lanes, ops_.lanes) : divideUp(lineCount, ops_.lanes);
      cycles_ += static_cast<double>(elementCount(outer_) * vectors) * cyclesPerVector(instruction);
    }
    if (threads > Machine::kFewThreads) {
      const auto accesses = static_cast<size_t>(std::ranges::count_if(code_, [](const Instruction& each) {
        return each.isFull() && (each.kind == Kind::Load || each.kind == Kind::Store);
      }));
      cycles_ = std::max(cycles_, movingCycles(accesses * elementCount(outer_) * rows_ * columns_ * 2, threads));
    }
    tasks_ = std::min(tasksFor(cycles_, threads), blockCount_);
    // A line of the image must be whole rows, or part of the only one.
    const auto stores = std::ranges::count(code_, Kind::Store, &Instruction::kind);
    if (imageLines <= 1 || stores != 1) return;
    if (!outer_.empty()) {
      if (rows_ > 1) imageLines_ = elementCount(outer_) * rows_;
    } else if (rows_ == 1 ? !reduces_ && repeating_.empty() : rows_ % imageLines == 0) {
      // A few long lines, such as the heads of an attention, would make bands that overflow the cache.
      constexpr size_t kMaxLineElements = size_t{32} << 10;
      imageLines_ = rows_ > 1 && rows_ * columns_ / imageLines > kMaxLineElements ? rows_ : imageLines;
    }
  }

  size_t periodOf(const RowAccess& access) const { return columns_ / access.repetitions; }

  /// In elements.
  size_t offsetOf(const RowAccess& access, const Block& block) const {
    const size_t column = access.repetitions > 1 ? block.columns.first % periodOf(access) : block.columns.first;
    size_t offset = access.offset + block.lines.first * access.strides[outer_.size()] + column * access.strides.back();
    size_t rest = block.image;
    for (size_t dimension = outer_.size(); rest != 0 && dimension-- > 0; rest /= outer_[dimension]) {
      offset += rest % outer_[dimension] * access.strides[dimension];
    }
    return offset;
  }

  /// A value at `data`, where its lines are `stride` apart if it is a whole block.
  static ElementOperand placed(const Instruction& instruction, const std::byte* data, size_t stride) {
    return {as<uint32_t>(data), !instruction.byLine ? 0 : instruction.byLane ? stride : 1, !instruction.byLane};
  }

  std::byte* registerOf(const Instruction& instruction, const Frame& frame) const {
    return frame.scratch + registerOffsets_[instruction.isFull() ? 1 : 0][instruction.slot];
  }

  /// The lines and lanes that hold a value.
  static std::pair<size_t, size_t> extentOf(const Instruction& instruction, const Frame& frame) {
    const size_t lines = instruction.byLine ? frame.lines : 1;
    return instruction.byLane ? std::pair(lines, frame.lanes) : std::pair(size_t{1}, lines);
  }

  void setUp(std::byte* scratch) const {
    for (size_t index : scalars_) as<ElementOperand>(scratch)[index] = {code_[index].access.constant.data(), 0, true};
    for (size_t index : repeating_) as<const std::byte*>(scratch + sourcesOffset_)[index] = nullptr;
  }

  ElementOperand load(const Instruction& instruction, const Frame& frame) const {
    const RowAccess& access = instruction.access;
    const bool padded = !access.constant.empty();
    const size_t size = storageSize(access.storage);
    const auto [lines, lanes] = extentOf(instruction, frame);
    const std::byte* source = (padded ? asBytes(access.constant.data()) : frame.context.inputs[access.tensor]) +
                              offsetOf(access, frame.block) * size;
    std::byte* held = registerOf(instruction, frame);
    const auto convert = [&](kernels::ConvertArgs block) {
      block.zeroPoint = instruction.parameters.inputZeroPoint;
      (block.zeroPoint != 0 ? converters_.int8ToInt32 : converters_.loader(access.storage))(block);
    };
    if (access.repetitions > 1) {
      const std::byte*& loaded = as<const std::byte*>(frame.scratch + sourcesOffset_)[&instruction - code_.data()];
      if (std::exchange(loaded, source) == source) return placed(instruction, held, lineLanes_);
      convert({source, 0, held, 0, 1, periodOf(access)});
      for (size_t done = periodOf(access); done < blockColumns_; done *= 2)
        std::memcpy(held + done * 4, held, std::min(done, blockColumns_ - done) * 4);
    } else if (instruction.laneStride > 1) {
      std::byte* turned = size == 4 ? held : frame.scratch + narrowOffset_;
      copyPlane_({turned, source, size, lines, lanes, bytesOf(lineLanes_, size), bytesOf(1, size), bytesOf(1, size),
                  bytesOf(instruction.laneStride, size)});
      if (size != 4) convert({turned, lineLanes_ * size, held, lineLanes_ * 4, lines, lanes});
    } else if (size == 4 && (padded || !instruction.isReadPastRows || lanes % ops_.lanes == 0)) {
      return placed(instruction, source, instruction.lineStride);
    } else {
      convert({source, instruction.lineStride * size, held, lineLanes_ * 4, lines, lanes});
    }
    return placed(instruction, held, lineLanes_);
  }

  static ptrdiff_t bytesOf(size_t count, size_t size) { return static_cast<ptrdiff_t>(count * size); }

  std::byte* destination(const Instruction& store, const Frame& frame) const {
    const RowAccess& access = store.access;
    return frame.context.outputs[access.tensor] + offsetOf(access, frame.block) * storageSize(access.storage);
  }

  void store(const Instruction& instruction, const Frame& frame) const {
    const RowAccess& access = instruction.access;
    const ElementOperand& value = frame.values()[instruction.operands[0]];
    const std::byte* from = asBytes(value.data);
    std::byte* to = destination(instruction, frame);
    // Blocks that share a row have the same value for it, and only the first stores it.
    if (to == from || (access.strides.back() == 0 && frame.block.columns.first != 0)) return;
    const size_t size = storageSize(access.storage);
    const auto [lines, lanes] = extentOf(instruction, frame);
    const auto convert = [&](const kernels::ConvertArgs& block) {
      if (instruction.op != ElementOp::ScaleByFloats) return converters_.storer(access.storage)(block);
      const kernels::ElementParameters& scaling = instruction.parameters;
      const FloorFloatMode floatMode;
      converters_.storeScaled(block, scaling.factors, {scaling.outputZeroPoint, scaling.min, scaling.max});
    };
    if (instruction.laneStride <= 1)
      return convert({from, value.stride * 4, to, instruction.lineStride * size, lines, lanes});
    if (size != 4) {
      convert({from, value.stride * 4, frame.scratch + narrowOffset_, lineLanes_ * size, lines, lanes});
      from = frame.scratch + narrowOffset_;
    }
    copyPlane_({to, from, size, lanes, lines, bytesOf(instruction.laneStride, size), bytesOf(1, size), bytesOf(1, size),
                bytesOf(lineLanes_, size)});
  }

  ElementOperand compute(const Instruction& instruction, const Frame& frame) const {
    const bool inTensor = instruction.store != kNone &&
                          (frame.lanes % ops_.lanes == 0 || (keepsToRows(instruction) && !instruction.isReadPastRows));
    std::byte* output = inTensor ? destination(code_[instruction.store], frame) : registerOf(instruction, frame);
    const size_t stride = inTensor ? code_[instruction.store].lineStride : lineLanes_;
    const auto [lines, lanes] = extentOf(instruction, frame);
    kernels::ElementwiseArgs args{as<uint32_t>(output),    stride, lines, lanes, {}, &instruction.parameters,
                                  instruction.table.data()};
    for (size_t i = 0; i < instruction.operands.size(); ++i) {
      args.operands[i] = frame.values()[instruction.operands[i]];
      if (!instruction.byLane) args.operands[i].repeats = code_[instruction.operands[i]].byLine != instruction.byLine;
    }
    const auto followsOn = [&](const ElementOperand& operand) {
      return operand.data == nullptr || operand.stride == (operand.repeats ? 0 : stride);
    };
    // One long line has more vectors in flight at once.
    if (lines > 1 && !keepsToRows(instruction) && stride == roundUp(lanes, ops_.lanes) &&
        std::ranges::all_of(args.operands, followsOn)) {
      args.rows = 1;
      args.columns = lines * stride;
    }
    if (instruction.op == ElementOp::ScaleByFloats) {
      const FloorFloatMode floatMode;
      ops_[instruction.op](args);
    } else {
      ops_[instruction.op](args);
    }
    return placed(instruction, output, stride);
  }

  ElementOperand reduce(const Instruction& instruction, const Frame& frame) const {
    std::byte* held = registerOf(instruction, frame);
    auto* output = as<uint32_t>(held);
    const ElementOperand& input = frame.values()[instruction.operands[0]];
    if (transposed_) {
      ops_[ElementOp::Copy]({output, 0, 1, frame.lanes, {input}});
      ops_[stepOf(instruction.op)](
          {output, 0, frame.lines - 1, frame.lanes, {{output}, {input.data + input.stride, input.stride}}});
    } else {
      ops_[instruction.op]({output, 1, instruction.byLine ? frame.lines : 1, frame.lanes, {input}});
    }
    return placed(instruction, held, 0);
  }

  /// `block.image` counts through the outer dimensions.
  void runBlock(const StepContext& context, const Block& block, std::byte* scratch) const {
    const Frame frame{context, block, (transposed_ ? block.columns : block.lines).count,
                      (transposed_ ? block.lines : block.columns).count, scratch};
    for (size_t index : running_) {
      const Instruction& instruction = code_[index];
      switch (instruction.kind) {
        case Kind::Load: frame.values()[index] = load(instruction, frame); break;
        case Kind::Compute: frame.values()[index] = compute(instruction, frame); break;
        case Kind::Reduce: frame.values()[index] = reduce(instruction, frame); break;
        case Kind::Store: store(instruction, frame); break;
      }
    }
  }

  kernels::Isa isa_;
  const kernels::ElementwiseKernels& ops_;
  const kernels::ConvertKernels& converters_;
  void (*copyPlane_)(const kernels::Plane&);
  Shape outer_;
  size_t rows_, columns_;
  bool reduces_, transposed_;
  std::vector<Instruction> code_;
  std::vector<size_t> scalars_, running_;  // The instructions that are the same for every block, and the others.

  std::vector<size_t> repeating_;  // Loads that keep their registers, and fill them only when their source moves.
  size_t blockRows_ = 1, blockColumns_ = 1, lineLanes_ = 1;
  size_t rowBlocks_ = 1, columnBlocks_ = 1, blockCount_ = 1, tasks_ = 1;
  size_t imageLines_ = 0;
  double cycles_ = 0;
  PaddedLayout perWorker_;
  std::array<std::vector<size_t>, 2> registerOffsets_;
  size_t narrowOffset_ = 0, sourcesOffset_ = 0;
};

}  // namespace

double cyclesPerVector(const RowInstruction& instruction) {
  if (instruction.kind != Kind::Compute) return instruction.op == ElementOp::ScaleByFloats ? 4 : 2;
  switch (instruction.op) {
    case ElementOp::Pow: return 30;
    case ElementOp::Log: return 20;
    case ElementOp::SigmoidActivation:
    case ElementOp::TanhActivation:
    case ElementOp::ErfActivation:
    case ElementOp::SoftmaxRows:
    case ElementOp::Lookup16:
    case ElementOp::Scale: return 11;
    case ElementOp::Exp:
    case ElementOp::Sigmoid:
    case ElementOp::Tanh:
    case ElementOp::Erf:
    case ElementOp::Rsqrt:
    case ElementOp::Lookup: return 8;
    case ElementOp::DivFloat:
    case ElementOp::Reciprocal:
    case ElementOp::ScaleDown:
    case ElementOp::CombineBytes: return 4.5;
    case ElementOp::ClampActivation:
    case ElementOp::MulShift:
    case ElementOp::ScaleFarDown:
    case ElementOp::ScaleByFloats: return 3;
    default: return 1.25;
  }
}

std::unique_ptr<Step> makeRowProgramStep(RowProgram program, const Target& target) {
  foldIntoAccesses(program);
  reshapeRows(program, kernels::vectorLanes(target.isa));
  return std::make_unique<RowProgramStep>(std::move(program), target);
}

}  // namespace scoria::graph
