// Quantised models spell a function of one or two bytes as many 32-bit operators. Such a function has few enough
// arguments to try them all, and so to find a cheaper way to the same results.

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <numeric>
#include <optional>
#include <set>

#include "lowering/rows/passes.hpp"

namespace scoria::graph {
namespace {

using kernels::ByteCombination;
using kernels::ElementOp;
using Kind = RowInstruction::Kind;
using Lanes = std::vector<uint32_t>;

constexpr size_t kNone = SIZE_MAX;
constexpr int64_t kMaxEntries = 1024;
// For a smaller tensor, trying every argument costs more than a hundred runs would save.
constexpr int64_t kWorthTrying = 2048;

/// A value if nothing were rounded: the sum of `offset` and of each root times its factor.
struct Linear {
  std::map<size_t, double> factors;
  double offset = 0;

  void add(const Linear& other, double factor) {
    for (const auto& [root, theirs] : other.factors) factors[root] += theirs * factor;
    offset += other.offset * factor;
  }
};

class Tabulator {
 public:
  Tabulator(RowProgram& program, const std::vector<Interval>& intervals, kernels::Isa isa)
      : code_(program.instructions), intervals_(intervals), ops_(kernels::elementwiseKernels(isa)) {}

  void tabulateFunctionsOfOne() {
    // Each value's root is the earliest small integer of which it is a function.
    std::vector<size_t> roots(code_.size(), kNone);
    std::vector<bool> isNeeded(code_.size());
    for (size_t index = 0; index < code_.size(); ++index) {
      std::set<size_t> sources;
      for (size_t operand : code_[index].operands) {
        if (!code_[operand].isScalarConstant()) sources.insert(roots[operand]);
      }
      if (code_[index].kind == Kind::Compute && sources.size() == 1) roots[index] = *sources.begin();
      if (roots[index] == kNone && intervals_[index].max - intervals_[index].min < kMaxEntries) roots[index] = index;
      for (size_t operand : code_[index].operands)
        isNeeded[operand] = isNeeded[operand] || roots[operand] != roots[index];
    }
    for (size_t index = 0; index < code_.size(); ++index) {
      if (!isNeeded[index] || roots[index] == kNone || roots[index] == index) continue;
      double saved = 0;
      for (size_t member : ancestors(index, [&](size_t value) { return isNeeded[value] || value == roots[index]; })) {
        saved += cyclesPerVector(code_[member]);
      }
      if (saved > cyclesPerVector({.op = ElementOp::Lookup})) replaceByTable(index, roots[index]);
    }
  }

  void combineSumsOfTwo() {
    for (size_t index = 0; index < code_.size(); ++index) {
      if (code_[index].kind != Kind::Compute || !isByte(index)) continue;
      const bool clamps = code_[index].op == ElementOp::ClampInt;
      const std::optional<Linear> linear = linearFormOf(clamps ? code_[index].operands[0] : index, 0);
      if (linear && linear->factors.size() == 2) replaceByFormula(index, *linear);
    }
  }

 private:
  bool isByte(size_t value) const { return intervals_[value].isWithin(INT8_MIN, INT8_MAX); }

  /// `last` and what it is computed from, in order, short of the values at which to stop.
  std::set<size_t> ancestors(size_t last, FunctionRef<bool(size_t)> stopsAt) const {
    std::set<size_t> found{last};
    for (auto value = found.rbegin(); value != found.rend(); ++value) {
      for (size_t operand : code_[*value].operands) {
        if (!code_[operand].isScalarConstant() && !stopsAt(operand)) found.insert(operand);
      }
    }
    return found;
  }

  /// Computes `last` into `values`, which holds the same number of lanes for each of its roots.
  const Lanes& evaluate(size_t last, const std::set<size_t>& members, std::vector<Lanes>& values, size_t count) const {
    for (size_t member : members) {
      const RowInstruction& instruction = code_[member];
      values[member].resize(count);
      kernels::ElementwiseArgs args{values[member].data(),   0, 1, count, {}, &instruction.parameters,
                                    instruction.table.data()};
      for (size_t i = 0; i < instruction.operands.size(); ++i) {
        const size_t operand = instruction.operands[i];
        if (code_[operand].isScalarConstant()) values[operand].resize(count, code_[operand].access.constant[0]);
        args.operands[i] = {values[operand].data()};
      }
      ops_[instruction.op](args);
    }
    return values[last];
  }

  void replaceByTable(size_t index, size_t root) {
    const Interval arguments = intervals_[root];
    const size_t entries = std::bit_ceil(std::max<size_t>(arguments.max - arguments.min + 1, kernels::kMaxLanes));
    std::vector<Lanes> values(code_.size());
    values[root].resize(entries);
    for (size_t i = 0; i < entries; ++i) values[root][(arguments.min + i) % entries] = arguments.min + i;
    Lanes table = evaluate(index, ancestors(index, [&](size_t value) { return value == root; }), values, entries);
    code_[index] = {.op = ElementOp::Lookup,
                    .operands = {root},
                    .parameters = {.max = static_cast<int32_t>(entries - 1)},
                    .table = std::move(table)};
  }

