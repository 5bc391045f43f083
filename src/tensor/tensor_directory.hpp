#pragma once

#include <mutex>
#include <string>
#include <unordered_map>

#include "scoria/driver/tensor.hpp"

namespace scoria::driver {

/// Finds the tensor behind a descriptor, so that a message can name it. A descriptor cannot point to its tensor: it may
/// outlive it, and must be the same in a replay. Nothing looks here unless a rule is broken.
class TensorDirectory {
 public:
  void add(const Tensor& tensor);
  void remove(const Tensor& tensor);
  /// Records the address of a tensor that was added. Cannot fail, so that a batch of binds is all or nothing.
  void bind(const Tensor& tensor) noexcept;

  /// `tensor "logits"`, or "a tensor" if there is none like that any more.
  std::string describe(const shader::TensorDescriptor& descriptor) const;

 private:
  mutable std::mutex mutex_;
  std::unordered_map<const Tensor*, const std::byte*> addresses_;
};

}  // namespace scoria::driver
