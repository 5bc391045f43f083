#include "codegen/memory_access.hpp"

#include <bit>

#include "codegen/wide_loads.hpp"
#include "scoria/base/function_ref.hpp"

namespace scoria::shader::codegen {
namespace {

using ir::Node;
using Memory = ir::Access::Memory;

/// How the addresses of the lanes relate.
enum class Pattern : uint8_t { Same, Contiguous, Strided, Scattered };

class MemoryAccess {
 public:
  MemoryAccess(const LlvmWriter& writer, LaneValues& values, RoutineCalls& routines, const Node& node, Value mask)
      : w_(writer),
        laneCount_(static_cast<int>(writer.laneCount())),
        values_(values),
        routines_(routines),
        node_(node),
        format_(node.access.format),
        mask_(mask),
        isLoad_(node.op == ir::Op::Load),
        base_(node.operands[0]),
        offset_(node.operands[1]),
        data_(node.operands.begin() + static_cast<ptrdiff_t>(node.access.firstDataOperand()), node.operands.end()),
        word_(writer.type(data_[0]->type)) {
    for (size_t check = 0; check < node.access.checkCount; ++check) checksAllLanes_ &= isScalarCheck(check);
    pattern_ = findPattern();
  }

  void write() {
    if (routines_.watches(node_)) watch();
    Value isUsual = usualCondition();
    if (isUsual == truth(true)) return finish(usualPath());
    if (isLoad_ && isAllOrNothing() && data_[0]->max == 0) {
      Value zeros = w_.offset(values_.inputs().context, w_.i64(offsetof(DispatchContext, zeros)));
      return finish(loadOnce(w_.select(isUsual, firstPointer(), zeros)));
    }

    finish(either(isUsual, true, [&] { return usualPath(); }, [&] { return rarePath(); }));
  }

 private:
  Values either(Value condition, bool isLikely, FunctionRef<Values()> whenTrue, FunctionRef<Values()> whenFalse) const {
    std::array blocks = {w_.newBlock(), w_.newBlock()};
    BasicBlock done = w_.newBlock();
    isLikely ? w_.branchUsually(condition, blocks[0], blocks[1]) : void(w_.branch(condition, blocks[0], blocks[1]));
    std::array<Values, 2> given;
    for (size_t side = 0; side < 2; ++side) {
      w_.continueIn(blocks[side]);
      given[side] = side == 0 ? whenTrue() : whenFalse();
      blocks[side] = w_.currentBlock();
      w_.jump(done);
    }
    w_.continueIn(done);
    Values words;
    for (size_t index = 0; index < given[0].size(); ++index) {
      std::array incoming = {given[0][index], given[1][index]};
      words.push_back(LLVMBuildPhi(w_.builder(), LLVMTypeOf(incoming[0]), ""));
      LLVMAddIncoming(words.back(), incoming.data(), blocks.data(), incoming.size());
    }
    return words;
  }

  const ir::Shape& shape(const Node* node) const { return values_.shape(node); }
  const Node* indexOf(size_t check) const { return node_.operands[ir::Access::kFirstCheck + 2 * check]; }
  const Node* limitOf(size_t check) const { return node_.operands[ir::Access::kFirstCheck + 2 * check + 1]; }
  bool isLast(size_t check) const { return check + 1 == node_.access.checkCount; }
  bool isScalarCheck(size_t check) const {
    return !shape(indexOf(check)).isVarying() && shape(limitOf(check)).isUniform();
  }
  bool isUniformCheck(size_t check) const { return isScalarCheck(check) && shape(indexOf(check)).isUniform(); }
  bool isRaw() const { return node_.access.memory == Memory::Raw; }
  Value allLanesAreActive() const { return w_.compare(LLVMIntEQ, mask_, w_.allLanes()); }
  int wordCount() const { return format_.wordCount; }
  uint32_t bytes() const { return format_.wordBytes * format_.wordCount; }
  Value truth(bool value) const { return w_.constant(ir::Type::Bool, value ? 1 : 0); }
  Value both(Value a, Value b) const { return a == truth(true) ? b : b == truth(true) ? a : w_.binary(LLVMAnd, a, b); }

  /// The part of the address that may differ between lanes.
  const Node* movingPart() const { return shape(base_).isUniform() ? offset_ : base_; }

