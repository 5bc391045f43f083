#include "tensor/tensor_directory.hpp"

#include "scoria/base/text.hpp"

namespace scoria::driver {

void TensorDirectory::add(const Tensor& tensor) {
  const std::lock_guard lock(mutex_);
  addresses_.emplace(&tensor, nullptr);
}

void TensorDirectory::remove(const Tensor& tensor) {
  const std::lock_guard lock(mutex_);
  addresses_.erase(&tensor);
}

void TensorDirectory::bind(const Tensor& tensor) noexcept {
  const std::lock_guard lock(mutex_);
  addresses_.find(&tensor)->second = tensor.data();
}

std::string TensorDirectory::describe(const shader::TensorDescriptor& descriptor) const {
  const std::lock_guard lock(mutex_);
  for (const auto& [tensor, address] : addresses_) {
    if (address == descriptor.address && tensor->layout().dimensions == descriptor.dimensions &&
        tensor->layout().byteStrides == descriptor.byteStrides) {
      return concat(*tensor);
    }
  }
  return "a tensor";
}

}  // namespace scoria::driver
