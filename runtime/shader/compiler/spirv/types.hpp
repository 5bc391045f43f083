#pragma once

#include <unordered_map>
#include <vector>

#include "ir/node.hpp"
#include "math/small_floats.hpp"
#include "scoria/base/function_ref.hpp"
#include "spirv/module.hpp"

namespace scoria::shader::spirv {

/// How the matrices under a struct member lie in memory. It follows a pointer down to their columns.
struct MatrixLayout {
  uint32_t stride = 0;  // Zero where columns are packed.
  bool isRowMajor = false;
};

/// A SPIR-V type. A value of any type is a flat list of scalars:
/// - a composite has those of its parts;
/// - a physical or texel pointer has its address, and any other pointer a base, a limit and an offset;
/// - an image or a sampler has the address of its descriptor, and a sampled image both;
/// - a tensor has the address of its descriptor, its set and its binding.
struct Type {
  enum class Kind : uint8_t {
    Void,
    Bool,
    Int,
    Float,
    Vector,
    Matrix,
    Array,
    RuntimeArray,
    Struct,
    Pointer,
    Image,
    Sampler,
    SampledImage,
    Tensor,
  };

  struct Member {
    const Type* type;
    uint32_t offset;
    MatrixLayout layout;
    uint64_t firstScalar;
    bool isCoherent;
  };

  Id id = 0;
  Kind kind = Kind::Void;
  /// Of a scalar, and of the components of a vector, a matrix or an array.
  ir::Type component = ir::Type::Void;
  math::FloatFormat format = math::FloatFormat::Native;
  bool isSigned = false;

  const Type* element = nullptr;  // A column, a pointee, a texel's component, a sampled image's image, and so on.
  uint32_t length = 0;            // Or the rank of a tensor.
  uint32_t cooperativeSize = 0;   // Of a cooperative matrix, which is the array of one invocation's elements.
  std::vector<Member> members;
  bool isBlock = false;        // A Block or BufferBlock struct, or an array of them.
  bool isBufferBlock = false;  // The same, for BufferBlock alone.
  spv::StorageClass storage = spv::StorageClass::Function;

  spv::Dim dim = spv::Dim::Dim2D;
  bool isArrayed = false;
  bool isStorageImage = false;
  spv::ImageFormat imageFormat = spv::ImageFormat::Unknown;

  /// In memory. What decorations leave open is packed at the alignment of the scalars.
  uint64_t bytes = 0;
  uint32_t stride = 0;  // Of an array or a pointer.
  uint32_t widestScalarBytes = 1;

  uint64_t scalarCount = 0;
  uint32_t depth = 0;

  bool isArray() const { return kind == Kind::Array || kind == Kind::RuntimeArray; }
  bool isComposite() const { return kind >= Kind::Vector && kind <= Kind::Struct; }
  bool isOpaque() const { return kind >= Kind::Image; }
  bool isRawPointer() const;

  /// These throw Error where the type has no such part.
  const Type& inner() const;
  const Member& member(uint64_t index) const;
  const Type& part(uint64_t index) const { return kind == Kind::Struct ? *member(index).type : inner(); }
  uint64_t partCount() const { return kind == Kind::Struct ? members.size() : length; }

  /// Throws Error for a type that is too large to be a value.
  const std::vector<ir::Type>& scalars() const;

  /// The distance in memory between the parts of a vector, a matrix or an array.
  uint32_t strideOfParts(MatrixLayout layout) const;

 private:
  mutable std::vector<ir::Type> scalars_;
};

class Types {
 public:
  Types(const Module& module, uint32_t subgroupSize) : module_(module), subgroupSize_(subgroupSize) {}

  /// Returns false if the instruction declares no type. `constant` gives the value of an integer constant.
  bool declare(const Instruction& instruction, FunctionRef<uint64_t(Id)> constant);
  const Type& operator[](Id id) const;

 private:
  void declareStruct(Type& type, const Instruction& instruction) const;
  void declareSequence(Type& type, Type::Kind kind, const Instruction& instruction, uint64_t length) const;

  void declareCooperativeMatrix(Type& type, const Instruction& instruction, FunctionRef<uint64_t(Id)> constant) const;

  const Module& module_;
  uint32_t subgroupSize_;
  std::unordered_map<Id, Type> types_;
};

}  // namespace scoria::shader::spirv
