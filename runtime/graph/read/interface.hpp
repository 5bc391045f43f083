#pragma once

#include <map>
#include <optional>
#include <tuple>

#include "scoria/graph/program.hpp"
#include "scoria/spirv/module.hpp"

namespace scoria::graph {

/// Pairs the inputs and outputs of an entry point with the pipeline's resources. Its slots are the inputs and then the
/// outputs, each a tensor or an array of tensors.
class Interface {
 public:
  Interface(const spirv::Module& module, const spirv::GraphEntryPoint& entryPoint, std::span<const Resource> resources,
            const Tolerate& tolerate);

  size_t inputSlot(uint64_t index) const;
  size_t outputSlot(uint64_t index) const;
  size_t inputCount() const { return type_.length; }
  size_t slotCount() const { return type_.members.size(); }

  bool isArray(size_t slot) const;
  /// An array without a length has as many elements as it has resources.
  uint64_t arrayLength(size_t slot) const;

  /// The resource of a tensor or of an array's element, checked against the module.
  Resource resource(size_t slot, std::optional<uint64_t> element);

  /// Checks a value that follows from the inputs against its declaration.
  void match(const TensorType& actual, const spirv::Type& declared, std::string_view what) const;

  /// Such as: input 0 "image" (set 0, binding 2).
  std::string describe(size_t slot, std::optional<uint64_t> element = {}) const;

 private:
  using Key = std::tuple<uint32_t, uint32_t, uint64_t>;

  Key keyOf(size_t slot, uint64_t element) const;

  const spirv::Module& module_;
  const spirv::Type& type_;
  std::span<const spirv::Id> variables_;
  std::map<Key, const Resource*> resources_;
  const Tolerate& tolerate_;
  bool isResized_ = false;  // An input has other extents than declared, so no declared extent counts.
};

}  // namespace scoria::graph
