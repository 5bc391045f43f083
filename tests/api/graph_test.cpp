#include <array>
#include <numeric>
#include <thread>

#include "api/harness/samples.hpp"

namespace scoria::test {
namespace {

using Bytes = std::vector<char>;

constexpr VkPipelineCreateFlags2 kNoCompiling = VK_PIPELINE_CREATE_2_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT;
constexpr VkPipelineCreationFeedbackFlags kMiss = VK_PIPELINE_CREATION_FEEDBACK_VALID_BIT;
constexpr VkPipelineCreationFeedbackFlags kHit =
    kMiss | VK_PIPELINE_CREATION_FEEDBACK_APPLICATION_PIPELINE_CACHE_HIT_BIT;

class Graphs : public DeviceTest {
 protected:
  Integers runWith(VkPipeline pipeline) {
    sample.graph.pipeline = pipeline;
    sample.graph.session = makeSession(*this, pipeline);
    return sample.run();
  }

  VkPipelineCache makeCache(const Bytes& data = {}) {
    return create(vkCreatePipelineCache, vkDestroyPipelineCache,
                  {VK_STRUCTURE_TYPE_PIPELINE_CACHE_CREATE_INFO, nullptr, 0, data.size(), data.data()});
  }

  Bytes dataOf(VkPipelineCache cache) {
    size_t size = 0;
    check(vkGetPipelineCacheData(device, cache, &size, nullptr));
    Bytes data(size);
    check(vkGetPipelineCacheData(device, cache, &size, data.data()));
    return data;
  }

  /// Creates the pipeline of `info`, which is then in `created`.
  VkPipelineCreationFeedbackFlags feedbackOf(VkPipelineCache cache) {
    VkPipelineCreationFeedback feedback{};
    const VkPipelineCreationFeedbackCreateInfo request{VK_STRUCTURE_TYPE_PIPELINE_CREATION_FEEDBACK_CREATE_INFO,
                                                       info.pipeline.pNext, &feedback};
    VkDataGraphPipelineCreateInfoARM pipeline = info.pipeline;
    pipeline.pNext = &request;
    created = makeGraphPipeline(*this, pipeline, cache);
    return feedback.flags;
  }

  std::string propertyOf(VkPipeline pipeline, VkDataGraphPipelinePropertyARM property) {
    const VkDataGraphPipelineInfoARM which{VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_INFO_ARM, nullptr, pipeline};
    VkDataGraphPipelinePropertyQueryResultARM query{VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_PROPERTY_QUERY_RESULT_ARM,
                                                    nullptr, property};
    check(vkGetDataGraphPipelinePropertiesARM(device, &which, 1, &query));
    std::string data(query.dataSize, '?');
    query.pData = data.data();
    check(vkGetDataGraphPipelinePropertiesARM(device, &which, 1, &query));
    return data;
  }

