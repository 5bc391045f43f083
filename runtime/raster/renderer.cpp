#include "scoria/raster/renderer.hpp"

#include <bit>
#include <new>

#include "scoria/base/error.hpp"
#include "tile.hpp"

namespace scoria::raster {
namespace {

using shader::kDepthTarget, shader::kTargetCount, shader::kTileSize;

/// Bounds the memory for geometry, and the search for the batches that touch a tile.
constexpr size_t kMaxBatches = 512;
/// From this size of a box on, stamps that are rows waste few lanes.
constexpr uint64_t kLargePrimitivePixels = uint64_t{128} * 128;

image::TexelFormat formatOf(const shader::FragmentOutput& output, uint32_t target) {
  if (target < kDepthTarget) return output.colors[target].format;
  if (target == kDepthTarget) return output.depth;
  return output.hasStencil ? image::evenFormat(image::Numeric::Uint, 1, 8) : image::TexelFormat{};
}

bool mayWrite(const Draw& draw, uint32_t target) {
  const shader::FragmentTests& tests = draw.state->constants.tests;
  if (target < kDepthTarget) return draw.pipeline->output.colors[target].writeMask != 0;
  return target == kDepthTarget ? tests.testsDepth && tests.writesDepth : tests.testsStencil;
}

}  // namespace

void requireFit(const Pass& pass, const Pipeline& pipeline) {
  for (uint32_t target = 0; pipeline.fragment != nullptr && target < kTargetCount; ++target) {
    const image::ImageDescriptor& view = pass.targets[target].view;
    const image::TexelFormat format = formatOf(pipeline.output, target);
    if (view.isNull() || format.bytes == 0 || (view.format == format && view.depth == pipeline.output.sampleCount))
      continue;
    const std::string name = target < kDepthTarget    ? concat("colour attachment ", target)
                             : target == kDepthTarget ? "the depth attachment"
                                                      : "the stencil attachment";
    if (view.format != format) fail("the format of ", name, " is not the one that the pipeline was created for");
    fail(name, " has ", view.depth, " samples, but the pipeline has ", pipeline.output.sampleCount);
  }
}

struct Renderer::State {
  kernels::Isa isa;
  ThreadPool& pool;
  std::function<void(Work)> supervise;
  std::vector<Workspace> workspaces{pool.threadCount()};

  const Pass* pass = nullptr;
  std::array<Fill, kTargetCount> fills;
  uint32_t uncleared = 0;  // The targets whose clears are left to the tiles.
  std::vector<QueuedDraw> draws;
  std::vector<Batch> batches;  // They keep their memory from one flush to the next.
  size_t batchCount = 0;

  void queue(const Draw& draw, uint32_t layer) {
    const uint64_t total = uint64_t{draw.count} * draw.instanceCount;
    uint32_t stripLength = 0;
    for (uint64_t first = 0; first < total && !pool.stopped(); first += Batch::kMaxIndices) {
      if (batchCount == kMaxBatches) flush(false);
      if (first == 0 || draws.empty()) draws.push_back({draw, layer, pass->area & draw.state->scissor});
      if (batchCount == batches.size()) batches.emplace_back();
      Batch& batch = batches[batchCount++];
      batch.draw = draws.size() - 1;
      batch.first = first;
      batch.count = std::min<uint64_t>(total - first, Batch::kMaxIndices);
      batch.stripLength = stripLength;
      batch.interpolants.clear();
      batch.shapes.clear();
      batch.boxes.clear();
      batch.bounds = {};
      batch.pixelCount = 0;
      stripLength = stripLengthAfter(draw, batch);
    }
  }

