#pragma once

#include <gtest/gtest.h>

#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "client/context.hpp"

namespace scoria::test {

using namespace client;

/// Sets an environment variable for a scope. The driver reads its settings when an instance is created.
class ScopedVariable {
 public:
  ScopedVariable(std::string name, const std::string& value);
  ~ScopedVariable();
  ScopedVariable(const ScopedVariable&) = delete;
  ScopedVariable& operator=(const ScopedVariable&) = delete;

 private:
  std::string name_;
  std::optional<std::string> before_;
};

/// As a base before the device, turns its checks on.
struct Checked {
  ScopedVariable check{"SCORIA_CHECK", "1"};
};

struct Message {
  bool isError = false;
  std::string id;
  std::string text;
};

/// Collects the warnings and errors of the driver and of any layer. One that the test has not taken fails it.
class MessageLog {
 public:
  MessageLog() = default;
  ~MessageLog();
  MessageLog(const MessageLog&) = delete;
  MessageLog& operator=(const MessageLog&) = delete;

  bool hasError();
  std::vector<Message> takeMessages();
  /// Takes all messages, and succeeds if one of them contains `part`.
  testing::AssertionResult reported(const std::string& part);

 protected:
  ContextOptions listening(ContextOptions options);

 private:
  std::mutex mutex_;
  std::vector<Message> messages_;
};

/// A context that listens to its messages, for tests that need options, settings or several devices.
class TestDevice : public MessageLog, public Context {
 public:
  explicit TestDevice(ContextOptions options = {}) : Context(listening(std::move(options))) {}
};

/// The fixture of a test on one fresh device.
class DeviceTest : public testing::Test, public TestDevice {};

/// The result of the Vulkan call that makes `action` throw, or VK_SUCCESS.
VkResult resultOf(const std::function<void()>& action);

template <typename T>
std::vector<T> contentsOf(const Memory& memory) {
  return {memory.as<T>().begin(), memory.as<T>().end()};
}

template <typename T>
void fill(const Memory& memory, const std::vector<T>& values) {
  ASSERT_LE(values.size(), memory.as<T>().size());
  std::copy(values.begin(), values.end(), memory.as<T>().begin());
}

}  // namespace scoria::test
