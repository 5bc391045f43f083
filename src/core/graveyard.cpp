#include "core/graveyard.hpp"

#include <array>
#include <mutex>

namespace scoria::driver {
namespace {

struct Grave {
  std::unique_ptr<void, void (*)(void*)> memory{nullptr, [](void* block) { ::operator delete(block); }};
  const HandleHeader* header = nullptr;
  std::string description;
};

struct Graveyard {
  std::mutex mutex;
  std::array<Grave, 4096> graves;
  size_t next = 0;
};

Graveyard& graveyard() {
  // Programs destroy objects from their own static destructors.
  alignas(Graveyard) static std::byte storage[sizeof(Graveyard)];
  static auto* const kGraveyard = new (storage) Graveyard;
  return *kGraveyard;
}

}  // namespace

void keepGrave(void* memory, HandleHeader* header, std::string description) noexcept {
  new (header) HandleHeader{0, VK_OBJECT_TYPE_UNKNOWN};
  Graveyard& yard = graveyard();
  const std::lock_guard lock(yard.mutex);
  Grave& grave = yard.graves[yard.next++ % yard.graves.size()];
  grave.memory.reset(memory);
  grave.header = header;
  grave.description = std::move(description);
}

std::string describeGrave(const HandleHeader* header) {
  Graveyard& yard = graveyard();
  const std::lock_guard lock(yard.mutex);
  for (const Grave& grave : yard.graves) {
    if (grave.header == header) return grave.description;
  }
  return {};
}

}  // namespace scoria::driver
