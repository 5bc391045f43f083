#pragma once

// Where the lanes' words lie close together, a few vector loads and shuffles are faster than a load for each lane.

#include "codegen/llvm_writer.hpp"

namespace scoria::shader::codegen {

/// Splits a vector that holds each lane's words together into one vector for each word.
Values deinterleave(const LlvmWriter& w, Value vector, int wordCount);

bool isShortStride(int64_t strideBytes, transfer::Format format);
/// Reads nothing before the first lane's words or after the last one's.
Values loadShortStrides(const LlvmWriter& w, Value first, LLVMTypeRef word, int wordCount, int64_t strideWords);

/// As many neighbouring texels of an image as there are lanes, from that of the first lane on.
class Window {
 public:
  static bool suits(const ir::Access& access, int laneCount);

  Window(const LlvmWriter& writer, const ir::Access& access, Value offsets);

  Value holdsAll() const;
  Values load(Value base, LLVMTypeRef word) const;

 private:
  const LlvmWriter& w_;
  transfer::Format format_;
  Value first_;
  Value texelOfLane_;
};

}  // namespace scoria::shader::codegen
