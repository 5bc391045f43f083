#include <spirv-tools/libspirv.h>

#include "expectations.hpp"
#include "scoria/base/text.hpp"

namespace scoria::graph::test {
namespace {

/// %v2 is an int32 tensor of two elements, %m22 one of two by two, and %any one without a rank.
constexpr std::string_view kPrelude = R"(
  %tosa = OpExtInstImport "TOSA.001000.1"
  %void = OpTypeVoid  %bool = OpTypeBool  %int = OpTypeInt 32 0
  %c0 = OpConstant %int 0  %c1 = OpConstant %int 1  %c2 = OpConstant %int 2  %c3 = OpConstant %int 3
  %dims1 = OpTypeArray %int %c1  %dims2 = OpTypeArray %int %c2
  %shape2 = OpConstantComposite %dims1 %c2  %shape22 = OpConstantComposite %dims2 %c2 %c2
  %v2 = OpTypeTensorARM %int %c1 %shape2  %m22 = OpTypeTensorARM %int %c2 %shape22  %any = OpTypeTensorARM %int
)";

const TensorType kV2{Int32, {2}};
const TensorType kM22{Int32, {2, 2}};

std::string variable(std::string_view name, std::string_view type, int set, int binding) {
  return concat("OpDecorate ", name, " DescriptorSet ", set, " OpDecorate ", name, " Binding ", binding, " ", name,
                "_pointer = OpTypePointer UniformConstant ", type, " ", name, " = OpVariable ", name,
                "_pointer UniformConstant\n");
}

struct TestModule {
  std::vector<uint32_t> words;
  Source source{.entryPoint = "main"};

  explicit TestModule(const std::string& body) {
    const std::string text = concat(kPrelude, body);
    spv_context context = spvContextCreate(SPV_ENV_UNIVERSAL_1_6);
    spv_binary binary = nullptr;
    spv_diagnostic diagnostic = nullptr;
    if (spvTextToBinary(context, text.data(), text.size(), &binary, &diagnostic) == SPV_SUCCESS) {
      words.assign(binary->code, binary->code + binary->wordCount);
    } else {
      ADD_FAILURE() << diagnostic->error;
    }
    spvDiagnosticDestroy(diagnostic);
    spvBinaryDestroy(binary);
    spvContextDestroy(context);
  }

  std::unique_ptr<Program> compile(std::vector<std::byte>* snapshot = nullptr) {
    source.spirv = words;
    return graph::compile(source, {}, snapshot);
  }
  Numbers result(const std::vector<Tensor>& inputs) { return run(*compile(), inputs).at(0).values(); }
  std::string error() {
    return errorOf([&] { compile(); });
  }
};

/// A graph from %x to %y, both of the SPIR-V type `type` and bound to tensors of `bound`.
TestModule oneToOne(const std::string& declarations, std::string_view body, std::string_view type = "%m22",
                    const TensorType& bound = kM22) {
  TestModule module(concat(declarations, "\n", variable("%in", type, 0, 0), variable("%out", type, 0, 1),
                           "%type = OpTypeGraphARM 1 ", type, " ", type, R"(
    OpGraphEntryPointARM %graph "main" %in %out
    %graph = OpGraphARM %type  %x = OpGraphInputARM )",
                           type, " %c0\n", body, "\nOpGraphSetOutputARM %y %c0 OpGraphEndARM"));
  module.source.resources = {{0, 0, 0, {bound}}, {0, 1, 0, {bound}}};
  return module;
}

TestModule addingConstant(const std::string& declarations) {
  return oneToOne(declarations, "%y = OpExtInst %m22 %tosa ADD %x %k");
}

const Tensor kTens(kM22, {10, 20, 30, 40});

TEST(Module, ConstantsInEveryEncoding) {
  const std::string row = "%row = OpConstantComposite %v2 %c1 %c2  %zeros = OpConstantNull %v2 ";
  const std::pair<const char*, Numbers> cases[] = {
      {"%k = OpConstantComposite %m22 %row %zeros", {11, 22, 30, 40}},
      {"%k = OpConstantComposite %m22 %c3 %c2 %c1 %c0", {13, 22, 31, 40}},
      {"%k = OpConstantNull %m22", {10, 20, 30, 40}},
      {"%k = OpConstantCompositeReplicateEXT %m22 %row", {11, 22, 31, 42}},
      {"%k = OpConstantCompositeReplicateEXT %m22 %c3", {13, 23, 33, 43}},
      {"%threes = OpConstantCompositeReplicateEXT %v2 %c3  %k = OpConstantComposite %m22 %row %threes",
       {11, 22, 33, 43}},
      {"%null = OpConstantNull %m22  %k = OpSpecConstantOp %m22 CompositeInsert %c3 %null 1 0", {10, 20, 33, 40}},
  };
  for (const auto& [text, expected] : cases) EXPECT_EQ(addingConstant(row + text).result({kTens}), expected) << text;
  EXPECT_TRUE(contains(addingConstant("%k = OpConstantComposite %m22 %c1 %c1 %c1").error(), "do not fit its type"));
}

