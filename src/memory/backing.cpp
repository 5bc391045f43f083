#include "memory/backing.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>
#include <cstring>

#include "scoria/driver/device_memory.hpp"

namespace scoria::driver {
namespace {

// Below this, a mapping of its own would cost more than the allocation is worth, and could exhaust vm.max_map_count.
constexpr size_t kMinMappedBytes = size_t{128} << 10;
constexpr size_t kHugePageBytes = size_t{2} << 20;
// The label has the first page to itself, whatever the page size.
constexpr size_t kLabelBytes = size_t{64} << 10;

std::byte* alignPointer(void* pointer, size_t alignment) {
  return reinterpret_cast<std::byte*>(alignUp(reinterpret_cast<uintptr_t>(pointer), alignment));
}

int duplicate(int fd) { return fcntl(fd, F_DUPFD_CLOEXEC, 0); }

}  // namespace

bool kernelOffersDmaBufs() { return access("/dev/dma_heap", F_OK) == 0 || access("/dev/udmabuf", F_OK) == 0; }

Backing::~Backing() {
  std::free(heapBlock_);
  if (mapping_ != nullptr) munmap(mapping_, mappedBytes_);
  if (fd_ >= 0) close(fd_);
}

bool Backing::map(void* address, size_t bytes, int fd, size_t fileOffset) {
  const int flags = fd >= 0 ? MAP_SHARED : MAP_PRIVATE | MAP_ANONYMOUS;
  void* mapping = mmap(address, bytes, PROT_READ | PROT_WRITE, flags, fd, static_cast<off_t>(fileOffset));
  if (mapping == MAP_FAILED) return false;
  mapping_ = mapping;
  mappedBytes_ = bytes;
  data_ = static_cast<std::byte*>(mapping);
  return true;
}

std::unique_ptr<Backing> Backing::allocate(size_t bytes, void* address) {
  auto backing = std::make_unique<Backing>();
  if (address == nullptr && bytes < kMinMappedBytes) {
    if (posix_memalign(&backing->heapBlock_, kResourceAlignment, bytes) != 0) return nullptr;
    backing->data_ = static_cast<std::byte*>(std::memset(backing->heapBlock_, 0, bytes));
    return backing;
  }
  // Huge pages save page faults in a model's first run, and TLB misses in the others.
  const bool huge = address == nullptr && bytes >= kHugePageBytes;
  if (!backing->map(address, huge ? bytes + kHugePageBytes : bytes, -1, 0)) return nullptr;
  if (huge) {
    backing->data_ = alignPointer(backing->mapping_, kHugePageBytes);
    madvise(backing->data_, bytes, MADV_HUGEPAGE);
  }
  return backing;
}

std::unique_ptr<Backing> Backing::createShared(const ShareLabel& label, void* address) {
  auto backing = std::make_unique<Backing>();
  backing->label_ = label;
  const int fd = backing->fd_ = memfd_create("scoria", MFD_CLOEXEC | MFD_ALLOW_SEALING);
  // Once sealed, no process can shrink the file under another's mapping.
  const bool made = fd >= 0 && ftruncate(fd, static_cast<off_t>(kLabelBytes + label.bytes)) == 0 &&
                    pwrite(fd, &label, sizeof(label), 0) == sizeof(label) &&
                    fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) == 0;
  return made && backing->map(address, label.bytes, fd, kLabelBytes) ? std::move(backing) : nullptr;
}

std::unique_ptr<Backing> Backing::importShared(int fd, ShareLabel::Kind kind, void* address) {
  auto backing = std::make_unique<Backing>();
  ShareLabel& label = backing->label_;
  struct stat file{};
  if (fstat(fd, &file) != 0 || pread(fd, &label, sizeof(label), 0) != sizeof(label) || label.kind != kind ||
      static_cast<uint64_t>(file.st_size) < kLabelBytes ||
      static_cast<uint64_t>(file.st_size) - kLabelBytes != label.bytes) {
    return nullptr;
  }
  backing->fd_ = duplicate(fd);
  return backing->fd_ >= 0 && backing->map(address, label.bytes, fd, kLabelBytes) ? std::move(backing) : nullptr;
}

std::unique_ptr<Backing> Backing::importDmaBuf(int fd, size_t bytes, void* address) {
  auto backing = std::make_unique<Backing>();
  const off_t available = lseek(fd, 0, SEEK_END);
  const bool fits = available >= 0 && static_cast<size_t>(available) >= bytes;
  return fits && backing->map(address, bytes, fd, 0) ? std::move(backing) : nullptr;
}

void* Backing::nextReplayableAddress(size_t bytes) {
  constexpr uint64_t kRegionStart = uint64_t{2} << 44;
  constexpr uint64_t kRegionBytes = uint64_t{1} << 44;
  static constinit std::atomic<uint64_t> used{0};
  return reinterpret_cast<void*>(kRegionStart + used.fetch_add(alignUp(bytes, kLabelBytes)) % kRegionBytes);
}

int Backing::duplicateFd() const { return duplicate(fd_); }

}  // namespace scoria::driver
