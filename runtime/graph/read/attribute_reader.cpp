#include "read/attribute_reader.hpp"

#include <array>

#include "ir/attribute_fields.hpp"
#include "ir/elements.hpp"
#include "read/tensor_types.hpp"
#include "scoria/base/error.hpp"

namespace scoria::graph {
namespace {

constexpr int64_t kMaxListLength = 64;

class Operand {
 public:
  Operand(std::string_view name, const spirv::Constant& constant, ConstantReader& constants) : name_(name) {
    if (constant.form == spirv::Constant::Form::Scalar) {
      element_ = scalarElementType(*constant.type, name);
      data_ = reinterpret_cast<const std::byte*>(&constant.bits);
    } else {
      const Value& value = constants.read(constant, name);
      element_ = value.type.element;
      data_ = value.constant.get();
      count_ = value.type.count();
    }
  }

  Shape list() const {
    if (isFloat(element_)) fail(name_, " must have an integer type, but has ", element_);
    if (count_ > kMaxListLength) fail(name_, " has ", count_, " elements, which is too many for any operator");
    Shape result;
    for (int64_t i = 0; i < count_; ++i) result.push_back(loadInteger(element_, data_, i));
    return result;
  }

  double number() const {
    requireOne();
    return loadNumber(element_, data_, 0);
  }

  int64_t integer() const {
    requireOne();
    return list()[0];
  }

  /// The instruction set numbers each enumeration from 1.
  template <typename Enum, size_t kCount>
  Enum choice(const std::array<Enum, kCount>& choices) const {
    const int64_t value = integer();
    if (value < 1 || value > std::ssize(choices)) fail(name_, " must be between 1 and ", kCount, ", but is ", value);
    return choices[value - 1];
  }

 private:
  void requireOne() const {
    if (count_ != 1) fail(name_, " must be one value, but has ", count_);
  }

  std::string_view name_;
  ElementType element_;
  const std::byte* data_;
  int64_t count_ = 1;
};

void read(const Operand& operand, int64_t& field) { field = operand.integer(); }
void read(const Operand& operand, double& field) { field = operand.number(); }
void read(const Operand& operand, bool& field) { field = operand.integer() != 0; }
void read(const Operand& operand, Shape& field) { field = operand.list(); }

void read(const Operand& operand, ElementType& field) {
  using enum ElementType;
  field = operand.choice(std::array{Int32, Float16, Float32, Int64});
}

void read(const Operand& operand, RoundingMode& field) {
  using enum RoundingMode;
  // Some clients write 0 for single rounding.
  field = operand.integer() == 0 ? Single : operand.choice(std::array{Single, Inexact, Double});
}

void read(const Operand& operand, NanMode& field) {
  field = operand.choice(std::array{NanMode::Propagate, NanMode::Ignore});
}

void read(const Operand& operand, ResizeMode& field) {
  field = operand.choice(std::array{ResizeMode::Nearest, ResizeMode::Bilinear});
}

}  // namespace

bool readAttribute(std::string_view name, const spirv::Constant* constant, ConstantReader& constants,
                   Attributes& attributes) {
  const AttributeField* field = attributeField(name);
  if (field == nullptr) return false;
  if (constant == nullptr) fail(name, " must be a constant");
  const Operand operand(name, *constant, constants);
  std::visit([&](auto member) { read(operand, attributes.*member); }, *field);
  return true;
}

}  // namespace scoria::graph
