#pragma once

#include <vector>

#include "lowering/convolution.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::graph {

/// Where a matrix product finds each row and segment of a block: in the input itself, or in a padded, converted copy.
class InputPatch {
 public:
  /// Where a kernel's columns are adjacent, a whole line of it is one contiguous run of the input.
  static size_t tapsPerSegment(const Convolution& conv) {
    return conv.x.dilation == 1 && !conv.skipsTaps && conv.groups == 1 ? conv.x.taps : 1;
  }
  static bool mustStage(const Convolution& conv);

  /// How a product wants the convolution's input. Bytes keep their zero point, which the bias must make up for.
  static StagingFormat formatFor(const Convolution& conv, const kernels::GemmKernel& gemm, kernels::Isa isa);

  InputPatch(const Convolution& conv, const BlockGrid& blocks, const kernels::GemmKernel& gemm, kernels::Isa isa);

  /// Zero where the input is read in place.
  size_t bytes() const { return staged_ ? pairings_ * pairingStride_ : 0; }
  size_t maxRows() const { return rowOffsets_.size(); }
  ptrdiff_t segmentOffset(size_t segment) const { return segmentOffsets_[segment]; }
  size_t channelOffset(size_t channel) const { return channel * format_.elementSize; }
  size_t pairingStride() const { return pairingStride_; }

  void stage(const StepContext& context, const Block& block, std::byte* patch, size_t part = 0, size_t parts = 1) const;
  /// In how many parts threads can stage one patch.
  size_t maxParts() const { return pairings_ > 1 ? 1 : std::max<size_t>(pairingStride_ / lineBytes_, 1); }

  /// The side of A, but for the words of a segment.
  kernels::GemmArgs rowsOf(const StepContext& context, const Block& block, const std::byte* patch) const;

 private:
  size_t stagedColumns(size_t columns) const {
    return runColumns_ != 0 ? x_.taps * runColumns_ : x_.inputsFor(columns);
  }
  size_t stagedLines(size_t outputLines) const {
    return stagesLinePerTap_ ? outputLines * y_.taps : y_.inputsFor(outputLines);
  }

  ImageSource source_;
  Slide y_, x_;
  const kernels::GemmKernel& gemm_;
  StagingFormat format_;
  bool staged_;
  bool stagesLinePerTap_;  // A large stride or dilation skips most lines, so only those in use are staged.
  size_t pixelBytes_;
  size_t runColumns_;  // Not zero where taps lie so far apart that each has a run of its own in a staged line.
  size_t lineBytes_, pairings_, pairingStride_;
  std::vector<ptrdiff_t> rowOffsets_, segmentOffsets_;
};

}  // namespace scoria::graph
