#pragma once

#include "lowering/convolution.hpp"
#include "scoria/kernels/depthwise.hpp"

namespace scoria::graph {

/// The constants of a ByteDepthwiseArgs.
class ByteDepthwiseFilter {
 public:
  /// Whether the convolution is from int8 to int8 with a constant filter, and the instruction set has a kernel for
  /// that.
  static bool serves(const Convolution& conv, kernels::Isa isa);
  /// Makes bytes unsigned.
  static StagingFormat inputFormat(const Convolution& conv, kernels::Isa isa);

  /// The kernel sees the taps as lines of `width`, and the channels repeated until they are `channels`.
  ByteDepthwiseFilter(const Convolution& conv, size_t width, size_t channels, kernels::Isa isa, WeightMemory& memory);

  size_t bytes() const { return bytes_; }
  uint32_t* groupOf(size_t channel) const {
    return as<uint32_t>(constants_.data() + channel / groupChannels_ * groupBytes_);
  }

 private:
  void packChannel(const Convolution& conv, size_t width, size_t channel, kernels::Isa isa);

  size_t groupChannels_, groupBytes_, bytes_;
  AlignedBuffer constants_;
};

}  // namespace scoria::graph
