#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace scoria {

/// `text` with each byte that is not well-formed UTF-8 replaced by U+FFFD, cut between characters to `maxBytes`.
std::string validText(std::string_view text, size_t maxBytes = SIZE_MAX);

}  // namespace scoria
