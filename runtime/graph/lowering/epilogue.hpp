#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "lowering/byte_table.hpp"
#include "lowering/partition.hpp"
#include "lowering/requantization.hpp"
#include "scoria/graph/tensor_type.hpp"
#include "scoria/kernels/elementwise.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

/// How the kernels know an element type. They know no int64.
kernels::Storage storageOf(ElementType type);

/// A float tensor that is added to the sums. It may lack the last channels.
struct Residual {
  size_t input = 0;
  size_t channels = 0;
  size_t stride = 0;  // Zero adds the same row to every pixel.

  Range bytesOf(Range pixels) const {
    return {4 * pixels.first * stride, 4 * ((pixels.count - 1) * stride + channels)};
  }
};

/// An element-wise instruction, all of whose operands are one value.
struct UnaryInstruction {
  kernels::ElementOp op;
  kernels::ElementParameters parameters;
};

/// A RESCALE from int48, with a CLAMP after it.
struct WideRescale {
  std::vector<int32_t> multipliers, shifts;  // As in a Requantization.
  int32_t zeroPoint, min, max;
};

/// The operators after a step's sums that are applied while those are still in the cache.
struct EpilogueSpec {
  ElementType output = ElementType::Float32;
  std::optional<Requantization> requantization;
  std::optional<WideRescale> wideRescale;
  std::optional<Residual> residual;
  std::vector<float> slopes;  // For negative values; empty, or one, or one per channel.
  float min = -std::numeric_limits<float>::infinity(), max = std::numeric_limits<float>::infinity();
  std::optional<UnaryInstruction> activation;  // Comes last, and only for fp32.

  /// Whether the sums have 48 bits.
  bool isWide() const { return output == ElementType::Int64 || wideRescale; }
};

/// Writes blocks of sums to the step's output, which it sees as rows of `channels` elements.
class Epilogue {
 public:
  /// Of scaling a sum to a byte, and again of looking that up.
  static constexpr double kCyclesPerByte = 0.4;

  Epilogue(const EpilogueSpec& spec, size_t channels, kernels::Isa isa);

  /// Whether the output holds sums as they are or after floatFinish(), so that a kernel can write it itself.
  /// activate() must follow.
  bool isDirect() const {
    return (output_ == ElementType::Float32 || output_ == ElementType::Int32) && !isWide() &&
           (!activation_ || channels_ % lanes_ == 0);
  }
  bool activates() const { return activation_ != nullptr; }
  const std::optional<Residual>& residual() const { return residual_; }
  bool isWide() const { return output_ == ElementType::Int64 || !wideFactors_.empty(); }
  /// Whether floatFinish() does no more than clamp.
  bool onlyClamps() const { return !residual_ && slopes_.empty(); }
  bool changesNothing() const { return isDirect() && onlyClamps() && !clamps_ && !activation_; }
  bool hasTable() const { return !table_.empty(); }
  size_t sumSize() const { return isWide() ? 8 : 4; }
  size_t outputSize() const { return elementSize(output_); }
  double cyclesPerElement() const {
    return (output_ == ElementType::Int8 ? kCyclesPerByte : 0.15) + (hasTable() ? kCyclesPerByte : 0) +
           (activation_ ? 12.0 / static_cast<double>(lanes_) : 0);
  }

  kernels::FloatFinish floatFinish(const StepContext& context, size_t firstPixel, size_t firstChannel) const;

  /// Reads and writes whole vectors. Without an activation it does nothing.
  void activate(const uint32_t* sums, size_t sumStride, uint32_t* output, size_t outputStride, size_t rows,
                size_t columns) const;

  /// Whether a kernel can make the output's bytes itself, by floatScaling(). The table() must follow.
  bool scalesByFloats() const { return !factors_.empty(); }
  kernels::FloatScaling floatScaling() const;
  const ByteTable& table() const { return table_; }

  /// Finishes `pixels.count` rows of sums, which are `sumStride` sums apart and may be overwritten.
  void write(const StepContext& context, std::byte* sums, size_t sumStride, Range pixels, Range channels) const {
    const size_t element = pixels.first * channels_ + channels.first;
    writeTo(context, sums, sumStride, pixels, channels, context.outputs[0] + element * outputSize(), channels_);
  }

  /// The same for rows that go to `output`, `outputStride` elements apart.
  void writeTo(const StepContext& context, std::byte* sums, size_t sumStride, Range pixels, Range channels,
               std::byte* output, size_t outputStride) const;

 private:
  size_t paddedColumns() const { return (isUniform_ ? 0 : period_) + 2 * kernels::kMaxLanes; }
  void requantize(const int32_t* sums, size_t sumStride, size_t rows, Range channels, int8_t* output,
                  size_t outputStride) const;

  void writeWide(const kernels::WideSums& sums, size_t firstChannel, std::byte* output, size_t outputStride) const;

  const kernels::ConvertKernels& kernels_;
  ElementType output_;
  size_t channels_, lanes_;
  std::unique_ptr<const UnaryInstruction> activation_;
  kernels::ElementwiseKernel activationKernel_;
  std::optional<Residual> residual_;
  float min_, max_;
  bool clamps_;
  std::vector<float> slopes_;
  bool doubleRound_ = false;
  bool isUniform_ = false;  // All channels have the same `factors_`, which are then not repeated.
  kernels::ByteRange range_;
  size_t period_ = 0;  // The arrays below repeat the channels up to this many, a whole number of vectors.
  std::vector<int32_t> multipliers_, rightShifts_, leftShifts_;
  std::vector<float> factors_;        // The arrays of a FloatScaling, in the place of those. The offsets may be one.
  std::vector<int64_t> wideFactors_;  // The arrays of a WideScaling.
  ByteTable table_;
};

}  // namespace scoria::graph