TEST(Module, GraphConstantsAreCopiedAndMayBeStridedOrSparse) {
  TestModule module = addingConstant("%k = OpGraphConstantARM %any 7");
  EXPECT_TRUE(contains(module.error(), "graph constant 7 must be among the pipeline's constants once, but is there 0"));
  std::vector<int32_t> data{1, 0, -1, 0, 4};
  module.source.constants = {{7, {kM22, {12, 4}}, data.data(), {{1, 1, 2}}}};
  const auto program = module.compile();
  data.assign(5, 99);
  EXPECT_EQ(run(*program, {kTens})[0].values(), (Numbers{11, 20, 30, 44}));

  module.source.constants[0].sparsity[0].groupSize = 3;
  EXPECT_TRUE(contains(module.error(), "groups of 3"));
  module.source.constants[0].layout.type.element = Float32;
  EXPECT_TRUE(contains(module.error(), "graph constant 7 is fp32[2, 2], but the module declares int32"));
}

std::vector<std::byte> bytesOf(int32_t value) { return scalar(Int32, value).bytes; }

TEST(Module, SpecialisationReachesValuesAndShapes) {
  TestModule module = oneToOne(R"(
    OpDecorate %n SpecId 4  OpDecorate %flag SpecId 5
    %n = OpSpecConstant %int 1  %flag = OpSpecConstantFalse %bool
    %length = OpSpecConstantOp %int IAdd %n %c1
    %shape = OpSpecConstantComposite %dims1 %length  %vector = OpTypeTensorARM %int %c1 %shape
    %negated = OpSpecConstantOp %int SNegate %length  %modulus = OpSpecConstantOp %int SMod %negated %c3
    %amount = OpSpecConstantOp %int Select %flag %modulus %negated
    %k = OpSpecConstantCompositeReplicateEXT %vector %amount)",
                               "%y = OpExtInst %vector %tosa ADD %x %k", "%vector", kV2);
  EXPECT_EQ(module.result({list(Int32, {1, 2})}), (Numbers{-1, 0}));
  module.source.specialization = {{4, bytesOf(3)}, {5, bytesOf(256)}};
  EXPECT_TRUE(contains(module.error(), "is int32[2], but the module declares int32[4]"));
  for (Resource& resource : module.source.resources) resource.layout.type.shape = {4};
  EXPECT_EQ(module.result({list(Int32, {1, 2, 3, 4})}), (Numbers{3, 4, 5, 6}));
  module.source.specialization[4].resize(2);
  EXPECT_TRUE(contains(module.error(), "constant 4 needs 4 bytes, but is given 2"));
}

TEST(Module, SpecialisationOperations) {
  const std::string operands = R"(
    %byte = OpTypeInt 8 0  %pair = OpTypeVector %int 2  %b = OpConstant %byte 254
    %m7 = OpConstant %int 0xFFFFFFF9  %m1 = OpConstant %int 0xFFFFFFFF  %least = OpConstant %int 0x80000000
    %p = OpConstantComposite %pair %c1 %c2  %sum = OpSpecConstantOp %pair IAdd %p %p
    %mixed = OpSpecConstantOp %pair VectorShuffle %p %sum 3 0
    %signed = OpSpecConstantOp %bool SLessThan %m7 %c1  %unsigned = OpSpecConstantOp %bool ULessThan %m7 %c1
    %value = OpSpecConstantOp %int )";
  const std::pair<const char*, double> cases[] = {
      {"SConvert %b", -2},
      {"UConvert %b", 254},
      {"Not %c2", -3},
      {"ISub %c1 %c3", -2},
      {"IMul %m7 %c3", -21},
      {"SDiv %m7 %c2", -3},
      {"SRem %m7 %c3", -1},
      {"SMod %m7 %c3", 2},
      {"UDiv %m7 %c2", 0x7FFFFFFC},
      {"UMod %m7 %c2", 1},
      {"SDiv %least %m1", INT32_MIN},
      {"UDiv %c1 %c0", 0},
      {"ShiftRightArithmetic %m7 %c1", -4},
      {"ShiftRightLogical %m1 %c1", INT32_MAX},
      {"ShiftLeftLogical %c3 %c2", 12},
      {"BitwiseXor %c3 %c1", 2},
      {"Select %signed %c1 %c2", 1},
      {"Select %unsigned %c1 %c2", 2},
      {"CompositeExtract %mixed 0", 4},
  };
  for (const auto& [operation, expected] : cases) {
    TestModule module = addingConstant(operands + operation + " %k = OpSpecConstantCompositeReplicateEXT %m22 %value");
    EXPECT_EQ(module.result({{kM22, {0}}}), Numbers(4, expected)) << operation;
  }
}

