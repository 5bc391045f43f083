#include "tables.hpp"

#include "common/byte_combiner.hpp"
#include "common/elements.hpp"
#include "common/float_scale.hpp"
#include "common/scale_down.hpp"
#include "elementwise/math.hpp"
#include "elementwise/power.hpp"
#include "elementwise/softmax.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// A row of an operand that is known to repeat, or not to.
template <typename Lanes, bool kRepeats>
class KnownRow {
 public:
  SCORIA_INLINE KnownRow(const ElementOperand& operand, size_t row)
      : data_(operand.data + row * operand.stride), first_(bitCast<Lanes>(Uint(kRepeats ? *data_ : 0))) {}

  SCORIA_INLINE Lanes at(size_t column) const { return kRepeats ? first_ : loadAt<Lanes>(data_ + column); }

 private:
  const uint32_t* data_;
  Lanes first_;
};

/// A row of any operand, for operations that are too long, or have too many of them, for a loop of each kind.
template <typename Lanes>
class AnyRow {
 public:
  SCORIA_INLINE AnyRow(const ElementOperand& operand, size_t row)
      : data_(operand.data + row * operand.stride), first_(bitCast<Lanes>(Uint(*data_))), repeats_(operand.repeats) {}

  SCORIA_INLINE Lanes at(size_t column) const { return repeats_ ? first_ : loadAt<Lanes>(data_ + column); }

 private:
  const uint32_t* data_;
  Lanes first_;
  bool repeats_;
};

template <size_t kGroup, typename Function, typename... Rows>
SCORIA_INLINE void mapRow(uint32_t* output, size_t columns, const Function& function, const Rows&... operands) {
  size_t column = 0;
  const auto advance = [&]<size_t kVectors>() SCORIA_LAMBDA_INLINE {
    Int results[kVectors];
    SCORIA_UNROLL
    for (size_t i = 0; i < kVectors; ++i) results[i] = bitCast<Int>(function(operands.at(column + i * kLanes)...));
    SCORIA_UNROLL
    for (size_t i = 0; i < kVectors; ++i) storeAt(output + column + i * kLanes, results[i]);
  };
  for (; kGroup > 1 && column + (kGroup - 1) * kLanes < columns; column += kGroup * kLanes)
    advance.template operator()<kGroup>();
#pragma GCC unroll 1
  for (; column < columns; column += kLanes) advance.template operator()<1>();
}

/// Applies `function` to `kArity` operands of type `Lanes`, `kGroup` vectors at a time where it can.
template <typename Lanes, size_t kArity, size_t kGroup = 1, bool kLong = kArity == 3 || kGroup == 1, typename Function>
SCORIA_INLINE void map(const ElementwiseArgs& arguments, const Function& function) {
  const ElementwiseArgs args = arguments;  // A copy stays in registers across the stores.
  const auto mapRows = [&]<size_t kVectors, typename First, typename Second = First>() SCORIA_LAMBDA_INLINE {
    for (size_t row = 0; row < args.rows; ++row) {
      uint32_t* output = args.output + row * args.outputStride;
      const First a(args.operands[0], row);
      if constexpr (kArity == 1) mapRow<kVectors>(output, args.columns, function, a);
      if constexpr (kArity == 2) mapRow<kVectors>(output, args.columns, function, a, Second(args.operands[1], row));
      if constexpr (kArity == 3) {
        mapRow<kVectors>(output, args.columns, function, a, Second(args.operands[1], row),
                         Second(args.operands[2], row));
      }
    }
  };
  using Varying = KnownRow<Lanes, false>;
  using Repeating = KnownRow<Lanes, true>;
  if constexpr (kArity > 1 && kLong) {
    if (kGroup == 1 || args.operands[0].repeats || args.operands[1].repeats || args.operands[2].repeats) {
      return mapRows.template operator()<1, AnyRow<Lanes>>();
    }
  } else if constexpr (kArity > 1) {
    if (args.operands[0].repeats) return mapRows.template operator()<kGroup, Repeating, Varying>();
    if (args.operands[1].repeats) return mapRows.template operator()<kGroup, Varying, Repeating>();
  }
  mapRows.template operator()<kGroup, Varying>();
}

