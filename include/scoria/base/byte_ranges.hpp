#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

namespace scoria {

/// A set of addresses.
class ByteRanges {
 public:
  struct Range {
    uintptr_t begin, end;
  };

  ByteRanges() = default;
  ByteRanges(const void* start, size_t bytes) { add(start, bytes); }

  /// Fastest in ascending order.
  void add(Range range);
  void add(const void* start, size_t bytes) {
    add({reinterpret_cast<uintptr_t>(start), reinterpret_cast<uintptr_t>(start) + bytes});
  }
  void remove(const ByteRanges& other);

  bool empty() const { return ranges_.empty(); }
  /// The lowest address that both sets have.
  std::optional<uintptr_t> firstShared(const ByteRanges& other) const;

 private:
  bool isApartFrom(const ByteRanges& other) const;

  std::vector<Range> ranges_;  // Ascending, with gaps between them.
};

}  // namespace scoria
