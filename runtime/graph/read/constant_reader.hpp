#pragma once

#include <unordered_map>

#include "ir/graph.hpp"
#include "scoria/graph/program.hpp"
#include "scoria/spirv/module.hpp"

namespace scoria::graph {

/// Turns the module's tensor constants, in any encoding, into packed data.
class ConstantReader {
 public:
  explicit ConstantReader(std::span<const ConstantData> provided);

  /// Each constant is read once. Throws Error, beginning with `what`.
  const Value& read(const spirv::Constant& constant, std::string_view what);

 private:
  Value readProvided(const spirv::Constant& constant) const;
  void expand(const spirv::Constant& constant, ElementType element, size_t count, std::byte* data,
              std::string_view what);

  std::unordered_multimap<uint64_t, const ConstantData*> provided_;
  std::unordered_map<const spirv::Constant*, Value> values_;
  size_t expandedBytes_ = 0;
};

}  // namespace scoria::graph
