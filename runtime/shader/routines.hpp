#pragma once

#include <bit>
#include <cstring>

#include "abi.hpp"

namespace scoria::shader {

template <typename T>
T laneOf(const std::byte* row, unsigned lane) {
  T value;
  std::memcpy(&value, row + lane * sizeof(T), sizeof(T));
  return value;
}

template <typename T>
T* addressOf(const std::byte* row, unsigned lane) {
  return reinterpret_cast<T*>(laneOf<uint64_t>(row, lane));
}

template <typename Body>
void forEachLane(uint32_t mask, const Body& body) {
  for (; mask != 0; mask &= mask - 1) body(static_cast<unsigned>(std::countr_zero(mask)));
}

/// The part of a lane's transfer that is in bounds, which may go on past its last word.
inline std::span<std::byte> reachOf(const std::byte* rows, unsigned lane, transfer::Format format) {
  const uint64_t room = uint64_t{laneOf<uint32_t>(rows + transfer::kRoom, lane)} * format.unitBytes;
  return {reinterpret_cast<std::byte*>(laneOf<uint64_t>(rows + transfer::kBase, lane) +
                                       laneOf<uint32_t>(rows + transfer::kOffset, lane)),
          room - (room & (format.scalarBytes - 1U))};
}

void printFormatted(const DispatchContext* context, std::byte* rows, uint32_t mask, uint32_t flags);

/// In the order of enum Routine.
extern const std::array<DispatchContext::Routine, static_cast<size_t>(Routine::Count)> kRoutines;

}  // namespace scoria::shader
