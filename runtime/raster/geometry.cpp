// From indices to primitives.

#include <cstring>

#include "batch.hpp"
#include "setup.hpp"

namespace scoria::raster {
namespace {

using shader::VertexBatch, shader::VertexRecord;

uint32_t indexAt(const Draw& draw, uint32_t position) {
  const uint64_t offset = (uint64_t{draw.first} + position) * draw.indexBytes;
  if (offset + draw.indexBytes > draw.indices.size()) return 0;
  const auto load = [&](auto index) {
    std::memcpy(&index, &draw.indices[offset], sizeof(index));
    return uint32_t{index};
  };
  return draw.indexBytes == 2 ? load(uint16_t{}) : draw.indexBytes == 4 ? load(uint32_t{}) : load(uint8_t{});
}

bool restartsAt(const Draw& draw, uint32_t position) {
  return draw.state->restartsPrimitives && draw.indexBytes != 0 &&
         indexAt(draw, position) == ~0U >> (32 - 8 * draw.indexBytes);
}

/// Lists the vertices to shade, each once as far as a small cache can tell, and the primitives that they make.
class Assembler {
 public:
  using Primitive = std::array<uint16_t, 3>;  // The provoking vertex first.

  Assembler(const Draw& draw, VertexBatch& vertices) : draw_(draw), vertices_(vertices) { vertices.count = 0; }

  std::span<const Primitive> assemble(const Batch& batch) {
    const Topology topology = draw_.state->topology;
    auto position = static_cast<uint32_t>(batch.first % draw_.count);
    instance_ = draw_.firstInstance + static_cast<uint32_t>(batch.first / draw_.count);
    uint32_t length = batch.stripLength;
    // The two vertices before, or the first of a fan and the one before.
    uint16_t older = 0, last = 0;
    const uint32_t carried = topology == Topology::Points      ? 0
                             : topology == Topology::Lines     ? length % 2
                             : topology == Topology::Triangles ? length % 3
                                                               : length;
    if (carried >= 2) older = slotOf(topology == Topology::TriangleFan ? position - length : position - 2);
    if (carried >= 1) last = slotOf(position - 1);

    for (uint32_t done = 0; done < batch.count; ++done, ++position) {
      if (position == draw_.count) {
        position = length = 0;
        ++instance_;
      }
      if (restartsAt(draw_, position)) {
        length = 0;
        continue;
      }
      const uint16_t next = slotOf(position);
      add(topology, ++length, older, last, next);
      if (topology != Topology::TriangleFan || length == 2) older = last;
      last = next;
    }
    return std::span(primitives_).first(primitiveCount_);
  }

 private:
  void add(Topology topology, uint32_t length, uint16_t older, uint16_t last, uint16_t next) {
    const auto emit = [&](bool isWhole, const Primitive& primitive) {
      if (isWhole) primitives_[primitiveCount_++] = primitive;
    };
    switch (topology) {
      case Topology::Points: return emit(true, {next});
      case Topology::Lines: return emit(length % 2 == 0, {last, next});
      case Topology::LineStrip: return emit(length >= 2, {last, next});
      case Topology::Triangles: return emit(length % 3 == 0, {older, last, next});
      case Topology::TriangleStrip:
        return emit(length >= 3, length % 2 == 1 ? Primitive{older, last, next} : Primitive{older, next, last});
      case Topology::TriangleFan: return emit(length >= 3, {last, next, older});
    }
  }

  uint16_t slotOf(uint32_t position) {
    const uint32_t vertex =
        draw_.indexBytes != 0 ? indexAt(draw_, position) + draw_.vertexOffset : draw_.first + position;
    uint16_t& slot = recent_[vertex % recent_.size()];
    if (slot >= vertices_.count || vertices_.vertexIndices[slot] != vertex ||
        vertices_.instanceIndices[slot] != instance_) {
      slot = static_cast<uint16_t>(vertices_.count++);
      vertices_.vertexIndices[slot] = vertex;
      vertices_.instanceIndices[slot] = instance_;
    }
    return slot;
  }

  const Draw& draw_;
  VertexBatch& vertices_;
  uint32_t instance_ = 0;
  std::array<uint16_t, 256> recent_{};
  std::array<Primitive, Batch::kMaxIndices> primitives_;
  size_t primitiveCount_ = 0;
};

}  // namespace

uint32_t stripLengthAfter(const Draw& draw, const Batch& batch) {
  const auto end = static_cast<uint32_t>((batch.first + batch.count) % draw.count);
  const uint32_t inBatch = std::min(end, batch.count);
  for (uint32_t length = 0; draw.state->restartsPrimitives && length < inBatch; ++length) {
    if (restartsAt(draw, end - 1 - length)) return length;
  }
  return end > batch.count ? batch.stripLength + batch.count : end;
}

void shadeGeometry(const QueuedDraw& queued, Batch& batch, shader::ScratchLine* scratch, unsigned worker) {
  const Draw& draw = queued.draw;
  auto& vertices = *reinterpret_cast<VertexBatch*>(scratch);
  Assembler assembler(draw, vertices);
  const std::span<const Assembler::Primitive> primitives = assembler.assemble(batch);
  if (vertices.count == 0) return;

  const shader::Traits& traits = draw.pipeline->vertex->traits();
  const size_t stride = VertexRecord::bytes(traits.vertexLayout);
  const uint32_t subgroups = (vertices.count + traits.laneCount - 1) / traits.laneCount;
  batch.records.resize(std::max(batch.records.size(), stride * subgroups * traits.laneCount));
  vertices.records = batch.records.data();
  draw.pipeline->vertex->shade(queued.context, scratch, subgroups, worker);
  if (draw.pipeline->fragment == nullptr || draw.state->discardsPrimitives || queued.box.empty()) return;

  Setup setup(queued, batch);
  const auto vertex = [&](uint16_t slot) {
    return reinterpret_cast<const VertexRecord*>(&batch.records[slot * stride]);
  };
  const Topology topology = draw.state->topology;
  for (const auto& [first, second, third] : primitives) {
    if (topology >= Topology::Triangles) {
      setup.addTriangle({vertex(first), vertex(second), vertex(third)});
    } else if (topology == Topology::Points) {
      setup.addPoint(*vertex(first));
    } else {
      setup.addLine(*vertex(first), *vertex(second));
    }
  }
}

}  // namespace scoria::raster
