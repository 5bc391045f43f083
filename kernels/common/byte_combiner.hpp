#pragma once

#include "isa/set.hpp"
#include "scoria/kernels/finish.hpp"

namespace scoria::kernels::SCORIA_ISA {

/// A ByteCombination, short of its clamp.
class ByteCombiner {
 public:
  SCORIA_INLINE explicit ByteCombiner(const ByteCombination& combination)
      : coarse_{Int(combination.coarse[0]), Int(combination.coarse[1])},
        fine_{Int(combination.fine[0]), Int(combination.fine[1])},
        offset_(combination.offset) {}

  SCORIA_INLINE Int operator()(Int x, Int y) const {
    const Int fine = (x * fine_[0] + y * fine_[1]) >> ByteCombination::kFineBits;
    return (x * coarse_[0] + y * coarse_[1] + fine + offset_) >> ByteCombination::kFractionBits;
  }

 private:
  Int coarse_[2], fine_[2], offset_;
};

}  // namespace scoria::kernels::SCORIA_ISA
