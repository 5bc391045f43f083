#include "ir/elements.hpp"

#include <cstring>

namespace scoria::graph {
namespace {

template <typename T>
T load(const std::byte* data, size_t index) {
  T value;
  std::memcpy(&value, data + index * sizeof(T), sizeof(T));
  return value;
}

}  // namespace

kernels::reference::Converter widener(ElementType type, kernels::Isa isa, bool isUnsigned) {
  const auto& convert = kernels::reference::kernelsFor(isa).convert;
  switch (type) {
    case ElementType::Bool: return convert.widenBool;
    case ElementType::Int8: return isUnsigned ? convert.widenUint8 : convert.widenInt8;
    case ElementType::Int16: return isUnsigned ? convert.widenUint16 : convert.widenInt16;
    case ElementType::Fp8E4M3: return convert.widenFp8E4M3;
    case ElementType::Fp8E5M2: return convert.widenFp8E5M2;
    case ElementType::Float16: return convert.widenFloat16;
    case ElementType::BFloat16: return convert.widenBFloat16;
    default: return nullptr;
  }
}

kernels::reference::Converter narrower(ElementType type, kernels::Isa isa) {
  const auto& convert = kernels::reference::kernelsFor(isa).convert;
  switch (type) {
    case ElementType::Bool:
    case ElementType::Int8: return convert.narrowInt8;
    case ElementType::Int16: return convert.narrowInt16;
    case ElementType::Fp8E4M3: return convert.narrowFp8E4M3;
    case ElementType::Fp8E5M2: return convert.narrowFp8E5M2;
    case ElementType::Float16: return convert.narrowFloat16;
    case ElementType::BFloat16: return convert.narrowBFloat16;
    default: return nullptr;
  }
}

int64_t loadInteger(ElementType type, const std::byte* data, size_t index, bool isUnsigned) {
  switch (type) {
    case ElementType::Bool: return load<uint8_t>(data, index) != 0 ? 1 : 0;
    case ElementType::Int16: return isUnsigned ? load<uint16_t>(data, index) : load<int16_t>(data, index);
    case ElementType::Int32: return load<int32_t>(data, index);
    case ElementType::Int64: return load<int64_t>(data, index);
    default: return isUnsigned ? load<uint8_t>(data, index) : load<int8_t>(data, index);
  }
}

double loadNumber(ElementType type, const std::byte* data, size_t index) {
  if (!isFloat(type)) return static_cast<double>(loadInteger(type, data, index));
  if (type == ElementType::Float32) return load<float>(data, index);
  float value = 0;
  widener(type, kernels::Isa::Baseline)(data + index * elementSize(type), &value, 1);
  return value;
}

IntegerRange integerRange(ElementType type, bool isUnsigned) {
  const int64_t half = int64_t{1} << (type == ElementType::Int64 ? 47 : 8 * elementSize(type) - 1);
  return isUnsigned ? IntegerRange{0, 2 * half - 1} : IntegerRange{-half, half - 1};
}

}  // namespace scoria::graph
