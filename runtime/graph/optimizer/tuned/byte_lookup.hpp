#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "optimizer/tuned/partition.hpp"
#include "scoria/base/text.hpp"
#include "scoria/graph/program.hpp"

namespace scoria::graph {

/// TABLE on int8.
class ByteLookup final : public Step {
 public:
  ByteLookup(std::span<const int8_t> table, size_t count, const Target& target)
      : table_(table.begin(), table.end()),
        count_(count),
        isa_(target.isa),
        tasks_(tasksFor(0.4 * static_cast<double>(count), target.threadCount)) {}

  std::string kernelName() const override { return concat("lookup_i8_", isaName(isa_)); }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned /*worker*/) {
      const Range part = evenPart(count_, tasks_, task, kCacheLineBytes);
      kernels::convertKernels(isa_).lookupBytes(context.input<int8_t>(0) + part.first,
                                                context.output<int8_t>() + part.first, part.count, table_.data());
    });
  }

 private:
  std::vector<int8_t> table_;
  size_t count_;
  kernels::Isa isa_;
  size_t tasks_;
};

}  // namespace scoria::graph