// Short operations are bound by the loop around them, and long ones by their chains of dependent instructions.
constexpr size_t kMapGroup = Set::kFusesMultiplyAdd ? 4 : 1;

template <typename Lanes, auto kFunction>
[[gnu::flatten]] void mapped(const ElementwiseArgs& args) {
  using Function = decltype(kFunction);
  constexpr size_t kArity = std::is_invocable_v<Function, Lanes>          ? 1
                            : std::is_invocable_v<Function, Lanes, Lanes> ? 2
                                                                          : 3;
  map<Lanes, kArity, kMapGroup>(args, kFunction);
}

/// For shuffled(): each block gets the even lanes, or the odd ones, of that block of both vectors.
template <size_t kOdd>
constexpr size_t evenLaneOfBlocks(size_t lane) {
  return lane / 4 * 4 + lane % 2 * 2 + kOdd + lane % 4 / 2 * kLanes;
}

template <size_t kDistance>
constexpr size_t laneAcross(size_t lane) {
  return (lane ^ kDistance) % kLanes;
}

/// Combines the lanes of each of `kRows` vectors into one, and stores those.
template <size_t kRows, typename Lanes, typename Combine>
SCORIA_INLINE void collapse(const Lanes (&rows)[kRows], const Combine& combine, uint32_t* output) {
  const auto at = [&](size_t row) { return bitCast<Float>(rows[row % kRows]); };
  const auto join = [&](Float a, Float b) { return bitCast<Float>(combine(bitCast<Lanes>(a), bitCast<Lanes>(b))); };
  const auto halve = [&](Float a, Float b) {
    return join(shuffled<evenLaneOfBlocks<0>>(a, b), shuffled<evenLaneOfBlocks<1>>(a, b));
  };
  Float results = halve(halve(at(0), at(1)), halve(at(2), at(3)));
  if constexpr (kBlocks > 2) results = join(results, shuffled<laneAcross<8>>(results, results));
  if constexpr (kBlocks > 1) results = join(results, shuffled<laneAcross<4>>(results, results));
  std::memcpy(output, &results, kRows * sizeof(float));
}

/// Four rows at a time hide the latency of `combine`, or else four parts of one. Only the lanes before `args.columns`
/// count; the others are replaced by `neutral`.
template <typename Lanes, typename Combine>
SCORIA_INLINE void reduceRows(const ElementwiseArgs& arguments, Lanes neutral, const Combine& combine) {
  const ElementwiseArgs args = arguments;
  const size_t whole = args.columns / kLanes * kLanes, stride = args.operands[0].stride;
  const auto inTail = laneIndices() < Int(static_cast<int32_t>(args.columns - whole));
  size_t row = 0;
  const auto reduce = [&]<size_t kRows>() SCORIA_LAMBDA_INLINE {
    const uint32_t* input = args.operands[0].data + row * stride;
    Lanes results[kRows], parts[] = {neutral, neutral, neutral, neutral};
    size_t column = 0;
    for (; column + 4 / kRows * kLanes <= whole; column += 4 / kRows * kLanes) {
      SCORIA_UNROLL
      for (size_t i = 0; i < 4; ++i)
        parts[i] = combine(parts[i], loadAt<Lanes>(input + column + i * (kRows == 1 ? kLanes : stride)));
    }
    SCORIA_UNROLL
    for (size_t i = 0; i < kRows; ++i) {
      results[i] = kRows == 1 ? combine(combine(parts[0], parts[1]), combine(parts[2], parts[3])) : parts[i];
      for (; kRows == 1 && column < whole; column += kLanes)
        results[i] = combine(results[i], loadAt<Lanes>(input + column));
      if (whole == args.columns) continue;
      const Int tail = xsimd::select(inTail, loadAt<Int>(input + i * stride + whole), bitCast<Int>(neutral));
      results[i] = combine(results[i], bitCast<Lanes>(tail));
    }
    collapse(results, combine, args.output + row);
  };
  for (; row + 4 <= args.rows; row += 4) reduce.template operator()<4>();
  for (; row < args.rows; ++row) reduce.template operator()<1>();
}

