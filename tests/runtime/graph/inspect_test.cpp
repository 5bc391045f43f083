#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "compile.hpp"
#include "expectations.hpp"
#include "scoria/base/settings.hpp"
#include "scoria/base/trace.hpp"
#include "scoria/base/utf8.hpp"

namespace scoria::graph::test {
namespace {

namespace fs = std::filesystem;

class Inspect : public testing::Test {
 protected:
  void SetUp() override {
    std::string pattern = testing::TempDir() + "scoria-inspect-XXXXXX";
    ASSERT_NE(mkdtemp(pattern.data()), nullptr);
    folder = pattern;
  }

  void TearDown() override {
    for (const char* name : {"SCORIA_PROFILE", "SCORIA_DUMP", "SCORIA_CHECK"}) unsetenv(name);
    reloadSettings();
    fs::remove_all(folder);
  }

  static void set(const char* name, const std::string& value) {
    setenv(name, value.c_str(), 1);
    reloadSettings();
  }

  static std::string contents(const fs::path& path) {
    std::ifstream file(path, std::ios::binary);
    return {std::istreambuf_iterator<char>(file), {}};
  }

  static std::string stderrOf(FunctionRef<void()> action) {
    testing::internal::CaptureStderr();
    action();
    return testing::internal::GetCapturedStderr();
  }

  static std::string findings(const Case& test) {
    return stderrOf([&] { run(test.graph(), test.inputs); });
  }

  /// bf16 values are negated under an awkward name, and reshaped.
  static void runNamedGraph() {
    GraphBuilder b;
    const ValueId zero = b.scalar(BFloat16, 0);
    b.output(b.add(Op::Reshape, {b.add(Op::Negate, {b.input({BFloat16, {2}}), zero, zero})}, {.size = {2, 1}}));
    b.graph.nodes[0].name = "../\"größe\"\\&\n";
    b.graph.nodes[1].name = "flat";
    EXPECT_EQ(run(b.graph, {list(BFloat16, {1, -2})}, {}, false)[0].values(), (Numbers{-1, 2}));
  }

