#include "reference/scalar.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

using reference::Row;
using Parameters = reference::RowParameters;

template <auto kFunction, typename Output, typename... Inputs>
void loop(Parameters parameters, size_t count, Output* __restrict output, const Inputs* __restrict... inputs) {
  for (size_t i = 0; i < count; ++i) {
    if constexpr (requires { kFunction(inputs[i]...); }) {
      output[i] = kFunction(inputs[i]...);
    } else {
      output[i] = kFunction(inputs[i]..., parameters);
    }
  }
}

template <auto kFunction, typename Input, typename Output = Input>
void unary(const Row& row, const Parameters& parameters) {
  loop<kFunction>(parameters, row.count, static_cast<Output*>(row.output), static_cast<const Input*>(row.inputs[0]));
}

template <auto kFunction, typename Input, typename Output = Input>
void binary(const Row& row, const Parameters& parameters) {
  loop<kFunction>(parameters, row.count, static_cast<Output*>(row.output), static_cast<const Input*>(row.inputs[0]),
                  static_cast<const Input*>(row.inputs[1]));
}

template <auto kFunction, typename First, typename Others>
void ternary(const Row& row, const Parameters& parameters) {
  loop<kFunction>(parameters, row.count, static_cast<Others*>(row.output), static_cast<const First*>(row.inputs[0]),
                  static_cast<const Others*>(row.inputs[1]), static_cast<const Others*>(row.inputs[2]));
}

template <typename T>
T subtract(T a, T b) {
  return a - b;
}
template <typename T>
bool isEqual(T a, T b) {
  return a == b;
}
template <typename T>
bool isGreater(T a, T b) {
  return a > b;
}
template <typename T>
bool isGreaterOrEqual(T a, T b) {
  return a >= b;
}
template <typename T>
T select(uint8_t condition, T a, T b) {
  return condition != 0 ? a : b;
}

float negateFloat(float a) { return -a; }
float absoluteFloat(float a) { return __builtin_fabsf(a); }
float reciprocal(float a) { return 1 / a; }
float clampFloat(float a, const Parameters& p) { return minimumFloat(maximumFloat(a, p.floatMinimum), p.floatMaximum); }
float clampNumber(float a, const Parameters& p) {
  return minimumNumber(maximumNumber(a, p.floatMinimum), p.floatMaximum);
}

int32_t clampInt(int32_t a, const Parameters& p) { return lesser(greater(a, p.minimum), p.maximum); }
uint32_t multiplyInt(uint32_t a, uint32_t b) { return a * b; }
uint32_t absoluteInt(uint32_t a) { return static_cast<int32_t>(a) < 0 ? -a : a; }

int32_t negateInt(uint32_t a, const Parameters& p) {
  return clampInt(static_cast<int32_t>(static_cast<uint32_t>(p.inputZeroPoint + p.outputZeroPoint) - a), p);
}

int32_t multiplyShifted(int32_t a, int32_t b, const Parameters& p) {
  return static_cast<int32_t>(((int64_t{a} * b >> (p.shift - 1)) + 1) >> 1);
}

/// A quotient of doubles is exact enough to truncate, vectorises, and cannot trap. Division by zero gives zero.
int32_t divideInt(int32_t a, int32_t b) {
  return static_cast<int32_t>(lesser(static_cast<double>(b == 0 ? 0 : a) / (b == 0 ? 1 : b), double{INT32_MAX}));
}

/// Reads the top bit's place from a float's exponent. The mask keeps the conversion from rounding up.
int32_t countLeadingZeros(int32_t a) {
  const auto exponent = static_cast<int32_t>(bitsOf(static_cast<float>(a & ~(a >> 8))) >> 23);
  return a < 0 ? 0 : lesser(158 - exponent, 32);
}

uint32_t shiftLeft(uint32_t a, uint32_t amount) { return a << (amount & 31); }
uint32_t shiftRightLogical(uint32_t a, uint32_t amount) { return a >> (amount & 31); }

int32_t shiftRightArithmetic(int32_t a, int32_t amount, const Parameters& p) {
  const auto lastBitOut = static_cast<int32_t>(static_cast<uint32_t>(a) << 1 >> (amount & 31) & 1);
  return (a >> (amount & 31)) + (lastBitOut & p.round);
}

uint8_t andBytes(uint8_t a, uint8_t b) { return a & b; }
uint8_t orBytes(uint8_t a, uint8_t b) { return a | b; }
uint8_t xorBytes(uint8_t a, uint8_t b) { return a ^ b; }
uint8_t notBytes(uint8_t a) { return ~a; }
bool logicalAnd(uint8_t a, uint8_t b) { return lesser(a, b) != 0; }
bool logicalOr(uint8_t a, uint8_t b) { return (a | b) != 0; }
bool logicalXor(uint8_t a, uint8_t b) { return (a != 0) != (b != 0); }
bool logicalNot(uint8_t a) { return a == 0; }

int8_t lookUpInt8(int8_t a, const Parameters& p) { return static_cast<const int8_t*>(p.table)[a + 128]; }

int32_t interpolateInt16(int32_t a, const Parameters& p) {
  const int16_t* entry = static_cast<const int16_t*>(p.table) + ((a + 32768) >> 7);
  return entry[0] * 128 + (entry[1] - entry[0]) * (a & 127);
}

/// The low 32 bits of `value >> shift`, from 32-bit shifts, which vectorise.
uint32_t shiftedLowWord(uint64_t value, int32_t shift) {
  const auto low = static_cast<uint32_t>(value);
  const auto high = static_cast<uint32_t>(value >> 32);
  const auto fromHigh = static_cast<uint32_t>(static_cast<int32_t>(high) >> (shift & 31));
  return shift < 32 ? low >> (shift & 31) | high << (-shift & 31) : fromHigh;
}

