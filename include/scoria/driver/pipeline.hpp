#pragma once

#include <algorithm>
#include <exception>
#include <functional>
#include <span>
#include <vector>

#include "scoria/driver/object.hpp"

namespace scoria::driver {

class PipelineCache;

/// The base of compute, graphics and data graph pipelines. Its bind point tells which it is.
class Pipeline : public ObjectOf<Pipeline, VkPipeline, VK_OBJECT_TYPE_PIPELINE> {
 public:
  VkPipelineBindPoint bindPoint() const { return bindPoint_; }

 protected:
  Pipeline(Device& device, VkPipelineBindPoint bindPoint);

 private:
  VkPipelineBindPoint bindPoint_;
};

struct PipelineOutcome {
  /// Makes the object, which only the application's own thread may do: it calls the allocation callbacks. Empty if the
  /// pipeline would have to be compiled, and the flags forbid that.
  std::function<VkPipeline()> create;
  bool cacheHit = false;
};

/// The protocol of every vkCreate*Pipelines: it reports what compiling throws, leaves null handles for failures,
/// honours early return, and writes creation feedback.
class PipelineBatch {
 public:
  /// Takes the flags that a VkPipelineCreateFlags2CreateInfo may have replaced.
  using Compile = std::function<PipelineOutcome(size_t index, VkPipelineCreateFlags2 flags)>;

  template <typename Info>
  PipelineBatch(Device& device, std::span<const Info> infos, VkPipeline* pipelines, Compile compile)
      : device_(device), pipelines_(pipelines), compile_(std::move(compile)) {
    for (const Info& info : infos) add(info.flags, info.pNext);
  }

  size_t size() const { return items_.size(); }
  /// Any threads may compile different pipelines at once.
  void compile(size_t index) noexcept;
  /// Once all are compiled.
  VkResult finish();
  /// Does both, on the device's threads.
  VkResult run();

 private:
  struct Item {
    VkPipelineCreateFlags2 flags;
    const void* pNext;
    PipelineOutcome outcome;
    std::exception_ptr error;
    uint64_t nanoseconds = 0;
  };

  void add(VkPipelineCreateFlags2 flags, const void* pNext);

  Device& device_;
  VkPipeline* pipelines_;
  Compile compile_;
  std::vector<Item> items_;
};

/// `Kind::build` compiles one pipeline.
template <typename Kind, typename Info>
PipelineBatch pipelineBatch(Device& device, PipelineCache* cache, std::span<const Info> infos,
                            const VkAllocationCallbacks* callbacks, VkPipeline* pipelines) {
  std::fill_n(pipelines, infos.size(), VK_NULL_HANDLE);
  return {device, infos, pipelines, [=, &device](size_t index, VkPipelineCreateFlags2 flags) {
            return Kind::build(device, cache, infos[index], flags, callbacks);
          }};
}

}  // namespace scoria::driver
