#include "stages/interface.hpp"

#include <algorithm>
#include "scoria/base/error.hpp"
#include "spirv/control_flow.hpp"
#include "spirv/declarations.hpp"
#include "spirv/memory.hpp"
#include "spirv/variables.hpp"
#include "stages/draw_inputs.hpp"

namespace scoria::shader::spirv {
namespace {

using spv::BuiltIn, spv::Decoration, spv::StorageClass;

class SlotWalk {
 public:
  explicit SlotWalk(Translation& t) : t_(t) {}

  /// Applies the decorations of a variable or a member.
  void enter(const Type& type, Slot slot, Id id, uint32_t member) {
    const auto decoration = [&](Decoration kind) { return t_.module.decoration(id, kind, member); };
    if (const std::optional<BuiltIn> builtIn = builtInOf(t_, id, member)) {
      slot.builtIn = builtIn;
      nextInBuiltIn_ = 0;
    }
    location_ = decoration(Decoration::Location).value_or(location_);
    slot.word = decoration(Decoration::Component).value_or(0);
    slot.isFlat |= decoration(Decoration::Flat).has_value();
    slot.isLinear |= decoration(Decoration::NoPerspective).has_value();
    slot.isSecondSource |= decoration(Decoration::Index) == 1;
    if (decoration(Decoration::Centroid)) slot.place = Slot::Place::Centroid;
    if (decoration(Decoration::Sample)) slot.place = Slot::Place::Sample;
    walk(type, slot);
  }

  std::vector<Slot> slots;

 private:
  void walk(const Type& type, Slot slot) {
    if (type.scalarCount > kMaxLocations * 4 * 2) fail("an input or an output has ", type.scalarCount, " components");
    if (type.scalarCount == 0) return;
    if (type.kind == Type::Kind::Struct) {
      for (uint32_t index = 0; index < type.members.size(); ++index) enter(type.part(index), slot, type.id, index);
      return;
    }
    if (type.isComposite() && type.kind != Type::Kind::Vector) {
      for (uint32_t index = 0; index < type.length; ++index) walk(type.inner(), slot);
      return;
    }
    slot.type = type.isComposite() ? &type.inner() : &type;
    if (slot.type->isOpaque() || (slot.type->kind == Type::Kind::Pointer && !slot.type->isRawPointer())) {
      fail("an input or an output is no number");
    }
    uint64_t word = uint64_t{location_} * 4 + slot.word;
    for (uint64_t index = 0; index < type.scalarCount; ++index) {
      slot.word = slot.builtIn ? nextInBuiltIn_++ : word;
      slots.push_back(slot);
      word += slot.type->bytes > sizeof(uint32_t) ? 2 : 1;
    }
    if (slot.builtIn) return;
    if (word > kMaxLocations * 4)
      fail("an input or an output is at location ", location_, ", but there are ", kMaxLocations);
    location_ = (word + 3) / 4;
  }

