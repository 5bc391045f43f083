#include <algorithm>
#include <numeric>

#include "lowering/rows/passes.hpp"

namespace scoria::graph {
namespace {

/// Merges neighbouring dimensions that every tensor steps through as one, and leaves at least rows and columns.
void mergeDimensions(RowProgram& program) {
  Shape& domain = program.domain;
  const size_t mergeable = domain.size() - (program.reduces() ? 1 : 0);
  for (size_t inner = mergeable; inner-- > 1;) {
    const auto continues = [&](const RowInstruction& instruction) {
      const Shape& strides = instruction.access.strides;
      return !instruction.accessesTensor() || strides[inner - 1] == strides[inner] * domain[inner];
    };
    if (!std::all_of(program.instructions.begin(), program.instructions.end(), continues)) continue;
    domain[inner] *= domain[inner - 1];
    domain.erase(domain.begin() + static_cast<ptrdiff_t>(inner) - 1);
    for (RowInstruction& instruction : program.instructions) {
      Shape& strides = instruction.access.strides;
      if (instruction.accessesTensor()) strides.erase(strides.begin() + static_cast<ptrdiff_t>(inner) - 1);
    }
  }
  if (domain.size() > 1) return;
  domain.insert(domain.begin(), 1);
  for (RowInstruction& instruction : program.instructions) {
    instruction.access.strides.insert(instruction.access.strides.begin(), 0);
  }
}

/// How many of `rows` to make one. Whole vectors need no copy, and beyond a few of them little is gained.
int64_t rowsToJoin(int64_t rows, int64_t columns, size_t lanes) {
  constexpr int64_t kLongEnough = 256;
  const auto worth = [&](int64_t factor) {
    const int64_t length = factor * columns;
    return std::min(length, kLongEnough) * (length % static_cast<int64_t>(lanes) == 0 ? 4 : 1);
  };
  int64_t best = 1;
  for (int64_t factor = 2; factor * columns <= 2 * kLongEnough; ++factor) {
    if (rows % factor == 0 && worth(factor) > worth(best)) best = factor;
  }
  return best;
}

/// Short rows leave lanes idle. Where only values by column keep them apart, several become one.
void widenShortRows(RowProgram& program, size_t lanes) {
  constexpr int64_t kShort = 64;
  const size_t last = program.domain.size() - 1;
  const int64_t columns = program.domain[last], rows = program.domain[last - 1];
  const auto repeats = [&](const RowAccess& access) {
    return access.strides[last] == 1 && access.strides[last - 1] == 0;
  };
  const auto allows = [&](const RowInstruction& instruction) {
    const RowAccess& access = instruction.access;
    return !instruction.accessesTensor() || access.strides[last - 1] == access.strides[last] * columns ||
           repeats(access);
  };
  if (columns >= kShort || program.reduces() || !std::ranges::all_of(program.instructions, allows)) return;
  // A line of the image should remain whole rows.
  const auto lines = static_cast<int64_t>(program.lines);
  int64_t factor = lines > 1 && rows % lines == 0 ? rowsToJoin(rows / lines, columns, lanes) : 1;
  if (factor * columns < kShort) factor = rowsToJoin(rows, columns, lanes);
  // With no small divisor, all rows become one.
  const bool joinsAll = factor * columns < kShort && rows >= kShort;
  if (joinsAll) factor = rows;
  for (RowInstruction& instruction : program.instructions) {
    if (!instruction.accessesTensor()) continue;
    RowAccess& access = instruction.access;
    if (repeats(access) && !joinsAll && static_cast<int64_t>(access.constant.size()) == columns) {
      access.constant.resize(columns * factor);
      for (int64_t i = columns; i < columns * factor; ++i) access.constant[i] = access.constant[i - columns];
    } else if (repeats(access)) {
      access.repetitions = factor;
    }
    access.strides[last - 1] *= factor;
  }
  program.domain[last] *= factor;
  program.domain[last - 1] /= factor;
}

}  // namespace

void reshapeRows(RowProgram& program, size_t lanes) {
  mergeDimensions(program);
  widenShortRows(program, lanes);
}

}  // namespace scoria::graph
