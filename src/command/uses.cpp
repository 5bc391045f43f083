// What a command buffer tells SCORIA_CHECK of the objects that its commands need.

#include <cstring>

#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/descriptor_set.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/image/descriptors.hpp"

namespace scoria::driver {
namespace {

std::shared_ptr<Life> lifeBehind(Lifetimes& lifetimes, VkDescriptorType type, std::span<const std::byte> descriptor) {
  if (type == VK_DESCRIPTOR_TYPE_TENSOR_ARM)
    return lifetimes.lifeOfView(descriptor.first(sizeof(shader::TensorDescriptor)));
  if ((type >= VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER && type <= VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER) ||
      type == VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT)
    return lifetimes.lifeOfView(descriptor.first(sizeof(image::ImageDescriptor)));
  if (type < VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER || type > VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC) return nullptr;
  shader::BufferDescriptor buffer;
  std::memcpy(&buffer, descriptor.data(), sizeof(buffer));
  if (buffer.address == nullptr || buffer.bytes == 0) return nullptr;
  const std::shared_ptr<Life> memory = lifetimes.lifeOfMemoryAt(buffer.address);
  return memory ? memory : std::make_shared<Life>(Life{.description = "the memory of a buffer in a descriptor"});
}

}  // namespace

void CommandBuffer::use(const Object& object) {
  if (!isChecked_) return;
  if (std::shared_ptr<Life> life = device().lifetimes()->lifeOf(object)) used_.insert(std::move(life));
}

void CommandBuffer::useDescriptors(VkPipelineBindPoint bindPoint, uint32_t set, uint32_t binding,
                                   std::optional<uint32_t> element) {
  if (!isChecked_) return;
  const DescriptorSet* bound = bindings_.set(bindPoint, set);
  const SetLayout::Binding* layout = bound != nullptr ? bound->layout().find(binding) : nullptr;
  // With any flag, descriptors may be stale, or change later.
  if (layout == nullptr || layout->flags != 0 || layout->type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) return;
  for (uint32_t index = element.value_or(0); index < std::min(layout->count, element ? *element + 1 : UINT32_MAX);
       ++index) {
    const std::span descriptor = bound->memory().subspan(layout->offset + size_t{index} * layout->stride);
    if (std::shared_ptr<Life> life = lifeBehind(*device().lifetimes(), layout->type, descriptor))
      used_.insert(std::move(life));
  }
}

void CommandBuffer::touch(const Object& resource, Stages stage, Accesses access, FunctionRef<ByteRanges()> bytes) {
  if (!isChecked_) return;
  use(resource);
  const auto through = resource.objectType == VK_OBJECT_TYPE_TENSOR_ARM ? Access::Through::Tensor
                       : resource.objectType == VK_OBJECT_TYPE_IMAGE    ? Access::Through::Image
                                                                        : Access::Through::Other;
  const bool isTransfer = (access & (VK_ACCESS_2_TRANSFER_READ_BIT | VK_ACCESS_2_TRANSFER_WRITE_BIT)) != 0;
  record(
      [hazards = device().hazards(), isTransfer, made = Access{stage, access, through, bytes()}](Execution& execution) {
        hazards->access(execution.queue, isTransfer ? "a transfer" : "a draw or dispatch", {made});
      });
}

void CommandBuffer::touchRange(const Object& resource, Stages stage, Accesses access,
                               std::span<const std::byte> bytes) {
  touch(resource, stage, access, [&] { return ByteRanges(bytes.data(), bytes.size()); });
}

void CommandBuffer::runSubmitChecks(Execution& execution) const {
  if (isChecked_) device().lifetimes()->submit(*this, used_, execution.progress);
  submitChecks_.run(execution);
}

}  // namespace scoria::driver
