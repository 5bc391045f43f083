// A module's constants, and the evaluation of OpSpecConstantOp.

#include <algorithm>
#include <bit>
#include <cstring>
#include <spirv/unified1/spirv.hpp>

#include "scoria/base/error.hpp"
#include "scoria/kernels/reference.hpp"
#include "scoria/spirv/module.hpp"

namespace scoria::spirv {
namespace {

using Form = Constant::Form;
using Kind = Type::Kind;
using kernels::reference::Converter;

/// Operations on composites make new ones, so what all constants together may hold is bounded apart from the module.
constexpr size_t kMaxConstantWeight = kMaxModuleBytes / sizeof(uint32_t);
constexpr size_t kWeightOfOneConstant = 8;
constexpr uint64_t kMaxListedParts = 0xFFFF;  // As many as one instruction can list.

Constant scalarOf(const Type& type, uint64_t bits) {
  if (!type.isScalar()) return {Form::Unknown, &type};
  return {Form::Scalar, &type, type.width == 64 ? bits : bits & ((uint64_t{1} << type.width) - 1)};
}

Constant nullOf(const Type& type) { return type.isScalar() ? scalarOf(type, 0) : Constant{Form::Null, &type}; }

uint64_t partCount(const Type& type) {
  if (type.kind == Kind::Struct) return type.members.size();
  if (type.kind == Kind::Tensor && type.shape && !type.shape->empty()) return type.shape->front();
  return type.kind == Kind::Array ? type.length : 0;
}

uint64_t specialize(const Type& type, uint32_t specId, const std::vector<std::byte>& data) {
  const size_t size = type.kind == Kind::Bool ? sizeof(uint32_t) : (type.width + 7) / 8;
  if (data.size() != size)
    fail("specialisation constant ", specId, " needs ", size, " bytes, but is given ", data.size());
  uint64_t bits = 0;
  std::memcpy(&bits, data.data(), size);
  return type.kind == Kind::Bool ? uint64_t{bits != 0} : bits;
}

/// SPIR-V leaves these undefined for a zero divisor and on overflow; here they give zero and wrap.
uint64_t divideSigned(uint32_t opcode, int64_t a, int64_t b) {
  if (b == 0) return 0;
  if (b == -1) return opcode == spv::OpSDiv ? -static_cast<uint64_t>(a) : 0;
  if (opcode == spv::OpSDiv) return a / b;
  const int64_t remainder = a % b;
  return opcode == spv::OpSMod && remainder != 0 && (remainder < 0) != (b < 0) ? remainder + b : remainder;
}

std::optional<uint64_t> evaluateUnary(uint32_t opcode, const Constant& x) {
  switch (opcode) {
    case spv::OpSConvert: return x.signedValue();
    case spv::OpUConvert: return x.bits;
    case spv::OpSNegate: return -x.bits;
    case spv::OpNot:
    case spv::OpLogicalNot: return ~x.bits;
    default: return std::nullopt;
  }
}

/// The conversions between fp32 and the 16-bit and 8-bit encodings, or null for another type.
std::pair<Converter, Converter> convertersOf(const Type& type) {
  const auto& convert = kernels::reference::kernelsFor(kernels::Isa::Baseline).convert;
  if (type.width == 16 && !type.encoding) return {convert.widenFloat16, convert.narrowFloat16};
  if (type.encoding == spv::FPEncodingBFloat16KHR) return {convert.widenBFloat16, convert.narrowBFloat16};
  if (type.encoding == spv::FPEncodingFloat8E4M3EXT) return {convert.widenFp8E4M3, convert.narrowFp8E4M3};
  if (type.encoding == spv::FPEncodingFloat8E5M2EXT) return {convert.widenFp8E5M2, convert.narrowFp8E5M2};
  return {};
}

std::optional<uint64_t> convertFloat(uint32_t opcode, const Constant& x, const Type& to) {
  if (opcode != spv::OpFConvert && opcode != spv::OpQuantizeToF16) return std::nullopt;
  auto value = x.type->width == 64 ? static_cast<float>(std::bit_cast<double>(x.bits))
                                   : std::bit_cast<float>(static_cast<uint32_t>(x.bits));
  auto code = static_cast<uint16_t>(x.bits);
  if (const Converter widen = convertersOf(*x.type).first) widen(&code, &value, 1);
  if (opcode == spv::OpQuantizeToF16) {
    const auto [widen, narrow] = convertersOf({Kind::Float, 16});
    narrow(&value, &code, 1);
    if ((code & 0x7C00) == 0) code &= 0x8000;  // Subnormals become zero.
    widen(&code, &value, 1);
  }
  if (const Converter narrow = convertersOf(to).second) {
    narrow(&value, &code, 1);
    return code;
  }
  return to.width == 64 ? std::bit_cast<uint64_t>(double{value}) : std::bit_cast<uint32_t>(value);
}

std::optional<uint64_t> evaluateBinary(uint32_t opcode, const Constant& x, const Constant& y) {
  const uint64_t a = x.bits;
  const uint64_t b = y.bits;
  switch (opcode) {
    case spv::OpIAdd: return a + b;
    case spv::OpISub: return a - b;
    case spv::OpIMul: return a * b;
    case spv::OpUDiv: return b == 0 ? 0 : a / b;
    case spv::OpUMod: return b == 0 ? 0 : a % b;
    case spv::OpSDiv:
    case spv::OpSRem:
    case spv::OpSMod: return divideSigned(opcode, x.signedValue(), y.signedValue());
    case spv::OpShiftRightLogical: return a >> (b & 63);
    case spv::OpShiftRightArithmetic: return x.signedValue() >> (b & 63);
    case spv::OpShiftLeftLogical: return a << (b & 63);
    case spv::OpBitwiseOr:
    case spv::OpLogicalOr: return a | b;
    case spv::OpBitwiseAnd:
    case spv::OpLogicalAnd: return a & b;
    case spv::OpBitwiseXor: return a ^ b;
    case spv::OpIEqual:
    case spv::OpLogicalEqual: return a == b;
    case spv::OpINotEqual:
    case spv::OpLogicalNotEqual: return a != b;
    case spv::OpULessThan: return a < b;
    case spv::OpULessThanEqual: return a <= b;
    case spv::OpUGreaterThan: return a > b;
    case spv::OpUGreaterThanEqual: return a >= b;
    case spv::OpSLessThan: return x.signedValue() < y.signedValue();
    case spv::OpSLessThanEqual: return x.signedValue() <= y.signedValue();
    case spv::OpSGreaterThan: return x.signedValue() > y.signedValue();
    case spv::OpSGreaterThanEqual: return x.signedValue() >= y.signedValue();
    default: return std::nullopt;
  }
}

}  // namespace

int64_t Constant::signedValue() const {
  const uint32_t unused = type->kind == Kind::Int ? 64 - type->width : 0;
  return static_cast<int64_t>(bits << unused) >> unused;
}

bool Module::readConstant(const Instruction& instruction, const Specialization& specialization) {
  Constant constant;
  switch (instruction.opcode()) {
    case spv::OpConstantTrue:
    case spv::OpSpecConstantTrue: constant = scalarOf(typeOrUnknown(instruction[0]), 1); break;
    case spv::OpConstantFalse:
    case spv::OpSpecConstantFalse:
    case spv::OpConstantNull:
    case spv::OpUndef: constant = nullOf(typeOrUnknown(instruction[0])); break;
    case spv::OpConstant:
    case spv::OpSpecConstant: {
      const Type& type = typeOrUnknown(instruction[0]);
      constant = scalarOf(type, instruction[2] | (type.width > 32 ? uint64_t{instruction[3]} << 32 : 0));
      break;
    }
    case spv::OpConstantComposite:
    case spv::OpSpecConstantComposite:
      constant = {Form::Composite, &typeOrUnknown(instruction[0])};
      for (Id id : instruction.from(2)) constant.parts.push_back(&constantOrUnknown(id));
      break;
    case spv::OpConstantCompositeReplicateEXT:
    case spv::OpSpecConstantCompositeReplicateEXT:
      constant = {Form::Replicated, &typeOrUnknown(instruction[0]), 0, {&constantOrUnknown(instruction[2])}};
      break;
    case spv::OpGraphConstantARM: constant = {Form::Graph, &typeOrUnknown(instruction[0]), instruction[2]}; break;
    case spv::OpSpecConstantOp: constant = evaluate(instruction); break;
    default: return false;
  }
  const Id id = instruction[1];
  claim(id);
  if (const auto specId = specIds_.find(id); specId != specIds_.end() && constant.form == Form::Scalar) {
    if (const auto data = specialization.find(specId->second); data != specialization.end()) {
      constant = scalarOf(*constant.type, specialize(*constant.type, data->first, data->second));
    }
  }
  constants_[id] = &keep(std::move(constant));
  return true;
}

const Constant& Module::keep(Constant constant) {
  for (const Constant* part : constant.parts) constant.nesting = std::max(constant.nesting, part->nesting + 1);
  if (constant.nesting > kMaxNesting) fail("a constant nests deeper than the limit of ", kMaxNesting);
  constantWeight_ += kWeightOfOneConstant + constant.parts.size();
  if (constantWeight_ > kMaxConstantWeight)
    fail("the module's constants have more than ", kMaxConstantWeight, " parts");
  return constantPool_.emplace_back(std::move(constant));
}

const Constant& Module::part(const Constant& composite, uint64_t index) {
  const Type& type = *composite.type;
  if (index >= partCount(type)) return unknownConstant_;
  if (composite.form == Form::Replicated) return *composite.parts[0];
  if (composite.form == Form::Composite && composite.parts.size() == partCount(type)) return *composite.parts[index];
  if (composite.form != Form::Null) return unknownConstant_;
  if (type.kind == Kind::Struct) return keep(nullOf(*type.members[index]));
  if (type.kind == Kind::Array || type.shape->size() == 1) return keep(nullOf(*type.element));
  Type& slice = sliceTypes_.emplace_back(type);
  slice.shape->erase(slice.shape->begin());
  slice.rank = slice.shape->size();
  constantWeight_ += 2 * kMaxNesting;
  return keep(nullOf(slice));
}

Constant Module::insert(const Constant& composite, const Constant& object, std::span<const uint32_t> indices) {
  if (indices.empty()) return object;
  const uint64_t count = partCount(*composite.type);
  if (indices[0] >= count || indices.size() > kMaxNesting || count > kMaxListedParts) return unknownConstant_;
  Constant result{Form::Composite, composite.type};
  for (uint64_t i = 0; i < count; ++i) result.parts.push_back(&part(composite, i));
  result.parts[indices[0]] = &keep(insert(*result.parts[indices[0]], object, indices.subspan(1)));
  return result;
}

Constant Module::evaluateComponents(uint32_t opcode, const Type& type, std::span<const Constant* const> operands) {
  if (opcode == spv::OpSelect && operands.size() == 3 && operands[0]->form == Form::Scalar) {
    return *operands[operands[0]->bits != 0 ? 1 : 2];
  }
  if (type.kind == Kind::Array && type.element->isScalar() && type.length <= kMaxListedParts) {
    Constant result{Form::Composite, &type};
    std::vector<const Constant*> components(operands.size());
    for (uint64_t i = 0; i < type.length; ++i) {
      for (size_t k = 0; k < operands.size(); ++k) components[k] = &part(*operands[k], i);
      result.parts.push_back(&keep(evaluateComponents(opcode, *type.element, components)));
    }
    return result;
  }
  std::optional<uint64_t> bits;
  if (std::all_of(operands.begin(), operands.end(), [](const Constant* c) { return c->form == Form::Scalar; })) {
    if (operands.size() == 1) bits = evaluateUnary(opcode, *operands[0]);
    if (operands.size() == 1 && !bits) bits = convertFloat(opcode, *operands[0], type);
    if (operands.size() == 2) bits = evaluateBinary(opcode, *operands[0], *operands[1]);
  }
  return bits ? scalarOf(type, *bits) : unknownConstant_;
}

Constant Module::evaluate(const Instruction& instruction) {
  const Type& type = typeOrUnknown(instruction[0]);
  const Constant& first = constantOrUnknown(instruction[3]);
  switch (instruction[2]) {
    case spv::OpCompositeExtract: {
      const Constant* result = &first;
      for (uint32_t index : instruction.from(4)) result = &part(*result, index);
      return *result;
    }
    case spv::OpCompositeInsert: return insert(constantOrUnknown(instruction[4]), first, instruction.from(5));
    case spv::OpVectorShuffle: {
      Constant result{Form::Composite, &type};
      const uint64_t firstCount = partCount(*first.type);
      for (uint32_t index : instruction.from(5)) {
        const bool inFirst = index < firstCount;
        result.parts.push_back(inFirst ? &part(first, index)
                                       : &part(constantOrUnknown(instruction[4]), index - firstCount));
      }
      return result;
    }
    default: {
      if (instruction.from(3).size() > 3) return unknownConstant_;
      std::vector<const Constant*> operands;
      for (Id id : instruction.from(3)) operands.push_back(&constantOrUnknown(id));
      return evaluateComponents(instruction[2], type, operands);
    }
  }
}

const Constant* Module::findConstant(Id id) const {
  const auto found = constants_.find(id);
  return found != constants_.end() ? found->second : nullptr;
}

const Constant& Module::constantOrUnknown(Id id) const {
  const Constant* constant = findConstant(id);
  return constant != nullptr ? *constant : unknownConstant_;
}

uint64_t Module::scalar(Id id) const {
  const Constant& constant = constantOrUnknown(id);
  if (constant.form != Form::Scalar || constant.type->kind == Kind::Float) fail("%", id, " is not an integer constant");
  return constant.bits;
}

}  // namespace scoria::spirv