  std::optional<Linear> linearFormOf(size_t index, int depth) const {
    constexpr int kMaxDepth = 5;
    const RowInstruction& instruction = code_[index];
    if (instruction.isScalarConstant()) return Linear{{}, static_cast<double>(intervals_[index].min)};
    if (depth > 0 && isByte(index)) return Linear{{{index, 1}}};
    if (instruction.kind != Kind::Compute || depth == kMaxDepth) return std::nullopt;
    const kernels::ElementParameters& parameters = instruction.parameters;
    const size_t first = instruction.operands[0], second = instruction.operands.back();
    Linear sum;
    const auto add = [&](size_t operand, double factor) {
      const std::optional<Linear> term = linearFormOf(operand, depth + 1);
      if (term) sum.add(*term, factor);
      return term.has_value();
    };
    if (instruction.op == ElementOp::AddInt || instruction.op == ElementOp::SubInt) {
      return add(first, 1) && add(second, instruction.op == ElementOp::AddInt ? 1 : -1) ? std::optional(sum)
                                                                                        : std::nullopt;
    }
    const bool byOperand = instruction.op == ElementOp::MulShift && code_[second].isScalarConstant();
    if (!byOperand && instruction.op != ElementOp::ScaleUp && instruction.op != ElementOp::ScaleDown)
      return std::nullopt;
    const double factor = std::ldexp(byOperand ? intervals_[second].min : parameters.multiplier, -parameters.shift);
    sum.offset = parameters.outputZeroPoint - parameters.inputZeroPoint * factor;
    return add(first, factor) ? std::optional(sum) : std::nullopt;
  }

  /// A quantised sum rounds up to five times, yet one fixed-point formula nearly always gives the same 65,536 results.
  void replaceByFormula(size_t index, const Linear& linear) {
    const auto [first, firstFactor] = *linear.factors.begin();
    const auto [second, secondFactor] = *linear.factors.rbegin();
    constexpr double kLargest = 1 << (31 - ByteCombination::kFractionBits);
    if (128 * (std::fabs(firstFactor) + std::fabs(secondFactor)) + std::fabs(linear.offset) + 1 >= kLargest) return;
    RowInstruction formula{.op = ElementOp::CombineBytes, .operands = {first, second}};
    ByteCombination& combination = formula.parameters.combination;
    combination.min = static_cast<int32_t>(intervals_[index].min);
    combination.max = static_cast<int32_t>(intervals_[index].max);
    for (size_t i = 0; i < 2; ++i) {
      const int64_t factor = std::llround(
          std::ldexp(i == 0 ? firstFactor : secondFactor, ByteCombination::kFractionBits + ByteCombination::kFineBits));
      combination.coarse[i] = static_cast<int32_t>(factor >> ByteCombination::kFineBits);
      combination.fine[i] = static_cast<int32_t>(factor & ((1 << ByteCombination::kFineBits) - 1));
    }
    // The original's roundings move the few results that are almost ties, and a slightly different offset may do the
    // same.
    for (int32_t nudge : {0, 1, -1, 2, -2, 3, -3, 5, -5}) {
      combination.offset =
          static_cast<int32_t>(std::llround(std::ldexp(linear.offset + 0.5, ByteCombination::kFractionBits))) + nudge;
      if (!agreesOnAllPairs(index, formula)) continue;
      code_[index] = std::move(formula);
      return;
    }
  }

  bool agreesOnAllPairs(size_t index, const RowInstruction& formula) const {
    constexpr size_t kBytes = 256;
    const size_t first = formula.operands[0], second = formula.operands[1];
    const std::set<size_t> members = ancestors(index, [&](size_t value) { return value == first || value == second; });
    std::vector<Lanes> values(code_.size());
    Lanes results(kBytes);
    values[first].resize(kBytes);
    std::iota(values[first].begin(), values[first].end(), INT8_MIN);
    for (int32_t other = INT8_MIN; other <= INT8_MAX; ++other) {
      values[second].assign(kBytes, other);
      ops_[formula.op](
          {results.data(), 0, 1, kBytes, {{values[first].data()}, {values[second].data()}}, &formula.parameters});
      if (results != evaluate(index, members, values, kBytes)) return false;
    }
    return true;
  }

  std::vector<RowInstruction>& code_;
  const std::vector<Interval>& intervals_;
  const kernels::ElementwiseKernels& ops_;
};

}  // namespace

void tabulateRows(RowProgram& program, const std::vector<Interval>& intervals, kernels::Isa isa) {
  if (elementCount(program.domain) < kWorthTrying) return;
  Tabulator tabulator(program, intervals, isa);
  tabulator.combineSumsOfTwo();
  tabulator.tabulateFunctionsOfOne();
}

}  // namespace scoria::graph
