#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <type_traits>

namespace scoria::driver {

/// A 128-bit XXH3 hash. It tells data apart and finds corruption, but does not resist forgery.
using Digest = std::array<uint8_t, 16>;

/// Hashes a sequence of values. Each counts apart, so "ab", "c" and "a", "bc" differ.
class Hasher {
 public:
  Hasher& addBytes(std::span<const std::byte> bytes);
  Hasher& addText(std::string_view text) { return addArray(text); }

  template <typename T>
    requires std::has_unique_object_representations_v<T>
  Hasher& add(const T& value) {
    return addBytes(std::as_bytes(std::span(&value, 1)));
  }

  /// The elements must have no padding.
  template <typename Array>
  Hasher& addArray(const Array& items) {
    return addBytes(std::as_bytes(std::span(items.data(), items.size())));
  }

  const Digest& digest() const { return digest_; }

 private:
  Digest digest_{};
};

}  // namespace scoria::driver