template <typename Lanes>
[[gnu::flatten]] void sumRows(const ElementwiseArgs& args) {
  // Negative zero is the only float that leaves every sum as it is.
  reduceRows(args, -Lanes(0), [](Lanes a, Lanes b) { return a + b; });
}

template <bool kMax>
[[gnu::flatten]] void extremeOfFloatRows(const ElementwiseArgs& args) {
  reduceRows(args, Float(kMax ? -__builtin_inff() : __builtin_inff()),
             [](Float a, Float b) { return kMax ? Set::maxOrNan(a, b) : Set::minOrNan(a, b); });
}

template <bool kMax>
[[gnu::flatten]] void extremeOfIntRows(const ElementwiseArgs& args) {
  reduceRows(args, Int(kMax ? INT32_MIN : INT32_MAX),
             [](Int a, Int b) { return kMax ? xsimd::max(a, b) : xsimd::min(a, b); });
}

/// The low half of (product + 2^(shift - 1) + nudge) >> shift.
SCORIA_INLINE Wide roundAndShift(Wide product, Wide shift, Wide nudge) {
  // AVX2 shifts 64-bit lanes only logically, so the sum is made positive and the offset taken off afterwards.
  const Wide offset(uint64_t{1} << 63);
  const Wide sum = product + (shiftedLeft(Wide(1), shift) >> 1) + nudge + offset;
  return (shiftedRight(sum, shift) - shiftedRight(offset, shift)) & Wide(0xFFFFFFFFU);
}

[[gnu::flatten]] void scale(const ElementwiseArgs& args) {
  const Int inputZeroPoint(args.parameters->inputZeroPoint), outputZeroPoint(args.parameters->outputZeroPoint);
  const Int nudge(args.parameters->doubleRound ? 1 << 30 : 0);
  map<Int, 3>(args, [&](Int value, Int multiplier, Int shift) {
    value -= inputZeroPoint;
    shift &= Int(63);
    const Int nudges = xsimd::select(shift > Int(31), xsimd::select(value < Int(0), -nudge, nudge), Int(0));
    const Wide shifts = bitCast<Wide>(shift);
    const Wide even = roundAndShift(Set::multiplyEvenLanes(value, multiplier), shifts & Wide(63),
                                    Set::multiplyEvenLanes(nudges, Int(1)));
    const Wide odd = roundAndShift(Set::multiplyEvenLanes(Set::oddLanes(value), Set::oddLanes(multiplier)),
                                   shifts >> 32, Set::multiplyEvenLanes(Set::oddLanes(nudges), Int(1)));
    return bitCast<Int>(even | odd << 32) + outputZeroPoint;
  });
}

[[gnu::flatten]] void scaleDown(const ElementwiseArgs& args) {
  const ElementParameters& parameters = *args.parameters;
  const Int inputZeroPoint(parameters.inputZeroPoint), outputZeroPoint(parameters.outputZeroPoint);
  const Int doubleRound(parameters.doubleRound ? -1 : 0), signBits = doubleRound << 31;
  const ScaleDown scaler(Int(parameters.multiplier), Int(parameters.shift - 32), doubleRound);
  if (!parameters.doubleRound)
    return map<Int, 1, kMapGroup>(
        args, [&](Int value) { return scaler.roundingUp(value - inputZeroPoint) + outputZeroPoint; });
  map<Int, 1>(args, [&](Int value) { return scaler.exact(value - inputZeroPoint, signBits) + outputZeroPoint; });
}

