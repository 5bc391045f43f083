// debugPrintfEXT. Its formats are those of C for numbers, with "v2" to "v4" for a vector and "l" for 64 bits.

#include <charconv>
#include <new>

#include "routines.hpp"
#include "scoria/base/text.hpp"

namespace scoria::shader {
namespace {

constexpr int kWidest = 256;

struct Conversion {
  std::string flags;
  int width = 0, precision = -1, components = 1;
  char letter = 0;

  bool has(char flag) const { return flags.find(flag) != std::string::npos; }
};

int takeNumber(std::string_view& text) {
  unsigned number = 0;
  text.remove_prefix(std::from_chars(text.begin(), text.end(), number).ptr - text.begin());
  return static_cast<int>(std::min<unsigned>(number, kWidest));
}

bool takeOneOf(std::string_view& text, std::string_view letters) {
  if (text.empty() || letters.find(text[0]) == std::string_view::npos) return false;
  text.remove_prefix(1);
  return true;
}

/// Reads what follows a percent sign. The letter is zero if that is no conversion.
Conversion takeConversion(std::string_view& text) {
  Conversion conversion;
  for (const char* flag = text.data(); takeOneOf(text, "-+ #0"); ++flag) conversion.flags += *flag;
  conversion.width = takeNumber(text);
  if (takeOneOf(text, ".")) conversion.precision = takeNumber(text);
  if (takeOneOf(text, "v")) conversion.components = takeNumber(text);
  while (takeOneOf(text, "lh")) continue;
  if (const char* letter = text.data(); takeOneOf(text, "diouxXaAeEfFgGp")) conversion.letter = *letter;
  // The validation layer spells a 64-bit integer "%ul".
  if (conversion.letter == 'u' && !text.empty() && text[0] == 'l') text.remove_prefix(1);
  return conversion;
}

/// Does not depend on the application's locale.
std::string digitsOf(const Conversion& conversion, char type, uint64_t bits) {
  std::array<char, 3 * kWidest> buffer{};
  const char letter = static_cast<char>(conversion.letter | ' ');
  const double real = type == 'f'   ? std::bit_cast<double>(bits)
                      : type == 'i' ? static_cast<double>(static_cast<int64_t>(bits))
                                    : static_cast<double>(bits);
  if (std::string_view("aefg").find(letter) != std::string_view::npos) {
    using enum std::chars_format;
    const std::chars_format style = letter == 'a' ? hex : letter == 'e' ? scientific : letter == 'f' ? fixed : general;
    const int precision = conversion.precision < 0 ? 6 : conversion.precision;
    return {buffer.data(), std::to_chars(buffer.begin(), buffer.end(), real, style, precision).ptr};
  }
  if (type == 'f') return {buffer.data(), std::to_chars(buffer.begin(), buffer.end(), real).ptr};
  if (letter == 'd' || letter == 'i') return concat(static_cast<int64_t>(bits));
  if (type == 'i' && static_cast<int64_t>(bits) >= INT32_MIN && static_cast<int64_t>(bits) < 0) bits &= UINT32_MAX;
  const int base = letter == 'u' ? 10 : letter == 'o' ? 8 : 16;
  const bool isMarked = letter == 'p' || (letter == 'x' && conversion.has('#'));
  return (isMarked ? "0x" : "") +
         std::string(buffer.data(), std::to_chars(buffer.begin(), buffer.end(), bits, base).ptr);
}

std::string converted(const Conversion& conversion, char type, uint64_t bits) {
  std::string text = digitsOf(conversion, type, bits);
  for (char& digit : text) {
    if (conversion.letter < 'a' && digit >= 'a') digit = static_cast<char>(digit - 'a' + 'A');
  }
  if (text[0] != '-' && (conversion.has('+') || conversion.has(' '))) text.insert(0, conversion.has('+') ? "+" : " ");
  const size_t padding = conversion.width - std::min<size_t>(conversion.width, text.size());
  if (conversion.has('-')) return text.append(padding, ' ');
  return conversion.has('0') ? text.insert(text.find_first_not_of("+- "), padding, '0') : text.insert(0, padding, ' ');
}

std::string formatLane(const std::byte* rows, unsigned lane, uint32_t scalarCount) {
  std::string_view format = addressOf<const char>(rows, lane);
  const char* types = addressOf<const char>(rows + rowAt(1), lane);
  std::string text;
  for (uint32_t next = 0; !format.empty();) {
    const std::string_view start = format;
    format.remove_prefix(1);
    if (start[0] != '%' || takeOneOf(format, "%")) {
      text += start[0];
      continue;
    }
    const Conversion conversion = takeConversion(format);
    if (conversion.letter == 0 || next + conversion.components > scalarCount) {
      text += start.substr(0, start.size() - format.size());
      continue;
    }
    for (int component = 0; component < conversion.components; ++component, ++next) {
      const auto bits = laneOf<uint64_t>(rows + rowAt(print::kFirstScalarRow + next), lane);
      text += (component == 0 ? "" : ", ") + converted(conversion, types[next], bits);
    }
  }
  return text;
}

}  // namespace

void printFormatted(const DispatchContext* context, std::byte* rows, uint32_t mask, uint32_t flags) {
  try {
    forEachLane(mask, [&](unsigned lane) { context->observations->print(formatLane(rows, lane, flags)); });
  } catch (const std::bad_alloc&) {
    context->observations->print("out of memory");
  }
}

}  // namespace scoria::shader
