#include "ir/attribute_fields.hpp"

namespace scoria::graph {
namespace {

struct NamedField {
  std::string_view name;
  AttributeField field;
};

constexpr NamedField kFields[] = {
    {"axis", &Attributes::axis},
    {"min_val", &Attributes::minVal},
    {"max_val", &Attributes::maxVal},
    {"acc_type", &Attributes::accType},
    {"rounding_mode", &Attributes::roundingMode},
    {"nan_mode", &Attributes::nanMode},
    {"mode", &Attributes::resizeMode},
    {"kernel", &Attributes::kernel},
    {"stride", &Attributes::stride},
    {"dilation", &Attributes::dilation},
    {"pad", &Attributes::pad},
    {"out_pad", &Attributes::pad},
    {"padding", &Attributes::pad},
    {"perms", &Attributes::perms},
    {"start", &Attributes::start},
    {"size", &Attributes::size},
    {"shape", &Attributes::size},
    {"multiples", &Attributes::size},
    {"scale", &Attributes::scale},
    {"offset", &Attributes::offset},
    {"border", &Attributes::border},
    {"local_bound", &Attributes::localBound},
    {"inverse", &Attributes::inverse},
    {"round", &Attributes::round},
    {"scale32", &Attributes::scale32},
    {"per_channel", &Attributes::perChannel},
    {"input_unsigned", &Attributes::inputUnsigned},
    {"output_unsigned", &Attributes::outputUnsigned},
    {"kernel_sizes", &Attributes::kernel},
    {"search_window_sizes", &Attributes::window},
    {"input_strides", &Attributes::stride},
    {"window_strides", &Attributes::dilation},
    {"window_offsets", &Attributes::offset},
    {"search_pattern", &Attributes::searchPattern},
};

}  // namespace

const AttributeField* attributeField(std::string_view operand) {
  for (const NamedField& entry : kFields) {
    if (entry.name == operand) return &entry.field;
  }
  return nullptr;
}

}  // namespace scoria::graph
