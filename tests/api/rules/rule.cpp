#include "api/rules/rule.hpp"

#include <algorithm>

namespace scoria::test {
namespace {

void expectSilence(const Rule& rule) {
  const ScopedVariable strict("SCORIA_STRICT", "1");
  TestDevice device;
  EXPECT_EQ(resultOf([&] { rule.act(device, false); }), VK_SUCCESS);
}

void expectDiagnosis(const Rule& rule, bool isStrict) {
  const ScopedVariable strict("SCORIA_STRICT", isStrict ? "1" : "0");
  TestDevice device({.chooseFeatures = rule.withoutFeature});
  const bool refused = isStrict || rule.outcome == Outcome::Refused;
  // A refusal is reported each time, and a warning once.
  for (int attempt = 0; attempt < 2; ++attempt) {
    EXPECT_EQ(resultOf([&] { rule.act(device, true); }), refused ? VK_ERROR_VALIDATION_FAILED : VK_SUCCESS);
    std::vector<std::string> expected;
    if (refused || attempt == 0) expected.push_back(rule.vuid);
    if (!refused && attempt == 0 && !rule.entails.empty()) expected.push_back(rule.entails);
    std::vector<std::string> named;
    for (const Message& message : device.takeMessages()) {
      named.push_back(message.id);
      EXPECT_EQ(message.isError, refused) << message.text;
      EXPECT_TRUE(message.text.starts_with(message.id + ": ")) << message.text;
    }
    EXPECT_EQ(named, expected);
  }
}

void expectDiagnosisByDefault(const Rule& rule) { expectDiagnosis(rule, false); }

void expectRefusalWhenStrict(const Rule& rule) { expectDiagnosis(rule, true); }

class RuleTest : public testing::Test {
 public:
  RuleTest(Rule rule, void (*body)(const Rule&)) : rule_(std::move(rule)), body_(body) {}
  void TestBody() override { body_(rule_); }

 private:
  ScopedVariable protectedMemory_{"SCORIA_PROTECTED", "1"};
  Rule rule_;
  void (*body_)(const Rule&);
};

}  // namespace

void checkNoError(MessageLog& log) { check(log.hasError() ? VK_ERROR_VALIDATION_FAILED : VK_SUCCESS); }

bool addRules(const std::vector<Rule>& rules) {
  static std::vector<std::string> seen;
  for (const Rule& rule : rules) {
    std::string name = rule.vuid.substr(std::string_view("VUID-").size());
    std::replace(name.begin(), name.end(), '-', '_');
    if (const auto earlier = std::count(seen.begin(), seen.end(), rule.vuid)) name += "_" + std::to_string(earlier + 1);
    seen.push_back(rule.vuid);
    const auto add = [&](const char* suite, void (*body)(const Rule&)) {
      testing::RegisterTest(suite, name.c_str(), nullptr, nullptr, __FILE__, __LINE__,
                            [=] { return new RuleTest(rule, body); });
    };
    add("RuleKept", expectSilence);
    add("RuleMisuse", expectDiagnosisByDefault);
    add("RuleMisuseStrict", expectRefusalWhenStrict);
  }
  return true;
}

}  // namespace scoria::test
