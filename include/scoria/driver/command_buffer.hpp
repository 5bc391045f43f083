#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "scoria/base/thread_pool.hpp"
#include "scoria/driver/bindings.hpp"
#include "scoria/driver/command_arena.hpp"
#include "scoria/driver/lifetimes.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

class CommandPool;
class GraphicsRecording;
class Queue;

/// What a command has at hand when it runs.
struct Execution {
  Queue& queue;
  ThreadPool& pool;
  std::shared_ptr<const Progress> progress;  // Only at submission, under SCORIA_CHECK.
};

/// Callables in the order in which they were added, stored in an arena.
class CommandList {
 public:
  CommandList() = default;
  ~CommandList() { clear(); }
  CommandList(const CommandList&) = delete;
  CommandList& operator=(const CommandList&) = delete;

  template <typename Action>
  void add(CommandArena& arena, Action action) {
    static_assert(alignof(NodeOf<Action>) <= HostAllocator::kAlignment);
    *end_ = new (arena.allocate(sizeof(NodeOf<Action>))) NodeOf<Action>(std::move(action));
    end_ = &(*end_)->next;
  }

  void run(Execution& execution) const;
  void clear();

 private:
  struct Node {
    virtual ~Node() = default;
    virtual void run(Execution& execution) const = 0;
    Node* next = nullptr;
  };

  template <typename Action>
  struct NodeOf final : Node {
    explicit NodeOf(Action&& movedAction) : action(std::move(movedAction)) {}
    void run(Execution& execution) const override { action(execution); }
    Action action;
  };

  Node* first_ = nullptr;
  Node** end_ = &first_;
};

/// A list of commands. A queue runs each to its end before the next, but for the draws of a pass, which barriers
/// finish.
class CommandBuffer : public ObjectOf<CommandBuffer, VkCommandBuffer, VK_OBJECT_TYPE_COMMAND_BUFFER> {
 public:
  CommandBuffer(CommandPool& pool, VkCommandBufferLevel level);

  /// Like from(), but refuses a command buffer that is not recording. Every vkCmd* starts with this.
  static CommandBuffer& recording(VkCommandBuffer handle);

  /// Adds a callable `void(Execution&) const`. Several queues may run it at once, in the default floating-point mode.
  /// If it throws, the device is lost.
  template <typename Action>
  void record(Action action) {
    commands_.add(arena_, std::move(action));
  }

  /// Adds a callable of the same kind that vkQueueSubmit runs, and that may refuse the submission.
  template <typename Check>
  void checkAtSubmit(Check check) {
    submitChecks_.add(arena_, std::move(check));
  }

  // These do nothing without SCORIA_CHECK.
  void use(const Object& object);
  /// What a binding of the bound set holds, or only one element.
  void useDescriptors(VkPipelineBindPoint bindPoint, uint32_t set, uint32_t binding,
                      std::optional<uint32_t> element = {});
  /// The command that is being recorded makes this access to the resource. It is no shader and no graph.
  void touch(const Object& resource, Stages stage, Accesses access, FunctionRef<ByteRanges()> bytes);
  void touchRange(const Object& resource, Stages stage, Accesses access, std::span<const std::byte> bytes);

  /// Holds what commands refer to, such as copies of the application's arrays, until the next reset.
  CommandArena& arena() { return arena_; }
  Bindings& bindings() { return bindings_; }
  /// Made at its first use, so that a program which never draws pays nothing.
  GraphicsRecording& graphics();
  bool isInRenderPass() const;
  /// Whether the commands recorded now may run within a render pass.
  bool mayBeInRenderPass() const { return !isPrimary() || isInRenderPass(); }

  const CommandPool& pool() const { return pool_; }
  bool isPrimary() const { return level_ == VK_COMMAND_BUFFER_LEVEL_PRIMARY; }
  bool isExecutable() const { return state_ == State::Executable; }

  void begin();
  /// Returns the error of the first command that failed, if any did. The command buffer cannot then be submitted.
  VkResult end();
  void reset(bool releaseMemory);
  void noteError(VkResult error);

  void runSubmitChecks(Execution& execution) const;
  void execute(Execution& execution) const { commands_.run(execution); }

 private:
  friend CommandPool;
  enum class State { Initial, Recording, Executable, Invalid };

  CommandPool& pool_;
  size_t indexInPool_ = 0;
  VkCommandBufferLevel level_;
  State state_ = State::Initial;
  VkResult error_ = VK_SUCCESS;
  CommandArena arena_;
  CommandList commands_;
  CommandList submitChecks_;
  Bindings bindings_;
  bool isChecked_;
  uint32_t commandCount_ = 0;
  Lives used_;
  GraphicsRecording* graphics_ = nullptr;  // In the arena.
};

class CommandPool : public ObjectOf<CommandPool, VkCommandPool, VK_OBJECT_TYPE_COMMAND_POOL> {
 public:
  CommandPool(Device& device, const VkCommandPoolCreateInfo& info);

  uint32_t queueFamily() const { return queueFamily_; }
  bool isProtected() const { return isProtected_; }

  /// Makes all of the command buffers or none.
  void allocate(VkCommandBufferLevel level, std::span<VkCommandBuffer> handles);
  void free(std::span<const VkCommandBuffer> handles);
  void reset(bool releaseMemory);

 private:
  uint32_t queueFamily_;
  bool isProtected_;
  std::vector<Owned<CommandBuffer>> buffers_;
};

}  // namespace scoria::driver
