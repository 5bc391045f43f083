#pragma once

// The variables that each invocation has for itself. A pointer into one holds the variable's ID as its base, and counts
// its offset in scalars.

#include "spirv/translation.hpp"

namespace scoria::shader::spirv {

bool isInvocationStorage(spv::StorageClass storage);

Id variableOf(const Value& pointer);
/// The candidate at `index`, or zero if that is not of `type`.
Scalar selectAmong(const Scalars& candidates, Scalar index, ir::Type type);

/// Starts the life of a variable. `initial` may be null.
void initializeVariable(Translation& t, Id variable, const Type& type, const SharedValue& initial);

Scalars loadVariable(Translation& t, const Value& pointer);
void storeVariable(Translation& t, const Value& pointer, const SharedValue& value);

}  // namespace scoria::shader::spirv
