#include "codegen/wide_loads.hpp"

#include <bit>

namespace scoria::shader::codegen {
namespace {

constexpr int64_t kMaxShortStrideWords = 4;

/// An access may take in the texel to the right too.
uint32_t spanOf(transfer::Format format, int laneCount) {
  return (laneCount - 1) * format.unitBytes + format.wordBytes * format.wordCount;
}

}  // namespace

Values deinterleave(const LlvmWriter& w, Value vector, int wordCount) {
  if (wordCount == 1) return {vector};
  Values words;
  for (int word = 0; word < wordCount; ++word) {
    std::vector<int> indices(w.laneCount());
    for (int lane = 0; lane < std::ssize(indices); ++lane) indices[lane] = lane * wordCount + word;
    words.push_back(w.shuffle(vector, nullptr, indices));
  }
  return words;
}

bool isShortStride(int64_t strideBytes, transfer::Format format) {
  return strideBytes > 0 && strideBytes % format.wordBytes == 0 &&
         strideBytes / format.wordBytes <= kMaxShortStrideWords;
}

Values loadShortStrides(const LlvmWriter& w, Value first, LLVMTypeRef word, int wordCount, int64_t strideWords) {
  const int laneCount = static_cast<int>(w.laneCount()), stride = static_cast<int>(strideWords);
  const int span = (laneCount - 1) * stride + wordCount;
  const int partCount = (span + laneCount - 1) / laneCount, lastStart = span - laneCount;
  Values parts;
  for (int part = 0; part < partCount; ++part) {
    Value start = w.i64(std::min(part * laneCount, lastStart));
    parts.push_back(w.load(LLVMVectorType(word, laneCount), LLVMBuildGEP2(w.builder(), word, first, &start, 1, "")));
  }
  parts.resize(std::bit_ceil(parts.size()), parts[0]);
  Value all = w.concatenate(parts);
  const int lastPart = (partCount - 1) * laneCount;
  Values words;
  for (int index = 0; index < wordCount; ++index) {
    std::vector<int> places(laneCount);
    for (int lane = 0; lane < laneCount; ++lane) {
      const int place = lane * stride + index;
      places[lane] = place < lastPart ? place : place - lastStart + lastPart;
    }
    words.push_back(w.shuffle(all, nullptr, places));
  }
  return words;
}

bool Window::suits(const ir::Access& access, int laneCount) {
  const transfer::Format& format = access.format;
  return std::has_single_bit(format.unitBytes) && format.wordBytes <= format.unitBytes &&
         access.imageBytes >= spanOf(format, laneCount);
}

Window::Window(const LlvmWriter& writer, const ir::Access& access, Value offsets)
    : w_(writer),
      format_(access.format),
      first_(
          w_.intrinsic("llvm.umin", {w_.extract(offsets, w_.i32(0)),
                                     w_.i32(access.imageBytes - spanOf(format_, static_cast<int>(w_.laneCount())))})),
      texelOfLane_(w_.binary(LLVMLShr, w_.binary(LLVMSub, offsets, w_.splat(first_)),
                             w_.splat(w_.i32(std::countr_zero(format_.unitBytes))))) {}

Value Window::holdsAll() const {
  Value outside = w_.compare(LLVMIntUGE, texelOfLane_, w_.splat(w_.i32(w_.laneCount())));
  return w_.compare(LLVMIntEQ, w_.maskOf(outside), w_.mask(0));
}

Values Window::load(Value base, LLVMTypeRef word) const {
  const int texelWords = format_.unitBytes / format_.wordBytes;
  Value start = w_.offset(base, w_.widen(first_));
  Values words;
  for (uint64_t offset = 0; words.size() < format_.wordCount; offset += format_.unitBytes) {
    Value texels = w_.load(LLVMVectorType(word, w_.laneCount() * texelWords), w_.offset(start, w_.i64(offset)));
    for (Value vector : deinterleave(w_, texels, texelWords)) {
      // Only 32-bit elements can be permuted everywhere.
      Value wide = w_.cast(LLVMZExt, vector, w_.lanesType(ir::Type::I32));
      words.push_back(w_.cast(LLVMTrunc, w_.permute(wide, texelOfLane_), LLVMTypeOf(vector)));
    }
  }
  return words;
}

}  // namespace scoria::shader::codegen
