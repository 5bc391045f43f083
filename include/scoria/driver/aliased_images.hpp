#pragma once

#include <map>
#include <mutex>

#include "scoria/driver/hazards.hpp"

namespace scoria::driver {

class Image;

/// Under SCORIA_CHECK, follows the layouts of the optimal images that tensors may alias. On a GPU, the two see the same
/// values only while the image is in the layout TENSOR_ALIASING.
class AliasedImages {
 public:
  explicit AliasedImages(Device& device) : device_(device) {}

  /// Does nothing for an image that no tensor may alias.
  void add(const Image& image);
  void remove(const Image& image);
  /// Of the images that have some of this memory.
  void transition(std::span<const std::byte> memory, VkImageLayout layout);
  void access(const Access& access, std::string_view what, std::string_view where);

 private:
  struct State {
    ByteRanges bytes;
    bool isAliasing = false;
    bool wasWrittenAsImage = false, wasWrittenOutOfLayout = false;
  };

  Device& device_;
  std::mutex mutex_;
  std::map<const Image*, State> images_;
};

}  // namespace scoria::driver
