#include "scoria/base/settings.hpp"

#include <gtest/gtest.h>

#include <cstdlib>
#include <vector>

#include "scoria/base/host_info.hpp"

namespace scoria {
namespace {

class Environment : public testing::Test {
 protected:
  Environment() { clear(); }
  ~Environment() override { clear(); }

  /// Returns what reading the settings printed.
  static std::string read(const char* name, const char* value) {
    setenv(name, value, 1);
    testing::internal::CaptureStderr();
    reloadSettings();
    return testing::internal::GetCapturedStderr();
  }

  static void clear() {
    for (const char* name :
         {"SCORIA_THREADS", "SCORIA_ISA", "SCORIA_LOG", "SCORIA_STRICT", "SCORIA_PROTECTED", "SCORIA_CHECK",
          "SCORIA_PROFILE", "SCORIA_DUMP", "SCORIA_TIMEOUT", "SCORIA_PLAN_THREADS", "SCORIA_THREAD"})
      unsetenv(name);
    reloadSettings();
  }
};

TEST_F(Environment, TheDefaultsUseTheWholeMachine) {
  EXPECT_EQ(settings(), (Settings{.threads = usableCpuCount(), .isa = kernels::defaultIsa()}));
}

TEST_F(Environment, ValuesAreTakenAsPeopleTypeThem) {
  for (const char* yes : {"true", "ON", "1\r", " Yes "}) {
    EXPECT_EQ(read("SCORIA_STRICT", yes), "");
    EXPECT_TRUE(settings().strict) << yes;
  }
  EXPECT_EQ(read("SCORIA_DUMP", "off") + read("SCORIA_ISA", "BASELINE") + read("SCORIA_LOG", "WARNING"), "");
  EXPECT_EQ(settings().dumpDirectory, "");
  EXPECT_EQ(settings().isa, kernels::Isa::Baseline);
  EXPECT_NE(read("SCORIA_THREAD", "1").find("SCORIA_THREADS"), std::string::npos);
}

TEST_F(Environment, EachVariableIsRead) {
  const Settings& before = settings();
  for (const char* name : {"SCORIA_THREADS", "SCORIA_STRICT", "SCORIA_PROTECTED", "SCORIA_CHECK"})
    EXPECT_EQ(read(name, "1"), "");
  EXPECT_EQ(read("SCORIA_ISA", "baseline") + read("SCORIA_LOG", "debug") + read("SCORIA_PROFILE", "a") +
                read("SCORIA_DUMP", "b") + read("SCORIA_TIMEOUT", "1.5") + read("SCORIA_PLAN_THREADS", "64"),
            "");
  EXPECT_EQ(settings(), (Settings{1, kernels::Isa::Baseline, LogLevel::Debug, true, true, true, "a", "b", 1500, 64}));
  EXPECT_FALSE(before.strict) << "an earlier reading must not change";
}

TEST_F(Environment, ThreadsAreACap) {
  EXPECT_EQ(read("SCORIA_THREADS", "100000"), "");
  EXPECT_EQ(settings().threads, usableCpuCount());
}

TEST_F(Environment, AWrongValueListsTheRightOnesAndKeepsTheDefault) {
  struct Case {
    const char *name, *value, *advice;
  };
  const Settings& defaults = settings();
  for (const Case& wrong : std::vector<Case>{{"SCORIA_THREADS", "0", "a whole number from 1 to "},
                                             {"SCORIA_THREADS", "-1", "a whole number from 1 to "},
                                             {"SCORIA_THREADS", "1.5", "a whole number from 1 to "},
                                             {"SCORIA_ISA", "mmx", "one of: baseline"},
                                             {"SCORIA_LOG", "loud", "one of: off, error, warning, info, debug"},
                                             {"SCORIA_TIMEOUT", "-1", "a number of seconds"},
                                             {"SCORIA_TIMEOUT", "5s", "a number of seconds"},
                                             {"SCORIA_TIMEOUT", "nan", "a number of seconds"},
                                             {"SCORIA_PLAN_THREADS", "5000", "a whole number from 1 to 1024"},
                                             {"SCORIA_STRICT", "perhaps", "one of: 0, 1"}}) {
    const std::string message = read(wrong.name, wrong.value);
    EXPECT_NE(message.find(concat(wrong.name, "=", wrong.value)), std::string::npos) << message;
    EXPECT_NE(message.find(wrong.advice), std::string::npos) << message;
    EXPECT_EQ(settings(), defaults);
    clear();
  }
}

TEST_F(Environment, TheLogShowsItsLevelAndThoseBefore) {
  read("SCORIA_LOG", "error");
  testing::internal::CaptureStderr();
  logMessage(LogLevel::Warning, "hidden");
  logMessage(LogLevel::Error, "shown ", 1);
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "scoria: error: shown 1\n");
}

}  // namespace
}  // namespace scoria