int32_t finishRescale(uint64_t product, int32_t shift, const Parameters& p) {
  const uint32_t rounded = shiftedLowWord(product, shift) + (shiftedLowWord(product, shift - 1) & 1);
  return clampInt(static_cast<int32_t>(rounded + static_cast<uint32_t>(p.outputZeroPoint)), p);
}

int32_t rescale32(int32_t input, int32_t multiplier, int32_t shift, const Parameters& p) {
  const int32_t value = input - p.inputZeroPoint;
  const int32_t secondRound = (shift > 31 ? p.round << 30 : 0) * (value >> 31 | 1);
  return finishRescale(static_cast<uint64_t>(int64_t{value} * multiplier + secondRound), shift, p);
}

int32_t rescale48(uint64_t value, int32_t multiplier, int32_t shift, const Parameters& p) {
  return finishRescale(value * static_cast<uint32_t>(multiplier), shift, p);
}

bool intToBool(int32_t a) { return a != 0; }
float intToFloat(int32_t a) { return static_cast<float>(a); }

/// Folds the bits that fp32 would round away into one sticky bit, so that the rounding to bf16 is the only one.
float intToFloatForBFloat16(int32_t a) {
  const bool inexact = (a & 0xFF) != 0 && static_cast<uint32_t>(a) + (1U << 24) > 1U << 25;
  return static_cast<float>(inexact ? (a & ~0xFF) | 0x80 : a);
}

/// Rounds to even and saturates. NaN gives zero.
int32_t floatToInt(float a, const Parameters& p) {
  constexpr float kNoFraction = 0x1p23F;
  const float magnitude = __builtin_fabsf(a);
  const float rounded =
      __builtin_copysignf(magnitude < kNoFraction ? magnitude + kNoFraction - kNoFraction : magnitude, a);
  const auto inRange = static_cast<int32_t>(magnitude < 0x1p31F ? rounded : 0.0F);
  return clampInt(a >= 0x1p31F ? INT32_MAX : (a <= -0x1p31F ? INT32_MIN : inRange), p);
}

}  // namespace

constinit const reference::Operators kReferenceOperators{
    .addFloat = binary<addFloat, float>,
    .subtractFloat = binary<subtract<float>, float>,
    .multiplyFloat = binary<multiplyFloat, float>,
    .negateFloat = unary<negateFloat, float>,
    .absoluteFloat = unary<absoluteFloat, float>,
    .reciprocal = unary<reciprocal, float>,
    .maximumFloat = binary<maximumFloat, float>,
    .minimumFloat = binary<minimumFloat, float>,
    .clampFloat = unary<clampFloat, float>,
    .maximumNumber = binary<maximumNumber, float>,
    .minimumNumber = binary<minimumNumber, float>,
    .clampNumber = unary<clampNumber, float>,
    .equalFloat = binary<isEqual<float>, float, uint8_t>,
    .greaterFloat = binary<isGreater<float>, float, uint8_t>,
    .greaterEqualFloat = binary<isGreaterOrEqual<float>, float, uint8_t>,
    .addInt = binary<addInt, uint32_t>,
    .subtractInt = binary<subtract<uint32_t>, uint32_t>,
    .multiplyInt = binary<multiplyInt, uint32_t>,
    .multiplyShifted = binary<multiplyShifted, int32_t>,
    .divideInt = binary<divideInt, int32_t>,
    .negateInt = unary<negateInt, uint32_t, int32_t>,
    .absoluteInt = unary<absoluteInt, uint32_t>,
    .countLeadingZeros = unary<countLeadingZeros, int32_t>,
    .maximumInt = binary<greater<int32_t>, int32_t>,
    .minimumInt = binary<lesser<int32_t>, int32_t>,
    .clampInt = unary<clampInt, int32_t>,
    .equalInt = binary<isEqual<int32_t>, int32_t, uint8_t>,
    .greaterInt = binary<isGreater<int32_t>, int32_t, uint8_t>,
    .greaterEqualInt = binary<isGreaterOrEqual<int32_t>, int32_t, uint8_t>,
    .shiftLeft = binary<shiftLeft, uint32_t>,
    .shiftRightLogical = binary<shiftRightLogical, uint32_t>,
    .shiftRightArithmetic = binary<shiftRightArithmetic, int32_t>,
    .andBytes = binary<andBytes, uint8_t>,
    .orBytes = binary<orBytes, uint8_t>,
    .xorBytes = binary<xorBytes, uint8_t>,
    .notBytes = unary<notBytes, uint8_t>,
    .logicalAnd = binary<logicalAnd, uint8_t>,
    .logicalOr = binary<logicalOr, uint8_t>,
    .logicalXor = binary<logicalXor, uint8_t>,
    .logicalNot = unary<logicalNot, uint8_t>,
    .select8 = ternary<select<uint8_t>, uint8_t, uint8_t>,
    .select16 = ternary<select<uint16_t>, uint8_t, uint16_t>,
    .select32 = ternary<select<uint32_t>, uint8_t, uint32_t>,
    .lookUpInt8 = unary<lookUpInt8, int8_t>,
    .interpolateInt16 = unary<interpolateInt16, int32_t>,
    .rescale32 = ternary<rescale32, int32_t, int32_t>,
    .rescale48 = ternary<rescale48, uint64_t, int32_t>,
    .intToBool = unary<intToBool, int32_t, uint8_t>,
    .intToFloat = unary<intToFloat, int32_t, float>,
    .intToFloatForBFloat16 = unary<intToFloatForBFloat16, int32_t, float>,
    .floatToInt = unary<floatToInt, float, int32_t>,
};

}  // namespace scoria::kernels::SCORIA_ISA
