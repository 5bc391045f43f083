#include "spirv/variables.hpp"

#include <algorithm>
#include <cstring>

#include "limits.hpp"
#include "scoria/base/error.hpp"
#include "spirv/memory.hpp"

namespace scoria::shader::spirv {
namespace {

/// Up to here, a run-time index selects among registers faster than it reaches memory.
constexpr size_t kMaxScalarsToSelectFrom = 8;
/// Beyond this, writing to a part of a variable in registers makes translation slow, and they would spill anyway.
constexpr size_t kMaxScalarsToUpdate = 256;

SharedValue contentsOf(Translation& t, Id variable) {
  SharedValue contents = t.environment[Environment::contentsOf(variable)];
  if (!contents) fail("the variable %", variable, " does not exist here");
  return contents;
}

/// The index of the first of `count` scalars, kept inside the variable.
Scalar firstScalar(const Value& pointer, uint64_t count, const Type& variable) {
  if (count > variable.scalarCount) fail("a pointer is larger than its variable");
  const Scalar offset = pointer.scalars[kOffset];
  return apply(ir::Op::UMin, offset, offset.like(variable.scalarCount - count));
}

/// In memory, each scalar of a variable has a slot for all lanes, so that a uniform index is one vector access.
ir::Address slotAddress(Translation& t, Id variable, const Type& type, Scalar index, ir::Type scalar) {
  const uint32_t slotBytes = type.widestScalarBytes * t.builder.laneCount();
  const Scalar offset = index * slotBytes + t.lane() * ir::bytesOf(storedType(scalar));
  return {.memory = ir::Access::Memory::Exclusive,
          .base = t.builder.input(ir::Op::PrivateMemory),
          .offset = offset + t.placement.privateOffsets.at(variable)};
}

void storeInMemory(Translation& t, Id variable, const Type& type, Scalar first, const Scalars& values) {
  for (size_t index = 0; index < values.size(); ++index) {
    t.builder.store(slotAddress(t, variable, type, first + index, values[index].type()), {toStored(values[index])});
  }
}

void allocate(Translation& t, Id variable, const Type& type) {
  uint32_t& end = t.builder.kernel().privateBytes;
  if (!t.placement.privateOffsets.try_emplace(variable, end).second) return;
  constexpr uint64_t kAlignment = sizeof(uint32_t);
  const uint64_t bytes = (type.scalarCount * type.widestScalarBytes + kAlignment - 1) / kAlignment * kAlignment;
  if (end / t.builder.laneCount() + bytes > kMaxPrivateBytes) {
    fail("the variables of an invocation need more than ", kMaxPrivateBytes, " bytes");
  }
  end += bytes * t.builder.laneCount();
}

/// A constant array that is indexed at run time is kept once, with the code.
ir::Address tableAddress(Translation& t, const SharedValue& table, Scalar index) {
  std::vector<std::byte>& data = t.builder.kernel().constantData;
  const uint32_t slotBytes = table->type->widestScalarBytes;
  const auto [entry, isNew] = t.placement.constantTables.try_emplace(table, data.size());
  if (isNew) t.budget.spend(table->scalars.size() * slotBytes);
  for (size_t scalar = 0; isNew && scalar < table->scalars.size(); ++scalar) {
    data.resize(data.size() + slotBytes);
    std::memcpy(&data[data.size() - slotBytes], &table->scalars[scalar].node()->literal, slotBytes);
  }
  return {.base = t.builder.input(ir::Op::ConstantData) + entry->second, .offset = index * slotBytes};
}

}  // namespace

Id variableOf(const Value& pointer) {
  const Scalar base = pointer.scalars[kBase];
  if (!base.isConstant() || base.is(0)) fail("a pointer to a function's variable is null or chosen at run time");
  return static_cast<Id>(base.node()->literal);
}

Scalar selectAmong(const Scalars& candidates, Scalar index, ir::Type type) {
  Scalar chosen = index.builder().constant(type, 0);
  for (size_t candidate = 0; candidate < candidates.size(); ++candidate) {
    if (candidates[candidate].type() == type) chosen = select(equal(index, candidate), candidates[candidate], chosen);
  }
  return chosen;
}

bool isInvocationStorage(spv::StorageClass storage) {
  return storage == spv::StorageClass::Function || storage == spv::StorageClass::Private ||
         storage == spv::StorageClass::Input || storage == spv::StorageClass::Output;
}

void initializeVariable(Translation& t, Id variable, const Type& type, const SharedValue& initial) {
  if (initial && initial->type->scalars() != type.scalars()) fail("an initializer does not fit its variable");
  if (type.scalarCount > kMaxValueScalars) t.placement.inMemory.insert(variable);
  Value contents{.type = &type};
  if (t.placement.inMemory.contains(variable)) {
    allocate(t, variable, type);
    if (initial) storeInMemory(t, variable, type, t.builder.i32(0), initial->scalars);
  } else {
    contents.scalars = initial ? initial->scalars : t.nullScalars(type);
  }
  t.environment.set(Environment::contentsOf(variable), std::make_shared<const Value>(std::move(contents)));
}

Scalars loadVariable(Translation& t, const Value& pointer) {
  const Id variable = variableOf(pointer);
  // A demotion changes it.
  if (t.module.decoration(variable, spv::Decoration::BuiltIn) ==
      static_cast<uint32_t>(spv::BuiltIn::HelperInvocation)) {
    return {t.isHelper()};
  }
  const SharedValue contents = contentsOf(t, variable);
  const Scalars& held = contents->scalars;
  const std::vector<ir::Type>& types = pointer.type->inner().scalars();
  const Scalar first = firstScalar(pointer, types.size(), *contents->type);
  const bool inMemory = t.placement.inMemory.contains(variable);
  if (!inMemory && first.isConstant()) {
    const auto start = held.begin() + static_cast<ptrdiff_t>(first.node()->literal);
    return {start, start + std::ssize(types)};
  }

  t.budget.spend(held.size());
  const bool isTable = std::all_of(held.begin(), held.end(), [](Scalar scalar) { return scalar.isConstant(); });
  Scalars values;
  for (const ir::Type type : types) {
    const Scalar index = first + values.size();
    if (inMemory) {
      values.push_back(loadStored(t, slotAddress(t, variable, *contents->type, index, type), type, 1)[0]);
    } else if (held.size() <= kMaxScalarsToSelectFrom) {
      values.push_back(selectAmong(held, index, type));
    } else if (isTable) {
      values.push_back(loadStored(t, tableAddress(t, contents, index), type, 1)[0]);
    } else {
      t.placement.wantedInMemory.insert(variable);
      values.push_back(t.builder.placeholder(type));
    }
  }
  return values;
}

void storeVariable(Translation& t, const Value& pointer, const SharedValue& value) {
  const Id variable = variableOf(pointer);
  const SharedValue contents = contentsOf(t, variable);
  const Scalars& values = value->scalars;
  const Scalar first = firstScalar(pointer, values.size(), *contents->type);
  if (t.placement.inMemory.contains(variable)) return storeInMemory(t, variable, *contents->type, first, values);
  if (value->type == contents->type) return t.environment.set(Environment::contentsOf(variable), value);
  if (contents->scalars.size() > (first.isConstant() ? kMaxScalarsToUpdate : kMaxScalarsToSelectFrom)) {
    t.placement.wantedInMemory.insert(variable);
    return;
  }

  Value updated = *contents;
  for (size_t index = 0; index < values.size(); ++index) {
    const size_t begin = first.isConstant() ? first.node()->literal + index : index;
    const size_t end = first.isConstant() ? begin + 1 : updated.scalars.size();
    for (size_t slot = begin; slot < end; ++slot) {
      Scalar& held = updated.scalars[slot];
      if (held.type() == values[index].type()) held = select(equal(first, slot - index), values[index], held);
    }
  }
  t.environment.set(Environment::contentsOf(variable), std::make_shared<const Value>(std::move(updated)));
}

}  // namespace scoria::shader::spirv
