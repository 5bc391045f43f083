#pragma once

#include <memory>

#include "lowering/convolution.hpp"
#include "scoria/kernels/pool.hpp"

namespace scoria::graph {

/// MAX_POOL2D, AVG_POOL2D, or a reduction along an axis that is not the last, which is a window as tall as the image.
struct Pooling {
  enum class Kind : uint8_t { Max, Min, Average, Sum };

  Kind kind = Kind::Max;
  ImageSource source;
  Slide y, x;
  ElementType type = ElementType::Float32;
  int32_t outputZeroPoint = 0;

  /// The one that reads `storage` and writes lanes, or null.
  kernels::WindowKernel kernelFor(kernels::Storage storage, kernels::Isa isa) const;

  /// The one that needs no wider lanes, as for the extremes of int8, or null.
  kernels::WindowKernel kernelInBytes(kernels::Isa isa) const;

  /// As LineStep::inputBytes().
  Range inputBytes(size_t input, Range lines) const {
    return source.bytesOfLines(input, y.firstInput(lines.first), y.inputsFor(lines.count));
  }

  /// Whether write() changes the lanes, up to a vector beyond each row.
  bool dividesInPlace(size_t windowSize) const {
    return kind == Kind::Average && (type != ElementType::Int8 || windowSize > kernels::ByteAverage::kMaxCount);
  }

  /// Turns the lanes of windows of one size into elements of the output.
  void write(const kernels::ConvertArgs& lanes, size_t windowSize, kernels::Isa isa) const;

 private:
  void average(uint32_t* sums, size_t count, size_t windowSize, kernels::Isa isa) const;
};

/// The inputs under one output's window that are inside the image.
Range windowOf(const Slide& slide, size_t output, size_t inputs);

/// For few channels or large windows, in one part whose pixels follow each other. Null where a line is shorter than a
/// vector, or no kernel has the type.
std::unique_ptr<Step> makeNarrowPooling(const Pooling& pooling, const Target& target);

/// Null where the channels are too few to fill a vector, or no kernel has the type.
std::unique_ptr<Step> makePooling(Pooling pooling, const Target& target);

}  // namespace scoria::graph
