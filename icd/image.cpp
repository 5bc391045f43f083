#include "scoria/driver/image.hpp"

#include "scoria/driver/buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/image_view.hpp"
#include "scoria/driver/lifetimes.hpp"
#include "scoria/driver/physical_device.hpp"

namespace scoria::icd {

using namespace driver;

void vkGetPhysicalDeviceFormatProperties2(VkPhysicalDevice, VkFormat format, VkFormatProperties2* pFormatProperties) {
  fillFormatProperties(format, *pFormatProperties);
}

void vkGetPhysicalDeviceFormatProperties(VkPhysicalDevice, VkFormat format, VkFormatProperties* pFormatProperties) {
  VkFormatProperties2 properties{};
  fillFormatProperties(format, properties);
  *pFormatProperties = properties.formatProperties;
}

VkResult vkGetPhysicalDeviceImageFormatProperties2(VkPhysicalDevice physicalDevice,
                                                   const VkPhysicalDeviceImageFormatInfo2* pImageFormatInfo,
                                                   VkImageFormatProperties2* pImageFormatProperties) {
  return fillImageFormatProperties(PhysicalDevice::from(physicalDevice), *pImageFormatInfo, *pImageFormatProperties);
}

VkResult vkGetPhysicalDeviceImageFormatProperties(VkPhysicalDevice physicalDevice, VkFormat format, VkImageType type,
                                                  VkImageTiling tiling, VkImageUsageFlags usage,
                                                  VkImageCreateFlags flags,
                                                  VkImageFormatProperties* pImageFormatProperties) {
  const VkPhysicalDeviceImageFormatInfo2 info{
      .format = format, .type = type, .tiling = tiling, .usage = usage, .flags = flags};
  VkImageFormatProperties2 properties{};
  const VkResult result = fillImageFormatProperties(PhysicalDevice::from(physicalDevice), info, properties);
  *pImageFormatProperties = properties.imageFormatProperties;
  return result;
}

VkResult vkCreateImage(VkDevice device, const VkImageCreateInfo* pCreateInfo, const VkAllocationCallbacks* pAllocator,
                       VkImage* pImage) {
  *pImage = create<Image>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyImage(VkDevice, VkImage image, const VkAllocationCallbacks* pAllocator) {
  destroy<Image>(image, pAllocator);
}

void vkGetImageMemoryRequirements(VkDevice device, VkImage image, VkMemoryRequirements* pMemoryRequirements) {
  *pMemoryRequirements = Image::from(image).layout().requirements(Device::from(device));
}

void vkGetImageMemoryRequirements2(VkDevice device, const VkImageMemoryRequirementsInfo2* pInfo,
                                   VkMemoryRequirements2* pMemoryRequirements) {
  fillMemoryRequirements(Image::from(pInfo->image).layout().requirements(Device::from(device)), *pMemoryRequirements);
}

void vkGetDeviceImageMemoryRequirements(VkDevice device, const VkDeviceImageMemoryRequirements* pInfo,
                                        VkMemoryRequirements2* pMemoryRequirements) {
  const Device& owner = Device::from(device);
  fillMemoryRequirements(ImageLayout(owner, *pInfo->pCreateInfo).requirements(owner), *pMemoryRequirements);
}

VkResult vkBindImageMemory2(VkDevice device, uint32_t bindInfoCount, const VkBindImageMemoryInfo* pBindInfos) {
  const std::span infos(pBindInfos, bindInfoCount);
  return bindBatch(Device::from(device), infos, "vkBindImageMemory", [&] {
    for (const VkBindImageMemoryInfo& info : infos) Image::from(info.image).checkBinding(info);
    for (const VkBindImageMemoryInfo& info : infos) Image::from(info.image).bind(info);
  });
}

VkResult vkBindImageMemory(VkDevice device, VkImage image, VkDeviceMemory memory, VkDeviceSize memoryOffset) {
  const VkBindImageMemoryInfo info{.image = image, .memory = memory, .memoryOffset = memoryOffset};
  return icd::vkBindImageMemory2(device, 1, &info);
}

void vkGetImageSubresourceLayout(VkDevice, VkImage image, const VkImageSubresource* pSubresource,
                                 VkSubresourceLayout* pLayout) {
  const Image& subject = Image::from(image);
  *pLayout = subject.layout().subresource(subject, *pSubresource);
  if (!subject.isLinear()) {
    tolerate(subject, "VUID-vkGetImageSubresourceLayout-image-07790", "the layout of ", subject,
             " is asked for, but its tiling is optimal");
  }
}

void vkGetImageSubresourceLayout2(VkDevice, VkImage image, const VkImageSubresource2* pSubresource,
                                  VkSubresourceLayout2* pLayout) {
  const Image& subject = Image::from(image);
  pLayout->subresourceLayout = subject.layout().subresource(subject, pSubresource->imageSubresource);
}

void vkGetDeviceImageSubresourceLayout(VkDevice device, const VkDeviceImageSubresourceInfo* pInfo,
                                       VkSubresourceLayout2* pLayout) {
  const Device& owner = Device::from(device);
  pLayout->subresourceLayout =
      ImageLayout(owner, *pInfo->pCreateInfo).subresource(owner, pInfo->pSubresource->imageSubresource);
}

VkResult vkCreateImageView(VkDevice device, const VkImageViewCreateInfo* pCreateInfo,
                           const VkAllocationCallbacks* pAllocator, VkImageView* pView) {
  *pView = create<ImageView>(Device::from(device), pAllocator, *pCreateInfo);
  noteNeed(ImageView::from(*pView), Image::from(pCreateInfo->image));
  return VK_SUCCESS;
}

void vkDestroyImageView(VkDevice, VkImageView imageView, const VkAllocationCallbacks* pAllocator) {
  destroy<ImageView>(imageView, pAllocator);
}

VkResult vkCreateBufferView(VkDevice device, const VkBufferViewCreateInfo* pCreateInfo,
                            const VkAllocationCallbacks* pAllocator, VkBufferView* pView) {
  *pView = create<BufferView>(Device::from(device), pAllocator, *pCreateInfo);
  noteNeed(BufferView::from(*pView), Buffer::from(pCreateInfo->buffer));
  return VK_SUCCESS;
}

void vkDestroyBufferView(VkDevice, VkBufferView bufferView, const VkAllocationCallbacks* pAllocator) {
  destroy<BufferView>(bufferView, pAllocator);
}

VkResult vkCreateSampler(VkDevice device, const VkSamplerCreateInfo* pCreateInfo,
                         const VkAllocationCallbacks* pAllocator, VkSampler* pSampler) {
  *pSampler = create<Sampler>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroySampler(VkDevice, VkSampler sampler, const VkAllocationCallbacks* pAllocator) {
  destroy<Sampler>(sampler, pAllocator);
}

VkResult vkCreateSamplerYcbcrConversion(VkDevice device, const VkSamplerYcbcrConversionCreateInfo* pCreateInfo,
                                        const VkAllocationCallbacks* pAllocator,
                                        VkSamplerYcbcrConversion* pConversion) {
  *pConversion = create<YcbcrConversion>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroySamplerYcbcrConversion(VkDevice, VkSamplerYcbcrConversion conversion,
                                     const VkAllocationCallbacks* pAllocator) {
  destroy<YcbcrConversion>(conversion, pAllocator);
}

// There are no sparse images, so each of these lists is empty.

void vkGetPhysicalDeviceSparseImageFormatProperties(VkPhysicalDevice, VkFormat, VkImageType, VkSampleCountFlagBits,
                                                    VkImageUsageFlags, VkImageTiling, uint32_t* pPropertyCount,
                                                    VkSparseImageFormatProperties*) {
  *pPropertyCount = 0;
}

void vkGetPhysicalDeviceSparseImageFormatProperties2(VkPhysicalDevice, const VkPhysicalDeviceSparseImageFormatInfo2*,
                                                     uint32_t* pPropertyCount, VkSparseImageFormatProperties2*) {
  *pPropertyCount = 0;
}

void vkGetImageSparseMemoryRequirements(VkDevice, VkImage, uint32_t* pCount, VkSparseImageMemoryRequirements*) {
  *pCount = 0;
}

void vkGetImageSparseMemoryRequirements2(VkDevice, const VkImageSparseMemoryRequirementsInfo2*, uint32_t* pCount,
                                         VkSparseImageMemoryRequirements2*) {
  *pCount = 0;
}

void vkGetDeviceImageSparseMemoryRequirements(VkDevice, const VkDeviceImageMemoryRequirements*, uint32_t* pCount,
                                              VkSparseImageMemoryRequirements2*) {
  *pCount = 0;
}

}  // namespace scoria::icd
