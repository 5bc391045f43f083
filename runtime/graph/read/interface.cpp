#include "read/interface.hpp"

#include "ir/graph.hpp"
#include "ir/limits.hpp"
#include "read/tensor_types.hpp"
#include "scoria/base/error.hpp"
#include "scoria/base/utf8.hpp"

namespace scoria::graph {
namespace {

using Kind = spirv::Type::Kind;

bool isArrayType(const spirv::Type& type) { return type.kind == Kind::Array || type.kind == Kind::RuntimeArray; }

}  // namespace

Interface::Interface(const spirv::Module& module, const spirv::GraphEntryPoint& entryPoint,
                     std::span<const Resource> resources, const Tolerate& tolerate)
    : module_(module),
      type_(*module.graph(entryPoint.graph).type),
      variables_(entryPoint.interface),
      tolerate_(tolerate) {
  if (type_.kind != Kind::Graph || inputCount() >= slotCount()) {
    fail("the graph's type must be an OpTypeGraphARM with at least one output");
  }
  if (variables_.size() != slotCount()) {
    fail("the entry point lists ", variables_.size(), " variables for ", slotCount(), " inputs and outputs");
  }
  for (const Resource& resource : resources) {
    if (!resources_.emplace(Key{resource.set, resource.binding, resource.arrayElement}, &resource).second) {
      fail("the pipeline has two resources for set ", resource.set, ", binding ", resource.binding, ", element ",
           resource.arrayElement);
    }
  }
  for (size_t slot = 0; slot < slotCount(); ++slot) {
    const spirv::Variable& variable = module.variable(variables_[slot]);
    if (!variable.set || !variable.binding) {
      fail("the interface variable %", variables_[slot], " must have a DescriptorSet and a Binding");
    }
    if (!isArray(slot)) resource(slot, {});
    if (isArray(slot) && slot < inputCount() && resources_.contains(keyOf(slot, 0))) resource(slot, 0);
  }
}

size_t Interface::inputSlot(uint64_t index) const {
  if (index >= inputCount()) fail("the graph reads input ", index, ", but has ", inputCount());
  return index;
}

size_t Interface::outputSlot(uint64_t index) const {
  if (index >= slotCount() - inputCount())
    fail("the graph sets output ", index, ", but has ", slotCount() - inputCount());
  return inputCount() + index;
}

bool Interface::isArray(size_t slot) const { return isArrayType(*type_.members[slot]); }

Interface::Key Interface::keyOf(size_t slot, uint64_t element) const {
  const spirv::Variable& variable = module_.variable(variables_[slot]);
  return {*variable.set, *variable.binding, element};
}

uint64_t Interface::arrayLength(size_t slot) const {
  if (type_.members[slot]->kind == Kind::Array) return type_.members[slot]->length;
  uint64_t length = 0;
  while (resources_.contains(keyOf(slot, length))) ++length;
  return length;
}

Resource Interface::resource(size_t slot, std::optional<uint64_t> element) {
  const std::string what = describe(slot, element);
  const spirv::Type& declared = *type_.members[slot];
  if (element.has_value() != isArray(slot)) fail(what, element ? " is not an array" : " is an array");
  if (declared.kind == Kind::Array && element >= declared.length)
    fail(what, " is beyond the array's ", declared.length);
  auto found = resources_.find(keyOf(slot, element.value_or(0)));
  // One resource may describe all the elements of an array.
  if (found == resources_.end() && element <= UINT32_MAX) found = resources_.find(keyOf(slot, 0));
  if (found == resources_.end()) fail(what, " is not among the pipeline's resources");

  Resource resource = *found->second;
  resource.arrayElement = static_cast<uint32_t>(element.value_or(0));
  const std::string subject = "the resource for " + what;
  resource.layout = checkedLayout(std::move(resource.layout), subject);
  for (const spirv::Type* type : {&declared, module_.variable(variables_[slot]).type}) {
    const spirv::Type& tensor = isArrayType(*type) ? *type->element : *type;
    if (slot < inputCount() && tolerate_ && !isResized_ && differInExtentsOnly(resource.layout.type, tensor, subject)) {
      tolerate_("TOSA-declared-shape",
                concat(subject, " is ", resource.layout.type, ", but the module declares ", shapeText(*tensor.shape)),
                "the graph takes its shapes from the resources");
      isResized_ = true;
    }
    match(resource.layout.type, tensor, subject);
  }
  return resource;
}

void Interface::match(const TensorType& actual, const spirv::Type& declared, std::string_view what) const {
  if (!isResized_ || !differInExtentsOnly(actual, declared, what)) matchDeclaration(actual, declared, what);
}

std::string Interface::describe(size_t slot, std::optional<uint64_t> element) const {
  std::string text = slot < inputCount() ? concat("input ", slot) : concat("output ", slot - inputCount());
  if (const std::string_view name = module_.name(variables_[slot]); !name.empty()) {
    text += concat(" \"", validText(name, kMaxNameBytes), "\"");
  }
  const Key key = keyOf(slot, 0);
  text += concat(" (set ", std::get<0>(key), ", binding ", std::get<1>(key));
  return element ? concat(text, ", element ", *element, ")") : text + ")";
}

}  // namespace scoria::graph
