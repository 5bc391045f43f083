#pragma once

#include "isa/set.hpp"

namespace scoria::kernels::SCORIA_ISA {

/// TOSA's apply_scale_32 for shifts of 32 or more, where the result comes from the product's high half alone.
class ScaleDown {
 public:
  /// `doubleRound` is all ones in the lanes that round twice.
  SCORIA_INLINE ScaleDown(Int multiplier, Int shiftAbove32, Int doubleRound)
      : evenMultiplier_(multiplier), oddMultiplier_(Set::oddLanes(multiplier)), shift_(shiftAbove32) {
    const Wide low(0xFFFFFFFFU), half(uint64_t{1} << 31);
    const Wide shifts = bitCast<Wide>(shiftAbove32), nudges = bitCast<Wide>(doubleRound & Int(1 << 30));
    evenRounding_ = shiftedLeft(half, shifts & low) + (nudges & low);
    oddRounding_ = shiftedLeft(half, shifts >> 32) + (nudges >> 32);
  }

  /// Right for single rounding. With double rounding a negative value may come out one too high, but not above zero.
  SCORIA_INLINE Int roundingUp(Int value) const {
    return Set::mergeHighHalves(Set::multiplyEvenLanes(value, evenMultiplier_) + evenRounding_,
                                Set::multiplyEvenLanes(Set::oddLanes(value), oddMultiplier_) + oddRounding_) >>
           shift_;
  }

  /// Always right. `signBits` has the top bit set in the lanes that round twice.
  SCORIA_INLINE Int exact(Int value, Int signBits) const {
    const Wide nudges = bitCast<Wide>(value & signBits);
    return Set::mergeHighHalves(
               Set::multiplyEvenLanes(value, evenMultiplier_) + evenRounding_ - (nudges & Wide(0xFFFFFFFFU)),
               Set::multiplyEvenLanes(Set::oddLanes(value), oddMultiplier_) + oddRounding_ - (nudges >> 32)) >>
           shift_;
  }

 private:
  Int evenMultiplier_, oddMultiplier_, shift_;
  Wide evenRounding_, oddRounding_;
};

}  // namespace scoria::kernels::SCORIA_ISA
