#pragma once

#include <concepts>
#include <string>
#include <string_view>

namespace scoria {

inline void appendText(std::string& text, std::string_view part) { text += part; }
inline void appendText(std::string& text, char part) { text += part; }
void appendText(std::string& text, double part);
template <std::integral Integer>
void appendText(std::string& text, Integer part) {
  text += std::to_string(part);
}

/// Joins strings and numbers into one string. Overload appendText() beside a type to let it take part.
template <typename... Parts>
[[gnu::cold]] std::string concat(const Parts&... parts) {
  std::string text;
  (appendText(text, parts), ...);
  return text;
}

}  // namespace scoria