  fs::path folder;
};

TEST(Names, AreCutBetweenCharactersAndMadeValid) {
  EXPECT_EQ(validText("größe", 3), "gr");
  EXPECT_EQ(validText("größe \xF0\x9F\x8C\x8B"), "größe \xF0\x9F\x8C\x8B");
  // Overlong, a surrogate, beyond Unicode, and cut short.
  for (std::string_view broken : {"\xE0\x80\x80", "\xED\xA0\x80", "\xF4\x90\x80\x80", "\xE2\x82"}) {
    EXPECT_EQ(validText(broken).size(), 3 * broken.size());
    EXPECT_TRUE(validText(broken).starts_with("\xEF\xBF\xBD"));
  }
}

TEST_F(Inspect, ProfileWritesATraceAndATable) {
  const fs::path path = folder / "trace.json";
  set("SCORIA_PROFILE", path);
  for (int round = 0; round < 2; ++round) {
    {
      const TraceSpan span("label", "frame \xFF");
      runNamedGraph();
    }
    const std::string table = stderrOf([] { Trace::active()->report(); });
    for (const char* part : {"100.0%", " 1  plain_elementwise", "größe", "bf16[2] -> bf16[2]"})
      EXPECT_TRUE(contains(table, part));
  }
  const std::string trace = contents(path);
  EXPECT_TRUE(contains(trace, R"("name":"NEGATE \"../\"größe\"\\&\u000a\"")"));
  EXPECT_TRUE(contains(trace, "\"name\":\"frame \xEF\xBF\xBD\""));
  EXPECT_EQ(trace.find("\n]\n"), trace.size() - 3);
}

TEST_F(Inspect, DumpWritesDrawingsAndEveryResult) {
  set("SCORIA_DUMP", folder / "new" / "dump");
  runNamedGraph();
  const fs::path graph = fs::directory_iterator(folder / "new" / "dump")->path();
  EXPECT_TRUE(contains(contents(graph / "before.dot"), R"(label="0: NEGATE \"../\"größe\"\\&amp;\n\"")"));
  EXPECT_TRUE(contains(contents(graph / "after.dot"), "plain_elementwise"));

  const std::vector<std::byte> expected = list(Float32, {-1, 2}).bytes;
  const std::string negated = contents(graph / "000-NEGATE-..%2F\"größe\"\\&%0A.npy");
  ASSERT_EQ(negated.size(), 128 + expected.size());
  EXPECT_TRUE(contains(negated, "{'descr': '<f4', 'fortran_order': False, 'shape': (2, ), }"));
  EXPECT_EQ(negated.substr(128), std::string(reinterpret_cast<const char*>(expected.data()), expected.size()));
  EXPECT_TRUE(contains(contents(graph / "001-RESHAPE-flat.npy"), "'shape': (2, 1, )"));
}

TEST_F(Inspect, APathThatCannotBeWrittenIsReportedAndTheGraphRuns) {
  std::ofstream(folder / "file") << "in the way";
  set("SCORIA_DUMP", folder / "file");
  set("SCORIA_PROFILE", folder / "file" / "trace.json");
  const std::string messages = stderrOf([] { runNamedGraph(); });
  EXPECT_TRUE(contains(messages, "SCORIA_DUMP: cannot write"));
  EXPECT_TRUE(contains(messages, "SCORIA_PROFILE: cannot write"));
}

TEST_F(Inspect, CheckReportsBrokenRequirements) {
  const auto pair = [](double a, double b) { return std::vector{list(Int32, {1, a}), list(Int32, {1, b})}; };
  const Tensor values({Int8, {1, 2, 1}}, {0});
  const Tensor pixel({Int8, {1, 1, 1, 1}}, {1});
  const Tensor zero = scalar(Int8, 0);
  const Attributes window{.stride = {1, 1}, .dilation = {1, 1}, .pad = {0, 0, 0, 0}};
  const std::pair<Case, const char*> cases[] = {
      {{Op::Add, pair(INT32_MAX, 1)}, "the result 2147483648 overflows int32, at [1]"},
      {{Op::Sub, pair(INT32_MIN, 1)}, "the result -2147483649 overflows"},
      {{Op::Mul, pair(INT32_MAX, 4), {scalar(Int8, 1)}}, "the result 4294967294 overflows"},
      {{Op::Abs, {scalar(Int32, INT32_MIN)}}, "overflows int32, at [0]"},
      {{Op::Intdiv, pair(1, 0)}, "division by zero, at [1]"},
      {{Op::Intdiv, pair(INT32_MIN, -1)}, "overflows int32"},
      {{Op::LogicalLeftShift, {zero, scalar(Int8, 8)}}, "the shift 8 is outside 0 to 7"},
      {{Op::Pow, {scalar(Float32, -2), scalar(Float32, 2)}}, "-2 to the power of 2 is not defined"},
      {{Op::ReduceSum, {list(Int32, {INT32_MAX, 1, -5})}}, "the result 2147483648 overflows"},
      {{Op::Gather, {values, {{Int32, {1, 2}}, {1, 2}}}}, "the index 2 is outside 0 to 1, at [0, 1]"},
      {{Op::Scatter, {values, {{Int32, {1, 2}}, {1, 1}}, values}}, "the index 1 is repeated"},
      {{Op::Rescale, {scalar(Int8, 8)}, {scalar(Int32, 1), scalar(Int8, 4), zero, zero}},
       "8 is too large for the shift 4"},
      {{Op::Conv2d, {pixel}, {pixel, scalar(Int32, INT32_MAX), zero, zero}, window, Int32},
       "2147483648 overflows int32, at [0, 0, 0, 0]"},
  };
  EXPECT_EQ(findings(cases[0].first), "");
  set("SCORIA_CHECK", "1");
  for (const auto& [test, message] : cases) {
    EXPECT_TRUE(contains(findings(test), opName(test.op)));
    EXPECT_TRUE(contains(findings(test), message));
  }
  EXPECT_EQ(findings({Op::Add, pair(INT32_MAX - 1, 1)}), "");
  EXPECT_EQ(findings({Op::Conv2d, {pixel}, {pixel, scalar(Int32, INT32_MAX - 1), zero, zero}, window, Int32}), "");
}

TEST_F(Inspect, CheckReportsOnlyTheFirstNanAndPoisonsTheSession) {
  set("SCORIA_CHECK", "1");
  GraphBuilder b;
  b.output(b.add(Op::Exp, {b.add(Op::Log, {b.input({Float32, {2}})})}));
  const auto program = compileGraph(b.graph, {});
  float input[] = {1, -1};
  float output[2];
  std::vector<std::byte> session(program->sessionBytes());
  ThreadPool pool(1);
  const auto runOnce = [&] { program->run(std::vector<void*>{input, output}, session.data(), pool); };
  const std::string first = stderrOf(runOnce);
  EXPECT_TRUE(contains(first, "LOG %1: the first NaN, at [1]; its inputs have none"));
  EXPECT_EQ(first.find("EXP"), std::string::npos);
  EXPECT_EQ(stderrOf(runOnce), "");
  EXPECT_GE(std::count(session.begin(), session.end(), std::byte{0xFF}), 100);
}

}  // namespace
}  // namespace scoria::graph::test
