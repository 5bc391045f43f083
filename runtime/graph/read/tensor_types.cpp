#include "read/tensor_types.hpp"

#include <spirv/unified1/spirv.hpp>

#include "ops/verify.hpp"
#include "scoria/base/error.hpp"

namespace scoria::graph {

using Kind = spirv::Type::Kind;

ElementType scalarElementType(const spirv::Type& scalar, std::string_view what) {
  if (scalar.kind == Kind::Bool) return ElementType::Bool;
  if (scalar.kind == Kind::Int) {
    if (scalar.width == 8) return ElementType::Int8;
    if (scalar.width == 16) return ElementType::Int16;
    if (scalar.width == 32) return ElementType::Int32;
    if (scalar.width == 64) return ElementType::Int64;
  }
  if (scalar.kind == Kind::Float) {
    if (scalar.width == 32 && !scalar.encoding) return ElementType::Float32;
    if (scalar.width == 16 && !scalar.encoding) return ElementType::Float16;
    if (scalar.width == 16 && scalar.encoding == spv::FPEncodingBFloat16KHR) return ElementType::BFloat16;
    if (scalar.width == 8 && scalar.encoding == spv::FPEncodingFloat8E4M3EXT) return ElementType::Fp8E4M3;
    if (scalar.width == 8 && scalar.encoding == spv::FPEncodingFloat8E5M2EXT) return ElementType::Fp8E5M2;
  }
  if (!scalar.isScalar()) fail(what, " must have a boolean, integer or floating-point element type");
  fail(what, " has a ", scalar.width, "-bit ", scalar.kind == Kind::Int ? "integer" : "floating-point",
       " element type that TOSA does not have");
}

ElementType tensorElementType(const spirv::Type& tensor, std::string_view what) {
  if (tensor.kind != Kind::Tensor) fail(what, " must have a tensor type");
  return scalarElementType(*tensor.element, what);
}

void matchDeclaration(const TensorType& actual, const spirv::Type& declared, std::string_view what) {
  const ElementType element = tensorElementType(declared, what);
  const bool isScalar = declared.rank == 0 && actual.shape == Shape{1};
  const bool shapeMatches = declared.shape ? *declared.shape == actual.shape
                                           : declared.rank.value_or(actual.shape.size()) == actual.shape.size();
  if (element == actual.element && (isScalar || shapeMatches)) return;
  std::string shape;
  if (declared.rank) shape = declared.shape ? shapeText(*declared.shape) : concat(" of rank ", *declared.rank);
  fail(what, " is ", actual, ", but the module declares ", element, shape);
}

bool differInExtentsOnly(const TensorType& actual, const spirv::Type& declared, std::string_view what) {
  return tensorElementType(declared, what) == actual.element && declared.shape &&
         declared.shape->size() == actual.shape.size() && *declared.shape != actual.shape;
}

TensorLayout checkedLayout(TensorLayout layout, std::string_view what) {
  Shape& shape = layout.type.shape;
  if (!layout.byteStrides.empty() && layout.byteStrides.size() != shape.size()) {
    fail(what, " has ", layout.byteStrides.size(), " strides for ", shape.size(), " dimensions");
  }
  if (shape.empty()) shape = {1};
  verifyTensorType(layout.type, what);
  constexpr int64_t kMaxSpan = int64_t{1} << 56;
  for (size_t d = 0; d < layout.byteStrides.size(); ++d) {
    int64_t& stride = layout.byteStrides[d];
    if (shape[d] == 1) stride = 0;
    if (stride < 0 || stride > kMaxSpan / shape[d]) fail(what, " has the impossible stride ", stride);
  }
  return layout;
}

}  // namespace scoria::graph
