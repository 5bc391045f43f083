#include <Eigen/Core>

#include "common/elements.hpp"
#include "reference/scalar.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

constexpr uint32_t kFloatInfinity = 0x7F800000;
constexpr uint32_t kFloatNan = 0x7FC00000;

/// A float with fewer exponent bits than fp32. One without an infinity has a single NaN, and overflows to it.
template <typename Storage, uint32_t kExponentBits, uint32_t kFractionBits, bool kHasInfinity>
struct SmallFloat {
  static constexpr uint32_t kSignShift = 31 - kExponentBits - kFractionBits;
  static constexpr uint32_t kMagnitudeMask = (1U << (kExponentBits + kFractionBits)) - 1;
  static constexpr uint32_t kDroppedBits = 23 - kFractionBits;
  static constexpr uint32_t kRebias = (128 - (1U << (kExponentBits - 1))) << 23;
  static constexpr uint32_t kOverflow =
      kHasInfinity ? kMagnitudeMask >> kFractionBits << kFractionBits : kMagnitudeMask;
  static constexpr uint32_t kNan = kOverflow | 1U << (kFractionBits - 1);
  static constexpr uint32_t kSmallestNormal = kRebias + (1U << 23);
  // The fp32 number whose last place is worth this format's smallest subnormal: adding it rounds to a subnormal.
  static constexpr uint32_t kSubnormalAnchor = kSmallestNormal + (kDroppedBits << 23);

  static float widen(Storage code) {
    const uint32_t magnitude = code & kMagnitudeMask;
    const uint32_t subnormal = bitsOf(floatOf(kSubnormalAnchor + magnitude) - floatOf(kSubnormalAnchor));
    uint32_t bits = magnitude < 1U << kFractionBits ? subnormal : (magnitude << kDroppedBits) + kRebias;
    if (magnitude >= kOverflow) bits = kHasInfinity && magnitude == kOverflow ? kFloatInfinity : kFloatNan;
    return floatOf(bits | (code & ~kMagnitudeMask) << kSignShift);
  }

  static Storage narrow(float value) {
    const uint32_t magnitude = bitsOf(value) & 0x7FFFFFFF;
    const uint32_t toEven = (1U << (kDroppedBits - 1)) - 1 + (magnitude >> kDroppedBits & 1);
    const uint32_t normal = lesser((magnitude - kRebias + toEven) >> kDroppedBits, kOverflow);
    const uint32_t subnormal = bitsOf(floatOf(magnitude) + floatOf(kSubnormalAnchor)) - kSubnormalAnchor;
    uint32_t code = magnitude < kSmallestNormal ? subnormal : normal;
    if (magnitude > kFloatInfinity) code = kNan;
    return static_cast<Storage>(code | (bitsOf(value) ^ magnitude) >> kSignShift);
  }
};

using Fp8E4M3 = SmallFloat<uint8_t, 4, 3, false>;
using Fp8E5M2 = SmallFloat<uint8_t, 5, 2, true>;

int32_t widenBool(uint8_t value) { return value != 0 ? 1 : 0; }

template <typename From, typename To>
To resize(From value) {
  return static_cast<To>(value);
}

/// Flattened, so that no function of Eigen is shared between instruction sets.
template <typename From, typename To, To (*kConvert)(From) = resize<From, To>>
[[gnu::flatten]] void convert(const void* __restrict source, void* __restrict destination, size_t count) {
  for (size_t i = 0; i < count; ++i) static_cast<To*>(destination)[i] = kConvert(static_cast<const From*>(source)[i]);
}

// Eigen converts one number at a time, and with F16C the compiler cannot make vectors of that.
#if defined(__F16C__)
constexpr bool kConvertsVectors = true;
#else
constexpr bool kConvertsVectors = false;
#endif

void widenFloat16(const void* source, void* destination, size_t count) {
  const auto* from = static_cast<const std::byte*>(source);
  auto* to = static_cast<float*>(destination);
  for (; kConvertsVectors && count >= kLanes; count -= kLanes, from += 2 * kLanes, to += kLanes)
    storeAt(to, loadLanes<Storage::Float16>(from));
  convert<Eigen::half, float>(from, to, count);
}

void narrowFloat16(const void* source, void* destination, size_t count) {
  const auto* from = static_cast<const float*>(source);
  auto* to = static_cast<std::byte*>(destination);
  for (; kConvertsVectors && count >= kLanes; count -= kLanes, from += kLanes, to += 2 * kLanes)
    storeLanes<Storage::Float16>(to, loadAt<Int>(from));
  convert<float, Eigen::half>(from, to, count);
}

}  // namespace

constinit const reference::Conversions kReferenceConversions{
    .widenBool = convert<uint8_t, int32_t, widenBool>,
    .widenInt8 = convert<int8_t, int32_t>,
    .widenUint8 = convert<uint8_t, int32_t>,
    .widenInt16 = convert<int16_t, int32_t>,
    .widenUint16 = convert<uint16_t, int32_t>,
    .widenFp8E4M3 = convert<uint8_t, float, Fp8E4M3::widen>,
    .widenFp8E5M2 = convert<uint8_t, float, Fp8E5M2::widen>,
    .widenFloat16 = widenFloat16,
    .widenBFloat16 = convert<Eigen::bfloat16, float>,
    .narrowInt8 = convert<int32_t, int8_t>,
    .narrowInt16 = convert<int32_t, int16_t>,
    .narrowFp8E4M3 = convert<float, uint8_t, Fp8E4M3::narrow>,
    .narrowFp8E5M2 = convert<float, uint8_t, Fp8E5M2::narrow>,
    .narrowFloat16 = narrowFloat16,
    .narrowBFloat16 = convert<float, Eigen::bfloat16>,
};

}  // namespace scoria::kernels::SCORIA_ISA
