#include "scoria/driver/digest.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cstring>

namespace scoria::driver {

Hasher& Hasher::addBytes(std::span<const std::byte> bytes) {
  std::array<XXH128_hash_t, 2> chain{XXH3_128bits(bytes.data(), bytes.size())};
  std::memcpy(&chain[1], digest_.data(), sizeof(digest_));
  const XXH128_hash_t hash = XXH3_128bits(chain.data(), sizeof(chain));
  std::memcpy(digest_.data(), &hash, sizeof(digest_));
  return *this;
}

}  // namespace scoria::driver
