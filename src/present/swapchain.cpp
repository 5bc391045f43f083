#include "scoria/driver/swapchain.hpp"

#include <algorithm>
#include "scoria/base/picture.hpp"
#include "scoria/base/trace.hpp"
#include "scoria/driver/queue.hpp"
#include "scoria/driver/wait.hpp"

namespace scoria::driver {
namespace {

Picture pictureOf(const Image& image) {
  const VkExtent3D size = image.layout().extent(0, 0);
  const image::TexelFormat& format = image.layout().format().texel;
  Picture picture{size.width, size.height, std::vector<uint8_t>(size_t{size.width} * size.height * 3)};
  for (size_t index = 0; index < picture.rgb.size(); ++index) {
    picture.rgb[index] = static_cast<uint8_t>(image.data()[index / 3 * format.bytes + format.firstBit[index % 3] / 8]);
  }
  return picture;
}

}  // namespace

Swapchain::Swapchain(Device& device, const VkSwapchainCreateInfoKHR& info, const VkAllocationCallbacks* callbacks)
    : ObjectOf(device), surface_(Surface::from(info.surface)), extent_(info.imageExtent) {
  if (std::ranges::count(surface_.formats(), info.imageFormat, &VkSurfaceFormatKHR::format) == 0) {
    refuse(surface_, "VUID-VkSwapchainCreateInfoKHR-imageFormat-01273", surface_, " does not offer ",
           formatName(info.imageFormat));
  }
  const bool isMutable = (info.flags & VK_SWAPCHAIN_CREATE_MUTABLE_FORMAT_BIT_KHR) != 0;
  const VkImageCreateInfo imageInfo{
      .flags =
          isMutable ? VkImageCreateFlags{VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | VK_IMAGE_CREATE_EXTENDED_USAGE_BIT} : 0,
      .imageType = VK_IMAGE_TYPE_2D,
      .format = info.imageFormat,
      .extent = {extent_.width, extent_.height, 1},
      .mipLevels = 1,
      .arrayLayers = 1,
      .samples = VK_SAMPLE_COUNT_1_BIT,
      .usage = info.imageUsage};
  while (frames_.size() < std::max(info.minImageCount, 1U)) {
    Frame& frame = frames_.emplace_back();
    frame.image = makeOwned<Image>(device, callbacks, imageInfo);
    frame.memory = makeOwned<DeviceMemory>(
        device, callbacks, VkMemoryAllocateInfo{.allocationSize = frame.image->layout().requirements(device).size});
    frame.image->bind(frame.memory->data());
  }
}

Swapchain::~Swapchain() {
  // The application cannot tell when a presentation has ended.
  for (const Frame& frame : frames_) sleepUntilReached(device(), {frame.shown.get(), frame.presentation});
}

const Image& Swapchain::image(uint32_t index) const {
  if (index >= frames_.size()) fail(*this, " has ", frames_.size(), " images, so no image ", index);
  return *frames_[index].image;
}

VkResult Swapchain::status() const {
  if (hasLostWindow_) return VK_ERROR_SURFACE_LOST_KHR;
  const VkExtent2D size = surface_.extent().value_or(extent_);
  return size.width == extent_.width && size.height == extent_.height ? VK_SUCCESS : VK_SUBOPTIMAL_KHR;
}

VkResult Swapchain::acquire(uint64_t timeout, Semaphore* semaphore, Fence* fence, uint32_t& index) {
  const auto oldest = std::ranges::min_element(
      frames_, {}, [](const Frame& frame) { return std::pair(frame.isAcquired, frame.presentation); });
  if (oldest->isAcquired && timeout == kNever) {
    refuse(*this, "VUID-vkAcquireNextImageKHR-surface-07783", "all images of ", *this,
           " are acquired, so the wait would never end");
  }
  const VkResult waited =
      oldest->isAcquired ? VK_TIMEOUT : waitOnHost(device(), {oldest->shown.get(), oldest->presentation}, timeout);
  if (waited != VK_SUCCESS) return waited == VK_TIMEOUT && timeout == 0 ? VK_NOT_READY : waited;
  const VkResult result = status();
  if (result < VK_SUCCESS) return result;

  oldest->isAcquired = true;
  index = oldest - frames_.begin();
  if (semaphore != nullptr)
    semaphore->payload().current()->raise(device(), semaphore->payload().current()->takeSignalNumber());
  if (fence != nullptr) fence->payload().current()->raise(device(), 1);
  return result;
}

void Swapchain::show(uint32_t index) {
  const TraceSpan span("present", "present");
  if (!surface_.show(image(index).data(), extent_)) hasLostWindow_ = true;
  const std::string& folder = device().settings().framesDirectory;
  if (!folder.empty()) savePicture(pictureOf(image(index)), folder, "frame", "SCORIA_FRAMES");
}

VkResult Swapchain::present(Queue& queue, const VkPresentInfoKHR& info) {
  std::vector<std::pair<Swapchain*, uint32_t>> images;
  std::vector<std::pair<std::shared_ptr<Timeline>, uint64_t>> signals;
  VkResult overall = VK_SUCCESS;
  for (uint32_t which = 0; which < info.swapchainCount; ++which) {
    Swapchain& swapchain = from(info.pSwapchains[which]);
    const uint32_t index = info.pImageIndices[which];
    const Image& image = swapchain.image(index);
    if (!swapchain.frames_[index].isAcquired)
      tolerate(swapchain, "VUID-VkPresentInfoKHR-pImageIndices-01430", image, " is presented, but was not acquired");
    images.emplace_back(&swapchain, index);
    signals.emplace_back(swapchain.frames_[index].shown, swapchain.presentations_ + 1);
    const VkResult result = swapchain.status();
    if (info.pResults != nullptr) info.pResults[which] = result;
    if (overall >= VK_SUCCESS && result != VK_SUCCESS) overall = result;
  }
  const auto showAll = [images] {
    for (const auto& [swapchain, index] : images) swapchain->show(index);
  };
  if (const VkResult result = queue.present({info.pWaitSemaphores, info.waitSemaphoreCount}, showAll, signals);
      result != VK_SUCCESS)
    return result;
  for (size_t which = 0; which < images.size(); ++which) {
    const auto [swapchain, index] = images[which];
    swapchain->frames_[index].presentation = swapchain->presentations_ = signals[which].second;
    swapchain->frames_[index].isAcquired = false;
  }
  return overall;
}

}  // namespace scoria::driver
