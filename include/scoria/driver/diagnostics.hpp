#pragma once

// How a call goes wrong.
//
// Code below the entry points throws; the generated wrapper of each entry point catches, and returns the error. That of
// a vkCmd* command leaves it in the command buffer, for vkEndCommandBuffer to return. A scoria::Error becomes
// VK_ERROR_VALIDATION_FAILED, and std::bad_alloc VK_ERROR_OUT_OF_HOST_MEMORY. Every message goes to the application's
// debug messengers, or to stderr if it has none. Objects may be parts of a message, and then appear by name.

#include <vulkan/vulkan_core.h>

#include <exception>
#include <string>
#include <string_view>

#include "scoria/base/error.hpp"
#include "scoria/base/log.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

/// An error that has already been reported.
class Failure : public std::exception {
 public:
  explicit Failure(VkResult result) : result_(result) {}
  VkResult result() const { return result_; }
  const char* what() const noexcept override { return "a Vulkan call failed"; }

 private:
  VkResult result_;
};

[[noreturn]] void reportFailure(const Object& subject, VkResult result, std::string_view vuid, const std::string& text);
void reportHarmless(const Object& subject, std::string_view vuid, const std::string& text);

/// A rule is broken, and going on would touch memory that is not the resource's or compute nonsense.
template <typename... Parts>
[[noreturn, gnu::cold]] void refuse(const Object& subject, std::string_view vuid, const Parts&... parts) {
  reportFailure(subject, VK_ERROR_VALIDATION_FAILED, vuid, concat(parts...));
}

/// A rule is broken harmlessly. Warns once for each rule and instance and returns; refuses under SCORIA_STRICT.
template <typename... Parts>
[[gnu::cold]] void tolerate(const Object& subject, std::string_view vuid, const Parts&... parts) {
  reportHarmless(subject, vuid, concat(parts...));
}

void report(const Object* subject, LogLevel level, std::string_view vuid, const std::string& text);

/// A message about no rule.
template <typename... Parts>
[[gnu::cold]] void notify(const Object& subject, LogLevel level, const Parts&... parts) {
  report(&subject, level, {}, concat(parts...));
}

/// What a shader has printed goes to the messengers as information, or else to stderr.
void reportPrinted(const Object& subject, const std::string& text);

/// False if tolerate() would do nothing, because it has warned of that rule before.
bool wouldReport(const Object& subject, std::string_view vuid);

/// The call cannot be served, for a reason that has a result code of its own.
template <typename... Parts>
[[noreturn, gnu::cold]] void failWith(const Object& subject, VkResult result, const Parts&... parts) {
  reportFailure(subject, result, {}, concat(parts...));
}

/// Call in a catch block. Reports the exception if nobody has, and returns its result code. `subject` may be null.
VkResult handleException(const Object* subject, std::string_view command) noexcept;

/// A number that a message shows in hexadecimal.
struct Hex {
  uint64_t value;
};
void appendText(std::string& text, Hex number);

/// "VK_FORMAT_R8_SINT", or the number of a value that is no format.
std::string formatName(VkFormat format);

}  // namespace scoria::driver
