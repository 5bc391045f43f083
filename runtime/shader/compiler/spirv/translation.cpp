#include "spirv/translation.hpp"

#include <algorithm>

#include "scoria/base/error.hpp"
#include "spirv/memory.hpp"

namespace scoria::shader::spirv {
namespace {

// No variable has the ID zero.
constexpr Environment::Key kHelperKey = Environment::contentsOf(0);

bool mayFuse(Translation& t, const Instruction& instruction) {
  if (t.module.decoration(instruction.result, spv::Decoration::NoContraction)) return false;
  const auto allows = [](uint64_t modes) {
    return (modes & static_cast<uint32_t>(spv::FPFastMathModeMask::AllowContract)) != 0;
  };
  if (const auto modes = t.module.decoration(instruction.result, spv::Decoration::FPFastMathMode))
    return allows(*modes);
  return std::ranges::all_of(t.module.executionModes(), [&](const Instruction& mode) {
    return mode[0] != static_cast<uint32_t>(spv::ExecutionMode::FPFastMathDefault) || allows(t.constant(mode[2]));
  });
}

void appendNull(Translation& t, const Type& type, Scalars& scalars) {
  if (type.scalarCount == 0) return;
  if (type.isComposite()) {
    for (uint64_t index = 0; index < type.partCount(); ++index) appendNull(t, type.part(index), scalars);
    return;
  }
  for (const ir::Type scalar : type.scalars()) {
    scalars.push_back(type.isOpaque() && scalar == ir::Type::I64 ? t.nullDescriptor() : t.builder.constant(scalar, 0));
  }
}

}  // namespace

const SharedValue& Translation::shared(Id id) {
  if (environment[id]) return environment[id];
  // These are made at their first use, since a module may declare more than its entry point can have.
  const Instruction* declaration = module.findDeclaration(id);
  const spv::Op op = declaration != nullptr ? declaration->op : spv::Op::OpNop;
  if (op == spv::Op::OpVariable) {
    define(*declaration, pointerToVariable(*this, *declaration));
  } else if (op == spv::Op::OpConstantNull || op == spv::Op::OpUndef) {
    define(*declaration, nullScalars(resultType(*declaration)));
  } else {
    fail("%", id, " has no value here");
  }
  return environment[id];
}

Scalar Translation::scalar(Id id) {
  const Scalars& all = scalars(id);
  if (all.size() != 1) fail("%", id, " is no scalar");
  return all[0];
}

uint64_t Translation::constant(Id id) {
  const Scalar value = scalar(id);
  if (!value.isConstant()) fail("%", id, " is no integer constant");
  return value.node()->literal;
}

Scalars Translation::numbers(Id id) {
  const Value& operand = value(id);
  if (operand.scalars.empty()) fail("%", id, " is no number");
  Scalars widened = operand.scalars;
  for (Scalar& number : widened) number = math::widen(number, operand.type->format);
  return widened;
}

void Translation::define(const Instruction& instruction, Scalars scalars) {
  define(instruction, Value{.scalars = std::move(scalars)});
}

void Translation::define(const Instruction& instruction, Value value) {
  value.type = &resultType(instruction);
  const std::vector<ir::Type>& expected = value.type->scalars();
  if (!std::equal(expected.begin(), expected.end(), value.scalars.begin(), value.scalars.end(),
                  [](ir::Type type, Scalar scalar) { return scalar.type() == type; })) {
    fail("the operands do not fit the result type");
  }
  auto defined = std::make_shared<const Value>(std::move(value));
  if (module.isUsedOutsideItsBlock(instruction.result)) return environment.set(instruction.result, std::move(defined));
  environment.setUnrecorded(instruction.result, std::move(defined));
}

void Translation::defineNumbers(const Instruction& instruction, Scalars numbers) {
  define(instruction, narrowed(std::move(numbers), resultType(instruction)));
}

Scalars Translation::nullScalars(const Type& type) {
  Scalars scalars;
  scalars.reserve(type.scalars().size());
  budget.spend(type.scalarCount * (type.depth + 1));
  appendNull(*this, type, scalars);
  return scalars;
}

Scalar Translation::lane() {
  return builder.kernel().invocationCount() == 1 ? builder.i32(0) : builder.input(ir::Op::LaneIndex);
}

Scalar Translation::isHelper() {
  const SharedValue& state = environment[kHelperKey];
  return state ? state->scalars[0] : builder.truth(false);
}

void Translation::setHelper(Scalar isHelper) {
  environment.set(kHelperKey, std::make_shared<const Value>(Value{.scalars = {isHelper}}));
}

void Translation::unlessHelper(FunctionRef<void()> effect) {
  behaviour.hasSideEffects = true;
  builder.when(~isHelper(), effect);
}

Scalars narrowed(Scalars numbers, const Type& type) {
  if (type.format == math::FloatFormat::Native) return numbers;
  for (Scalar& number : numbers) number = math::narrow(number, type.format);
  return numbers;
}

void requireSameSize(const Scalars& a, const Scalars& b) {
  if (a.size() != b.size()) fail("the operands differ in size");
}

Scalar Components::operator[](size_t operand) {
  Scalars& numbers = operands_[operand];
  if (numbers.empty()) numbers = translation_.numbers(instruction_[operand]);
  if (numbers.size() == 1) return numbers[0];
  if (component_ >= numbers.size()) fail("the operands differ in size");
  return numbers[component_];
}

ir::Type Components::resultType() const {
  const Type& type = translation_.resultType(instruction_);
  return type.format == math::FloatFormat::Native ? type.component : ir::Type::F32;
}

Scalar Components::rounded(double value) {
  const Type& type = translation_.resultType(instruction_);
  return math::widen(narrowed({(*this)[0].like(value)}, type)[0], type.format);
}

bool Components::define(FunctionRef<Scalar(Components&)> operation) {
  if (instruction_.type == 0 || resultType() == ir::Type::Void) return false;
  Scalars results;
  for (component_ = 0; component_ < translation_.resultType(instruction_).scalars().size(); ++component_) {
    results.push_back(operation(*this));
    if (results.back().node() == nullptr) return false;
  }
  translation_.defineNumbers(instruction_, std::move(results));
  return true;
}

void translateInstruction(Translation& t, const Instruction& instruction) {
  t.builder.allowFusing(mayFuse(t, instruction));
  if (t.target.checks)
    t.builder.setPlace(instruction.file != 0 ? concat(t.module.text(instruction.file), ':', instruction.line) : "");
  try {
    for (const auto family :
         {translatePointer, translateComposite, translateArithmetic, translateLinearAlgebra, translateFragmentOperation,
          translatePrint, translateCooperativeMatrix, translateGlsl, translateAtomic, translateSubgroup}) {
      if (family(t, instruction)) return;
    }
    if (t.builder.chargeAsCall([&] { return translateTensor(t, instruction) || translateImage(t, instruction); }))
      return;
    fail("the instruction is not supported");
  } catch (const Error& error) {
    fail(instruction, ": ", error.what());
  }
}

}  // namespace scoria::shader::spirv
