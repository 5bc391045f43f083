#pragma once

// The contract between compiled code and the driver that runs it.

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "scoria/image/access.hpp"
#include "scoria/shader/program.hpp"

namespace scoria::shader {

/// One bit for each lane of a subgroup.
constexpr uint32_t kAllLanes = (1U << kSubgroupSize) - 1;

/// Compiled code leaves rare and intricate work to routines of the driver. It passes operands and takes results in
/// rows, each of which holds one value for every lane, packed at the value's own size.
struct alignas(64) Row {
  std::array<std::byte, kSubgroupSize * sizeof(uint64_t)> bytes;
};

enum class Routine : uint8_t { Read, Write, Atomic, Image, ReportTensorAccess, Count };

struct DispatchContext;
using RoutineFunction = void (*)(const DispatchContext* context, Row* rows, uint32_t mask, uint32_t flags);

/// Routine::Read and Routine::Write move consecutive words for each lane, as far as they are in bounds.
namespace transfer {
constexpr uint32_t kMaxWords = 4;
/// The words are in the first rows. The room is the number of units between a lane's address and the bound.
enum RowIndex : uint8_t { kBase = kMaxWords, kOffset, kRoom };

/// The routines' flags.
struct Format {
  uint8_t wordBytes;
  uint8_t wordCount;
  uint8_t unitBytes;    // The unit of the bounds check.
  uint8_t scalarBytes;  // A scalar is moved whole or not at all. A word may hold several.
};
}  // namespace transfer

namespace atomic {
/// A lane whose address is null gets zero.
enum RowIndex : uint8_t { kAddress, kValue, kComparator, kResult };
enum class Operation : uint8_t { Load, Exchange, CompareExchange, Add, FloatAdd, SMin, SMax, UMin, UMax, And, Or, Xor };

/// The routine's flags.
struct Format {
  Operation operation;
  uint8_t bytes;
  uint16_t isThreadLocal;  // True for workgroup memory.
};
}  // namespace atomic

/// Routine::Image takes an image::Operands, followed by the addresses of each lane's descriptors.
namespace image_call {
enum RowIndex : uint8_t { kImage = sizeof(image::Operands) / sizeof(Row), kSampler };
enum class Operation : uint8_t { Sample, Gather, Fetch, Read, Write, Address, Size };
/// The flags are image::OperandFlags, with the operation at this bit.
constexpr uint32_t kOperationShift = 24;
}  // namespace image_call

/// Routine::ReportTensorAccess takes 64-bit coordinates in the first rows.
namespace tensor_report {
enum RowIndex : uint8_t { kDescriptor = kMaxTensorRank, kSet, kBinding };

/// The routine's flags.
struct Format {
  uint8_t rank;
  uint8_t elementBytes;
  uint8_t elementCount;
  uint8_t isWrite;
};
}  // namespace tensor_report

constexpr uint32_t kRowCount = image_call::kSampler + 1;

class TensorReport;

struct DispatchContext {
  BoundState bound;
  Grid grid;
  /// Stands in for a descriptor that is missing, and for memory that is out of bounds.
  alignas(kDescriptorAlignment) std::array<std::byte, 128> zeros{};
  std::array<RoutineFunction, static_cast<size_t>(Routine::Count)> routines{};
  const image::AccessTable* images = nullptr;
  TensorReport* tensorReport = nullptr;
  const std::atomic<bool>* stop = nullptr;
};

static_assert(sizeof(Row) == sizeof(image::Row) && kSubgroupSize <= image::kRowLanes);
static_assert(sizeof(DispatchContext::zeros) >= sizeof(TensorDescriptor) &&
              sizeof(DispatchContext::zeros) >= sizeof(image::CombinedDescriptor));

constexpr size_t kScratchAlignment = 64;

/// Runs `count` workgroups, at least one, in x-major order from the one whose ID is (x, y, z).
using KernelFunction = void (*)(const DispatchContext* context, std::byte* scratch, uint32_t x, uint32_t y, uint32_t z,
                                uint32_t count);

/// What the driver must know about compiled code.
struct KernelTraits {
  std::array<uint32_t, 3> workgroupSize{};
  uint32_t scratchBytes = 0;  // For each thread.
};

}  // namespace scoria::shader
