#include "scoria/driver/command_buffer.hpp"

#include "core/pooled.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/graphics_commands.hpp"
#include "scoria/driver/physical_device.hpp"

namespace scoria::driver {

void CommandList::run(Execution& execution) const {
  for (const Node* node = first_; node != nullptr; node = node->next) node->run(execution);
}

void CommandList::clear() {
  while (first_ != nullptr) std::exchange(first_, first_->next)->~Node();
  end_ = &first_;
}

CommandBuffer::CommandBuffer(CommandPool& pool, VkCommandBufferLevel level)
    : ObjectOf(pool),
      pool_(pool),
      level_(level),
      arena_(pool.allocator()),
      bindings_(arena_),
      isChecked_(device().hazards() != nullptr) {}

CommandBuffer& CommandBuffer::recording(VkCommandBuffer handle) {
  CommandBuffer& buffer = from(handle);
  if (buffer.state_ != State::Recording) fail(buffer, " is not recording: call vkBeginCommandBuffer first");
  if (buffer.isChecked_) {
    buffer.record([&buffer, number = ++buffer.commandCount_](Execution& execution) {
      buffer.device().hazards()->beginCommand(execution.queue, buffer, number);
    });
  }
  return buffer;
}

GraphicsRecording& CommandBuffer::graphics() {
  static_assert(std::is_trivially_destructible_v<GraphicsRecording>);
  if (graphics_ == nullptr) graphics_ = new (arena_.allocate(sizeof(GraphicsRecording))) GraphicsRecording(*this);
  return *graphics_;
}

bool CommandBuffer::isInRenderPass() const { return graphics_ != nullptr && graphics_->isInPass(); }

void CommandBuffer::begin() {
  reset(false);
  state_ = State::Recording;
}

VkResult CommandBuffer::end() {
  if (state_ != State::Recording) {
    refuse(*this, "VUID-vkEndCommandBuffer-commandBuffer-00059", *this, " is not recording");
  }
  if (isInRenderPass() && error_ == VK_SUCCESS) {
    state_ = State::Invalid;
    refuse(*this, "VUID-vkEndCommandBuffer-commandBuffer-00060", *this, " ends inside a render pass");
  }
  state_ = error_ == VK_SUCCESS ? State::Executable : State::Invalid;
  return error_;
}

void CommandBuffer::reset(bool releaseMemory) {
  commands_.clear();
  submitChecks_.clear();
  bindings_.clear();
  graphics_ = nullptr;
  commandCount_ = 0;
  used_.clear();
  releaseMemory ? arena_.release() : arena_.rewind();
  state_ = State::Initial;
  error_ = VK_SUCCESS;
}

void CommandBuffer::noteError(VkResult error) {
  if (error_ == VK_SUCCESS) error_ = error;
}

CommandPool::CommandPool(Device& device, const VkCommandPoolCreateInfo& info)
    : ObjectOf(device),
      queueFamily_(info.queueFamilyIndex),
      isProtected_((info.flags & VK_COMMAND_POOL_CREATE_PROTECTED_BIT) != 0) {
  if (queueFamily_ >= device.physicalDevice().queueFamilies().size()) {
    refuse(device, "VUID-vkCreateCommandPool-queueFamilyIndex-01937", "there is no queue family ", queueFamily_);
  }
}

void CommandPool::allocate(VkCommandBufferLevel level, std::span<VkCommandBuffer> handles) {
  const size_t first = buffers_.size();
  try {
    for (VkCommandBuffer& handle : handles) {
      buffers_.push_back(makeOwned<CommandBuffer>(*this, nullptr, level));
      buffers_.back()->indexInPool_ = buffers_.size() - 1;
      handle = buffers_.back()->handle();
    }
  } catch (...) {
    buffers_.resize(first);
    std::fill(handles.begin(), handles.end(), VK_NULL_HANDLE);
    throw;
  }
}

void CommandPool::free(std::span<const VkCommandBuffer> handles) {
  for (VkCommandBuffer handle : handles) {
    if (auto* buffer = CommandBuffer::fromOptional(handle)) {
      removeFromPool(*this, buffers_, *buffer, &CommandBuffer::indexInPool_);
    }
  }
}

void CommandPool::reset(bool releaseMemory) {
  for (const Owned<CommandBuffer>& buffer : buffers_) buffer->reset(releaseMemory);
}

}  // namespace scoria::driver