  SampleRun sample{*this};
  GraphBuilder builder = sampleGraph();
  GraphCreateInfo info{*this, builder, sample.graph.layout};
  VkPipeline created = VK_NULL_HANDLE;
};

using GraphMisuse = Graphs;

TEST_F(Graphs, AModuleMayBeInline) {
  info.module.module = VK_NULL_HANDLE;
  info.module.pNext = &info.code;
  EXPECT_EQ(runWith(makeGraphPipeline(*this, info.pipeline)), kSampleOutput);
}

TEST_F(Graphs, ConstantsMayBeStridedAndFreedOnceCreationReturns) {
  auto padded = std::make_unique<Integers>(Integers{10, 20, 30, -1, 40, 50, 60});
  const std::array<int64_t, 2> strides{16, 4};
  info.descriptions.back().pStrides = strides.data();
  info.constants[0].pConstantData = padded->data();
  VkPipeline pipeline = makeGraphPipeline(*this, info.pipeline);
  std::fill(padded->begin(), padded->end(), 0);
  padded.reset();
  EXPECT_EQ(runWith(pipeline), kSampleOutput);
}

TEST_F(Graphs, ConstantsMayBeSparse) {
  const Integers sparse{10, 0, 30, 0, 50, 0};
  const VkDataGraphPipelineConstantTensorSemiStructuredSparsityInfoARM sparsity{
      VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_CONSTANT_TENSOR_SEMI_STRUCTURED_SPARSITY_INFO_ARM, nullptr, 0, 1, 2};
  info.descriptions.back().pNext = &sparsity;
  info.constants[0].pConstantData = sparse.data();
  EXPECT_EQ(runWith(makeGraphPipeline(*this, info.pipeline)), (Integers{11, 2, 33, 4, 55, 6}));
}

TEST_F(Graphs, ResourcesMayBeStrided) {
  const TensorShape shape{kSampleShape.format, kSampleShape.dimensions, {16, 4}};
  const Tensor input = makeTensor(shape);
  const Tensor output = makeTensor(shape);
  fill(input.memory, Integers{1, -2, 3, 0, -4, 5, -6, 0});
  fill(output.memory, Integers(8, -1));
  const Graph graph(*this, sampleGraph(shape), {input.view, output.view});
  run([&](VkCommandBuffer commands) { graph.dispatch(commands); });
  EXPECT_EQ(contentsOf<int32_t>(output.memory), (Integers{11, 22, 33, -1, 44, 55, 66, -1}));
}

TEST_F(Graphs, TensorsMayHaveOtherStridesThanThePipelineDescribes) {
  const TensorShape padded{kSampleShape.format, kSampleShape.dimensions, {16, 4}};
  const Tensor input = makeTensor(padded), output = makeTensor(padded);
  fill(input.memory, Integers{1, -2, 3, 0, -4, 5, -6, 0});
  fill(output.memory, Integers(8, -1));
  const Graph forPacked(*this, sampleGraph(), {input.view, output.view});
  run([&](VkCommandBuffer commands) { forPacked.dispatch(commands); });
  EXPECT_EQ(contentsOf<int32_t>(output.memory), (Integers{11, 22, 33, -1, 44, 55, 66, -1}));
  const Graph forPadded(*this, sampleGraph(padded), {sample.input.view, sample.output.view});
  run([&](VkCommandBuffer commands) { forPadded.dispatch(commands); });
  EXPECT_EQ(contentsOf<int32_t>(sample.output.memory), kSampleOutput);
}

// This is valid, but the validation layer crashes on it.
TEST_F(GraphMisuse, ANullInputReadsAsZerosAndANullOutputIsDropped) {
  write(sample.graph.set, 0, VkTensorViewARM{});
  EXPECT_EQ(sample.run(), kSampleAddend);
  write(sample.graph.set, 1, VkTensorViewARM{});
  EXPECT_EQ(sample.run(), Integers(6));
}

TEST_F(Graphs, SpecialisationIsPartOfTheCacheKey) {
  const TensorShape vector{VK_FORMAT_R32_SINT, {6}};
  GraphBuilder adder;
  adder.output(adder.operation("ADD", vector, {adder.input(vector), adder.specialized(3, 1)}), vector);
  sample.input = makeTensor(vector);
  sample.output = makeTensor(vector);
  write(sample.graph.set, 0, sample.input.view);
  write(sample.graph.set, 1, sample.output.view);
  GraphCreateInfo specialized(*this, adder, sample.graph.layout);
  VkPipelineCache cache = makeCache();
  EXPECT_EQ(runWith(makeGraphPipeline(*this, specialized.pipeline, cache)), Integers(6, 1));
  for (int32_t value : {5, 9}) {
    const VkSpecializationMapEntry entry{3, 0, 4};
    const VkSpecializationInfo values{1, &entry, 4, &value};
    specialized.module.pSpecializationInfo = &values;
    EXPECT_EQ(runWith(makeGraphPipeline(*this, specialized.pipeline, cache)), Integers(6, value));
  }
}

TEST_F(Graphs, ACacheSurvivesAsBytesAndTellsConstantsApart) {
  VkPipelineCache cache = makeCache();
  EXPECT_EQ(feedbackOf(cache), kMiss);
  VkPipelineCache loaded = makeCache(dataOf(cache));
  VkPipelineCache merged = makeCache();
  check(vkMergePipelineCaches(device, merged, 1, &loaded));
  EXPECT_EQ(feedbackOf(merged), kHit);
  EXPECT_EQ(runWith(created), kSampleOutput);

  const Integers zeros(6);
  info.constants[0].pConstantData = zeros.data();
  EXPECT_EQ(feedbackOf(merged), kMiss);
  EXPECT_EQ(runWith(created), (Integers{1, 2, 3, 4, 5, 6}));
}

TEST_F(GraphMisuse, ACacheThatIsCutShortOrDamagedAnywhereIsIgnored) {
  VkPipelineCache cache = makeCache();
  feedbackOf(cache);
  const Bytes intact = dataOf(cache);
  const Bytes empty = dataOf(makeCache());
  ASSERT_GT(intact.size(), empty.size());
  Bytes damaged;
  for (size_t position = 0; position < intact.size(); ++position) {
    damaged = intact;
    damaged[position] ^= 0x40;
    ASSERT_EQ(dataOf(makeCache(damaged)), empty) << position;
    ASSERT_EQ(dataOf(makeCache({intact.begin(), intact.begin() + position})), empty) << position;
  }
  EXPECT_EQ(feedbackOf(makeCache(damaged)), kMiss);
  EXPECT_EQ(runWith(created), kSampleOutput);
}

TEST_F(Graphs, ACacheWritesOnlyWholeEntries) {
  VkPipelineCache cache = makeCache();
  feedbackOf(cache);
  Bytes data = dataOf(cache);
  size_t size = data.size() - 1;
  EXPECT_EQ(vkGetPipelineCacheData(device, cache, &size, data.data()), VK_INCOMPLETE);
  EXPECT_EQ(size, sizeof(VkPipelineCacheHeaderVersionOne));
}

TEST_F(Graphs, CompilingMayBeForbiddenAndCreationMayReturnEarly) {
  for (bool early : {false, true}) {
    std::array infos{info.pipeline, info.pipeline};
    infos[0].flags = kNoCompiling | (early ? VK_PIPELINE_CREATE_2_EARLY_RETURN_ON_FAILURE_BIT : 0);
    std::array pipelines{sample.graph.pipeline, sample.graph.pipeline};
    EXPECT_EQ(
        vkCreateDataGraphPipelinesARM(device, VK_NULL_HANDLE, makeCache(), 2, infos.data(), nullptr, pipelines.data()),
        VK_PIPELINE_COMPILE_REQUIRED);
    EXPECT_EQ(pipelines[0], VK_NULL_HANDLE);
    EXPECT_EQ(own(pipelines[1], vkDestroyPipeline) == VK_NULL_HANDLE, early);
  }
}

TEST_F(Graphs, AnIdentifierAndACacheAreEnough) {
  VkPipelineCache cache = makeCache();
  feedbackOf(cache);
  const std::string identifier = propertyOf(created, VK_DATA_GRAPH_PIPELINE_PROPERTY_IDENTIFIER_ARM);
  VkDataGraphPipelineIdentifierCreateInfoARM given{VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_IDENTIFIER_CREATE_INFO_ARM,
                                                   nullptr, static_cast<uint32_t>(identifier.size()),
                                                   reinterpret_cast<const uint8_t*>(identifier.data())};
  const VkDataGraphPipelineCreateInfoARM bare{info.pipeline.sType, &given, kNoCompiling, sample.graph.layout};
  VkPipeline restored = makeGraphPipeline(*this, bare, makeCache(dataOf(cache)));
  EXPECT_EQ(propertyOf(restored, VK_DATA_GRAPH_PIPELINE_PROPERTY_IDENTIFIER_ARM), identifier);
  EXPECT_EQ(runWith(restored), kSampleOutput);
  EXPECT_EQ(resultOf([&] { makeGraphPipeline(*this, bare, makeCache()); }), VK_PIPELINE_COMPILE_REQUIRED);
  given.identifierSize -= 1;
  EXPECT_EQ(resultOf([&] { makeGraphPipeline(*this, bare, cache); }), VK_PIPELINE_COMPILE_REQUIRED);
}

TEST_F(Graphs, TheCreationLogIsTextAlsoWhenCutShort) {
  const std::string log = propertyOf(sample.graph.pipeline, VK_DATA_GRAPH_PIPELINE_PROPERTY_CREATION_LOG_ARM);
  ASSERT_GT(log.size(), 4);
  EXPECT_EQ(log.find('\0'), log.size() - 1);
  const VkDataGraphPipelineInfoARM which{VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_INFO_ARM, nullptr,
                                         sample.graph.pipeline};
  std::string start = "?????";
  VkDataGraphPipelinePropertyQueryResultARM query{VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_PROPERTY_QUERY_RESULT_ARM,
                                                  nullptr,
                                                  VK_DATA_GRAPH_PIPELINE_PROPERTY_CREATION_LOG_ARM,
                                                  VK_FALSE,
                                                  4,
                                                  start.data()};
  EXPECT_EQ(vkGetDataGraphPipelinePropertiesARM(device, &which, 1, &query), VK_INCOMPLETE);
  EXPECT_TRUE(query.isText);
  EXPECT_EQ(start, log.substr(0, 3) + '\0' + '?');
}

TEST_F(Graphs, CompilerOptionsAndTheFlagAgainstOptimisingReachTheCompiler) {
  const auto logOf = [&] {
    created = makeGraphPipeline(*this, info.pipeline);
    EXPECT_EQ(runWith(created), kSampleOutput);
    return propertyOf(created, VK_DATA_GRAPH_PIPELINE_PROPERTY_CREATION_LOG_ARM);
  };
  const std::string optimised = logOf();
  const VkDataGraphPipelineCompilerControlCreateInfoARM control{
      VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_COMPILER_CONTROL_CREATE_INFO_ARM, nullptr, "--no-optimize"};
  info.module.pNext = &control;
  const std::string plain = logOf();
  EXPECT_NE(plain, optimised);
  info.module.pNext = nullptr;
  info.pipeline.flags = VK_PIPELINE_CREATE_2_DISABLE_OPTIMIZATION_BIT;
  EXPECT_EQ(logOf(), plain);
}

// The validation layer holds to a rule that no operation be passed.
TEST_F(GraphMisuse, ADeferredOperationCompilesWhenItIsJoined) {
  VkDeferredOperationKHR operation = VK_NULL_HANDLE;
  check(vkCreateDeferredOperationKHR(device, nullptr, &operation));
  own(operation, vkDestroyDeferredOperationKHR);
  EXPECT_EQ(vkCreateDataGraphPipelinesARM(device, operation, VK_NULL_HANDLE, 1, &info.pipeline, nullptr, &created),
            VK_OPERATION_DEFERRED_KHR);
  EXPECT_EQ(vkGetDeferredOperationResultKHR(device, operation), VK_NOT_READY);
  EXPECT_EQ(vkDeferredOperationJoinKHR(device, operation), VK_SUCCESS);
  EXPECT_EQ(vkGetDeferredOperationResultKHR(device, operation), VK_SUCCESS);
  EXPECT_EQ(runWith(own(created, vkDestroyPipeline)), kSampleOutput);
}

TEST_F(GraphMisuse, AMalformedGraphNamesItsOperatorAndSparesTheOthers) {
  GraphBuilder broken;
  const auto wide = broken.constant<int32_t>({VK_FORMAT_R32_SINT, {2, 4}}, Integers(8));
  broken.output(broken.operation("SUB", kSampleShape, {broken.input(kSampleShape), wide}), kSampleShape);
  const GraphCreateInfo malformed(*this, broken, sample.graph.layout);
  const std::array infos{malformed.pipeline, info.pipeline};
  std::array<VkPipeline, 2> pipelines{};
  EXPECT_EQ(
      vkCreateDataGraphPipelinesARM(device, VK_NULL_HANDLE, VK_NULL_HANDLE, 2, infos.data(), nullptr, pipelines.data()),
      VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported("SUB"));
  EXPECT_EQ(pipelines[0], VK_NULL_HANDLE);
  EXPECT_EQ(runWith(own(pipelines[1], vkDestroyPipeline)), kSampleOutput);
}

/// NEGATE of int8, with an int32 for its input's zero point.
GraphBuilder negateWithWideZeroPoint(const TensorShape& bytes, uint32_t zeroPoint) {
  GraphBuilder graph;
  graph.output(
      graph.operation("NEGATE", bytes, {graph.input(bytes), graph.list({zeroPoint}), graph.list({0}, bytes.format)}),
      bytes);
  return graph;
}

TEST_F(GraphMisuse, AConstantOfTheWrongIntegerTypeRunsIfItsValueFits) {
  const TensorShape bytes{VK_FORMAT_R8_SINT, {2}};
  const Tensor input = makeTensor(bytes), output = makeTensor(bytes);
  fill(input.memory, std::vector<int8_t>{1, -20});
  const Graph graph(*this, negateWithWideZeroPoint(bytes, -3), {input.view, output.view});
  EXPECT_FALSE(hasError());
  EXPECT_TRUE(reported("must be int8[1], but is int32[1]"));
  run([&](VkCommandBuffer commands) { graph.dispatch(commands); });
  EXPECT_EQ(contentsOf<int8_t>(output.memory), (std::vector<int8_t>{-4, 17}));

  EXPECT_EQ(resultOf([&] { const Graph tooLarge(*this, negateWithWideZeroPoint(bytes, 300), {}); }),
            VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported("must be int8[1], but is int32[1]"));
  const ScopedVariable strict("SCORIA_STRICT", "1");
  TestDevice refusing;
  EXPECT_EQ(resultOf([&] { const Graph fitting(refusing, negateWithWideZeroPoint(bytes, 3), {}); }),
            VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(refusing.reported("must be int8[1], but is int32[1]"));
}

/// Records the sample on a set that is still empty.
VkCommandBuffer recordBeforeWriting(SampleRun& sample) {
  Graph& graph = sample.graph;
  Context& context = graph.context;
  graph.setLayout =
      makeGraphSetLayout(context, sampleGraph(), VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT,
                         VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT);
  graph.layout = context.makePipelineLayout({graph.setLayout});
  graph.pipeline = makeGraphPipeline(context, GraphCreateInfo(context, sampleGraph(), graph.layout).pipeline);
  graph.session = makeSession(context, graph.pipeline);
  graph.set = context.makeSet(graph.setLayout);
  return context.record([&](VkCommandBuffer commands) { graph.dispatch(commands); });
}

TEST_F(GraphMisuse, DescriptorsWrittenAfterBindingMustBeThereAtSubmission) {
  VkCommandBuffer commands = recordBeforeWriting(sample);
  write(sample.graph.set, 0, sample.input.view);
  EXPECT_EQ(resultOf([&] { run(commands); }), VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported("needs a tensor at set 0, binding 1"));
  for (const Tensor& output : {sample.output, makeTensor(kSampleShape)}) {
    write(sample.graph.set, 1, output.view);
    run(commands);
    EXPECT_EQ(contentsOf<int32_t>(output.memory), kSampleOutput);
  }
}

TEST_F(Graphs, EightThreadsRunSessionsOfOnePipelineAtOnce) {
  constexpr int kThreads = 8, kRounds = 20, kElements = 100'000;
  const TensorShape shape{VK_FORMAT_R32_SINT, {kElements}};
  Integers addend(kElements);
  std::iota(addend.begin(), addend.end(), 0);
  Graph graph(*this, sampleGraph(shape, addend), {});
  std::vector<std::function<void()>> jobs;
  for (int thread = 0; thread < kThreads; ++thread) {
    const Tensor input = makeTensor(shape);
    const Tensor output = makeTensor(shape);
    graph.session = makeSession(*this, graph.pipeline);
    graph.set = makeSet(graph.setLayout);
    write(graph.set, 0, input.view);
    write(graph.set, 1, output.view);
    VkCommandBuffer commands = record([&](VkCommandBuffer buffer) { graph.dispatch(buffer); });
    jobs.emplace_back([=, this, fence = makeFence(*this), own = queueOf(0, thread)] {
      for (int round = 0; round < kRounds; ++round) {
        const int value = thread * 1000 + round;
        const int probed = (round * 5003 + thread) % kElements;
        input.memory.as<int32_t>()[probed] = -value;
        submit(own, {.commands = commands, .fence = fence});
        // With a timeout, the queue's thread does the work.
        ASSERT_EQ(waitFor(*this, fence, round % 2 == 0 ? UINT64_MAX : 600'000'000'000), VK_SUCCESS);
        ASSERT_EQ(output.memory.as<int32_t>()[probed], value + probed);
        ASSERT_EQ(vkResetFences(device, 1, &fence), VK_SUCCESS);
      }
    });
  }
  const std::vector<std::jthread> threads(jobs.begin(), jobs.end());
}

TEST(GraphStatistics, CountDispatchesAndTimeEachStep) {
  TestDevice device;
  SampleRun sample(device);
  const GraphBuilder builder = sampleGraph();
  GraphCreateInfo info(device, builder, sample.graph.layout);
  const VkDataGraphPipelineNeuralStatisticsCreateInfoARM allowed{
      VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_NEURAL_STATISTICS_CREATE_INFO_ARM, info.pipeline.pNext, VK_TRUE};
  info.pipeline.pNext = &allowed;
  sample.graph.pipeline = makeGraphPipeline(device, info.pipeline);
  const VkDataGraphPipelineSessionNeuralStatisticsCreateInfoARM mode{
      VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_SESSION_NEURAL_STATISTICS_CREATE_INFO_ARM, nullptr,
      VK_NEURAL_ACCELERATOR_STATISTICS_MODE_STATISTICS1_ARM};
  sample.graph.session =
      device.create(device.vkCreateDataGraphPipelineSessionARM, device.vkDestroyDataGraphPipelineSessionARM,
                    {VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_SESSION_CREATE_INFO_ARM, &mode, 0, sample.graph.pipeline});
  const std::span figures = bindEachPoint(device, sample.graph.session).at(1).as<uint64_t>();
  sample.run();
  EXPECT_EQ(sample.run(), kSampleOutput);
  EXPECT_EQ(figures[0], 2);
  EXPECT_EQ(figures[3], 1) << "both operators are one step";
  EXPECT_GT(figures[4], 0);
  EXPECT_GE(figures[1], figures[4]);
}

}  // namespace
}  // namespace scoria::test
