#include "tensor/tensor_directory.hpp"

#include "scoria/base/text.hpp"

namespace scoria::driver {
namespace {

std::pair<uintptr_t, uintptr_t> boundsOf(const std::byte* start, uint64_t bytes) {
  return {reinterpret_cast<uintptr_t>(start), reinterpret_cast<uintptr_t>(start) + bytes};
}

}  // namespace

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

void TensorDirectory::addMemory(std::span<const std::byte> memory) {
  const std::lock_guard lock(mutex_);
  memories_.insert(boundsOf(memory.data(), memory.size()));
}

void TensorDirectory::removeMemory(std::span<const std::byte> memory) {
  const std::lock_guard lock(mutex_);
  memories_.erase(memories_.find(boundsOf(memory.data(), memory.size())));
}

bool TensorDirectory::isAllocated(const std::byte* start, uint64_t bytes) const {
  const auto [first, end] = boundsOf(start, bytes);
  const std::lock_guard lock(mutex_);
  // The nearest allocation that starts early enough is nearly always the one.
  for (auto memory = memories_.upper_bound({first, UINTPTR_MAX}); memory != memories_.begin();) {
    if ((--memory)->second >= end) return true;
  }
  return false;
}

}  // namespace scoria::driver
