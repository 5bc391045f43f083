#include "spirv/environment.hpp"

#include <algorithm>

#include "limits.hpp"
#include "scoria/base/error.hpp"

namespace scoria::shader::spirv {
namespace {

/// Looking up a key takes about as long as copying this many scalars.
constexpr uint64_t kWorkPerKey = 8;

}  // namespace

bool Value::hasScalarTypesOf(const Value& other) const {
  return std::equal(scalars.begin(), scalars.end(), other.scalars.begin(), other.scalars.end(),
                    [](ir::Scalar a, ir::Scalar b) { return a.type() == b.type(); });
}

void WorkBudget::spend(uint64_t units) {
  spent_ += units;
  if (spent_ > kMaxTranslationWork) fail("the shader is too large to compile once its functions are inlined");
}

void Environment::set(Key key, SharedValue value) {
  if (values_[key] == value) return;
  journal_.emplace_back(key, values_[key]);
  setUnrecorded(key, std::move(value));
}

void Environment::setUnrecorded(Key key, SharedValue value) {
  budget_.spend(kWorkPerKey + (value ? value->scalars.size() : 0));
  values_[key] = std::move(value);
}

Environment::Changes Environment::changesSince(size_t mark) {
  budget_.spend(journal_.size() - mark);
  Changes changes;
  for (size_t entry = mark; entry < journal_.size(); ++entry) {
    const Key key = journal_[entry].first;
    changes.try_emplace(key, values_[key]);
  }
  return changes;
}

void Environment::undo(size_t mark) {
  for (; journal_.size() > mark; journal_.pop_back()) values_[journal_.back().first] = journal_.back().second;
}

}  // namespace scoria::shader::spirv
