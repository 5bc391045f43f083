#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "client/tensor_shape.hpp"

namespace scoria::client {

/// Turns SPIR-V assembly into words. Throws std::runtime_error for an error in it.
std::vector<uint32_t> assemble(const std::string& text);

/// Writes the SPIR-V of a TOSA graph, whose entry point is "main". A real application gets it from a model converter.
/// Inputs and then outputs take the bindings 0, 1, ... of set 0.
class GraphBuilder {
 public:
  /// The name of a SPIR-V result.
  using Value = std::string;

  struct Constant {
    TensorShape shape;
    std::vector<std::byte> data;
  };

  Value input(const TensorShape& shape);
  /// Its data goes to the pipeline, under the ID of its position in constants().
  template <typename T>
  Value constant(const TensorShape& shape, const std::vector<T>& data) {
    const auto bytes = std::as_bytes(std::span(data));
    return addConstant({shape, {bytes.begin(), bytes.end()}});
  }
  /// A tensor of rank 1 inside the module.
  Value list(const std::vector<uint32_t>& values, VkFormat format = VK_FORMAT_R32_UINT);
  /// A tensor of one 32-bit integer, which specialisation constant `id` replaces.
  Value specialized(uint32_t id, uint32_t value);
  Value number(uint32_t value);
  Value flag(bool value);

  /// The operands are in the order of TOSA.001000.1: attributes first, then inputs.
  Value operation(const std::string& name, const TensorShape& result, const std::vector<Value>& operands);
  void output(const Value& value, const TensorShape& shape);

  std::vector<uint32_t> spirv() const;
  const std::vector<TensorShape>& resources() const { return resources_; }
  const std::vector<Constant>& constants() const { return constants_; }

 private:
  Value declare(const std::string& instruction);
  Value fresh();
  Value elementType(VkFormat format);
  Value tensorType(const TensorShape& shape);
  Value addConstant(Constant constant);
  void addResource(const TensorShape& shape);

  std::map<std::string, Value> declared_;
  unsigned nextId_ = 0;
  unsigned inputCount_ = 0;
  std::string decorations_, declarations_, variables_, variableTypes_, inputs_, body_, outputs_;
  std::vector<TensorShape> resources_;
  std::vector<Constant> constants_;
};

}  // namespace scoria::client
