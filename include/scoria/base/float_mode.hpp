#pragma once

#include <cstdint>

namespace scoria {

/// Selects round-to-nearest-even with denormals kept and traps masked, and restores the thread's mode at scope exit.
class DefaultFloatMode {
 public:
  DefaultFloatMode();
  ~DefaultFloatMode();
  DefaultFloatMode(const DefaultFloatMode&) = delete;
  DefaultFloatMode& operator=(const DefaultFloatMode&) = delete;

 private:
  uint64_t saved_;
};

}  // namespace scoria
