#include "scoria/driver/transfer.hpp"

#include <cstring>

#include "scoria/driver/tensor.hpp"

namespace scoria::driver {
namespace {

// Enough work to be worth another thread's while.
constexpr size_t kTaskBytes = size_t{256} << 10;
// From here on, waking threads costs under 3% of the copy.
constexpr size_t kBulkBytes = size_t{32} << 20;

/// Calls `body(first, count)` for runs of items that together make up `total`.
void forEachRun(ThreadPool& pool, size_t total, size_t itemBytes, FunctionRef<void(size_t, size_t)> body) {
  const size_t run = std::max<size_t>(kTaskBytes / itemBytes, 1);
  const auto runTask = [&](size_t task, unsigned /*worker*/) { body(task * run, std::min(run, total - task * run)); };
  const size_t tasks = (total + run - 1) / run;
  if (total * itemBytes >= kBulkBytes) return pool.parallelBulk(tasks, runTask);
  pool.parallelFor(tasks, runTask);
}

int64_t offsetOf(const shader::TensorDescriptor& tensor, uint32_t axis, int64_t coordinate) {
  const uint32_t wrap = tensor.wrap(axis);
  return (wrap != 0 ? coordinate % wrap : coordinate) * tensor.byteStrides[axis];
}

/// A copy between strided tensors, as rows that are contiguous in both.
class RowCopy {
 public:
  RowCopy(const shader::TensorDescriptor& destination, const shader::TensorDescriptor& source)
      : destination_(destination), source_(source), outerRank_(source.rank), rowBytes_(source.elementBytes) {
    while (outerRank_ > 0 && continuesRow(outerRank_ - 1)) rowBytes_ *= source.dimensions[--outerRank_];
    for (uint32_t axis = 0; axis < outerRank_; ++axis) rowCount_ *= source.dimensions[axis];
  }

  int64_t rowCount() const { return rowCount_; }
  int64_t rowBytes() const { return rowBytes_; }

  void operator()(Execution& execution) const {
    const auto copyRows = [&](size_t first, size_t count) {
      for (size_t row = first; row < first + count; ++row) copyRow(static_cast<int64_t>(row));
    };
    // Rows that share their memory are written in order, so that the last stays.
    if (destination_.rolls()) return copyRows(0, rowCount_);
    forEachRun(execution.pool, rowCount_, rowBytes_, copyRows);
  }

 private:
  bool continuesRow(uint32_t axis) const {
    return source_.dimensions[axis] == 1 ||
           (source_.wrap(axis) == 0 && destination_.wrap(axis) == 0 && source_.byteStrides[axis] == rowBytes_ &&
            destination_.byteStrides[axis] == rowBytes_);
  }

  void copyRow(int64_t row) const {
    std::byte* to = destination_.address;
    const std::byte* from = source_.address;
    for (uint32_t axis = outerRank_; axis-- > 0; row /= source_.dimensions[axis]) {
      const int64_t coordinate = row % source_.dimensions[axis];
      to += offsetOf(destination_, axis, coordinate);
      from += offsetOf(source_, axis, coordinate);
    }
    std::memmove(to, from, rowBytes_);
  }

  shader::TensorDescriptor destination_;
  shader::TensorDescriptor source_;
  uint32_t outerRank_;
  int64_t rowBytes_;
  int64_t rowCount_ = 1;
};

}  // namespace

void recordCopy(CommandBuffer& commandBuffer, std::span<std::byte> destination, const std::byte* source) {
  commandBuffer.record([=](Execution& execution) {
    forEachRun(execution.pool, destination.size(), 1,
               [&](size_t first, size_t count) { std::memmove(&destination[first], source + first, count); });
  });
}

void recordFill(CommandBuffer& commandBuffer, std::span<std::byte> destination, uint32_t word) {
  commandBuffer.record([=](Execution& execution) {
    forEachRun(execution.pool, destination.size() / sizeof(word), sizeof(word), [&](size_t first, size_t count) {
      // Doubling what is already filled runs at the speed of memcpy, whatever the word and the alignment.
      const std::span<std::byte> run = destination.subspan(first * sizeof(word), count * sizeof(word));
      std::memcpy(run.data(), &word, sizeof(word));
      for (size_t filled = sizeof(word); filled < run.size(); filled *= 2) {
        std::memcpy(&run[filled], run.data(), std::min(filled, run.size() - filled));
      }
    });
  });
}

void recordCopy(CommandBuffer& commandBuffer, const Tensor& destination, const Tensor& source) {
  commandBuffer.touch(source, VK_PIPELINE_STAGE_2_COPY_BIT, VK_ACCESS_2_TRANSFER_READ_BIT,
                      [&] { return elementsOf(source.layout()); });
  commandBuffer.touch(destination, VK_PIPELINE_STAGE_2_COPY_BIT, VK_ACCESS_2_TRANSFER_WRITE_BIT,
                      [&] { return elementsOf(destination.layout()); });
  const RowCopy copy(destination.layout(), source.layout());
  if (copy.rowCount() == 1) {
    recordCopy(commandBuffer, {destination.data(), static_cast<size_t>(copy.rowBytes())}, source.data());
  } else {
    commandBuffer.record(copy);
  }
}

}  // namespace scoria::driver
