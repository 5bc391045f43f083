// The transforms of Winograd's minimal filtering, Y = A'[(G g G') . (B' d B)]A, from Lavin and Gray, "Fast Algorithms
// for Convolutional Neural Networks". Each scheme gives them in one dimension; they are applied down, then across.

#include "isa/set.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// F(2, 3) at the points 0, 1, -1 and infinity. G is doubled, so that integer filters stay whole.
/// Floats are scaled down instead: the transforms can grow a sum 16-fold on the way, which must not overflow.
template <typename Operands, typename Results>
struct TileOf2 {
  using Operand = Operands;
  using Sums = Results;
  static constexpr size_t kSize = 2;
  static constexpr int32_t kFilterGain = 9, kOutputScale = 4;

  SCORIA_INLINE static void filter(const Operand (&g)[3], Operand (&out)[4]) {
    out[0] = g[0] + g[0];
    out[1] = g[0] + g[2] + g[1];
    out[2] = g[0] + g[2] - g[1];
    out[3] = g[2] + g[2];
    if constexpr (std::is_same_v<Operand, Float>) {
      for (Float& value : out) value *= 0.25F;
    }
  }
  SCORIA_INLINE static void inputDown(const Operand (&d)[4], Operand (&out)[4]) {
    if constexpr (std::is_same_v<Operand, Float>) {
      const Float quarter(0.25F), first = d[1] * quarter, second = d[2] * quarter;
      out[0] = xsimd::fms(d[0], quarter, second);
      out[1] = first + second;
      out[2] = second - first;
      out[3] = xsimd::fms(d[3], quarter, first);
    } else {
      input(d, out);
    }
  }
  SCORIA_INLINE static void input(const Operand (&d)[4], Operand (&out)[4]) {
    out[0] = d[0] - d[2];
    out[1] = d[1] + d[2];
    out[2] = d[2] - d[1];
    out[3] = d[3] - d[1];
  }
  SCORIA_INLINE static void output(const Sums (&m)[4], Sums (&out)[2]) {
    out[0] = m[0] + m[1] + m[2];
    out[1] = m[1] - m[2] + m[3];
  }
  SCORIA_INLINE static Sums unscale(Sums value, Sums factor, Sums bias) {
    if constexpr (std::is_same_v<Sums, Int>) return (value >> 2) + bias;
    return xsimd::fma(value, factor, bias);
  }
};

/// F(4, 3) at the points 0, 1, -1, 2, -2 and infinity, for integers only: in floats its error is too large.
/// Inputs grow 100-fold, which an int8 less its zero point survives in an int16. G is multiplied by 24, but its last
/// row only by 6, to keep filters within an int16; the output transform supplies the missing 4.
struct TileOf4 {
  using Operand = Short;
  using Sums = Int;
  static constexpr size_t kSize = 4;
  static constexpr int32_t kFilterGain = 144, kOutputScale = 64;

  SCORIA_INLINE static void filter(const Short (&g)[3], Short (&out)[6]) {
    const Short ends = g[0] + g[2], weightedEnds = g[0] + (g[2] << 2);
    out[0] = g[0] * Short(6);
    out[1] = (ends + g[1]) * Short(-4);
    out[2] = (ends - g[1]) * Short(-4);
    out[3] = weightedEnds + (g[1] << 1);
    out[4] = weightedEnds - (g[1] << 1);
    out[5] = g[2] * Short(6);
  }
  SCORIA_INLINE static void input(const Short (&d)[6], Short (&out)[6]) {
    const Short even = d[4] - (d[2] << 2), odd = d[3] - (d[1] << 2);
    const Short evenStep = d[4] - d[2], oddStep = d[3] - d[1], twiceOddStep = oddStep + oddStep;
    out[0] = ((d[0] - d[2]) << 2) + evenStep;
    out[1] = even + odd;
    out[2] = even - odd;
    out[3] = evenStep + twiceOddStep;
    out[4] = evenStep - twiceOddStep;
    out[5] = d[5] - d[3] - (oddStep << 2);
  }
  SCORIA_INLINE static void inputDown(const Short (&d)[6], Short (&out)[6]) { input(d, out); }
  SCORIA_INLINE static void output(const Int (&m)[6], Int (&out)[4]) {
    const Int nearSum = m[1] + m[2], nearDifference = m[1] - m[2];
    const Int farSum = m[3] + m[4], farDifference = (m[3] - m[4]) << 1;
    out[0] = m[0] + nearSum + farSum;
    out[1] = nearDifference + farDifference;
    out[2] = nearSum + (farSum << 2);
    out[3] = nearDifference + ((farDifference + m[5]) << 2);
  }
  /// Divides by 576 = 9 * 64. The multiplier is the inverse of 9 modulo 2^32.
  SCORIA_INLINE static Int unscale(Int value, Int /*factor*/, Int bias) {
    return ((value * Int(0x38E38E39)) >> 6) + bias;
  }
};

