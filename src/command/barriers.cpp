#include "scoria/driver/barriers.hpp"

#include "scoria/driver/aliased_images.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/image_commands.hpp"
#include "scoria/driver/queue.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/driver/tensor.hpp"

namespace scoria::driver {
namespace {

/// `stages` stands in for those that the first version of a barrier lacks.
template <typename Given>
Barrier barrierOf(const Given& given, const OriginalDependency& stages = {}) {
  Barrier barrier{stages.sourceStages, given.srcAccessMask, stages.destinationStages, given.dstAccessMask};
  if constexpr (requires { given.srcStageMask; }) {
    barrier.sourceStages = given.srcStageMask;
    barrier.destinationStages = given.dstStageMask;
  }
  if constexpr (requires { given.buffer; }) {
    const Buffer& buffer = Buffer::from(given.buffer);
    const VkDeviceSize offset = std::min(given.offset, buffer.size());
    if (buffer.data() != nullptr)
      barrier.memory = {buffer.data() + offset, std::min(given.size, buffer.size() - offset)};
  } else if constexpr (requires { given.image; }) {
    barrier.memory = Image::from(given.image).memory();
    barrier.discards = given.oldLayout == VK_IMAGE_LAYOUT_UNDEFINED && given.newLayout != given.oldLayout;
  } else if constexpr (requires { given.tensor; }) {
    const Tensor& tensor = Tensor::from(given.tensor);
    if (tensor.data() != nullptr) barrier.memory = {tensor.data(), tensor.requirements().size};
  }
  return barrier;
}

template <typename Given>
void append(std::vector<Barrier>& barriers, std::span<const Given> given, const OriginalDependency& stages = {}) {
  for (const Given& one : given) barriers.push_back(barrierOf(one, stages));
}

std::vector<Barrier> barriersOf(const VkDependencyInfo& dependency) {
  std::vector<Barrier> barriers;
  append(barriers, std::span(dependency.pMemoryBarriers, dependency.memoryBarrierCount));
  append(barriers, std::span(dependency.pBufferMemoryBarriers, dependency.bufferMemoryBarrierCount));
  append(barriers, std::span(dependency.pImageMemoryBarriers, dependency.imageMemoryBarrierCount));
  for (const auto* one = findNext<VkTensorMemoryBarrierARM>(dependency.pNext); one != nullptr;
       one = findNext<VkTensorMemoryBarrierARM>(one->pNext))
    barriers.push_back(barrierOf(*one));
  if (const auto* many = findNext<VkTensorDependencyInfoARM>(dependency.pNext))
    append(barriers, std::span(many->pTensorMemoryBarriers, many->tensorMemoryBarrierCount));
  return barriers;
}

template <typename ImageBarrier>
void recordEffects(CommandBuffer& commands, std::span<const ImageBarrier> images) {
  if (commands.mayBeInRenderPass()) commands.record([](Execution& execution) { execution.queue.finishDraws(); });
  for (const ImageBarrier& barrier : images) {
    const Image& image = Image::from(barrier.image);
    recordBarrier(commands, image, barrier.subresourceRange);
    if (commands.device().hazards() != nullptr && barrier.oldLayout != barrier.newLayout)
      recordTransition(commands, image.memory(), barrier.newLayout);
  }
}

}  // namespace

void recordDependency(CommandBuffer& commands, const OriginalDependency& dependency, std::span<const VkEvent> events) {
  recordEffects(commands, dependency.images);
  if (commands.device().hazards() == nullptr) return;
  std::vector<Barrier> barriers{{dependency.sourceStages, 0, dependency.destinationStages, 0}};
  append(barriers, dependency.memory, dependency);
  append(barriers, dependency.buffers, dependency);
  append(barriers, dependency.images, dependency);
  recordBarriers(commands, std::move(barriers), events);
}

void recordDependency(CommandBuffer& commands, const VkDependencyInfo& dependency, std::span<const VkEvent> events) {
  recordEffects(commands, std::span(dependency.pImageMemoryBarriers, dependency.imageMemoryBarrierCount));
  if (commands.device().hazards() != nullptr) recordBarriers(commands, barriersOf(dependency), events);
}

Stages sourceStagesOf(const VkDependencyInfo& dependency) {
  Stages stages = 0;
  for (const Barrier& barrier : barriersOf(dependency)) stages |= barrier.sourceStages;
  return stages;
}

void recordBarriers(CommandBuffer& commands, std::vector<Barrier> barriers, std::span<const VkEvent> events) {
  std::vector<const void*> awaited;
  for (VkEvent event : events) awaited.push_back(&Event::from(event));
  commands.record([hazards = commands.device().hazards(), barriers = std::move(barriers),
                   awaited](Execution& execution) { hazards->depend(execution.queue, barriers, awaited); });
}

void recordTransition(CommandBuffer& commands, std::span<const std::byte> image, VkImageLayout layout) {
  commands.record([&images = commands.device().hazards()->aliasedImages(), image, layout](Execution&) {
    images.transition(image, layout);
  });
}

}  // namespace scoria::driver
