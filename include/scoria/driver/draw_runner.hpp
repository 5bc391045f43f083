#pragma once

#include "scoria/raster/renderer.hpp"

namespace scoria::driver {

class Device;
class GraphicsPipeline;
class Queue;

/// A queue's renderer, with what the driver owes its draws: the watchdog, the profile and the shaders' messages.
class DrawRunner {
 public:
  DrawRunner(Queue& queue, ThreadPool& pool);

  raster::Renderer& renderer() { return renderer_; }
  void draw(const GraphicsPipeline& pipeline, const raster::Draw& draw);
  void endPass();

  /// One outside a pass.
  uint32_t viewCount() const;
  void beginCounting();
  /// The samples that have passed since.
  uint64_t endCounting();

 private:
  void supervise(raster::Renderer::Work work);

  Queue& queue_;
  Device& device_;
  raster::Renderer renderer_;
  const GraphicsPipeline* pipeline_ = nullptr;  // Of the pass's last draw.
  uint64_t passedBefore_ = 0;
};

}  // namespace scoria::driver
