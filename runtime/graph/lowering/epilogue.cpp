#include "lowering/epilogue.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>
#include <utility>

#include "scoria/base/float_mode.hpp"

namespace scoria::graph {

kernels::Storage storageOf(ElementType type) {
  using kernels::Storage;
  switch (type) {
    case ElementType::Bool: return Storage::Bool;
    case ElementType::Int8: return Storage::Int8;
    case ElementType::Int16: return Storage::Int16;
    case ElementType::Fp8E4M3: return Storage::Fp8E4M3;
    case ElementType::Fp8E5M2: return Storage::Fp8E5M2;
    case ElementType::Float16: return Storage::Float16;
    case ElementType::BFloat16: return Storage::BFloat16;
    case ElementType::Float32: return Storage::Float32;
    default: return Storage::Int32;
  }
}

Epilogue::Epilogue(const EpilogueSpec& spec, size_t channels, kernels::Isa isa)
    : kernels_(kernels::convertKernels(isa)),
      output_(spec.output),
      channels_(channels),
      lanes_(kernels::vectorLanes(isa)),
      activation_(spec.activation ? std::make_unique<UnaryInstruction>(*spec.activation) : nullptr),
      activationKernel_(activation_ ? kernels::elementwiseKernels(isa)[activation_->op] : nullptr),
      residual_(spec.residual),
      min_(spec.min),
      max_(spec.max),
      clamps_(min_ != -INFINITY || max_ != INFINITY) {
  for (size_t column = 0; !spec.slopes.empty() && column < channels + kernels::kMaxLanes; ++column) {
    slopes_.push_back(spec.slopes[column % spec.slopes.size()]);
  }
  if (const std::optional<WideRescale>& wide = spec.wideRescale) {
    range_ = {wide->zeroPoint, wide->min, wide->max};
    isUniform_ = wide->shifts.size() == 1;
    for (const std::vector<int32_t>* factors : {&wide->multipliers, &wide->shifts}) {
      for (size_t column = 0; column < (isUniform_ ? 0 : channels) + kernels::kMaxLanes; ++column)
        wideFactors_.push_back((*factors)[column % factors->size()]);
    }
  }
  if (!spec.requantization) return;
  const Requantization& scaling = *spec.requantization;
  doubleRound_ = scaling.doubleRound;
  range_ = scaling.range;
  table_ = {scaling.table, isa};

  constexpr size_t kNarrow = 64;
  period_ = channels < kNarrow ? std::lcm(channels, kernels::kMaxLanes) : channels;
  const bool byFloats = !scaling.floats.empty() && kernels_.requantizeByFloats != nullptr;
  isUniform_ = byFloats && std::ranges::count(scaling.floats, scaling.floats[0]) == std::ssize(scaling.floats);
  const size_t columns = paddedColumns();
  if (byFloats) {
    // Behind a ReLU it does not matter how negative sums round.
    const size_t arrays = doubleRound_ && range_.min != range_.zeroPoint ? 4 : 3;
    constexpr std::array kFactors{&FloatFactors::high, &FloatFactors::low, &FloatFactors::offset,
                                  &FloatFactors::negativeOffset};
    factors_.reserve(arrays * columns);
    for (const auto factor : std::span(kFactors).first(arrays)) {
      for (size_t column = 0; column < columns; ++column)
        factors_.push_back(scaling.floats[column % scaling.floats.size()].*factor);
    }
    return;
  }
  const bool shiftsLeft = *std::min_element(scaling.shifts.begin(), scaling.shifts.end()) < 32;
  for (size_t column = 0; column < columns; ++column) {
    const size_t channel = column % scaling.shifts.size();
    multipliers_.push_back(scaling.multipliers[channel]);
    rightShifts_.push_back(std::max(scaling.shifts[channel] - 32, 0));
    if (shiftsLeft) leftShifts_.push_back(std::max(32 - scaling.shifts[channel], 0));
  }
}

kernels::FloatFinish Epilogue::floatFinish(const StepContext& context, size_t firstPixel, size_t firstChannel) const {
  kernels::FloatFinish finish{.clamps = clamps_, .min = min_, .max = max_};
  if (!slopes_.empty()) finish.slopes = slopes_.data() + firstChannel;
  if (residual_ && firstChannel < residual_->channels) {
    finish.residual = context.input<float>(residual_->input) + firstPixel * residual_->stride + firstChannel;
    finish.residualStride = residual_->stride;
    finish.residualColumns = residual_->channels - firstChannel;
  }
  return finish;
}

void Epilogue::activate(const uint32_t* sums, size_t sumStride, uint32_t* output, size_t outputStride, size_t rows,
                        size_t columns) const {
  if (!activation_) return;
  // One long row has more vectors in flight at once.
  if (sumStride == columns && outputStride == columns) columns *= std::exchange(rows, 1);
  activationKernel_(
      {output, outputStride, rows, columns, {{sums, sumStride}, {sums, sumStride}}, &activation_->parameters});
}

kernels::FloatScaling Epilogue::floatScaling() const {
  const size_t columns = paddedColumns();
  return {factors_.data(), &factors_[columns],         &factors_[2 * columns], &factors_[factors_.size() - columns],
          range_,          isUniform_ ? 0 : UINT32_MAX};
}

void Epilogue::requantize(const int32_t* sums, size_t sumStride, size_t rows, Range channels, int8_t* output,
                          size_t outputStride) const {
  const auto run = [&](size_t offset, size_t rowCount, size_t columns, size_t fromStride, size_t toStride) {
    const kernels::SumsToBytes block{sums + offset, fromStride, rowCount, columns, output + offset, toStride};
    if (columns == 0) return;
    if (scalesByFloats()) {
      const FloorFloatMode floatMode;
      return kernels_.requantizeByFloats(block, floatScaling().fromColumn(channels.first));
    }
    kernels_.requantize(block, {&multipliers_[channels.first], &rightShifts_[channels.first],
                                leftShifts_.empty() ? nullptr : &leftShifts_[channels.first], doubleRound_, range_});
  };
  const bool denseOutput = outputStride == channels.count;
  const size_t total = rows * channels.count;
  if (period_ != channels_ && channels.count == channels_ && denseOutput && sumStride == channels_) {
    // Few channels would leave most lanes idle, so several pixels make a row.
    run(0, total / period_, period_, period_, period_);
    run(total / period_ * period_, 1, total % period_, 0, 0);
  } else {
    run(0, rows, channels.count, sumStride, outputStride);
  }
  table_.apply(output, rows, channels.count, outputStride);
}

void Epilogue::writeWide(const kernels::WideSums& sums, size_t firstChannel, std::byte* output,
                         size_t outputStride) const {
  if (wideFactors_.empty()) {
    for (size_t row = 0; row < sums.rows; ++row)
      std::memcpy(output + row * outputStride * 8, sums.data + row * sums.stride, sums.columns * 8);
    return;
  }
  const int64_t* multipliers = &wideFactors_[isUniform_ ? 0 : firstChannel];
  kernels_.scaleWideSums(sums, {multipliers, multipliers + wideFactors_.size() / 2, !isUniform_, range_.zeroPoint,
                                range_.min, range_.max});
  kernels_.storer(storageOf(output_))(
      {asBytes(sums.data), sums.stride * 8, output, outputStride * outputSize(), sums.rows, sums.columns});
}

void Epilogue::writeTo(const StepContext& context, std::byte* sums, size_t sumStride, Range pixels, Range channels,
                       std::byte* output, size_t outputStride) const {
  if (period_ != 0) {
    return requantize(as<int32_t>(sums), sumStride, pixels.count, channels, as<int8_t>(output), outputStride);
  }
  if (isWide())
    return writeWide({as<int64_t>(sums), sumStride, pixels.count, channels.count}, channels.first, output,
                     outputStride);
  if (isFloat(output_)) {
    // Narrow floats are clamped first and rounded after: the bounds are of their type, so the order does not matter.
    const bool final = output_ == ElementType::Float32 && !activation_;
    kernels::FinishFloatArgs args{as<float>(sums),
                                  sumStride,
                                  pixels.count,
                                  channels.count,
                                  as<float>(final ? output : sums),
                                  final ? outputStride : sumStride,
                                  floatFinish(context, pixels.first, channels.first)};
    const bool denseResidual =
        args.finish.residualStride == args.columns && args.finish.residualColumns == args.columns;
    if (sumStride == args.columns && args.outputStride == args.columns && slopes_.empty() &&
        (!residual_ || denseResidual)) {
      args.finish.residualColumns *= args.rows;
      args.columns *= std::exchange(args.rows, 1);
    }
    if (final || clamps_ || !onlyClamps()) kernels_.finishFloat(args);
    if (final) return;
    const bool intoOutput = activation_ && channels.count % lanes_ == 0;
    activate(as<uint32_t>(sums), sumStride, as<uint32_t>(intoOutput ? output : sums),
             intoOutput ? outputStride : sumStride, pixels.count, channels.count);
    if (intoOutput) return;
  }
  kernels_.storer(storageOf(output_))(
      {sums, sumStride * 4, output, outputStride * outputSize(), pixels.count, channels.count});
}

}  // namespace scoria::graph
