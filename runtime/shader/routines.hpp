#pragma once

#include <atomic>
#include <string>

#include "abi.hpp"

namespace scoria::shader {

/// The out-of-bounds tensor access that was seen first in a dispatch.
class TensorReport {
 public:
  struct Access {
    tensor_report::Format format;
    uint32_t set;
    uint32_t binding;
    std::array<int64_t, kMaxTensorRank> coordinates;
    TensorDescriptor tensor;
  };

  void offer(const Access& access) {
    if (!taken_.load(std::memory_order_relaxed) && !taken_.exchange(true)) access_ = access;
  }

  /// Empty if there was none. Call it once the dispatch has ended.
  std::string text() const;

 private:
  std::atomic<bool> taken_{false};
  Access access_{};
};

/// In the order of enum Routine.
extern const decltype(DispatchContext::routines) kRoutines;

}  // namespace scoria::shader