TEST(Module, SpecialisationConvertsFloats) {
  TestModule module = oneToOne(R"(
    %float = OpTypeFloat 32  %half = OpTypeFloat 16  %halves = OpTypeTensorARM %half  %wide = OpSpecConstant %float 2.5
    %tiny = OpConstant %float 1e-6  %flushed = OpSpecConstantOp %float QuantizeToF16 %tiny
    %low = OpSpecConstantOp %half FConvert %flushed  %high = OpSpecConstantOp %half FConvert %wide)",
                               "%y = OpExtInst %halves %tosa CLAMP %low %high %c1 %x", "%halves", {Float16, {2}});
  EXPECT_EQ(module.result({list(Float16, {-1, 3})}), (Numbers{0, 2.5}));
}

TEST(Module, MayHoldAShaderToo) {
  TestModule module = oneToOne(R"(
    %glsl = OpExtInstImport "GLSL.std.450"  OpEntryPoint GLCompute %shader "main"
    %sampler = OpTypeSampler  %handle = OpTypePointer UniformConstant %sampler  %s = OpVariable %handle UniformConstant
    %signature = OpTypeFunction %void  %shader = OpFunction %void None %signature
    %entry = OpLabel  %unused = OpExtInst %int %glsl SAbs %c1  OpReturn  OpFunctionEnd)",
                               "%y = OpExtInst %m22 %tosa REVERSE %c0 %x");
  EXPECT_EQ(module.result({kTens}), (Numbers{30, 40, 10, 20}));
}

TEST(Module, ShapesAreInferredFromTheResources) {
  TestModule module = oneToOne("%ranked = OpTypeTensorARM %int %c2", R"(
    %twice = OpExtInst %ranked %tosa CONCAT %c1 %x %x
    %y = OpExtInst %any %tosa REDUCE_SUM %c1 %twice)",
                               "%any", {Int32, {2, 3}});
  EXPECT_TRUE(contains(module.error(), "output 0 (set 0, binding 1) is int32[2, 3], but the graph gives int32[2, 1]"));
  module.source.resources[1].layout.type.shape = {2, 1};
  EXPECT_EQ(module.result({{{Int32, {2, 3}}, {1, 2, 3, 4, 5, 6}}}), (Numbers{12, 30}));
}