/// The rounding is above the product's low half, which therefore does not count.
[[gnu::flatten]] void scaleFarDown(const ElementwiseArgs& args) {
  const Int inputZeroPoint(args.parameters->inputZeroPoint), rounding(2 * args.parameters->outputZeroPoint + 1);
  map<Int, 3, kMapGroup>(args, [&](Int value, Int multiplier, Int shift) {
    value -= inputZeroPoint;
    const Int high = Set::mergeHighHalves(Set::multiplyEvenLanes(value, multiplier),
                                          Set::multiplyEvenLanes(Set::oddLanes(value), Set::oddLanes(multiplier)));
    return ((high >> (shift & Int(31))) + rounding) >> 1;
  });
}

[[gnu::flatten]] void scaleUp(const ElementwiseArgs& args) {
  const ElementParameters& parameters = *args.parameters;
  const Int multiplier(parameters.multiplier);
  const Int addend = Int(parameters.outputZeroPoint) - Int(parameters.inputZeroPoint) * multiplier;
  map<Int, 1, kMapGroup>(args, [&](Int value) { return value * multiplier + addend; });
}

[[gnu::flatten]] void mulShift(const ElementwiseArgs& args) {
  const Int inputZeroPoint(args.parameters->inputZeroPoint), outputZeroPoint(args.parameters->outputZeroPoint);
  const Wide rounding(uint64_t{1} << (args.parameters->shift - 1)), toHighHalf(32 - args.parameters -> shift);
  map<Int, 2, kMapGroup>(args, [&](Int value, Int multiplier) {
    value -= inputZeroPoint;
    const Wide even = Set::multiplyEvenLanes(value, multiplier),
               odd = Set::multiplyEvenLanes(Set::oddLanes(value), Set::oddLanes(multiplier));
    return Set::mergeHighHalves(shiftedLeft(even + rounding, toHighHalf), shiftedLeft(odd + rounding, toHighHalf)) +
           outputZeroPoint;
  });
}

template <typename Primitives>
[[gnu::flatten]] void scaleByFloats(const ElementwiseArgs& args) {
  const ElementParameters& parameters = *args.parameters;
  const FloatScale<false, Primitives> scale(parameters.factors);
  const Int zeroPoint(parameters.outputZeroPoint), min(parameters.min), max(parameters.max);
  map<Int, 1, kMapGroup>(args, [&](Int value) { return xsimd::min(xsimd::max(scale(value) + zeroPoint, min), max); });
}

template <typename Primitives = Set>
constexpr ElementwiseKernel scaleByFloatsIfExact() {
  if constexpr (Primitives::kFusesMultiplyAdd) return scaleByFloats<Primitives>;
  return nullptr;
}

[[gnu::flatten]] void combineBytes(const ElementwiseArgs& args) {
  const ByteCombination& combination = args.parameters->combination;
  const ByteCombiner combiner(combination);
  const Int min(combination.min), max(combination.max);
  map<Int, 2>(args, [&](Int a, Int b) { return xsimd::min(xsimd::max(combiner(a, b), min), max); });
}

[[gnu::flatten]] void clampInt(const ElementwiseArgs& args) {
  const Int min(args.parameters->min), max(args.parameters->max);
  map<Int, 1, kMapGroup>(args, [&](Int value) { return xsimd::min(xsimd::max(value, min), max); });
}

[[gnu::flatten]] void clampFloat(const ElementwiseArgs& args) {
  const auto min = bitCast<Float>(Int(args.parameters->min)), max = bitCast<Float>(Int(args.parameters->max));
  map<Float, 1, kMapGroup>(args, [&](Float value) { return Set::clampKeepingNan(value, min, max); });
}

