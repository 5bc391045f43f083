#include "scoria/driver/aliased_images.hpp"

#include "scoria/driver/device.hpp"
#include "scoria/driver/image.hpp"
#include "scoria/driver/lifetimes.hpp"

namespace scoria::driver {

void AliasedImages::add(const Image& image) {
  if (image.isLinear() || !image.aliasesTensors() || device_.enabled(Feature::unifiedImageLayouts)) return;
  const std::lock_guard lock(mutex_);
  images_[&image] = {{image.memory().data(), image.memory().size()}};
}

void AliasedImages::remove(const Image& image) {
  const std::lock_guard lock(mutex_);
  images_.erase(&image);
}

void AliasedImages::transition(std::span<const std::byte> memory, VkImageLayout layout) {
  const ByteRanges range(memory.data(), memory.size());
  const std::lock_guard lock(mutex_);
  for (auto& [image, state] : images_) {
    if (!state.bytes.firstShared(range)) continue;
    state.isAliasing = layout == VK_IMAGE_LAYOUT_TENSOR_ALIASING_ARM;
    if (state.isAliasing) state.wasWrittenAsImage = false;
  }
}

void AliasedImages::access(const Access& access, std::string_view what, std::string_view where) {
  const bool asTensor = access.through == Access::Through::Tensor;
  const bool asImage = access.through == Access::Through::Image || access.through == Access::Through::Attachment;
  const std::lock_guard lock(mutex_);
  for (auto& [image, state] : images_) {
    if (!state.bytes.firstShared(access.bytes)) continue;
    if (isWrite(access.access)) {
      state.wasWrittenAsImage = asImage && !state.isAliasing;
      state.wasWrittenOutOfLayout = asTensor && !state.isAliasing;
    } else if (asTensor ? state.wasWrittenAsImage : asImage && state.wasWrittenOutOfLayout) {
      const std::string fault =
          asTensor ? concat(" reads through a tensor what was written to ", *image,
                            ". Transition the image to VK_IMAGE_LAYOUT_TENSOR_ALIASING_ARM between them")
                   : concat(" reads from ", *image,
                            " what was written through a tensor. Transition the image to "
                            "VK_IMAGE_LAYOUT_TENSOR_ALIASING_ARM before that write");
      device_.lifetimes()->find("SCORIA-ALIASING-LAYOUT", fault, concat(what, " (", where, ")", fault));
    }
  }
}

}  // namespace scoria::driver
