#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

namespace scoria::driver {

constexpr size_t kHostPointerAlignment = 16;

bool kernelOffersDmaBufs();

/// What an opaque file descriptor holds. It is written at the start of the file, for the importer to check.
struct ShareLabel {
  enum class Kind : uint64_t { Memory = 0x53636F7269610001, Fence, BinarySemaphore, TimelineSemaphore };

  Kind kind = Kind::Memory;
  uint64_t bytes = 0;
  uint64_t memoryType = 0;
  uint64_t tensorFingerprint = 0;  // Zero unless the memory is dedicated to a tensor.
};

/// Bytes of host memory, aligned to at least a cache line, and zero when new.
///
/// Each factory returns null if the system refuses. `address` is a wish, which may be null. An importer never takes
/// over the descriptor that it is given.
class Backing {
 public:
  static std::unique_ptr<Backing> allocate(size_t bytes, void* address);
  /// Memory that other processes can map.
  static std::unique_ptr<Backing> createShared(const ShareLabel& label, void* address);
  /// Also null if `fd` is not an export of that kind.
  static std::unique_ptr<Backing> importShared(int fd, ShareLabel::Kind kind, void* address);
  static std::unique_ptr<Backing> importDmaBuf(int fd, size_t bytes, void* address);

  /// A place far from where the system maps things, so that it is still free when another run asks for it.
  static void* nextReplayableAddress(size_t bytes);

  Backing() = default;
  ~Backing();
  Backing(const Backing&) = delete;
  Backing& operator=(const Backing&) = delete;

  std::byte* data() const { return data_; }
  /// Only for shared memory.
  const ShareLabel& label() const { return label_; }
  /// A new descriptor of shared memory, or -1.
  int duplicateFd() const;

 private:
  bool map(void* address, size_t bytes, int fd, size_t fileOffset);

  std::byte* data_ = nullptr;
  void* heapBlock_ = nullptr;
  void* mapping_ = nullptr;
  size_t mappedBytes_ = 0;
  int fd_ = -1;
  ShareLabel label_;
};

}  // namespace scoria::driver