template <bool kCubic = false, typename Function>
SCORIA_INLINE void mapActivation(const ElementwiseArgs& args, const Function& function) {
  const Activation& activation = args.parameters->activation;
  const Float inner(activation.inner), shift(activation.shift), lift(activation.lift), outer(activation.outer);
  const Float cubic(activation.cubic);
  map<Float, 2, kMapGroup, true>(args, [&](Float a, Float b) {
    const Float factor = kCubic ? xsimd::fma(a * a, cubic, inner) : inner;
    return b * ((function(xsimd::fma(a, factor, shift)) + lift) * outer);
  });
}

template <Float (*kFunction)(Float)>
[[gnu::flatten]] void activated(const ElementwiseArgs& args) {
  mapActivation(args, [](Float value) { return kFunction(value); });
}

[[gnu::flatten]] void sigmoidActivation(const ElementwiseArgs& args) {
  if (args.parameters->activation.cubic == 0) return activated<sigmoid>(args);
  mapActivation<true>(args, [](Float value) { return sigmoid(value); });
}

[[gnu::flatten]] void clampActivation(const ElementwiseArgs& args) {
  const auto min = bitCast<Float>(Int(args.parameters->min)), max = bitCast<Float>(Int(args.parameters->max));
  mapActivation(args, [&](Float value) { return Set::clampKeepingNan(value, min, max); });
}

[[gnu::flatten]] void pow(const ElementwiseArgs& arguments) {
  const ElementwiseArgs args = arguments;
  const size_t columns = roundUpTo(args.columns, kLanes);
  PowerRun run;
  for (size_t row = 0; row < args.rows; ++row) {
    const AnyRow<Float> bases(args.operands[0], row), exponents(args.operands[1], row);
    for (size_t first = 0; first < columns; first += PowerRun::kMaxLength) {
      run.compute([&](size_t i) { return bases.at(first + i); }, [&](size_t i) { return exponents.at(first + i); },
                  lesser(columns - first, PowerRun::kMaxLength), args.output + row * args.outputStride + first);
    }
  }
}

/// Lane by lane, which is faster than a gather instruction on AMD's processors and on many of Intel's.
void lookup(const ElementwiseArgs& arguments) {
  const ElementwiseArgs args = arguments;
  const auto mask = static_cast<uint32_t>(args.parameters->max);
  for (size_t row = 0; row < args.rows; ++row) {
    const uint32_t* input = args.operands[0].data + row * args.operands[0].stride;
    uint32_t* output = args.output + row * args.outputStride;
    for (const uint32_t* end = input + args.columns; input < end; input += kLanes, output += kLanes) {
      SCORIA_UNROLL
      for (size_t lane = 0; lane < kLanes; ++lane) output[lane] = opaque(args.table[input[lane] & mask]);
    }
  }
}

[[gnu::flatten]] void lookup16(const ElementwiseArgs& arguments) {
  constexpr size_t kRun = 16 * kLanes;
  const ElementwiseArgs args = arguments;
  const ElementParameters entries{.max = 511};
  for (size_t row = 0; row < args.rows; ++row) {
    for (size_t first = 0; first < args.columns; first += kRun) {
      const size_t count = lesser(args.columns - first, kRun);
      const KnownRow<Int, false> values({args.operands[0].data + first, args.operands[0].stride}, row);
      uint32_t pairs[kRun];
      mapRow<kMapGroup>(pairs, count, [](Int value) { return (value >> 7) + Int(256); }, values);
      lookup({pairs, 0, 1, count, {{pairs}}, &entries, args.table});
      const auto interpolate = [](Int value, Int pair) {
        const Int base = (pair << 16) >> 16;
        return (base << 7) + ((pair >> 16) - base) * (value & Int(127));
      };
      mapRow<kMapGroup>(args.output + row * args.outputStride + first, count, interpolate, values,
                        KnownRow<Int, false>({pairs}, 0));
    }
  }
}

SCORIA_INLINE Int toBool(xsimd::batch_bool<int32_t, Arch> condition) {
  return xsimd::select(condition, Int(1), Int(0));
}
SCORIA_INLINE Int toBool(xsimd::batch_bool<float, Arch> condition) {
  return toBool(xsimd::batch_bool_cast<int32_t>(condition));
}

