#pragma once

#include <utility>
#include <vector>

#include "scoria/driver/diagnostics.hpp"

namespace scoria::driver {

/// Destroys one object of a pool in constant time. Each object keeps its position in the member `index`.
template <typename T>
void removeFromPool(const Object& pool, std::vector<Owned<T>>& objects, T& object, size_t T::* index) {
  const size_t position = object.*index;
  if (position >= objects.size() || objects[position].get() != &object) fail(object, " is not from ", pool);
  objects.back().get()->*index = position;
  std::swap(objects[position], objects.back());
  objects.pop_back();
}

}  // namespace scoria::driver
