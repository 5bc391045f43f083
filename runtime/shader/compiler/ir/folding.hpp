#pragma once

#include <span>

#include "ir/scalar.hpp"

namespace scoria::shader::ir {

/// A simpler value that equals the pure operation, or a null node.
Scalar fold(Op op, Type type, std::span<const Scalar> operands);

/// An upper bound of the pure operation's unsigned value.
uint64_t upperBound(Op op, Type type, std::span<const Scalar> operands);

}  // namespace scoria::shader::ir