  /// Returns the targets that may be written.
  uint32_t prepareDraws(shader::Observations& observations) {
    uint32_t written = 0;
    size_t scratchBytes = 0;
    bool lacksTargets = false;
    for (QueuedDraw& queued : draws) {
      const Draw& draw = queued.draw;
      shader::DrawContext& context = queued.context;
      const Pipeline& pipeline = *draw.pipeline;
      const shader::Program& last = pipeline.fragment != nullptr ? *pipeline.fragment : *pipeline.vertex;
      context = {last.contextFor(*draw.bound, pool, observations), draw.state->constants};
      context.constants.baseVertex = draw.indexBytes != 0 ? static_cast<uint32_t>(draw.vertexOffset) : draw.first;
      context.constants.baseInstance = draw.firstInstance;
      context.constants.drawIndex = draw.drawIndex;
      context.constants.viewIndex = queued.layer;
      scratchBytes =
          std::max<size_t>({scratchBytes, pipeline.vertex->traits().scratchBytes, last.traits().scratchBytes});
      for (uint32_t target = 0; target < kTargetCount; ++target) {
        lacksTargets |= formatOf(pipeline.output, target).bytes != 0 && pass->targets[target].view.isNull();
        written |= (mayWrite(draw, target) ? 1U : 0U) << target;
      }
    }
    for (Workspace& workspace : workspaces) workspace.reserve(scratchBytes, *pass, lacksTargets);
    return written;
  }

  void runGeometry() {
    std::atomic<bool> lacksMemory{false};
    pool.parallelFor(batchCount, [&](size_t index, unsigned worker) {
      try {
        shadeGeometry(draws[batches[index].draw], batches[index], workspaces[worker].scratch(), worker);
      } catch (const std::bad_alloc&) {
        lacksMemory = true;
      }
    });
    if (lacksMemory) throw std::bad_alloc();
  }

  /// Returns how many pixels the draws may touch.
  uint64_t chooseFragmentCode() {
    for (const Batch& batch : std::span(batches).first(batchCount)) {
      draws[batch.draw].pixelCount += batch.pixelCount;
      draws[batch.draw].shapeCount += batch.shapes.size();
    }
    uint64_t pixelCount = 0;
    for (QueuedDraw& queued : draws) {
      queued.fragment = {queued.draw.pipeline->fragment};
      if (queued.fragment.program == nullptr || queued.pixelCount == 0) continue;
      pixelCount += queued.pixelCount;
      queued.fragment = queued.fragment.program->chooseFor(
          *queued.draw.bound, queued.pixelCount >= queued.shapeCount * kLargePrimitivePixels);
      const size_t scratchBytes = queued.fragment.program->traits().scratchBytes;
      if (scratchBytes <= queued.draw.pipeline->fragment->traits().scratchBytes) continue;
      for (Workspace& workspace : workspaces) workspace.reserve(scratchBytes, *pass, false);
    }
    return pixelCount;
  }

  void runTiles(const TileWork& work) {
    const Box& area = pass->area;
    if (area.empty()) return;
    const int32_t left = area.left / kTileSize, top = area.top / kTileSize;
    const size_t columns = (area.right - 1) / kTileSize + 1 - left, rows = (area.bottom - 1) / kTileSize + 1 - top;
    // Without views, only clears reach the other layers.
    const size_t layers = pass->viewMask != 0 || work.cleared != 0 ? pass->layerCount : 1;
    pool.parallelFor(layers * rows * columns, [&](size_t index, unsigned worker) {
      const auto x = static_cast<int32_t>(left + index % columns) * kTileSize,
                 y = static_cast<int32_t>(top + index / columns % rows) * kTileSize;
      const auto layer = static_cast<uint32_t>(index / columns / rows);
      if (pass->hasLayer(layer))
        workspaces[worker].renderTile(work, layer, {x, y, x + kTileSize, y + kTileSize}, worker);
    });
  }

