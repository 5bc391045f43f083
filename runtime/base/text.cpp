#include "scoria/base/text.hpp"

#include <array>
#include <charconv>

namespace scoria {

void appendText(std::string& text, double part) {
  // Unlike printf, this ignores the host program's locale.
  std::array<char, 32> digits{};
  text.append(digits.data(), std::to_chars(digits.begin(), digits.end(), part, std::chars_format::general, 9).ptr);
}

}  // namespace scoria
