#include "api/shader/random_program.hpp"

#include <algorithm>
#include <array>
#include <bitset>
#include <functional>
#include <map>
#include <random>
#include <utility>

namespace scoria::test {
namespace {

constexpr uint32_t kMaxInvocations = 32;
constexpr uint32_t kVariableCount = 4;
constexpr uint32_t kArrayLength = 11;
constexpr uint32_t kInputLength = 53;
constexpr uint32_t kOutputRows = 3;

using Lanes = std::array<uint32_t, kMaxInvocations>;
using Mask = std::bitset<kMaxInvocations>;

/// The reference: a workgroup whose invocations all run in step.
struct Machine {
  uint32_t group;
  Mask active;
  const std::vector<uint32_t>& input;
  std::vector<uint32_t>& output;
  Mask broken, continued, returned;
  std::map<std::string, Lanes> variables;
  std::array<Lanes, kArrayLength> array{};
  Lanes shared{};

  void forActive(const std::function<void(uint32_t lane)>& action) const {
    for (uint32_t lane = 0; lane < kMaxInvocations; ++lane) {
      if (active[lane]) action(lane);
    }
  }
};

/// The result of some instructions, and how the reference computes it for one lane.
struct Expression {
  std::string id;
  std::function<uint32_t(Machine&, uint32_t lane)> value;
};

using Statement = std::function<void(Machine&)>;

/// What may be done at a place in the program.
struct Scope {
  uint32_t depth = 0;
  bool together = false;  // All invocations that are left come here at once, as a barrier needs.
  bool mayBreak = false;
  bool mayContinue = false;
  bool loopIsTogether = false;
  std::vector<std::string> uniformCounters;
};

struct BinaryOperation {
  const char* name;
  uint32_t (*value)(uint32_t a, uint32_t b);
  bool needsSmallConstant;  // Other operands would make it undefined.
};

constexpr std::array<BinaryOperation, 10> kOperations = {{
    {"OpIAdd", [](uint32_t a, uint32_t b) { return a + b; }, false},
    {"OpISub", [](uint32_t a, uint32_t b) { return a - b; }, false},
    {"OpIMul", [](uint32_t a, uint32_t b) { return a * b; }, false},
    {"OpBitwiseAnd", [](uint32_t a, uint32_t b) { return a & b; }, false},
    {"OpBitwiseOr", [](uint32_t a, uint32_t b) { return a | b; }, false},
    {"OpBitwiseXor", [](uint32_t a, uint32_t b) { return a ^ b; }, false},
    {"OpUDiv", [](uint32_t a, uint32_t b) { return a / b; }, true},
    {"OpUMod", [](uint32_t a, uint32_t b) { return a % b; }, true},
    {"OpShiftLeftLogical", [](uint32_t a, uint32_t b) { return a << b; }, true},
    {"OpShiftRightLogical", [](uint32_t a, uint32_t b) { return a >> b; }, true},
}};
enum OperationIndex : uint8_t { kAdd = 0, kMultiply = 2, kAnd = 3, kModulo = 7 };

class Generator {
 public:
  Generator(uint32_t seed, uint32_t subgroupSize)
      : subgroupSize_(subgroupSize), random_(seed), size_(std::array{1U, 5U, 8U, 16U, 20U, 32U, 32U}[below(7)]) {
    for (uint32_t index = 0; index < kVariableCount; ++index) variables_.push_back(newVariable());
    const Statement clear = share(constant(0), variables_[0], 0);
    const Statement body = sequence({.together = true}, 6);
    Statement ending = record(read(variables_[0]));
    for (uint32_t index = 1; index < kVariableCount; ++index) ending = then(ending, record(read(variables_[index])));
    main_ = then(clear, then(body, ending));
  }

