#include "scoria/base/float_mode.hpp"

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace scoria {
namespace {

#if defined(__x86_64__)
constexpr uint64_t kDefaultMode = 0x1F80, kRoundDown = 0x2000;
uint64_t readMode() { return _mm_getcsr(); }
void writeMode(uint64_t mode) { _mm_setcsr(static_cast<unsigned>(mode)); }
#elif defined(__aarch64__)
constexpr uint64_t kDefaultMode = 0, kRoundDown = 0x800000;
uint64_t readMode() {
  uint64_t mode = 0;
  asm volatile("mrs %0, fpcr" : "=r"(mode));
  return mode;
}
void writeMode(uint64_t mode) { asm volatile("msr fpcr, %0" : : "r"(mode) : "memory"); }
#else
#error "Scoria runs on x86-64 and AArch64"
#endif

}  // namespace

DefaultFloatMode::DefaultFloatMode() : saved_(readMode()) { writeMode(kDefaultMode); }

DefaultFloatMode::~DefaultFloatMode() { writeMode(saved_); }

FloorFloatMode::FloorFloatMode() : saved_(readMode()) { writeMode(kDefaultMode | kRoundDown); }

FloorFloatMode::~FloorFloatMode() { writeMode(saved_); }

bool FloorFloatMode::works() {
  const FloorFloatMode mode;
  volatile float value = 1;
  value = value - 0x1p-30F;
  return value < 1;
}

}  // namespace scoria