/// Applies a one-dimensional transform from `kIn` to `kOut` values along both axes of a square.
template <typename Value, size_t kIn, size_t kOut, auto kDown, auto kAcross = kDown, typename Read, typename Write>
SCORIA_INLINE void transformSquare(const Read& read, const Write& write) {
  Value halfway[kOut][kIn];
  SCORIA_UNROLL
  for (size_t column = 0; column < kIn; ++column) {
    Value before[kIn], after[kOut];
    SCORIA_UNROLL
    for (size_t line = 0; line < kIn; ++line) before[line] = read(line, column);
    kDown(before, after);
    SCORIA_UNROLL
    for (size_t line = 0; line < kOut; ++line) halfway[line][column] = after[line];
  }
  SCORIA_UNROLL
  for (size_t line = 0; line < kOut; ++line) {
    Value after[kOut];
    kAcross(halfway[line], after);
    SCORIA_UNROLL
    for (size_t column = 0; column < kOut; ++column) write(line, column, after[column]);
  }
}

/// Visits a square with one running pointer.
template <typename Element>
class Walker {
 public:
  SCORIA_INLINE Walker(Element* start, size_t side, size_t step, size_t outerStep)
      : address_(start), side_(side), step_(step), wrap_(outerStep - (side - 1) * step) {}

  SCORIA_INLINE Element* next(size_t inner) {
    Element* current = address_;
    address_ = stepped(address_, static_cast<ptrdiff_t>(inner + 1 == side_ ? wrap_ : step_));
    return current;
  }

 private:
  Element* address_;
  size_t side_, step_, wrap_;
};

template <typename Tile>
[[gnu::flatten]] void transformFilter(const WinogradFilterArgs& args) {
  using Operand = Tile::Operand;
  constexpr size_t kSpan = Tile::kSize + 2;
  for (size_t offset = 0; offset < args.bytes; offset += kVectorBytes) {
    transformSquare<Operand, 3, kSpan, Tile::filter>(
        [&](size_t y, size_t x) { return loadAt<Operand>(args.filters + (y * 3 + x) * args.tapStride + offset); },
        [&](size_t y, size_t x, Operand value) {
          storeAt(args.transformed + (y * kSpan + x) * args.positionStride + offset, value);
        });
  }
}

template <typename Tile>
[[gnu::flatten]] void transformInput(const WinogradInputArgs& arguments) {
  using Operand = Tile::Operand;
  constexpr size_t kSpan = Tile::kSize + 2;
  const WinogradInputArgs args = arguments;  // A copy is not reloaded after each store.
  std::byte* transformed = args.transformed;
  for (size_t line = 0; line < args.tileLines; ++line) {
    for (size_t column = 0; column < args.tileColumns; ++column, transformed += args.tileStride) {
      const std::byte* tile = args.patch + (line * args.lineStride + column * args.pixelStride) * Tile::kSize;
      for (size_t offset = 0; offset < args.pixelBytes; offset += kVectorBytes) {
        Walker from(tile + offset, kSpan, args.lineStride, args.pixelStride);
        Walker to(transformed + offset, kSpan, args.positionStride, kSpan * args.positionStride);
        transformSquare<Operand, kSpan, kSpan, Tile::inputDown, Tile::input>(
            [&](size_t y, size_t) { return loadAt<Operand>(from.next(y)); },
            [&](size_t, size_t x, Operand value) { storeAt(to.next(x), value); });
      }
    }
  }
}

template <typename Tile>
[[gnu::flatten]] void transformOutput(const WinogradOutputArgs& arguments) {
  using Sums = Tile::Sums;
  constexpr size_t kSpan = Tile::kSize + 2;
  const WinogradOutputArgs args = arguments;  // A copy is not reloaded after each store.
  const uint32_t* products = args.products;
  for (size_t line = 0; line < args.tileLines; ++line) {
    for (size_t column = 0; column < args.tileColumns; ++column, products += args.tileStride) {
      uint32_t* tile = args.sums + (line * args.lineStride + column * args.pixelStride) * Tile::kSize;
      for (size_t channel = 0; channel < args.channels; channel += kLanes) {
        const auto bias = loadAt<Sums>(args.bias + channel);
        const Sums factor = std::is_same_v<Sums, Float> ? loadAt<Sums>(args.factors + channel) * Sums(16) : Sums(0);
        Walker from(products + channel, kSpan, kSpan * args.positionStride, args.positionStride);
        Walker to(tile + channel, Tile::kSize, args.pixelStride, args.lineStride);
        transformSquare<Sums, kSpan, Tile::kSize, Tile::output>(
            [&](size_t y, size_t) { return loadAt<Sums>(from.next(y)); },
            [&](size_t, size_t x, Sums value) { storeAt(to.next(x), Tile::unscale(value, factor, bias)); });
      }
    }
  }
}

template <typename Tile>
constexpr WinogradKernel kernelFor() {
  return {Tile::kSize,           Tile::kFilterGain,    Tile::kOutputScale,
          transformFilter<Tile>, transformInput<Tile>, transformOutput<Tile>};
}

}  // namespace

constinit const WinogradKernels kWinograd{kLanes, kernelFor<TileOf2<Float, Float>>(), kernelFor<TileOf2<Short, Int>>(),
                                          kernelFor<TileOf4>()};

}  // namespace scoria::kernels::SCORIA_ISA
