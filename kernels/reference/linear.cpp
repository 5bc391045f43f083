#include "isa/set.hpp"
#include "reference/scalar.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

using reference::kFourierLanes;
using reference::kProductColumns;
using reference::kProductRows;

/// Sums kProductRows x kProductColumns products over `depth` elements, two vectors of columns at a time.
template <typename T>
void multiplyTile(const T* left, size_t leftStride, const T* panel, size_t depth, T (*sums)[kProductColumns]) {
  using Vector [[gnu::vector_size(kVectorBytes)]] = T;
  constexpr size_t kLanes = kVectorBytes / sizeof(T);
  for (size_t column = 0; column < kProductColumns; column += 2 * kLanes) {
    Vector low[kProductRows] = {};
    Vector high[kProductRows] = {};
    for (size_t k = 0; k < depth; ++k) {
      Vector rightLow, rightHigh;
      __builtin_memcpy(&rightLow, panel + k * kProductColumns + column, kVectorBytes);
      __builtin_memcpy(&rightHigh, panel + k * kProductColumns + column + kLanes, kVectorBytes);
      for (size_t row = 0; row < kProductRows; ++row) {
        low[row] += left[row * leftStride + k] * rightLow;
        high[row] += left[row * leftStride + k] * rightHigh;
      }
    }
    for (size_t row = 0; row < kProductRows; ++row) {
      const Vector pair[2] = {low[row], high[row]};
      __builtin_memcpy(&sums[row][column], pair, sizeof pair);
    }
  }
}

/// Calls `storeTile(left rows, panel, output, rows, columns)` for each tile, keeping one panel in the cache.
template <typename T, typename Output, typename StoreTile>
void forEachTile(const reference::Product& product, StoreTile storeTile) {
  for (size_t column = 0; column < product.columns; column += kProductColumns) {
    for (size_t row = 0; row < product.rows; row += kProductRows) {
      storeTile(static_cast<const T*>(product.left) + row * product.depth,
                static_cast<const T*>(product.right) + column * product.depth,
                static_cast<Output*>(product.output) + row * product.columns + column,
                lesser(kProductRows, product.rows - row), lesser(kProductColumns, product.columns - column));
    }
  }
}

template <typename T>
void product(const reference::Product& product) {
  forEachTile<T, T>(product, [&](const T* left, const T* panel, T* output, size_t rows, size_t columns) {
    T sums[kProductRows][kProductColumns];
    multiplyTile(left, product.depth, panel, product.depth, sums);
    for (size_t row = 0; row < rows; ++row) {
      for (size_t column = 0; column < columns; ++column) output[row * product.columns + column] = sums[row][column];
    }
  });
}

void productInt64(const reference::Product& product) {
  forEachTile<int32_t, int64_t>(
      product, [&](const int32_t* left, const int32_t* panel, int64_t* output, size_t rows, size_t columns) {
        for (size_t row = 0; row < rows; ++row) {
          int64_t sums[kProductColumns] = {};
          for (size_t k = 0; k < product.depth; ++k) {
            const int32_t factor = left[row * product.depth + k];
#pragma GCC unroll 1
            for (size_t i = 0; i < kProductColumns; ++i) sums[i] += int32_t{factor * panel[k * kProductColumns + i]};
          }
          __builtin_memcpy(output + row * product.columns, sums, columns * sizeof(int64_t));
        }
      });
}

template <typename Sum, typename Factor>
void multiplyAdd(void* __restrict sums, const void* __restrict left, const void* __restrict right, size_t count) {
  for (size_t i = 0; i < count; ++i) {
    const Factor product = static_cast<const Factor*>(left)[i] * static_cast<const Factor*>(right)[i];
    static_cast<Sum*>(sums)[i] += product;
  }
}

template <typename Sum, typename Factor>
void bilinear(const reference::Bilinear& pixel) {
  const auto* rows = static_cast<const Factor*>(pixel.rowWeights);
  const auto* columns = static_cast<const Factor*>(pixel.columnWeights);
  const Sum top = rows[0], bottom = rows[1];
  const Factor left = columns[0], right = columns[1];
  const auto corner = [&](size_t index) { return static_cast<const Factor*>(pixel.corners[index]); };
  const Factor *a = corner(0), *b = corner(1), *c = corner(2), *d = corner(3);
  auto* __restrict output = static_cast<Sum*>(pixel.output);
  for (size_t i = 0, count = pixel.channels; i < count; ++i) {
    output[i] = Factor{a[i] * left + b[i] * right} * top + Factor{c[i] * left + d[i] * right} * bottom;
  }
}

void butterfly(float* __restrict realA, float* __restrict imaginaryA, float* __restrict realB,
               float* __restrict imaginaryB, float cosine, float sine) {
#pragma GCC unroll 1
  for (size_t lane = 0; lane < kFourierLanes; ++lane) {
    const float real = realB[lane] * cosine + imaginaryB[lane] * sine;
    const float imaginary = imaginaryB[lane] * cosine - realB[lane] * sine;
    realB[lane] = realA[lane] - real;
    imaginaryB[lane] = imaginaryA[lane] - imaginary;
    realA[lane] += real;
    imaginaryA[lane] += imaginary;
  }
}

void reverseIndexBits(float* rows, size_t length) {
  for (size_t i = 1, reversed = 0; i < length; ++i) {
    size_t bit = length / 2;
    for (; (reversed & bit) != 0; bit /= 2) reversed ^= bit;
    reversed |= bit;
    if (i >= reversed) continue;
    float held[kFourierLanes];
    __builtin_memcpy(held, rows + i * kFourierLanes, sizeof held);
    __builtin_memcpy(rows + i * kFourierLanes, rows + reversed * kFourierLanes, sizeof held);
    __builtin_memcpy(rows + reversed * kFourierLanes, held, sizeof held);
  }
}

/// Radix 2, decimation in time.
void fourier(const reference::Fourier& lines) {
  reverseIndexBits(lines.real, lines.length);
  reverseIndexBits(lines.imaginary, lines.length);
  for (size_t half = 1; half < lines.length; half *= 2) {
    const size_t twiddleStride = lines.length / (2 * half);
    for (size_t start = 0; start < lines.length; start += 2 * half) {
      for (size_t k = 0; k < half; ++k) {
        const size_t a = (start + k) * kFourierLanes;
        const size_t b = a + half * kFourierLanes;
        butterfly(lines.real + a, lines.imaginary + a, lines.real + b, lines.imaginary + b,
                  lines.cosines[k * twiddleStride], lines.sines[k * twiddleStride]);
      }
    }
  }
}

}  // namespace

constinit const reference::LinearKernels kReferenceLinear{
    .floats = {product<float>, multiplyAdd<float, float>, bilinear<float, float>},
    .int32s = {product<uint32_t>, multiplyAdd<uint32_t, int32_t>, bilinear<int32_t, int32_t>},
    .int64s = {productInt64, multiplyAdd<uint64_t, int32_t>, bilinear<int64_t, int32_t>},
    .fourier = fourier,
};

}  // namespace scoria::kernels::SCORIA_ISA
