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

/// Makes this thread's floats round down for a scope, and is otherwise the default mode.
class FloorFloatMode {
 public:
  FloorFloatMode();
  ~FloorFloatMode();
  FloorFloatMode(const FloorFloatMode&) = delete;
  FloorFloatMode& operator=(const FloorFloatMode&) = delete;

  /// False under an emulator that ignores the rounding mode, as Valgrind does.
  static bool works();

 private:
  uint64_t saved_;
};

}  // namespace scoria
