#pragma once

#include <functional>
#include <memory>

#include "scoria/image/transfer.hpp"
#include "scoria/raster/draw.hpp"

namespace scoria::raster {

struct Target {
  image::ImageDescriptor view{};  // Null where there is none.
  bool isCleared = false;
  image::Color clearColor{};
  bool isDiscarded = false;  // Nobody needs its contents after the pass.
  bool isStored = false;
  image::ImageDescriptor resolved{};
  bool averages = false;  // Or else the first sample is resolved.
};

/// The area and the layers lie within each view.
struct Pass {
  Box area;
  uint32_t layerCount = 1;
  uint32_t viewMask = 0;  // If it is not zero, the layers are these, and each draw goes to all of them.
  std::array<Target, shader::kTargetCount> targets;

  bool hasLayer(uint32_t layer) const { return viewMask == 0 || (viewMask >> layer & 1) != 0; }
};

/// Throws Error, naming the target, unless the pipeline was compiled for such targets.
void requireFit(const Pass& pass, const Pipeline& pipeline);

/// Collects the draws of a pass, and runs many together: first their geometry in parallel, and then each tile of the
/// framebuffer on one thread, which keeps the order of primitives without a lock.
class Renderer {
 public:
  using Work = FunctionRef<void(shader::Observations&)>;
  /// `supervise` must run the work that it is given, once.
  Renderer(kernels::Isa isa, ThreadPool& pool, std::function<void(Work)> supervise);
  ~Renderer();

  /// The pass, and all that a draw points to, must last until end().
  void begin(const Pass& pass);
  /// Null outside a pass.
  const Pass* pass() const;
  void draw(const Draw& draw);
  /// The layers are ignored where the pass has views.
  void clear(uint32_t target, const image::Color& color, const Box& box, uint32_t firstLayer, uint32_t layerCount);
  /// Finishes the draws so far.
  void flush();
  void end();

  /// How many samples have passed all tests in the draws that are finished.
  uint64_t passedSamples() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// Sets a box of all samples in one layer.
void clearBox(const image::AccessTable& access, const image::ImageDescriptor& view, uint32_t layer, const Box& box,
              const image::Color& color);

}  // namespace scoria::raster
