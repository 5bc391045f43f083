#include "scoria/driver/diagnostics.hpp"

#include <array>
#include <charconv>
#include <cstdio>

#include "core/tables.hpp"
#include "scoria/base/log.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/instance.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

bool deliver(const Object& subject, LogLevel level, const std::string& vuid, const std::string& message) {
  const VkDebugUtilsObjectNameInfoEXT object{
      .sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT,
      .objectType = subject.objectType,
      .objectHandle = subject.handleBits(),
      .pObjectName = subject.name().empty() ? nullptr : subject.name().c_str(),
  };
  const VkDebugUtilsMessengerCallbackDataEXT data{
      .sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_MESSENGER_CALLBACK_DATA_EXT,
      .pMessageIdName = vuid.empty() ? "Scoria" : vuid.c_str(),
      .pMessage = message.c_str(),
      .objectCount = 1,
      .pObjects = &object,
  };
  const auto severity = level == LogLevel::Error  ? VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT
                        : level == LogLevel::Info ? VK_DEBUG_UTILS_MESSAGE_SEVERITY_INFO_BIT_EXT
                                                  : VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT;
  // Programs that print through the validation layer listen for either type.
  const VkDebugUtilsMessageTypeFlagsEXT type =
      (vuid.empty() || level == LogLevel::Info ? VK_DEBUG_UTILS_MESSAGE_TYPE_GENERAL_BIT_EXT : 0) |
      (vuid.empty() ? 0 : VK_DEBUG_UTILS_MESSAGE_TYPE_VALIDATION_BIT_EXT);
  return subject.instance().deliver(severity, type, data);
}

/// Code that has no object at hand starts its text with the VUID.
void reportError(const Object* subject, std::string_view command, const std::string& text) {
  const size_t end = text.starts_with("VUID-") ? text.find(": ") : std::string::npos;
  if (end == std::string::npos) return report(subject, LogLevel::Error, {}, concat(command, ": ", text));
  report(subject, LogLevel::Error, text.substr(0, end), text.substr(end + 2));
}

/// Classifies the current exception. Reporting it may throw in turn, for lack of memory.
VkResult reportException(const Object* subject, std::string_view command) {
  try {
    throw;
  } catch (const Failure& failure) {
    return failure.result();
  } catch (const Error& error) {
    reportError(subject, command, error.what());
    return VK_ERROR_VALIDATION_FAILED;
  } catch (const std::bad_alloc&) {
    logMessage(LogLevel::Info, command, ": out of host memory");
    return VK_ERROR_OUT_OF_HOST_MEMORY;
  } catch (const std::length_error&) {
    return VK_ERROR_OUT_OF_HOST_MEMORY;
  } catch (const std::exception& error) {
    report(subject, LogLevel::Error, {}, concat(command, ": ", error.what()));
    return VK_ERROR_UNKNOWN;
  }
}

}  // namespace

void report(const Object* subject, LogLevel level, std::string_view vuid, const std::string& text) {
  const std::string message = vuid.empty() ? text : concat(vuid, ": ", text);
  if (subject == nullptr || !deliver(*subject, level, std::string(vuid), message)) logMessage(level, message);
}

void reportFailure(const Object& subject, VkResult result, std::string_view vuid, const std::string& text) {
  report(&subject, LogLevel::Error, vuid, text);
  throw Failure(result);
}

void reportHarmless(const Object& subject, std::string_view vuid, const std::string& text) {
  if (subject.instance().settings().strict) reportFailure(subject, VK_ERROR_VALIDATION_FAILED, vuid, text);
  if (subject.instance().firstWarning(vuid)) report(&subject, LogLevel::Warning, vuid, text);
}

void reportPrinted(const Object& subject, const std::string& text) {
  if (deliver(subject, LogLevel::Info, "DEBUG-PRINTF", text) || !logEnabled(LogLevel::Error)) return;
  std::fprintf(stderr, "%s%s", text.c_str(), text.ends_with('\n') ? "" : "\n");
}

bool wouldReport(const Object& subject, std::string_view vuid) { return !subject.instance().hasWarned(vuid); }

VkResult handleException(const Object* subject, std::string_view command) noexcept {
  try {
    return reportException(subject, command);
  } catch (...) {
    return VK_ERROR_OUT_OF_HOST_MEMORY;
  }
}

void appendText(std::string& text, Hex number) {
  std::array<char, 16> digits{};
  text.append("0x").append(digits.data(), std::to_chars(digits.begin(), digits.end(), number.value, 16).ptr);
}

const FormatClass* findFormatClass(VkFormat format) {
  for (const FormatClass& entry : formatClasses()) {
    if (entry.format == format) return &entry;
  }
  return nullptr;
}

std::string formatName(VkFormat format) {
  if (const FormatClass* entry = findFormatClass(format)) return std::string(entry->name);
  return format == VK_FORMAT_UNDEFINED ? "VK_FORMAT_UNDEFINED" : concat("format ", static_cast<int>(format));
}

const void* findInChain(const void* pNext, VkStructureType type) {
  const auto* link = static_cast<const VkBaseInStructure*>(pNext);
  while (link != nullptr && link->sType != type) link = link->pNext;
  return link;
}

}  // namespace scoria::driver
