#include "read/attribute_reader.hpp"

#include <array>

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

template <Shape Attributes::* kField>
void readList(const Operand& operand, Attributes& attributes) {
  attributes.*kField = operand.list();
}

template <bool Attributes::* kField>
void readFlag(const Operand& operand, Attributes& attributes) {
  attributes.*kField = operand.integer() != 0;
}

void readAccumulator(const Operand& operand, Attributes& attributes) {
  using enum ElementType;
  attributes.accType = operand.choice(std::array{Int32, Float16, Float32, Int64});
}

void readRounding(const Operand& operand, Attributes& attributes) {
  using enum RoundingMode;
  // Some clients write 0 for single rounding.
  attributes.roundingMode = operand.integer() == 0 ? Single : operand.choice(std::array{Single, Inexact, Double});
}

void readNanMode(const Operand& operand, Attributes& attributes) {
  attributes.nanMode = operand.choice(std::array{NanMode::Propagate, NanMode::Ignore});
}

void readResizeMode(const Operand& operand, Attributes& attributes) {
  attributes.resizeMode = operand.choice(std::array{ResizeMode::Nearest, ResizeMode::Bilinear});
}

struct Reader {
  std::string_view name;
  void (*read)(const Operand& operand, Attributes& attributes);
};

constexpr Reader kReaders[] = {
    {"axis", [](const Operand& operand, Attributes& attributes) { attributes.axis = operand.integer(); }},
    {"min_val", [](const Operand& operand, Attributes& attributes) { attributes.minVal = operand.number(); }},
    {"max_val", [](const Operand& operand, Attributes& attributes) { attributes.maxVal = operand.number(); }},
    {"acc_type", readAccumulator},
    {"rounding_mode", readRounding},
    {"nan_mode", readNanMode},
    {"mode", readResizeMode},
    {"kernel", readList<&Attributes::kernel>},
    {"stride", readList<&Attributes::stride>},
    {"dilation", readList<&Attributes::dilation>},
    {"pad", readList<&Attributes::pad>},
    {"out_pad", readList<&Attributes::pad>},
    {"padding", readList<&Attributes::pad>},
    {"perms", readList<&Attributes::perms>},
    {"start", readList<&Attributes::start>},
    {"size", readList<&Attributes::size>},
    {"shape", readList<&Attributes::size>},
    {"multiples", readList<&Attributes::size>},
    {"scale", readList<&Attributes::scale>},
    {"offset", readList<&Attributes::offset>},
    {"border", readList<&Attributes::border>},
    {"local_bound", readFlag<&Attributes::localBound>},
    {"inverse", readFlag<&Attributes::inverse>},
    {"round", readFlag<&Attributes::round>},
    {"scale32", readFlag<&Attributes::scale32>},
    {"per_channel", readFlag<&Attributes::perChannel>},
    {"input_unsigned", readFlag<&Attributes::inputUnsigned>},
    {"output_unsigned", readFlag<&Attributes::outputUnsigned>},
};

}  // namespace

bool readAttribute(std::string_view name, const spirv::Constant* constant, ConstantReader& constants,
                   Attributes& attributes) {
  for (const Reader& reader : kReaders) {
    if (reader.name != name) continue;
    if (constant == nullptr) fail(name, " must be a constant");
    reader.read(Operand(name, *constant, constants), attributes);
    return true;
  }
  return false;
}

}  // namespace scoria::graph