  Pattern findPattern() const {
    const ir::Shape& moving = shape(movingPart());
    if (!checksAllLanes_ || moving.isVarying()) return Pattern::Scattered;
    if (movingPart() == base_ && (!isRaw() || !shape(offset_).isUniform())) return Pattern::Scattered;
    if (moving.isUniform()) return Pattern::Same;
    return moving.kind == ir::Shape::Kind::Strided && moving.stride == bytes() ? Pattern::Contiguous : Pattern::Strided;
  }

  /// A single scalar at a single place is in bounds for all lanes or for none.
  bool isAllOrNothing() const {
    for (size_t check = 0; check < node_.access.checkCount; ++check) {
      if (!isUniformCheck(check)) return false;
    }
    return pattern_ == Pattern::Same && bytes() == format_.scalarBytes;
  }

  /// Stops at zero.
  Value lowered(Value limit, uint64_t amount) const {
    if (amount == 0) return limit;
    if (LLVMIsAConstantInt(limit) != nullptr)
      return w_.i32(std::max<uint64_t>(LLVMConstIntGetZExtValue(limit), amount) - amount);
    Value rest = w_.i32(amount);
    return w_.intrinsic("llvm.usub.sat", {limit, LLVMTypeOf(limit) == LLVMTypeOf(rest) ? rest : w_.splat(rest)});
  }

  /// The first index at which the whole access no longer fits.
  Value wholeLimit(size_t check, Value limit) const {
    return lowered(limit, isLast(check) ? bytes() / format_.unitBytes - 1 : 0);
  }

  Value lanesWithin(size_t check) {
    const Node* limit = limitOf(check);
    Value whole = wholeLimit(check, shape(limit).isUniform() ? values_.get(limit) : values_.lanes(limit));
    return w_.maskOf(
        w_.compare(LLVMIntULT, values_.lanes(indexOf(check)), shape(limit).isUniform() ? w_.splat(whole) : whole));
  }

  /// Between the first lane and the last, the others are in bounds too.
  Value endsWithin(size_t check) {
    const Node* index = indexOf(check);
    Value limit = wholeLimit(check, values_.get(limitOf(check)));
    Value first = values_.get(index);
    if (shape(index).isUniform()) return w_.compare(LLVMIntULT, first, limit);
    if (const int64_t reach = shape(index).stride * (laneCount_ - 1); reach > 0 && reach < INT32_MAX)
      return w_.compare(LLVMIntULT, first, lowered(limit, reach));
    Value span = w_.binary(LLVMMul, w_.widen(values_.stride(index), true), w_.i64(laneCount_ - 1));
    Value last = w_.compare(LLVMIntULT, w_.binary(LLVMAdd, w_.widen(first), span), w_.widen(limit));
    return both(last, w_.compare(LLVMIntULT, first, limit));
  }

  Value usualCondition() {
    Value condition = truth(true);
    for (size_t check = 0; check < node_.access.checkCount; ++check) {
      if (isScalarCheck(check)) {
        condition = both(condition, endsWithin(check));
      } else {
        condition = both(condition, w_.compare(LLVMIntEQ, w_.binary(LLVMAnd, lanesWithin(check), mask_), mask_));
      }
    }
    const bool readsInactiveLanes = isLoad_ && (pattern_ == Pattern::Contiguous || pattern_ == Pattern::Strided);
    return readsInactiveLanes && isRaw() ? both(condition, allLanesAreActive()) : condition;
  }

  Value firstPointer() { return w_.offset(w_.toPointer(values_.get(base_)), w_.widen(values_.get(offset_))); }

  Values stridedPointers() {
    Values pointers = {firstPointer()};
    Value stride = w_.widen(values_.stride(movingPart()), true);
    while (std::cmp_less(pointers.size(), laneCount_))
      pointers.push_back(w_.offset(pointers[0], w_.binary(LLVMMul, stride, w_.i64(pointers.size()))));
    return pointers;
  }

