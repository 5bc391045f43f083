#include "routines.hpp"

#include <algorithm>
#include <bit>
#include <cstring>
#include <type_traits>

#include "scoria/base/text.hpp"

namespace scoria::shader {
namespace {

template <typename T>
T laneOf(const Row& row, unsigned lane) {
  T value;
  std::memcpy(&value, row.bytes.data() + lane * sizeof(T), sizeof(T));
  return value;
}

template <typename T>
void setLane(Row& row, unsigned lane, T value) {
  std::memcpy(row.bytes.data() + lane * sizeof(T), &value, sizeof(T));
}

template <typename T>
T* addressOf(const Row& row, unsigned lane) {
  return reinterpret_cast<T*>(laneOf<uint64_t>(row, lane));
}

template <typename Body>
void forEachLane(uint32_t mask, const Body& body) {
  for (; mask != 0; mask &= mask - 1) body(static_cast<unsigned>(std::countr_zero(mask)));
}

template <bool IsWrite, size_t WordBytes>
void transferWords(Row* rows, uint32_t mask, transfer::Format format) {
  forEachLane(mask, [&](unsigned lane) {
    auto* memory = reinterpret_cast<std::byte*>(laneOf<uint64_t>(rows[transfer::kBase], lane) +
                                                laneOf<uint32_t>(rows[transfer::kOffset], lane));
    uint64_t room = uint64_t{laneOf<uint32_t>(rows[transfer::kRoom], lane)} * format.unitBytes;
    room -= room & (format.scalarBytes - 1U);
    for (unsigned word = 0; word < format.wordCount && room != 0; ++word, memory += WordBytes, room -= WordBytes) {
      std::byte* value = rows[word].bytes.data() + lane * WordBytes;
      if (room < WordBytes) {
        std::memcpy(IsWrite ? memory : value, IsWrite ? value : memory, room);
        return;
      }
      std::memcpy(IsWrite ? memory : value, IsWrite ? value : memory, WordBytes);
    }
  });
}

template <bool IsWrite>
void transferLanes(const DispatchContext* /*context*/, Row* rows, uint32_t mask, uint32_t flags) {
  const auto format = std::bit_cast<transfer::Format>(flags);
  switch (format.wordBytes) {
    case 1: return transferWords<IsWrite, 1>(rows, mask, format);
    case 2: return transferWords<IsWrite, 2>(rows, mask, format);
    case 4: return transferWords<IsWrite, 4>(rows, mask, format);
    default: return transferWords<IsWrite, 8>(rows, mask, format);
  }
}

template <typename Word>
[[gnu::always_inline]] inline Word combine(atomic::Operation operation, Word old, Word value, Word comparator) {
  using Signed = std::make_signed_t<Word>;
  using Real = std::conditional_t<sizeof(Word) == sizeof(float), float, double>;
  using enum atomic::Operation;
  switch (operation) {
    case Load: return old;
    case Exchange: return value;
    case CompareExchange: return old == comparator ? value : old;
    case Add: return old + value;
    case FloatAdd: return std::bit_cast<Word>(std::bit_cast<Real>(old) + std::bit_cast<Real>(value));
    case SMin: return std::min<Signed>(old, value);
    case SMax: return std::max<Signed>(old, value);
    case UMin: return std::min(old, value);
    case UMax: return std::max(old, value);
    case And: return old & value;
    case Or: return old | value;
    case Xor: return old ^ value;
  }
  return old;
}

/// Neighbouring lanes with one address take their turns within one atomic update, which keeps counters cheap.
template <typename Word>
void updateAtomically(Row* rows, uint32_t mask, atomic::Format format) {
  const auto addressOfFirst = [&] { return addressOf<Word>(rows[atomic::kAddress], std::countr_zero(mask)); };
  const auto applyLanes = [&](uint32_t lanes, Word value) {
    forEachLane(lanes, [&](unsigned lane) {
      setLane(rows[atomic::kResult], lane, value);
      value = combine(format.operation, value, laneOf<Word>(rows[atomic::kValue], lane),
                      laneOf<Word>(rows[atomic::kComparator], lane));
    });
    return value;
  };
  while (mask != 0) {
    Word* address = addressOfFirst();
    const uint32_t before = mask;
    do {
      mask &= mask - 1;
    } while (format.isThreadLocal == 0 && mask != 0 && addressOfFirst() == address);
    const uint32_t lanes = before ^ mask;

    if (address == nullptr || reinterpret_cast<uintptr_t>(address) % sizeof(Word) != 0) {
      forEachLane(lanes, [&](unsigned lane) { setLane<Word>(rows[atomic::kResult], lane, 0); });
    } else if (format.isThreadLocal != 0) {
      *address = applyLanes(lanes, *address);
    } else if (const std::atomic_ref<Word> cell(*address); format.operation == atomic::Operation::Load) {
      applyLanes(lanes, cell.load());
    } else {
      for (Word seen = cell.load(); !cell.compare_exchange_weak(seen, applyLanes(lanes, seen));) continue;
    }
  }
}

void runAtomic(const DispatchContext* /*context*/, Row* rows, uint32_t mask, uint32_t flags) {
  const auto format = std::bit_cast<atomic::Format>(flags);
  if (format.bytes == sizeof(uint32_t)) return updateAtomically<uint32_t>(rows, mask, format);
  updateAtomically<uint64_t>(rows, mask, format);
}

/// Makes one call for each distinct pair of descriptors. A call may spoil the results of the lanes that it does not
/// serve, so each works on a copy.
[[gnu::noinline]] void accessImagesInTurn(image::AccessFunction access, Row* rows, uint32_t mask, uint32_t flags) {
  auto& operands = *reinterpret_cast<image::Operands*>(rows);
  while (mask != 0) {
    const auto* view = addressOf<const image::ImageDescriptor>(rows[image_call::kImage], std::countr_zero(mask));
    const auto* sampler = addressOf<const image::SamplerDescriptor>(rows[image_call::kSampler], std::countr_zero(mask));
    uint32_t sharing = 0;
    forEachLane(mask, [&](unsigned lane) {
      if (addressOf<void>(rows[image_call::kImage], lane) == view &&
          addressOf<void>(rows[image_call::kSampler], lane) == sampler) {
        sharing |= 1U << lane;
      }
    });
    mask &= ~sharing;
    image::Operands copy = operands;
    access(view, sampler, &copy, sharing, flags);
    forEachLane(sharing, [&](unsigned lane) {
      for (unsigned channel = 0; channel < 4; ++channel) {
        operands.texel[channel].lanes[lane] = copy.texel[channel].lanes[lane];
      }
      operands.address[lane] = copy.address[lane];
    });
  }
}

bool isSameInAllLanes(const Row& row) {
  const auto first = laneOf<uint64_t>(row, 0);
  uint64_t difference = 0;
#pragma GCC unroll 8
  for (unsigned lane = 1; lane < kSubgroupSize; ++lane) difference |= laneOf<uint64_t>(row, lane) ^ first;
  return difference == 0;
}

void accessImage(const DispatchContext* context, Row* rows, uint32_t mask, uint32_t flags) {
  using image::AccessTable;
  static constexpr std::array kOperations = {&AccessTable::sample, &AccessTable::gather, &AccessTable::fetch,
                                             &AccessTable::read,   &AccessTable::write,  &AccessTable::address,
                                             &AccessTable::size};
  const image::AccessFunction access = context->images->*kOperations[flags >> image_call::kOperationShift];
  flags &= (1U << image_call::kOperationShift) - 1;
  const Row& views = rows[image_call::kImage];
  const Row& samplers = rows[image_call::kSampler];
  if (!isSameInAllLanes(views) || !isSameInAllLanes(samplers)) return accessImagesInTurn(access, rows, mask, flags);
  access(addressOf<const image::ImageDescriptor>(views, 0), addressOf<const image::SamplerDescriptor>(samplers, 0),
         reinterpret_cast<image::Operands*>(rows), mask, flags);
}

void reportTensorAccess(const DispatchContext* context, Row* rows, uint32_t mask, uint32_t flags) {
  const unsigned lane = std::countr_zero(mask);
  TensorReport::Access access{.format = std::bit_cast<tensor_report::Format>(flags),
                              .set = laneOf<uint32_t>(rows[tensor_report::kSet], lane),
                              .binding = laneOf<uint32_t>(rows[tensor_report::kBinding], lane),
                              .tensor = *addressOf<const TensorDescriptor>(rows[tensor_report::kDescriptor], lane)};
  for (unsigned axis = 0; axis < access.format.rank; ++axis) {
    access.coordinates[axis] = laneOf<int64_t>(rows[axis], lane);
  }
  context->tensorReport->offer(access);
}

template <typename Integer>
std::string listText(const std::array<Integer, kMaxTensorRank>& values, unsigned count) {
  std::string text = "[";
  for (unsigned index = 0; index < std::min(count, kMaxTensorRank); ++index) {
    text += concat(index == 0 ? "" : ", ", values[index]);
  }
  return text + "]";
}

}  // namespace

constexpr decltype(DispatchContext::routines) kRoutines = {&transferLanes<false>, &transferLanes<true>, &runAtomic,
                                                           &accessImage, &reportTensorAccess};

std::string TensorReport::text() const {
  if (!taken_.load()) return {};
  const tensor_report::Format& format = access_.format;
  const TensorDescriptor& tensor = access_.tensor;
  const std::string what =
      concat("out-of-bounds ", format.isWrite != 0 ? "write" : "read", " of ", format.elementCount,
             format.elementCount == 1 ? " element at " : " elements at ", listText(access_.coordinates, format.rank),
             ": the tensor at set ", access_.set, ", binding ", access_.binding);
  if (tensor.address == nullptr) return what + " is a null descriptor";
  std::string shape = concat(what, " has shape ", listText(tensor.dimensions, tensor.rank));
  if (tensor.elementBytes == format.elementBytes) return shape;
  return concat(shape, " and elements of ", tensor.elementBytes, " bytes, but the shader expects ",
                format.elementBytes);
}

}  // namespace scoria::shader