  Translation& t_;
  uint32_t location_ = 0, nextInBuiltIn_ = 0;
};

Scalar commonInput(Translation& t, const Slot& slot) {
  ir::Builder& builder = t.builder;
  const auto laneMask = [&](Scalar bits) { return slot.word == 0 ? bits & builder.kernel().allLanes() : bits.like(0); };
  switch (slot.builtIn.value_or(BuiltIn::Max)) {
    case BuiltIn::SubgroupSize: return builder.i32(builder.laneCount());
    case BuiltIn::SubgroupLocalInvocationId: return t.lane();
    case BuiltIn::SubgroupEqMask: return laneMask(builder.i32(1) << t.lane());
    case BuiltIn::SubgroupGeMask: return laneMask(builder.i32(~0U) << t.lane());
    case BuiltIn::SubgroupGtMask: return laneMask(builder.i32(~1U) << t.lane());
    case BuiltIn::SubgroupLeMask: return laneMask(~(builder.i32(~1U) << t.lane()));
    case BuiltIn::SubgroupLtMask: return laneMask(~(builder.i32(~0U) << t.lane()));
    case BuiltIn::ViewIndex:
      return t.source.stage != Stage::Compute ? drawConstant(builder, ir::Type::I32, offsetof(DrawConstants, viewIndex))
                                              : Scalar();
    default: return {};
  }
}

bool isInInterface(const Translation& t, const Instruction& variable) {
  return std::ranges::count(t.module.interface(), variable.result) != 0;
}

SharedValue inputValue(Translation& t, const Instruction& variable, FunctionRef<Scalar(const Slot&)> input) {
  Value value{&t.resultType(variable).inner()};
  for (const Slot& slot : slotsOf(t, variable)) {
    Scalar given = input(slot);
    if (given.node() == nullptr) given = commonInput(t, slot);
    const ir::Type type = slot.type->scalars()[0];
    value.scalars.push_back(given.node() != nullptr && given.type() == type ? given : t.builder.constant(type, 0));
  }
  return std::make_shared<const Value>(std::move(value));
}

void forEachVariable(Translation& t, StorageClass storage, FunctionRef<void(const Instruction&)> visit) {
  for (const Instruction& variable : t.module.declarations()) {
    if (variable.op == spv::Op::OpVariable && t.resultType(variable).storage == storage && isInInterface(t, variable))
      visit(variable);
  }
}

}  // namespace

std::vector<Slot> slotsOf(Translation& t, const Instruction& variable) {
  SlotWalk walk(t);
  walk.enter(t.resultType(variable).inner(), {}, variable.result, Module::kNoMember);
  return std::move(walk.slots);
}

void forEachSlot(Translation& t, StorageClass storage, FunctionRef<void(const Slot&)> visit) {
  forEachVariable(t, storage, [&](const Instruction& variable) {
    for (const Slot& slot : slotsOf(t, variable)) visit(slot);
  });
}

void runShader(Translation& t, FunctionRef<Scalar(const Slot&)> input) {
  for (const Instruction& variable : t.module.declarations()) {
    if (variable.op != spv::Op::OpVariable) continue;
    const Type& pointer = t.resultType(variable);
    if (!isInvocationStorage(pointer.storage)) continue;
    SharedValue initial = variable.size() > 1 ? t.shared(variable[1]) : nullptr;
    if (pointer.storage == StorageClass::Input && isInInterface(t, variable)) initial = inputValue(t, variable, input);
    initializeVariable(t, variable.result, pointer.inner(), initial);
  }
  translateEntryFunction(t);
  t.builder.allowFusing(false);
  t.builder.setPlace({});
}

void forEachOutput(Translation& t, FunctionRef<void(const Slot&, Scalar value)> visit) {
  forEachVariable(t, StorageClass::Output, [&](const Instruction& variable) {
    const std::vector<Slot> slots = slotsOf(t, variable);
    const Scalars values = load(t, t.value(variable.result));
    for (size_t index = 0; index < std::min(slots.size(), values.size()); ++index) visit(slots[index], values[index]);
  });
}

Scalars toWords(const Slot& slot, Scalar value) {
  if (bitsOf(value.type()) == 64) return regroup({value}, ir::Type::I32);
  return {resize(bitsOf(math::widen(value, slot.type->format)), ir::Type::I32, slot.type->isSigned)};
}

Scalar fromWords(const Slot& slot, FunctionRef<Scalar(uint32_t word)> wordAt) {
  const ir::Type type = slot.type->scalars()[0];
  const Scalar first = wordAt(slot.word);
  if (bitsOf(type) == 64) return regroup({first, wordAt(slot.word + 1)}, type)[0];
  if (slot.type->kind == Type::Kind::Float) return narrowed({bitcast(first, ir::Type::F32)}, *slot.type)[0];
  return type == ir::Type::Bool ? ~equal(first, 0) : resize(first, type);
}

}  // namespace scoria::shader::spirv