TEST(Module, EntryPointsArraysAndScatteredBindings) {
  TestModule module(concat("%pair = OpTypeArray %v2 %c2  %list = OpTypeRuntimeArray %v2\n",
                           variable("%ins", "%pair", 3, 9), variable("%outs", "%list", 1, 40),
                           variable("%single", "%v2", 0, 2), R"(
    %first = OpTypeGraphARM 1 %pair %v2  %second = OpTypeGraphARM 1 %pair %list
    OpGraphEntryPointARM %difference "difference" %ins %single
    OpGraphEntryPointARM %copy "copy" %ins %outs
    %difference = OpGraphARM %first
    %b = OpGraphInputARM %v2 %c0 %c1  %a = OpGraphInputARM %v2 %c0 %c0
    %d = OpExtInst %v2 %tosa SUB %a %b  OpGraphSetOutputARM %d %c0  OpGraphEndARM
    %copy = OpGraphARM %second
    %both = OpGraphInputARM %pair %c0  %last = OpCompositeExtract %v2 %both 1
    OpGraphSetOutputARM %both %c0  OpGraphSetOutputARM %last %c0 %c2  OpGraphEndARM)"));
  module.source.resources = {{1, 40, 2, {kV2}}, {3, 9, 1, {kV2}}, {0, 2, 0, {kV2}},
                             {1, 40, 0, {kV2}}, {3, 9, 0, {kV2}}, {1, 40, 1, {kV2}}};
  const std::vector<Tensor> inputs{list(Int32, {1, 2}), list(Int32, {10, 20})};
  EXPECT_TRUE(contains(module.error(), R"(no graph entry point "main"; it has "difference" "copy")"));

  module.source.entryPoint = "difference";
  EXPECT_EQ(module.compile()->resources()[0].arrayElement, 1U);
  EXPECT_EQ(module.result(inputs), (Numbers{9, 18}));
  std::vector<Resource> oneForTheArray{{3, 9, 0, {kV2}}, {0, 2, 0, {kV2}}};
  std::swap(module.source.resources, oneForTheArray);
  EXPECT_EQ(module.compile()->resources()[0].arrayElement, 1U);
  EXPECT_EQ(module.result(inputs), (Numbers{9, 18}));
  module.source.resources = oneForTheArray;
  module.source.entryPoint = "copy";
  const std::vector<Tensor> outputs = run(*module.compile(), inputs);
  ASSERT_EQ(outputs.size(), 3U);
  for (size_t i = 0; i < 3; ++i) EXPECT_EQ(outputs[i].bytes, inputs[std::min<size_t>(i, 1)].bytes);
}

TEST(Module, ExtractsRowsOfATensor) {
  EXPECT_EQ(oneToOne("%square = OpConstantComposite %v2 %c2 %c2", R"(
    %lower = OpCompositeExtract %v2 %x 1  %both = OpExtInst %any %tosa CONCAT %c0 %lower %lower
    %y = OpExtInst %m22 %tosa RESHAPE %both %square)")
                .result({kTens}),
            (Numbers{30, 40, 30, 40}));
}

TEST(Module, DebugNamesAppearInMessages) {
  TestModule module = oneToOne(R"(
    %debug = OpExtInstImport "NonSemantic.Graph.DebugInfo.1"  %other = OpExtInstImport "NonSemantic.Unheard.Of"
    %graphName = OpString "net"  %name = OpString "block 1/sum"  OpName %y "lesser")",
                               R"(
    %note = OpExtInst %void %other 77 %c0
    %y = OpExtInst %m22 %tosa REDUCE_SUM %c3 %x
    %named = OpExtInst %void %debug 1 %graph %graphName  %operation = OpExtInst %void %debug 2 %named %name %y)");
  EXPECT_TRUE(contains(module.error(), "REDUCE_SUM \"block 1/sum\": axis must be between 0 and 1, but is 3"));
}

TEST(Module, MalformedGraphsAreRefused) {
  const std::pair<const char*, const char*> cases[] = {
      {"%y = OpExtInst %v2 %tosa ABS %x", "the output is int32[2, 2], but the module declares int32[2]"},
      {"%y = OpExtInst %m22 %tosa ABS %y", "not a constant or an earlier result"},
      {"%y = OpExtInst %m22 %tosa ABS %c1", "input1 must have a tensor type"},
      {"%y = OpExtInst %m22 %tosa REVERSE %x %x", "axis must be a constant"},
      {"%y = OpExtInst %m22 %tosa MAXIMUM %c3 %x %x", "nan_mode must be between 1 and 2, but is 3"},
      {"%y = OpExtInst %m22 %glsl SAbs %x", "\"GLSL.std.450\", but only TOSA.001000.1"},
      {"%y = OpIAdd %m22 %x %x", "may not contain the SPIR-V instruction with opcode 128"},
      {"%y = OpGraphInputARM %m22 %c1", "reads input 1, but has 1"},
      {"%y = OpExtInst %m22 %tosa ABS %x  OpGraphSetOutputARM %x %c0", "is set twice"},
  };
  for (const auto& [body, message] : cases) {
    EXPECT_TRUE(contains(oneToOne("%glsl = OpExtInstImport \"GLSL.std.450\"", body).error(), message));
  }
}

TEST(Module, ResourcesMustMatch) {
  TestModule module = oneToOne("OpName %in \"image\"", "%y = OpExtInst %m22 %tosa ABS %x");
  module.source.resources[0].layout.type.element = Int16;
  EXPECT_TRUE(contains(module.error(),
                       "input 0 \"image\" (set 0, binding 0) is int16[2, 2], but the module declares int32[2, 2]"));
  module.source.resources[0].binding = 1;
  EXPECT_TRUE(contains(module.error(), "two resources for set 0, binding 1"));
  module.source.resources[0].binding = 2;
  EXPECT_TRUE(contains(module.error(), "is not among the pipeline's resources"));
}

