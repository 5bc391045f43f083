#include "routines.hpp"

#include <algorithm>

#include "scoria/base/text.hpp"
#include "watcher.hpp"

namespace scoria::shader {
namespace {

template <bool IsWrite, size_t WordBytes>
void transferWords(std::byte* rows, uint32_t mask, transfer::Format format) {
  forEachLane(mask, [&](unsigned lane) {
    const std::span<std::byte> reach = reachOf(rows, lane, format);
    std::byte* memory = reach.data();
    uint64_t room = reach.size();
    for (unsigned word = 0; word < format.wordCount && room != 0; ++word, memory += WordBytes, room -= WordBytes) {
      std::byte* value = rows + rowAt(word) + lane * WordBytes;
      if (room < WordBytes) {
        std::memcpy(IsWrite ? memory : value, IsWrite ? value : memory, room);
        return;
      }
      std::memcpy(IsWrite ? memory : value, IsWrite ? value : memory, WordBytes);
    }
  });
}

template <bool IsWrite>
void transferLanes(const DispatchContext* /*context*/, std::byte* rows, uint32_t mask, uint32_t flags) {
  const auto format = std::bit_cast<transfer::Format>(flags);
  switch (format.wordBytes) {
    case 1: return transferWords<IsWrite, 1>(rows, mask, format);
    case 2: return transferWords<IsWrite, 2>(rows, mask, format);
    case 4: return transferWords<IsWrite, 4>(rows, mask, format);
    default: return transferWords<IsWrite, 8>(rows, mask, format);
  }
}

void accessOneImage(const image::AccessTable& table, const image::ImageDescriptor* view,
                    const image::SamplerDescriptor* sampler, image::Operands& operands, uint32_t mask, uint32_t flags) {
  using image::AccessTable;
  static constexpr std::array kOperations = {&AccessTable::sample, &AccessTable::gather, &AccessTable::fetch,
                                             &AccessTable::read,   &AccessTable::write,  &AccessTable::address,
                                             &AccessTable::size,   &AccessTable::level};
  const auto operation = static_cast<image_call::Operation>(flags >> image_call::kOperationShift & 0xFF);
  const auto use = static_cast<Use>(flags >> image_call::kUseShift);
  flags &= (1U << image_call::kOperationShift) - 1;
  if (Watcher* watcher = use != Use::Count ? Watcher::current() : nullptr) {
    (operation <= image_call::Operation::Gather ? table.sampledTexel : table.touchedTexel)(view, sampler, &operands,
                                                                                           mask, flags);
    forEachLane(mask, [&](unsigned lane) {
      if (operands.address[lane] != nullptr) watcher->touch(use, operands.address[lane], view->format.bytes);
    });
  }
  (table.*kOperations[static_cast<size_t>(operation)])(view, sampler, &operands, mask, flags);
}

/// Makes one call for each distinct pair of descriptors. A call may spoil the results of the lanes that it does not
/// serve, so where there are several, each works on a copy.
void accessImage(const DispatchContext* context, std::byte* rows, uint32_t mask, uint32_t flags) {
  auto& operands = *reinterpret_cast<image::Operands*>(rows);
  const std::byte* views = rows + image_call::kImage;
  const std::byte* samplers = rows + image_call::kSampler;
  for (uint32_t left = mask; left != 0;) {
    const auto* view = addressOf<const image::ImageDescriptor>(views, std::countr_zero(left));
    const auto* sampler = addressOf<const image::SamplerDescriptor>(samplers, std::countr_zero(left));
    uint32_t sharing = 0;
    forEachLane(left, [&](unsigned lane) {
      if (addressOf<void>(views, lane) == view && addressOf<void>(samplers, lane) == sampler) sharing |= 1U << lane;
    });
    if (sharing == mask) return accessOneImage(*context->images, view, sampler, operands, mask, flags);
    left &= ~sharing;
    image::Operands copy = operands;
    accessOneImage(*context->images, view, sampler, copy, sharing, flags);
    forEachLane(sharing, [&](unsigned lane) {
      for (unsigned channel = 0; channel < 4; ++channel) {
        operands.texel[channel].lanes[lane] = copy.texel[channel].lanes[lane];
      }
      operands.address[lane] = copy.address[lane];
    });
  }
}

template <typename At>
std::string listText(unsigned count, const At& at) {
  std::string text = "[";
  for (unsigned index = 0; index < std::min(count, kMaxTensorRank); ++index)
    text += concat(index == 0 ? "" : ", ", at(index));
  return text + "]";
}

std::string describeTensorAccess(const std::byte* rows, unsigned lane, tensor_report::Format format) {
  const auto& tensor = *addressOf<const TensorDescriptor>(rows + tensor_report::kDescriptor, lane);
  const std::string what =
      concat("out-of-bounds ", format.isWrite != 0 ? "write" : "read", " of ", format.elementCount,
             format.elementCount == 1 ? " element at " : " elements at ",
             listText(format.rank, [&](unsigned axis) { return laneOf<int64_t>(rows + rowAt(axis), lane); }),
             ": the tensor at set ", laneOf<uint32_t>(rows + tensor_report::kSet, lane), ", binding ",
             laneOf<uint32_t>(rows + tensor_report::kBinding, lane));
  if (tensor.address == nullptr) return what + " is a null descriptor";
  std::string shape =
      concat(what, " has shape ", listText(tensor.rank, [&](unsigned axis) { return tensor.dimensions[axis]; }));
  if (tensor.elementBytes == format.elementBytes) return shape;
  return concat(shape, " and elements of ", tensor.elementBytes, " bytes, but the shader expects ",
                format.elementBytes);
}

void reportTensorAccess(const DispatchContext* /*context*/, std::byte* rows, uint32_t mask, uint32_t flags) {
  Watcher* watcher = Watcher::current();
  if (watcher == nullptr) return;
  watcher->report(Observations::Mistake::TensorBounds, [&] {
    return describeTensorAccess(rows, std::countr_zero(mask), std::bit_cast<tensor_report::Format>(flags));
  });
}

void watchMemory(const DispatchContext* /*context*/, std::byte* rows, uint32_t mask, uint32_t flags) {
  Watcher* watcher = Watcher::current();
  if (watcher == nullptr) return;
  const auto format = std::bit_cast<transfer::Format>(flags);
  const auto note = laneOf<watch::Note>(rows, 0);
  // Most lanes repeat or continue the one before, so they are joined into runs.
  const std::byte *begin = nullptr, *end = nullptr;
  const auto endRun = [&] {
    if (begin == end) return;
    note.isShared ? watcher->touchShared(note, begin, end - begin) : watcher->touch(note.use, begin, end - begin);
  };
  forEachLane(mask, [&](unsigned lane) {
    std::span<const std::byte> reach = reachOf(rows, lane, format);
    for (unsigned word = 0; word < format.wordCount && !reach.empty(); ++word) {
      const size_t bytes = std::min<size_t>(format.wordBytes, reach.size());
      if ((note.usedWords >> word & 1) != 0) {
        if (reach.data() < begin || reach.data() > end) {
          endRun();
          begin = end = reach.data();
        }
        end = std::max(end, reach.data() + bytes);
      }
      reach = reach.subspan(bytes);
    }
  });
  endRun();
}

void watchWorkgroup(const DispatchContext* /*context*/, std::byte* rows, uint32_t mask, uint32_t flags) {
  if (Watcher* watcher = Watcher::current()) {
    watcher->pass(static_cast<watch::Event>(flags), laneOf<uint32_t>(rows, std::countr_zero(mask)));
  }
}

}  // namespace

constexpr decltype(kRoutines) kRoutines = {&transferLanes<false>, &transferLanes<true>, &accessImage,   &printFormatted,
                                           &reportTensorAccess,   &watchMemory,         &watchWorkgroup};

}  // namespace scoria::shader
