#include "api/harness/device_test.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>

namespace scoria::test {

ScopedVariable::ScopedVariable(std::string name, const std::string& value) : name_(std::move(name)) {
  if (const char* before = std::getenv(name_.c_str())) before_ = before;
  setenv(name_.c_str(), value.c_str(), 1);
}

ScopedVariable::~ScopedVariable() { before_ ? setenv(name_.c_str(), before_->c_str(), 1) : unsetenv(name_.c_str()); }

MessageLog::~MessageLog() {
  for (const Message& message : messages_) ADD_FAILURE() << "unexpected message " << message.id << ": " << message.text;
}

ContextOptions MessageLog::listening(ContextOptions options) {
  options.onMessage = [this](VkDebugUtilsMessageSeverityFlagBitsEXT severity,
                             const VkDebugUtilsMessengerCallbackDataEXT& data) {
    const std::string id = data.pMessageIdName != nullptr ? data.pMessageIdName : "";
    const bool isError = severity == VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT;
    // What the loader says is about the machine's other drivers and layers.
    if (id == "Loader Message") return;
    const std::lock_guard lock(mutex_);
    messages_.push_back({isError, id, data.pMessage});
  };
  return options;
}

bool MessageLog::hasError() {
  const std::lock_guard lock(mutex_);
  return std::any_of(messages_.begin(), messages_.end(), [](const Message& message) { return message.isError; });
}

std::vector<Message> MessageLog::takeMessages() {
  const std::lock_guard lock(mutex_);
  return std::exchange(messages_, {});
}

testing::AssertionResult MessageLog::reported(const std::string& part) {
  std::string all;
  for (const Message& message : takeMessages()) all += message.text + "\n";
  if (all.find(part) != std::string::npos) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "no message contains \"" << part << "\", of these:\n" << all;
}

VkResult resultOf(const std::function<void()>& action) {
  try {
    action();
    return VK_SUCCESS;
  } catch (const VulkanError& error) {
    return error.result();
  }
}

}  // namespace scoria::test