  /// Sends the lanes that are not in `valid` to scratch memory.
  Values scatteredPointers(Value valid) {
    Values pointers;
    Value offsets = values_.lanes(offset_);
    // Some lane has passed the checks, so the start of the resource is there to be read.
    if (shape(base_).isUniform() && !isRaw() && (isLoad_ || valid == w_.allLanes())) {
      Value base = w_.toPointer(values_.get(base_));
      offsets = w_.blend(valid, offsets, w_.splat(w_.i32(0)));
      for (int lane = 0; lane < laneCount_; ++lane)
        pointers.push_back(w_.offset(base, w_.widen(w_.extract(offsets, w_.i32(lane)))));
      return pointers;
    }
    Value scratch = w_.splat(w_.cast(LLVMPtrToInt, routines_.row(0), w_.type(ir::Type::I64)));
    Value addresses = w_.blend(valid, w_.binary(LLVMAdd, values_.lanes(base_), w_.widen(offsets)), scratch);
    for (int lane = 0; lane < laneCount_; ++lane) pointers.push_back(w_.toPointer(w_.extract(addresses, w_.i32(lane))));
    return pointers;
  }

  /// The words of `laneCount` lanes in the order of memory, from the concatenation of their vectors.
  Value interleave(Value concatenated, int firstLane, int laneCount) const {
    std::vector<int> indices;
    for (int lane = firstLane; lane < firstLane + laneCount; ++lane) {
      for (int word = 0; word < wordCount(); ++word) indices.push_back(word * laneCount_ + lane);
    }
    return w_.shuffle(concatenated, nullptr, indices);
  }

  Values loadOnce(Value pointer) const {
    Values words;
    for (const Node* result : node_.results) {
      Value word = w_.load(word_, w_.offset(pointer, w_.i64(words.size() * format_.wordBytes)));
      words.push_back(shape(result).isVarying() ? w_.splat(word) : word);
    }
    return words;
  }

  Values loadContiguous(Value pointer) const {
    return deinterleave(w_, w_.load(LLVMVectorType(word_, laneCount_ * wordCount()), pointer), wordCount());
  }

  Values loadEachLane() {
    Values parts;
    LLVMTypeRef type = wordCount() == 1 ? word_ : LLVMVectorType(word_, wordCount());
    Value valid = isRaw() || node_.access.checkCount != 0 ? mask_ : w_.allLanes();
    for (Value pointer : pattern_ == Pattern::Strided ? stridedPointers() : scatteredPointers(valid))
      parts.push_back(w_.load(type, pointer));
    return deinterleave(w_, w_.concatenate(parts), wordCount());
  }

  /// The last active lane wins.
  void storeOnce() {
    Value pointer = firstPointer();
    for (size_t index = 0; index < data_.size(); ++index) {
      const Node* word = data_[index];
      Value value = shape(word).isUniform() ? values_.get(word) : w_.extract(values_.lanes(word), w_.lastLaneOf(mask_));
      w_.store(value, w_.offset(pointer, w_.i64(index * format_.wordBytes)));
    }
  }

  /// Returns the concatenation of the words' vectors. With `keepInactive`, inactive lanes have what memory holds.
  Value wordsToStore(bool keepInactive) {
    Values words;
    for (const Node* word : data_) words.push_back(values_.lanes(word));
    const Values old = keepInactive ? loadContiguous(firstPointer()) : Values();
    for (size_t index = 0; index < old.size(); ++index) words[index] = w_.blend(mask_, words[index], old[index]);
    words.resize(std::bit_ceil(words.size()), words[0]);
    return w_.concatenate(words);
  }

  void storeContiguous(bool keepInactive) {
    Value all = wordsToStore(keepInactive);
    w_.store(wordCount() == 1 ? all : interleave(all, 0, laneCount_), firstPointer());
  }

  void storeEachLane(const Values& pointers) {
    Value all = wordsToStore(false);
    for (int lane = 0; lane < laneCount_; ++lane) {
      w_.store(wordCount() == 1 ? w_.extract(all, w_.i32(lane)) : interleave(all, lane, 1), pointers[lane]);
    }
  }

  void storeLanes() {
    const bool isFull = mask_ == w_.allLanes();
    if (pattern_ != Pattern::Contiguous) {
      return storeEachLane(isFull && pattern_ == Pattern::Strided ? stridedPointers() : scatteredPointers(mask_));
    }
    if (isFull || node_.access.memory == Memory::Exclusive) return storeContiguous(!isFull);
    const auto store = [&](bool areAllActive) {
      areAllActive ? storeContiguous(false) : storeEachLane(scatteredPointers(mask_));
      return Values();
    };
    either(allLanesAreActive(), false, [&] { return store(true); }, [&] { return store(false); });
  }

