#pragma once

#include <array>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "scoria/base/byte_ranges.hpp"

namespace scoria::shader {

enum class Stage : uint8_t { Compute, Vertex, Fragment };

/// A way to touch memory.
// clang-format off
enum class Use : uint8_t {
  VertexRead, UniformRead, BufferRead, BufferWrite, SampledRead, InputRead, ImageRead, ImageWrite, TensorRead,
  TensorWrite, AtomicLoad, AtomicStore, Atomic, Count
};
// clang-format on

struct Footprint {
  Stage stage;
  Use use;
  ByteRanges bytes;
};

class Watcher;

/// What the shaders of one dispatch or draw print and, under Target::checks, what they touch and do wrong. Any number
/// of threads may add to it; it is read once they have ended.
class Observations {
 public:
  enum class Mistake : uint8_t { TensorBounds, SharedRace, SharedUnwritten, Count };

  Observations();
  ~Observations();

  /// Each of these drops what it has no memory for.
  void print(const std::string& text) noexcept;
  /// Keeps the first of each kind.
  void report(Mistake kind, const std::string& text) noexcept;
  Watcher* watcher(Stage stage, unsigned worker) noexcept;

  const std::vector<std::string>& printed() const { return printed_; }
  /// Empty where there was none.
  const std::string& mistake(Mistake kind) const { return mistakes_[static_cast<size_t>(kind)]; }
  std::vector<Footprint> footprints() const;

 private:
  std::mutex mutex_;
  std::vector<std::string> printed_;
  size_t printedBytes_ = 0;
  std::array<std::string, static_cast<size_t>(Mistake::Count)> mistakes_;
  std::vector<std::unique_ptr<Watcher>> watchers_;
};

}  // namespace scoria::shader