  void flush(bool isLast) {
    if (batchCount == 0 && uncleared == 0) return;
    uint32_t transient = 0;
    for (uint32_t target = 0; isLast && target < kTargetCount; ++target) {
      if (pass->targets[target].isDiscarded && pass->targets[target].resolved.isNull())
        transient |= uncleared & 1U << target;
    }
    supervise([&](shader::Observations& observations) {
      const uint32_t written = prepareDraws(observations);
      runGeometry();
      const auto pixelCount = static_cast<double>(std::max<uint64_t>(chooseFragmentCode(), 1));
      const auto start = std::chrono::steady_clock::now();
      runTiles({isa, *pass, draws, std::span(batches).first(batchCount), fills, uncleared, written, transient});
      const auto perPixel = (std::chrono::steady_clock::now() - start) / pixelCount;
      for (const QueuedDraw& queued : draws)
        queued.fragment.addTime(std::chrono::duration_cast<std::chrono::nanoseconds>(perPixel * queued.pixelCount));
    });
    uncleared = 0;
    batchCount = 0;
    draws.clear();
  }
};

Renderer::Renderer(kernels::Isa isa, ThreadPool& pool, std::function<void(Work)> supervise)
    : state_(new State{isa, pool, std::move(supervise)}) {}

Renderer::~Renderer() = default;

const Pass* Renderer::pass() const { return state_->pass; }

void Renderer::begin(const Pass& pass) {
  end();
  state_->pass = &pass;
  for (uint32_t index = 0; index < kTargetCount; ++index) {
    const Target& target = pass.targets[index];
    if (target.view.isNull() || !target.isCleared) continue;
    state_->fills[index] = Fill(kernels::imageKernels(state_->isa), target.view.format, target.clearColor);
    state_->uncleared |= 1U << index;
  }
}

void Renderer::draw(const Draw& draw) {
  const Pass* pass = state_->pass;
  if (pass == nullptr) fail("a draw is outside any render pass");
  requireFit(*pass, *draw.pipeline);
  // An input attachment is read from memory, which a tile's copy and its clear have not reached yet.
  const shader::Program* fragment = draw.pipeline->fragment;
  if (fragment != nullptr && fragment->traits().readsAttachments && state_->uncleared != 0) flush();
  for (uint32_t views = std::max(pass->viewMask, 1U); views != 0; views &= views - 1)
    state_->queue(draw, std::countr_zero(views));
}

void Renderer::clear(uint32_t target, const image::Color& color, const Box& box, uint32_t firstLayer,
                     uint32_t layerCount) {
  const Pass* pass = state_->pass;
  if (pass == nullptr) fail("attachments are cleared outside any render pass");
  const image::ImageDescriptor& view = pass->targets[target].view;
  if (view.isNull()) return;
  flush();
  for (uint32_t layer = 0; layer < pass->layerCount; ++layer) {
    const bool isChosen =
        pass->viewMask != 0 ? pass->hasLayer(layer) : layer >= firstLayer && layer - firstLayer < layerCount;
    if (isChosen) clearBox(kernels::imageKernels(state_->isa), view, layer, box & pass->area, color);
  }
}

void Renderer::flush() { state_->flush(false); }

void Renderer::end() {
  if (state_->pass == nullptr) return;
  state_->flush(true);
  const Pass& pass = *std::exchange(state_->pass, nullptr);
  const Box& area = pass.area;
  for (const Target& target : pass.targets) {
    if (target.view.isNull() || target.resolved.isNull() || area.empty()) continue;
    for (uint32_t layer = 0; layer < pass.layerCount; ++layer) {
      if (!pass.hasLayer(layer)) continue;
      const std::array<uint32_t, 3> corner{static_cast<uint32_t>(area.left), static_cast<uint32_t>(area.top), layer};
      image::resolve(kernels::imageKernels(state_->isa),
                     {target.view, target.resolved, corner, corner, static_cast<uint32_t>(area.right - area.left),
                      static_cast<uint32_t>(area.bottom - area.top), target.averages},
                     state_->pool);
    }
  }
}

uint64_t Renderer::passedSamples() const {
  uint64_t total = 0;
  for (const Workspace& workspace : state_->workspaces) total += workspace.passedSamples();
  return total;
}

}  // namespace scoria::raster