/// A shift out of range has no defined result in TOSA. It wraps, as it does in the processor's scalar shifts.
SCORIA_INLINE Int shiftCount(Int count) { return count & Int(31); }

SCORIA_INLINE Int countLeadingZeros(Int value) {
  // Clearing the bit after each set bit keeps the conversion from rounding up to the next power of two.
  const Int exponent = bitCast<Int>(xsimd::to_float(value & ~(value >> 1))) >> 23;
  return xsimd::select(value < Int(0), Int(0), xsimd::min(Int(158) - exponent, Int(32)));
}

/// Rounds to nearest even and saturates. A NaN becomes zero.
SCORIA_INLINE Int floatToInt(Float value) {
  const Float number = xsimd::select(xsimd::isnan(value), Float(0.0F), value);
  const Int rounded = xsimd::nearbyint_as_int(xsimd::clip(number, Float(-0x1p31F), Float(0x1.fffffep30F)));
  return xsimd::select(xsimd::batch_bool_cast<int32_t>(number >= Float(0x1p31F)), Int(INT32_MAX), rounded);
}

/// Rounding never changes the sign, but without SSE4.1 xsimd loses that of a zero.
SCORIA_INLINE Float withSignOf(Float source, Float rounded) { return rounded | (source & Float(-0.0F)); }

constexpr ElementwiseKernel floatKernel(ElementOp op) {
  using enum ElementOp;
  using F = Float;
  switch (op) {
    case AddFloat: return mapped<F, [](F a, F b) { return a + b; }>;
    case SubFloat: return mapped<F, [](F a, F b) { return a - b; }>;
    case MulFloat: return mapped<F, [](F a, F b) { return a * b; }>;
    case DivFloat: return mapped<F, [](F a, F b) { return a / b; }>;
    case MaxFloat: return mapped<F, [](F a, F b) { return Set::maxOrNan(a, b); }>;
    case MinFloat: return mapped<F, [](F a, F b) { return Set::minOrNan(a, b); }>;
    case MaxNumber: return mapped<F, [](F a, F b) { return xsimd::select(xsimd::isnan(a) || b > a, b, a); }>;
    case MinNumber: return mapped<F, [](F a, F b) { return xsimd::select(xsimd::isnan(a) || b < a, b, a); }>;
    case ClampFloat: return clampFloat;
    case Pow: return pow;
    case AbsFloat: return mapped<F, [](F a) { return xsimd::abs(a); }>;
    case NegateFloat: return mapped<F, [](F a) { return a ^ F(-0.0F); }>;
    case Floor: return mapped<F, [](F a) { return withSignOf(a, xsimd::floor(a)); }>;
    case Ceil: return mapped<F, [](F a) { return withSignOf(a, xsimd::ceil(a)); }>;
    case Reciprocal: return mapped<F, [](F a) { return F(1.0F) / a; }>;
    case Rsqrt: return mapped<F, [](F a) { return F(1.0F) / xsimd::sqrt(a); }>;
    case Exp: return mapped<F, [](F a) { return exponential(a); }>;
    case Log: return mapped<F, [](F a) { return xsimd::log(a); }>;
    case Sigmoid: return mapped<F, [](F a) { return sigmoid(a); }>;
    case Tanh: return mapped<F, [](F a) { return hyperbolicTangent(a); }>;
    case Erf: return mapped<F, [](F a) { return errorFunction(a); }>;
    case ClampActivation: return clampActivation;
    case SigmoidActivation: return sigmoidActivation;
    case TanhActivation: return activated<hyperbolicTangent>;
    case ErfActivation: return activated<errorFunction<>>;
    case EqualFloat: return mapped<F, [](F a, F b) { return toBool(a == b); }>;
    case GreaterFloat: return mapped<F, [](F a, F b) { return toBool(a > b); }>;
    case GreaterEqualFloat: return mapped<F, [](F a, F b) { return toBool(a >= b); }>;
    case RoundToFloat16: return mapped<F, [](F a) { return Set::roundToFloat16(a); }>;
    case RoundToBFloat16: return mapped<F, [](F a) { return roundToBFloat16(a); }>;
    case FloatToInt: return mapped<F, [](F a) { return floatToInt(a); }>;
    case SoftmaxRows: return softmaxRows;
    case SumFloatRows: return sumRows<F>;
    case MaxFloatRows: return extremeOfFloatRows<true>;
    case MinFloatRows: return extremeOfFloatRows<false>;
    default: return nullptr;
  }
}

