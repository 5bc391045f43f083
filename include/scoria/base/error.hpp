#pragma once

#include <stdexcept>
#include <string>

#include "scoria/base/text.hpp"

namespace scoria {

/// Input that the runtime refuses. The message is for the user: it names the thing, the rule and the values.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

template <typename... Parts>
[[noreturn, gnu::cold]] void fail(const Parts&... parts) {
  throw Error(concat(parts...));
}

}  // namespace scoria
