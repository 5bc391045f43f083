#pragma once

#include <optional>

#include "spirv/translation.hpp"

namespace scoria::shader::spirv {

/// The IR blocks that are open, each of which ends where a SPIR-V block or a function's caller goes on.
///
/// Closing one merges the environments of the jumps to it, which is what puts variables into SSA form.
class Labels {
 public:
  /// A state of the whole translation to come back to, with the same labels open.
  struct Checkpoint {
    ir::Builder::Checkpoint code;
    size_t environmentMark;
  };

  explicit Labels(Translation& t) : t_(t) {}

  void open(Id id);
  /// Returns whether anything jumps to the label. If not, the sequence around it has ended too.
  bool close();

  /// The nesting depth of the open label, if it is open.
  std::optional<size_t> depthOf(Id id) const;
  void jumpTo(size_t depth);
  bool innermostIsReached() const { return !open_.back().edges.empty(); }

  Checkpoint checkpoint() const { return {t_.builder.checkpoint(), t_.environment.mark()}; }
  void restore(const Checkpoint& checkpoint);

 private:
  struct Edge {
    ir::Node* jump;
    Environment::Changes changes;
  };

  struct Label {
    Id id;
    ir::Node* block;
    size_t environmentMark;
    std::vector<Edge> edges;
  };

  /// Makes one scalar of those that come along the edges.
  using Merge = FunctionRef<Scalar(const Scalars& incoming)>;

  void mergeEnvironments(const Label& label, Merge merge);
  bool flattenSmallBranch(const Label& label);

  Translation& t_;
  std::vector<Label> open_;
};

}  // namespace scoria::shader::spirv