  std::string assembly() const {
    return R"(OpCapability Shader OpCapability GroupNonUniformArithmetic OpMemoryModel Logical GLSL450
      OpEntryPoint GLCompute %main "main" %index %group %in %out %array %shared )" +
           interface_ + R"(
      OpExecutionMode %main LocalSize )" +
           std::to_string(size_) + R"( 1 1
      OpDecorate %index BuiltIn LocalInvocationIndex OpDecorate %group BuiltIn WorkgroupId
      OpDecorate %words ArrayStride 4 OpDecorate %block Block OpMemberDecorate %block 0 Offset 0
      OpDecorate %in DescriptorSet 0 OpDecorate %in Binding 0 OpDecorate %out DescriptorSet 0 OpDecorate %out Binding 1
      %void = OpTypeVoid %fn = OpTypeFunction %void %bool = OpTypeBool %uint = OpTypeInt 32 0
      %uvec3 = OpTypeVector %uint 3 %words = OpTypeRuntimeArray %uint %block = OpTypeStruct %words
      %zero = OpConstant %uint 0 %workgroup = OpConstant %uint 2 %subgroup = OpConstant %uint 3
      %semantics = OpConstant %uint 264 %length = OpConstant %uint 32 %uints = OpTypeArray %uint %length
      %null = OpConstantNull %uints %pInput = OpTypePointer Input %uint %pInput3 = OpTypePointer Input %uvec3
      %pBlock = OpTypePointer StorageBuffer %block %pWord = OpTypePointer StorageBuffer %uint
      %pPrivate = OpTypePointer Private %uint %pPrivates = OpTypePointer Private %uints
      %pShared = OpTypePointer Workgroup %uint %pShareds = OpTypePointer Workgroup %uints
      %index = OpVariable %pInput Input %group = OpVariable %pInput3 Input
      %in = OpVariable %pBlock StorageBuffer %out = OpVariable %pBlock StorageBuffer
      %array = OpVariable %pPrivates Private %null %shared = OpVariable %pShareds Workgroup
      )" + declarations_ +
           functions_ + function("%main");
  }

  std::vector<uint32_t> run(const std::vector<uint32_t>& input) const {
    std::vector<uint32_t> output(size_t{kOutputRows} * RandomProgram::kWorkgroups * size_);
    for (uint32_t group = 0; group < RandomProgram::kWorkgroups; ++group) {
      Machine machine{group, Mask().set() >> (kMaxInvocations - size_), input, output};
      main_(machine);
    }
    return output;
  }

 private:
  uint32_t below(size_t count) { return random_() % count; }
  std::string fresh() { return "%n" + std::to_string(++lastId_); }
  void emit(const std::string& instruction) { code_ += instruction + "\n"; }
  void label(const std::string& id) { emit(id + " = OpLabel"); }
  std::string result(const std::string& instruction) {
    std::string id = fresh();
    emit(id + " = " + instruction);
    return id;
  }
  std::string function(const std::string& id) const {
    return id + " = OpFunction %void None %fn " + id + "_entry = OpLabel\n" + code_ + "OpReturn OpFunctionEnd\n";
  }
  std::string newVariable() {
    std::string id = fresh();
    declarations_ += id + " = OpVariable %pPrivate Private %zero\n";
    interface_ += id + " ";
    return id;
  }

  Expression constant(uint32_t value) {
    const std::string id = fresh();
    declarations_ += id + " = OpConstant %uint " + std::to_string(value) + "\n";
    return {id, [=](Machine&, uint32_t) { return value; }};
  }
  Expression smallConstant() { return constant(std::array{1U, 2U, 3U, 4U, 7U, 8U, 15U, 16U, 24U}[below(9)]); }
  Expression localIndex() {
    return {result("OpLoad %uint %index"), [](Machine&, uint32_t lane) { return lane; }};
  }
  Expression groupId() {
    return {result("OpLoad %uint " + result("OpAccessChain %pInput %group %zero")),
            [](Machine& m, uint32_t) { return m.group; }};
  }
  Expression read(const std::string& variable) {
    return {result("OpLoad %uint " + variable), [=](Machine& m, uint32_t lane) { return m.variables[variable][lane]; }};
  }
  Expression binary(size_t index, const Expression& a, const Expression& b) {
    const BinaryOperation& operation = kOperations[index];
    return {result(std::string(operation.name) + " %uint " + a.id + " " + b.id),
            [=](Machine& m, uint32_t lane) { return operation.value(a.value(m, lane), b.value(m, lane)); }};
  }
  /// Often out of bounds, but never by so much that the byte offset wraps around.
  Expression load(const Expression& any) {
    const Expression index = binary(kAnd, any, constant(63));
    return {result("OpLoad %uint " + result("OpAccessChain %pWord %in %zero " + index.id)),
            [=](Machine& m, uint32_t lane) {
              const uint32_t at = index.value(m, lane);
              return at < m.input.size() ? m.input[at] : 0;
            }};
  }
  Expression arrayElement(const Expression& any) {
    const Expression index = binary(kModulo, any, constant(kArrayLength));
    return {result("OpLoad %uint " + result("OpAccessChain %pPrivate %array " + index.id)),
            [=](Machine& m, uint32_t lane) { return m.array[index.value(m, lane)][lane]; }};
  }
  /// Tells which lanes are active.
  Expression subgroupSum(const Expression& term) {
    return {result("OpGroupNonUniformIAdd %uint %subgroup Reduce " + term.id),
            [term, width = subgroupSize_](Machine& m, uint32_t lane) {
              uint32_t sum = 0;
              m.forActive([&](uint32_t other) { sum += other / width == lane / width ? term.value(m, other) : 0; });
              return sum;
            }};
  }

  Expression expression(const Scope& scope, bool isUniform, uint32_t depth = 2) {
    if (depth == 0 || below(4) == 0) {
      const uint32_t kind = below(isUniform ? 3 : 8);
      if (kind == 0 && !scope.uniformCounters.empty())
        return read(scope.uniformCounters[below(scope.uniformCounters.size())]);
      if (kind < 3) return kind == 1 ? groupId() : smallConstant();
      return kind < 5 ? localIndex() : read(variables_[below(variables_.size())]);
    }
    const Expression first = expression(scope, isUniform, depth - 1);
    const uint32_t kind = below(isUniform ? 6 : 8);
    if (kind >= 5) return kind == 5 ? load(first) : kind == 6 ? arrayElement(first) : subgroupSum(first);
    const size_t operation = below(3) == 0 ? size_t{kAdd} : below(kOperations.size());
    return binary(
        operation, first,
        kOperations[operation].needsSmallConstant ? smallConstant() : expression(scope, isUniform, depth - 1));
  }

  Expression less(const Expression& a, const Expression& b) {
    return {result("OpULessThan %bool " + a.id + " " + b.id),
            [=](Machine& m, uint32_t lane) { return a.value(m, lane) < b.value(m, lane); }};
  }

  static Lanes evaluate(Machine& m, const Expression& expression) {
    Lanes values{};
    m.forActive([&](uint32_t lane) { values[lane] = expression.value(m, lane); });
    return values;
  }
  static Mask where(Machine& m, const Expression& condition) {
    Mask mask;
    m.forActive([&](uint32_t lane) { mask[lane] = condition.value(m, lane) != 0; });
    return mask;
  }
  static Statement then(const Statement& first, const Statement& second) {
    return [=](Machine& m) {
      first(m);
      second(m);
    };
  }

  Statement assign(const std::string& variable, const Expression& value) {
    emit("OpStore " + variable + " " + value.id);
    return [=](Machine& m) {
      const Lanes values = evaluate(m, value);
      m.forActive([&](uint32_t lane) { m.variables[variable][lane] = values[lane]; });
    };
  }

  Statement assignElement(const Scope& scope) {
    const Expression any = expression(scope, false);
    const Expression index = binary(kModulo, any, constant(kArrayLength));
    const Expression value = expression(scope, false);
    emit("OpStore " + result("OpAccessChain %pPrivate %array " + index.id) + " " + value.id);
    return [=](Machine& m) {
      const Lanes indices = evaluate(m, index);
      const Lanes values = evaluate(m, value);
      m.forActive([&](uint32_t lane) { m.array[indices[lane]][lane] = values[lane]; });
    };
  }

  /// Hashes a value into a word of the output that is the invocation's own: in one row of three, or two to a lane.
  Statement record(const Expression& value) {
    const Expression first = binary(kMultiply, groupId(), constant(size_));
    const Expression global = binary(kAdd, first, localIndex());
    const uint32_t row = below(kOutputRows);
    const Expression spread = binary(kMultiply, global, constant(row == 0 ? 1 : 2));
    const Expression index =
        binary(kAdd, spread, constant(row == 0 ? 0 : RandomProgram::kWorkgroups * size_ + row - 1));
    const std::string pointer = result("OpAccessChain %pWord %out %zero " + index.id);
    const std::string scaled = result("OpIMul %uint " + result("OpLoad %uint " + pointer) + " " + constant(31).id);
    emit("OpStore " + pointer + " " + result("OpIAdd %uint " + scaled + " " + value.id));
    return [=](Machine& m) {
      m.forActive([&](uint32_t lane) {
        uint32_t& word = m.output[index.value(m, lane)];
        word = word * 31 + value.value(m, lane);
      });
    };
  }

  /// Passes a value to a neighbour through workgroup memory.
  Statement share(const Expression& value, const std::string& variable, uint32_t distance) {
    const std::string barrier = "OpControlBarrier %workgroup %workgroup %semantics";
    const Expression own = localIndex();
    emit("OpStore " + result("OpAccessChain %pShared %shared " + own.id) + " " + value.id);
    emit(barrier);
    const Expression shifted = binary(kAdd, own, constant(distance));
    const Expression source = binary(kModulo, shifted, constant(size_));
    const Statement receive =
        assign(variable, {result("OpLoad %uint " + result("OpAccessChain %pShared %shared " + source.id)),
                          [=](Machine& m, uint32_t lane) { return m.shared[source.value(m, lane)]; }});
    emit(barrier);
    return then([=](Machine& m) { m.forActive([&](uint32_t lane) { m.shared[lane] = value.value(m, lane); }); },
                receive);
  }

  /// A sequence that goes on at `next`, unless it leaves in another way.
  Statement arm(const Scope& scope, const std::string& start, const std::string& next) {
    label(start);
    Statement body = sequence(scope, 2);
    const uint32_t exit = below(9);
    const bool mayLeaveLoop = scope.together || !scope.loopIsTogether;
    Mask Machine::* waiting = nullptr;
    if (exit < 2 && scope.mayBreak && mayLeaveLoop) waiting = &Machine::broken;
    if (exit == 2 && scope.mayContinue && mayLeaveLoop) waiting = &Machine::continued;
    if (exit == 3 && scope.depth > 1) waiting = &Machine::returned;
    if (waiting == nullptr) {
      emit("OpBranch " + next);
      return body;
    }
    emit(waiting == &Machine::returned ? "OpReturn" : "OpBranch " + (waiting == &Machine::broken ? merge_ : continue_));
    return then(body, [=](Machine& m) { m.*waiting |= std::exchange(m.active, {}); });
  }

  Statement branch(Scope scope) {
    const bool isUniform = below(3) == 0;
    scope.together &= isUniform;
    const Expression any = expression(scope, isUniform);
    const Expression left = below(2) == 0 ? any : binary(kAnd, any, constant(15));
    const Expression condition = less(left, expression(scope, isUniform, 0));
    const std::string merge = fresh(), yes = fresh(), no = below(2) == 0 ? fresh() : merge;
    emit("OpSelectionMerge " + merge + " None OpBranchConditional " + condition.id + " " + yes + " " + no);
    const Statement whenTrue = arm(scope, yes, merge);
    const Statement whenFalse = no == merge ? [](Machine&) {} : arm(scope, no, merge);
    label(merge);
    return [=](Machine& m) {
      const Mask others = m.active & ~where(m, condition);
      m.active ^= others;
      whenTrue(m);
      const Mask done = std::exchange(m.active, others);
      whenFalse(m);
      m.active |= done;
    };
  }

  /// Case 0 falls through into cases 1 and 2.
  Statement choice(Scope scope) {
    scope.together = scope.mayBreak = false;
    const Expression any = expression(scope, below(3) == 0);
    const Expression selector = binary(kAnd, any, constant(3));
    const std::string merge = fresh(), first = fresh(), second = fresh(), other = fresh();
    emit("OpSelectionMerge " + merge + " None OpSwitch " + selector.id + " " + other + " 0 " + first + " 1 " + second +
         " 2 " + second);
    const Statement byDefault = arm(scope, other, merge);
    const Statement inFirst = arm(scope, first, second);
    const Statement inSecond = arm(scope, second, merge);
    label(merge);
    return [=](Machine& m) {
      std::array<Mask, 4> cases;
      m.forActive([&](uint32_t lane) { cases[selector.value(m, lane)].set(lane); });
      m.active = cases[0];
      inFirst(m);
      m.active |= cases[1] | cases[2];
      inSecond(m);
      const Mask done = std::exchange(m.active, cases[3]);
      byDefault(m);
      m.active |= done;
    };
  }

  Statement loop(Scope scope) {
    const uint32_t kind = below(3);
    scope.loopIsTogether = scope.together &= kind != 0;
    scope.mayBreak = scope.mayContinue = true;
    const std::string counter = newVariable(), bound = newVariable();
    const Expression any = kind == 1 ? smallConstant() : expression(scope, kind != 0);
    const Statement setBound = assign(bound, binary(kAnd, any, constant(3)));
    const Statement start = then(setBound, assign(counter, constant(0)));
    const std::string header = fresh(), first = fresh();
    const std::string outerMerge = std::exchange(merge_, fresh()), outerContinue = std::exchange(continue_, fresh());
    emit("OpBranch " + header);
    label(header);
    const Expression count = read(counter);
    const Expression condition = less(count, read(bound));
    emit("OpLoopMerge " + merge_ + " " + continue_ + " None OpBranchConditional " + condition.id + " " + first + " " +
         merge_);
    label(first);
    scope.uniformCounters.push_back(counter);
    const Statement body = sequence(scope, 3);
    emit("OpBranch " + continue_);
    label(continue_);
    const Statement step = assign(counter, binary(kAdd, count, constant(1)));
    emit("OpBranch " + header);
    label(std::exchange(merge_, outerMerge));
    continue_ = outerContinue;
    return then(start, [=](Machine& m) {
      const Mask outerBroken = std::exchange(m.broken, {}), outerContinued = std::exchange(m.continued, {});
      while (m.active.any()) {
        m.broken |= m.active & ~where(m, condition);
        m.active &= ~m.broken;
        body(m);
        m.active |= std::exchange(m.continued, {});
        step(m);
      }
      m.active = std::exchange(m.broken, outerBroken);
      m.continued = outerContinued;
    });
  }

  Statement call(const Scope& scope) {
    const std::string id = fresh();
    std::string caller = std::exchange(code_, "");
    const Statement body = sequence({.depth = scope.depth}, 3);
    functions_ += function(id);
    code_ = std::move(caller);
    result("OpFunctionCall %void " + id);
    return [=](Machine& m) {
      const Mask outer = std::exchange(m.returned, {});
      body(m);
      m.active |= std::exchange(m.returned, outer);
    };
  }

  Statement statement(Scope scope) {
    const std::string& variable = variables_[below(variables_.size())];
    const uint32_t kind = below(++scope.depth > 4 ? 6 : 13);
    if (kind == 0 && scope.together) {
      const Expression value = expression(scope, false);
      return share(value, variable, 1 + below(9));
    }
    if (kind < 4) return assign(variable, expression(scope, below(3) == 0));
    if (kind < 6) return kind == 4 ? record(expression(scope, false)) : assignElement(scope);
    if (kind < 11) return kind < 9 ? branch(scope) : loop(scope);
    return kind == 11 ? choice(scope) : call(scope);
  }

  Statement sequence(const Scope& scope, uint32_t maxLength) {
    Statement all = statement(scope);
    for (uint32_t more = maxLength - 1 - below(2); more > 0; --more) all = then(all, statement(scope));
    return all;
  }

  uint32_t subgroupSize_;
  std::mt19937 random_;
  uint32_t size_;
  uint32_t lastId_ = 0;
  std::vector<std::string> variables_;
  std::string interface_, declarations_, functions_, code_;
  std::string merge_, continue_;  // Of the innermost loop.
  Statement main_;
};

}  // namespace

RandomProgram::RandomProgram(uint32_t seed, uint32_t subgroupSize) {
  const Generator generator(seed, subgroupSize);
  std::mt19937 random(~seed);
  while (input.size() < kInputLength) input.push_back(random() % 40);
  assembly = generator.assembly();
  expected = generator.run(input);
}

}  // namespace scoria::test
