#include "scoria/driver/draw_runner.hpp"

#include <bit>

#include "scoria/base/trace.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/graphics_pipeline.hpp"
#include "scoria/driver/queue.hpp"

namespace scoria::driver {

DrawRunner::DrawRunner(Queue& queue, ThreadPool& pool)
    : queue_(queue),
      device_(queue.device()),
      renderer_(device_.settings().isa, pool, [this](raster::Renderer::Work work) { supervise(work); }) {}

void DrawRunner::draw(const GraphicsPipeline& pipeline, const raster::Draw& draw) {
  if (draw.count == 0 || draw.instanceCount == 0) return;
  pipeline_ = &pipeline;
  if (device_.hazards() != nullptr && draw.indexBytes != 0) {
    const std::span rest = draw.indices.subspan(std::min(draw.indices.size(), size_t{draw.first} * draw.indexBytes));
    device_.hazards()->access(queue_, concat("a draw with ", pipeline),
                              {{VK_PIPELINE_STAGE_2_INDEX_INPUT_BIT,
                                VK_ACCESS_2_INDEX_READ_BIT,
                                Access::Through::Other,
                                {rest.data(), std::min(rest.size(), size_t{draw.count} * draw.indexBytes)}}});
  }
  renderer_.draw(draw);
  // Draws that run together cannot be told apart.
  if (device_.settings().check || Trace::active() != nullptr) renderer_.flush();
}

void DrawRunner::endPass() {
  renderer_.end();
  pipeline_ = nullptr;
}

void DrawRunner::supervise(raster::Renderer::Work work) {
  const std::string_view name = pipeline_ != nullptr ? std::string_view(pipeline_->displayName()) : "clear";
  Trace* trace = Trace::active();
  const uint64_t begin = trace != nullptr ? Trace::now() : 0;
  const Watchdog::Watch watch(device_, "draw", name);
  shader::Observations observations;
  work(observations);
  if (trace != nullptr) {
    const uint64_t end = Trace::now();
    const raster::Box& area = renderer_.pass()->area;
    trace->record(trace->row("draw", name, concat(area.right - area.left, 'x', area.bottom - area.top, " pixels"),
                             concat("raster_", kernels::isaName(device_.settings().isa))),
                  begin, end);
  }
  if (pipeline_ != nullptr) pipeline_->report(queue_, observations);
  watch.requireFinished();
}

uint32_t DrawRunner::viewCount() const {
  return renderer_.pass() != nullptr ? std::max(std::popcount(renderer_.pass()->viewMask), 1) : 1;
}

void DrawRunner::beginCounting() {
  renderer_.flush();
  passedBefore_ = renderer_.passedSamples();
}

uint64_t DrawRunner::endCounting() {
  renderer_.flush();
  return renderer_.passedSamples() - passedBefore_;
}

}  // namespace scoria::driver
