#pragma once

#include "api/harness/samples.hpp"

namespace scoria::test {

enum class Outcome { Refused, Warned };

/// A usage rule, with code that either breaks just that rule or keeps it. Each becomes three tests: the valid twin, the
/// broken one, and the broken one under SCORIA_STRICT. All run with SCORIA_PROTECTED=1.
struct Rule {
  std::string vuid;
  Outcome outcome;
  std::function<void(TestDevice& device, bool broken)> act;
  /// Turns a feature off, for the broken twin alone.
  std::function<void(Features&)> withoutFeature = nullptr;
  /// A second rule that cannot be kept while this one is broken.
  std::string entails;
};

/// Call it from a static initialiser.
bool addRules(const std::vector<Rule>& rules);

/// After a command that returns nothing: throws as if it had returned the error that it reported, if any.
void checkNoError(MessageLog& log);

/// A valid structure that extends none of those under test.
inline constexpr VkMemoryBarrier kStranger{VK_STRUCTURE_TYPE_MEMORY_BARRIER};

/// The handle of a live object of another type.
template <typename Handle>
Handle wrongHandle(Context& context) {
  return reinterpret_cast<Handle>(makeFence(context));
}

}  // namespace scoria::test
