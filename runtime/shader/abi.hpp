#pragma once

// The contract between compiled code and the driver that runs it.

#include <array>
#include <cstddef>
#include <cstdint>

#include "scoria/image/access.hpp"
#include "scoria/shader/program.hpp"

namespace scoria::shader {

/// Compiled code leaves rare and intricate work to routines of the driver. It passes operands and takes results in
/// rows, each of which holds one value for every lane, packed at the value's own size.
constexpr uint32_t kRowBytes = kMaxSubgroupSize * sizeof(uint64_t);
constexpr uint32_t rowAt(uint32_t index) { return index * kRowBytes; }

enum class Routine : uint8_t { Read, Write, Image, Print, ReportTensorAccess, WatchMemory, WatchWorkgroup, Count };

/// Routine::Read and Routine::Write move consecutive words for each lane, as far as they are in bounds.
namespace transfer {

constexpr uint32_t kMaxWords = 4;

/// The words are in the first rows. The room is the number of units between a lane's address and the bound.
constexpr uint32_t kBase = rowAt(kMaxWords), kOffset = rowAt(kMaxWords + 1), kRoom = rowAt(kMaxWords + 2);

/// The routines' flags.
struct Format {
  uint8_t wordBytes;
  uint8_t wordCount;
  uint8_t unitBytes;    // The unit of the bounds check.
  uint8_t scalarBytes;  // A scalar is moved whole or not at all. A word may hold several.
};

}  // namespace transfer

/// Routine::WatchMemory is told of a transfer, with its flags and with a Note in place of the words.
namespace watch {

struct Note {
  const char* place;  // In the source, or empty.
  uint32_t subgroup;
  Use use;
  bool isShared;
  uint8_t usedWords;  // One bit for each.
  bool mayRace;       // False where the shader orders its accesses by other means than barriers.
};

/// Routine::WatchWorkgroup has the subgroup in its first row, and one of these as its flags.
enum class Event : uint8_t { Start, StartZeroed, Barrier };

}  // namespace watch

/// Routine::Image takes an image::Operands, followed by the addresses of each lane's descriptors.
namespace image_call {

constexpr uint32_t kImage = sizeof(image::Operands), kSampler = kImage + kRowBytes;

enum class Operation : uint8_t { Sample, Gather, Fetch, Read, Write, Address, Size, Level };

/// The flags are image::OperandFlags, with the operation and the Use at these bits.
constexpr uint32_t kOperationShift = 16, kUseShift = 24;

}  // namespace image_call

/// Routine::Print has the number of scalars as its flags. The first row holds the address of the format, the second
/// that of a letter for each scalar's type (u, i or f), and the others the scalars in 64 bits.
namespace print {
constexpr uint32_t kMaxScalars = 128, kFirstScalarRow = 2;
}

/// Routine::ReportTensorAccess takes 64-bit coordinates in the first rows.
namespace tensor_report {

constexpr uint32_t kDescriptor = rowAt(kMaxTensorRank), kSet = kDescriptor + kRowBytes, kBinding = kSet + kRowBytes;

/// The routine's flags.
struct Format {
  uint8_t rank;
  uint8_t elementBytes;
  uint8_t elementCount;
  uint8_t isWrite;
};

}  // namespace tensor_report

/// A thread collects atomic additions whose results nobody asks for in a table, by the low bits of their addresses.
struct PendingSum {
  uint32_t* address;
  uint32_t sum;
};
constexpr uint32_t kPendingSums = 2048;

static_assert(kMaxSubgroupSize <= image::kRowLanes);
static_assert(sizeof(DispatchContext::zeros) >= sizeof(TensorDescriptor) &&
              sizeof(DispatchContext::zeros) >= sizeof(image::CombinedDescriptor));

/// Runs `count` workgroups, at least one, in x-major order from the one whose ID is (x, y, z).
using KernelFunction = void (*)(const DispatchContext* context, ScratchLine* scratch, uint32_t x, uint32_t y,
                                uint32_t z, uint32_t count);

}  // namespace scoria::shader