  /// These return the words of a load.
  Values usualPath() {
    if (!isLoad_) {
      pattern_ == Pattern::Same ? storeOnce() : storeLanes();
      return {};
    }
    if (pattern_ == Pattern::Same) return loadOnce(firstPointer());
    if (pattern_ == Pattern::Contiguous) return loadContiguous(firstPointer());
    const ir::Shape& moving = shape(movingPart());
    if (pattern_ == Pattern::Strided && !isRaw() && moving.kind == ir::Shape::Kind::Strided &&
        isShortStride(moving.stride, format_)) {
      return loadShortStrides(w_, firstPointer(), word_, wordCount(), moving.stride / format_.wordBytes);
    }
    if (pattern_ == Pattern::Scattered && shape(base_).isUniform() && Window::suits(node_.access, laneCount_)) {
      const Window window(w_, node_.access, values_.lanes(offset_));
      return either(
          window.holdsAll(), false, [&] { return window.load(w_.toPointer(values_.get(base_)), word_); },
          [&] { return loadEachLane(); });
    }
    return loadEachLane();
  }

  /// How many units lie between each lane's index and the last limit.
  Value room() {
    if (node_.access.checkCount == 0) return w_.splat(w_.i32(bytes()));
    const size_t check = node_.access.checkCount - 1;
    const auto operand = [&](const Node* node) {
      return isUniformCheck(check) ? values_.get(node) : values_.lanes(node);
    };
    Value units = w_.intrinsic("llvm.usub.sat", {operand(limitOf(check)), operand(indexOf(check))});
    return isUniformCheck(check) ? w_.splat(units) : units;
  }

  /// Fills the rows that say where the lanes go, and returns those that pass all checks but the last.
  Value describeLanes() {
    Value within = mask_;
    for (size_t check = 0; check + 1 < node_.access.checkCount; ++check) {
      within = isUniformCheck(check) ? w_.select(endsWithin(check), within, w_.mask(0))
                                     : w_.binary(LLVMAnd, within, lanesWithin(check));
    }
    w_.store(values_.lanes(base_), routines_.row(transfer::kBase));
    w_.store(values_.lanes(offset_), routines_.row(transfer::kOffset));
    w_.store(room(), routines_.row(transfer::kRoom));
    return within;
  }

  void watch() {
    unsigned usedWords = isLoad_ ? 0 : ~0U;
    for (size_t word = 0; word < node_.results.size(); ++word)
      usedWords |= (values_.isUsed(node_.results[word]) ? 1 : 0) << word;
    routines_.watch(node_, describeLanes(), usedWords);
  }

  Values rarePath() {
    if (isAllOrNothing() && !isLoad_) return {};
    if (isAllOrNothing() && shape(node_.results[0]).isUniform()) return {values_.get(data_[0])};

    Value within = describeLanes();
    for (uint8_t word = 0; word < format_.wordCount; ++word)
      w_.store(values_.lanes(data_[isLoad_ ? 0 : word]), routines_.row(rowAt(word)));
    routines_.call(isLoad_ ? Routine::Read : Routine::Write, within, std::bit_cast<uint32_t>(format_));
    Values words;
    for (const Node* result : node_.results) words.push_back(routines_.result(rowAt(words.size()), result, mask_));
    return words;
  }

  void finish(const Values& words) {
    for (size_t index = 0; index < words.size(); ++index) values_.set(node_.results[index], words[index]);
  }

  const LlvmWriter& w_;
  int laneCount_;
  LaneValues& values_;
  RoutineCalls& routines_;
  const Node& node_;
  transfer::Format format_;
  Value mask_;
  bool isLoad_;
  const Node* base_;
  const Node* offset_;
  std::vector<const Node*> data_;  // The words of a store, or what a load gives out of bounds.
  LLVMTypeRef word_;
  bool checksAllLanes_ = true;  // The checks are scalar, and so cover the inactive lanes too.
  Pattern pattern_ = Pattern::Scattered;
};

}  // namespace

void writeMemoryAccess(const LlvmWriter& writer, LaneValues& values, RoutineCalls& routines, const Node& node,
                       Value mask) {
  MemoryAccess(writer, values, routines, node, mask).write();
}

}  // namespace scoria::shader::codegen