TEST(Module, AnInputOfOtherExtentsResizesTheGraphWithAWarning) {
  TestModule module = oneToOne("", "%a = OpExtInst %m22 %tosa ABS %x  %y = OpExtInst %m22 %tosa ADD %a %x");
  for (Resource& resource : module.source.resources) resource.layout.type.shape = {1, 3};
  EXPECT_TRUE(contains(module.error(), "is int32[1, 3], but the module declares int32[2, 2]"));

  std::vector<std::string> rules;
  module.source.tolerate = [&](std::string_view rule, const std::string&, std::string_view) {
    rules.emplace_back(rule);
  };
  EXPECT_EQ(module.result({Tensor({Int32, {1, 3}}, Numbers{-1, 2, 3})}), (Numbers{0, 4, 6}));
  ASSERT_FALSE(rules.empty());
  EXPECT_EQ(rules[0], "TOSA-declared-shape");

  module.source.resources[1].layout.type.shape = {2, 2};
  EXPECT_TRUE(contains(module.error(), "is int32[2, 2], but the graph gives int32[1, 3]"));
  for (Resource& resource : module.source.resources) resource.layout.type.shape = {4};
  EXPECT_TRUE(contains(module.error(), "is int32[4], but the module declares int32[2, 2]"));
}

TEST(Module, EveryTruncationIsRefused) {
  TestModule module = oneToOne("", "%y = OpExtInst %m22 %tosa ABS %x");
  while (!module.words.empty()) {
    module.words.pop_back();
    EXPECT_NE(module.error(), "") << module.words.size();
  }
}

TEST(Module, LimitsAreStated) {
  std::string nested = "%t0 = OpTypeArray %int %c1";
  for (int i = 0; i < 64; ++i) nested += concat(" %t", i + 1, " = OpTypeArray %t", i, " %c1");
  EXPECT_TRUE(contains(addingConstant(nested).error(), "nests deeper than the limit of 64"));
  EXPECT_TRUE(contains(addingConstant(R"(%many = OpConstant %int 30000  %shape = OpConstantComposite %dims2 %many %many
    %huge = OpTypeTensorARM %int %c2 %shape  %k = OpConstantNull %huge)")
                           .error(),
                       "above the limit of 536870912 bytes"));

  TestModule module = oneToOne("", "%y = OpExtInst %m22 %tosa ABS %x");
  constexpr ptrdiff_t kEndWords = 4, kOperatorWords = 6;
  std::vector<uint32_t> instruction(module.words.end() - kEndWords - kOperatorWords, module.words.end() - kEndWords);
  for (int i = 0; i < 250'000; ++i) {
    instruction[2] = module.words[3]++;
    module.words.insert(module.words.end() - kEndWords, instruction.begin(), instruction.end());
  }
  EXPECT_TRUE(contains(module.error(), "250001 operators, above the limit of 250000"));

  // The size is refused before any word is read, so these pages are never touched.
  constexpr size_t kTooManyWords = (size_t{64} << 20) + 1;
  const auto words = std::make_unique_for_overwrite<uint32_t[]>(kTooManyWords);
  module.source.spirv = {words.get(), kTooManyWords};
  EXPECT_TRUE(contains(errorOf([&] { compile(module.source, {}); }), "above the limit of 268435456"));
}

TEST(Module, CompilerOptions) {
  TestModule module = oneToOne("", "%y = OpExtInst %m22 %tosa ABS %x");
  EXPECT_TRUE(contains(module.compile()->creationLog(), ", optimised"));
  module.source.compilerOptions = " -O9\t--no-optimize ";
  EXPECT_TRUE(contains(module.compile()->creationLog(), "not optimised"));
  EXPECT_TRUE(contains(module.compile()->creationLog(), "\"-O9\" is ignored; the only one is --no-optimize"));
}

TEST(Snapshot, RestoresTheProgramAndRefusesAnyDamage) {
  TestModule module = addingConstant("%k = OpConstantComposite %m22 %c3 %c2 %c1 %c0");
  std::vector<std::byte> snapshot;
  const auto compiled = module.compile(&snapshot);
  const auto restored = restore(snapshot, {});
  EXPECT_EQ(restored->creationLog(), compiled->creationLog());
  EXPECT_EQ(restored->resources()[1].binding, 1U);
  EXPECT_EQ(run(*restored, {kTens})[0].values(), (Numbers{13, 22, 31, 40}));
  for (size_t i = 0; i < snapshot.size(); ++i) {
    EXPECT_TRUE(contains(errorOf([&] { restore(std::span(snapshot).first(i), {}); }), "damaged"));
    snapshot[i] ^= std::byte{0x80};
    EXPECT_TRUE(contains(errorOf([&] { restore(snapshot, {}); }), "damaged"));
    snapshot[i] ^= std::byte{0x80};
  }
}

}  // namespace
}  // namespace scoria::graph::test