constexpr ElementwiseKernel intKernel(ElementOp op) {
  using enum ElementOp;
  using I = Int;
  switch (op) {
    case Copy: return mapped<I, [](I a) { return a; }>;
    case IntToFloat: return mapped<I, [](I a) { return xsimd::to_float(a); }>;
    case AddInt: return mapped<I, [](I a, I b) { return a + b; }>;
    case SubInt: return mapped<I, [](I a, I b) { return a - b; }>;
    case MulInt: return mapped<I, [](I a, I b) { return a * b; }>;
    case MaxInt: return mapped<I, [](I a, I b) { return xsimd::max(a, b); }>;
    case MinInt: return mapped<I, [](I a, I b) { return xsimd::min(a, b); }>;
    case ClampInt: return clampInt;
    case AbsInt: return mapped<I, [](I a) { return xsimd::max(a, I(0) - a); }>;
    case Clz: return mapped<I, [](I a) { return countLeadingZeros(a); }>;
    case And: return mapped<I, [](I a, I b) { return a & b; }>;
    case Or: return mapped<I, [](I a, I b) { return a | b; }>;
    case Xor: return mapped<I, [](I a, I b) { return a ^ b; }>;
    case ShiftLeft: return mapped<Uint, [](Uint a, Uint b) { return a << (b & Uint(31)); }>;
    case ShiftRightLogical: return mapped<Uint, [](Uint a, Uint b) { return (a >> (b & Uint(31))); }>;
    case ShiftRight: return mapped<I, [](I a, I b) { return (a >> shiftCount(b)); }>;
    case ShiftRightRounding:
      return mapped<I, [](I a, I b) { return (a >> shiftCount(b)) + (((a + a) >> shiftCount(b)) & I(1)); }>;
    case EqualInt: return mapped<I, [](I a, I b) { return toBool(a == b); }>;
    case GreaterInt: return mapped<I, [](I a, I b) { return toBool(a > b); }>;
    case GreaterEqualInt: return mapped<I, [](I a, I b) { return toBool(a >= b); }>;
    case Select: return mapped<I, [](I condition, I a, I b) { return xsimd::select(condition == I(0), b, a); }>;
    case Scale: return scale;
    case ElementOp::ScaleDown: return scaleDown;
    case ScaleFarDown: return scaleFarDown;
    case ScaleUp: return scaleUp;
    case MulShift: return mulShift;
    case ScaleByFloats: return scaleByFloatsIfExact();
    case CombineBytes: return combineBytes;
    case Lookup: return lookup;
    case Lookup16: return lookup16;
    case SumIntRows: return sumRows<I>;
    case MaxIntRows: return extremeOfIntRows<true>;
    case MinIntRows: return extremeOfIntRows<false>;
    default: return floatKernel(op);
  }
}

constexpr ElementwiseKernels makeTable() {
  ElementwiseKernels table{kLanes, {}};
  for (size_t op = 0; op < static_cast<size_t>(ElementOp::Count); ++op)
    table.ops[op] = intKernel(static_cast<ElementOp>(op));
  return table;
}

}  // namespace

constinit const ElementwiseKernels kElementwise = makeTable();

}  // namespace scoria::kernels::SCORIA_ISA
