#include "read/constant_reader.hpp"

#include <cstring>

#include "ir/limits.hpp"
#include "ops/verify.hpp"
#include "read/tensor_types.hpp"
#include "scoria/base/error.hpp"
#include "steps/strided_copy.hpp"

namespace scoria::graph {
namespace {

using Form = spirv::Constant::Form;

/// Sparse data is stored like any other, so its description only has to fit the tensor.
void verifySparsity(const ConstantData& data, const Shape& shape, std::string_view what) {
  std::vector<bool> described(shape.size());
  for (const Sparsity& sparsity : data.sparsity) {
    const uint32_t d = sparsity.dimension;
    if (d >= shape.size()) fail(what, " is sparse in dimension ", d, ", but has rank ", shape.size());
    if (described[d]) fail(what, " has two descriptions of the sparsity of dimension ", d);
    described[d] = true;
    if (sparsity.groupSize == 0 || shape[d] % sparsity.groupSize != 0) {
      fail(what, " has sparsity groups of ", sparsity.groupSize, ", which do not divide its dimension of ", shape[d]);
    }
  }
}

/// The scalars in a value of this type, or zero if they are unknown or too many.
size_t scalarCount(const spirv::Type& type) {
  if (type.isScalar()) return 1;
  if (type.element == nullptr) return 0;
  size_t count = scalarCount(*type.element);
  for (uint64_t extent : type.shape.value_or(Shape{static_cast<int64_t>(type.length)})) {
    count = extent <= kMaxTensorElements && count <= kMaxTensorElements ? count * extent : 0;
  }
  return count;
}

}  // namespace

ConstantReader::ConstantReader(std::span<const ConstantData> provided) {
  for (const ConstantData& data : provided) provided_.emplace(data.id, &data);
}

const Value& ConstantReader::read(const spirv::Constant& constant, std::string_view what) {
  if (const auto known = values_.find(&constant); known != values_.end()) return known->second;
  if (constant.form == Form::Graph) {
    Value value = readProvided(constant);
    return values_[&constant] = std::move(value);
  }

  TensorType type{tensorElementType(*constant.type, what)};
  if (constant.type->rank > kMaxRank) fail(what, " has a rank above the level's MAX_RANK of ", kMaxRank);
  if (!constant.type->shape) fail(what, " is a constant whose type has no shape");
  type.shape = constant.type->shape->empty() ? Shape{1} : *constant.type->shape;
  verifyTensorType(type, what);
  expandedBytes_ += type.bytes();
  if (expandedBytes_ > kMaxExpandedConstantBytes) {
    fail(what, " is ", type, ", which takes the module's own constants above the limit of ", kMaxExpandedConstantBytes,
         " bytes");
  }
  std::shared_ptr<std::byte> data = allocateConstant(type.bytes());
  expand(constant, type.element, static_cast<size_t>(type.count()), data.get(), what);
  return values_[&constant] = {std::move(type), std::move(data)};
}

Value ConstantReader::readProvided(const spirv::Constant& constant) const {
  const std::string what = concat("graph constant ", constant.bits);
  if (const size_t count = provided_.count(constant.bits); count != 1) {
    fail(what, " must be among the pipeline's constants once, but is there ", count, " times");
  }
  const ConstantData& provided = *provided_.find(constant.bits)->second;
  if (provided.data == nullptr) fail(what, " has no data");
  const auto [type, strides] = checkedLayout(provided.layout, what);
  matchDeclaration(type, *constant.type, what);
  verifySparsity(provided, type.shape, what);

  std::shared_ptr<std::byte> data = allocateConstant(type.bytes());
  const auto* source = static_cast<const std::byte*>(provided.data);
  if (strides.empty()) {
    std::memcpy(data.get(), source, type.bytes());
  } else {
    StridedCopy(type.shape, elementSize(type.element), Placement::packed(type), {strides}, kernels::Isa::Baseline)
        .run(data.get(), source);
  }
  return {type, std::move(data)};
}

/// Constituents share their composite's elements equally, which serves nested and flat lists alike.
void ConstantReader::expand(const spirv::Constant& constant, ElementType element, size_t count, std::byte* data,
                            std::string_view what) {
  const size_t size = elementSize(element);
  const auto requireFit = [&](bool fits) {
    if (!fits) fail(what, " is a constant whose constituents do not fit its type");
  };
  switch (constant.form) {
    case Form::Scalar:
      requireFit(count == 1 && scalarElementType(*constant.type, what) == element);
      std::memcpy(data, &constant.bits, size);
      break;
    case Form::Null: std::memset(data, 0, count * size); break;
    case Form::Composite: {
      requireFit(!constant.parts.empty() && count % constant.parts.size() == 0);
      const size_t share = count / constant.parts.size();
      for (size_t i = 0; i < constant.parts.size(); ++i, data += share * size) {
        if (i > 0 && constant.parts[i] == constant.parts[i - 1]) {
          std::memcpy(data, data - share * size, share * size);
        } else {
          expand(*constant.parts[i], element, share, data, what);
        }
      }
      break;
    }
    case Form::Replicated: {
      const size_t share = scalarCount(*constant.parts[0]->type);
      requireFit(share != 0 && count % share == 0);
      expand(*constant.parts[0], element, share, data, what);
      for (size_t done = share; done < count; done *= 2) {
        std::memcpy(data + done * size, data, std::min(done, count - done) * size);
      }
      break;
    }
    case Form::Graph: {
      const Value& part = read(constant, what);
      requireFit(part.type.element == element && static_cast<size_t>(part.type.count()) == count);
      std::memcpy(data, part.constant.get(), count * size);
      break;
    }
    case Form::Unknown: fail(what, " holds something that is not a constant that can be evaluated");
  }
}

}  // namespace scoria::graph
