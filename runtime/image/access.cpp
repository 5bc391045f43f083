#include "scoria/image/access.hpp"

namespace scoria::kernels {
namespace baseline {
extern const image::AccessTable kImageAccess;
}
namespace avx2 {
extern const image::AccessTable kImageAccess;
}
}  // namespace scoria::kernels

namespace scoria::image {

const AccessTable& accessTable([[maybe_unused]] kernels::Isa isa) {
#if defined(__x86_64__)
  // The wider sets include AVX2, and have nothing to add to loads that go lane by lane.
  if (isa != kernels::Isa::Baseline) return kernels::avx2::kImageAccess;
#endif
  return kernels::baseline::kImageAccess;
}

}  // namespace scoria::image
