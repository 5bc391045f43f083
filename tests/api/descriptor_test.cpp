#include <array>

#include "api/harness/samples.hpp"

namespace scoria::test {
namespace {

constexpr VkPipelineBindPoint kCompute = VK_PIPELINE_BIND_POINT_COMPUTE;
constexpr VkPipelineBindPoint kGraphs = VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM;
constexpr VkDescriptorType kStorage = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
constexpr VkDescriptorType kUniform = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER;
constexpr VkDescriptorSetLayoutCreateFlags kInBuffer = VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT;

/// Slots of 64 bytes in two buffers. Source slot N starts with 100 + N.
class Descriptors : public DeviceTest {
 protected:
  static constexpr uint32_t kSlot = 64;

  Descriptors() {
    for (uint32_t slot = 0; slot < 8; ++slot) sources.memory.as<uint32_t>()[slot * kSlot / 4] = 100 + slot;
  }

  VkDescriptorBufferInfo source(uint32_t slot) const { return {sources.handle, slot * kSlot, kSlot}; }
  VkDescriptorBufferInfo target(uint32_t slot) const { return {targets.handle, slot * kSlot, kSlot}; }
  uint32_t result(uint32_t slot) const { return targets.memory.as<uint32_t>()[slot * kSlot / 4]; }

  static VkWriteDescriptorSet writeOf(VkDescriptorSet set, uint32_t binding, VkDescriptorType type,
                                      const VkDescriptorBufferInfo* ranges, uint32_t count = 1) {
    return {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, binding, 0, count, type, nullptr, ranges};
  }

  void update(const VkWriteDescriptorSet& change) { vkUpdateDescriptorSets(device, 1, &change, 0, nullptr); }

  /// A storage buffer at binding 0, and `count` descriptors at binding 1.
  VkDescriptorSetLayout layoutWith(VkDescriptorType type, uint32_t count, VkDescriptorBindingFlags flags = 0) {
    const std::array<VkDescriptorSetLayoutBinding, 2> bindings{
        {{1, type, count, VK_SHADER_STAGE_COMPUTE_BIT}, {0, kStorage, 1, VK_SHADER_STAGE_COMPUTE_BIT}}};
    const std::array<VkDescriptorBindingFlags, 2> eachFlags{flags, 0};
    const VkDescriptorSetLayoutBindingFlagsCreateInfo flagsInfo{
        VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO, nullptr, 2, eachFlags.data()};
    return create(vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                  {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, &flagsInfo,
                   VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT, 2, bindings.data()});
  }

  /// A dispatch of the word copier. `index` chooses among `sourceCount` storage buffers.
  VkCommandBuffer copier(VkDescriptorSetLayout setLayout, VkDescriptorSet set, uint32_t sourceCount = 0,
                         uint32_t index = 0) {
    VkPipelineLayout layout = makePipelineLayout({setLayout}, 4);
    VkPipeline pipeline = makeWordCopier(*this, layout, sourceCount);
    return record([&](VkCommandBuffer commands) {
      vkCmdBindPipeline(commands, kCompute, pipeline);
      vkCmdBindDescriptorSets(commands, kCompute, layout, 0, 1, &set, 0, nullptr);
      vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, 4, &index);
      vkCmdDispatch(commands, 1, 1, 1);
    });
  }

  Buffer sources = makeBuffer(8 * kSlot);
  Buffer targets = makeBuffer(8 * kSlot);
};

TEST_F(Descriptors, EachDispatchKeepsItsDynamicOffsets) {
  VkDescriptorSetLayout setLayout =
      makeSetLayout({VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC});
  VkPipelineLayout layout = makePipelineLayout({setLayout, setLayout});
  VkPipeline pipeline = makeWordCopier(*this, layout);
  const std::array sets{makeSet(setLayout), makeSet(setLayout)};
  const std::array ranges{target(0), source(1)};
  for (VkDescriptorSet set : sets) {
    update(writeOf(set, 0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC, &ranges[0]));
    update(writeOf(set, 1, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, &ranges[1]));
  }
  run([&](VkCommandBuffer commands) {
    vkCmdBindPipeline(commands, kCompute, pipeline);
    for (uint32_t slot : {0, 1}) {
      const std::array<uint32_t, 4> offsets{slot * kSlot, 3 * slot * kSlot, 0, 0};
      vkCmdBindDescriptorSets(commands, kCompute, layout, 0, 2, sets.data(), 4, offsets.data());
      vkCmdDispatch(commands, 1, 1, 1);
    }
  });
  EXPECT_EQ(result(0), 101);
  EXPECT_EQ(result(1), 104);
}

TEST_F(Descriptors, AnInlineBlockIsWrittenAndCopiedByTheByte) {
  VkDescriptorSetLayout setLayout = layoutWith(VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK, 16);
  VkDescriptorSet first = makeSet(setLayout);
  VkDescriptorSet second = makeSet(setLayout);
  const std::array<uint32_t, 2> data{5, 6};
  const VkWriteDescriptorSetInlineUniformBlock block{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK,
                                                     nullptr, 8, data.data()};
  const VkWriteDescriptorSet change{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, &block, first, 1, 4, 8,
                                    VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK};
  const VkCopyDescriptorSet copy{VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET, nullptr, first, 1, 8, second, 1, 0, 4};
  vkUpdateDescriptorSets(device, 1, &change, 1, &copy);
  write(second, 0, targets.handle);
  run(copier(setLayout, second));
  EXPECT_EQ(result(0), 6);
}

TEST_F(Descriptors, AWriteRunsOnIntoTheNextBinding) {
  VkDescriptorSetLayout setLayout = layoutWith(kStorage, 3);
  VkDescriptorSet set = makeSet(setLayout);
  const std::array ranges{target(2), source(0), source(1), source(2)};
  update(writeOf(set, 0, kStorage, ranges.data(), 4));
  run(copier(setLayout, set, 3, 2));
  EXPECT_EQ(result(2), 102);
}

TEST_F(Descriptors, AnArrayMayBeShortPartlyBoundNullAndWrittenLate) {
  VkDescriptorSetLayout setLayout =
      layoutWith(kStorage, 100,
                 VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT | VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT |
                     VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT);
  const uint32_t count = 5;
  const VkDescriptorSetVariableDescriptorCountAllocateInfo counts{
      VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO, nullptr, 1, &count};
  VkDescriptorSet set = makeSet(setLayout, &counts);
  write(set, 0, targets.handle);
  VkCommandBuffer commands = copier(setLayout, set, count, 4);
  for (const auto& [range, expected] : {std::pair(source(3), 103), {{VK_NULL_HANDLE, 0, VK_WHOLE_SIZE}, 0}}) {
    VkWriteDescriptorSet change = writeOf(set, 1, kStorage, &range);
    change.dstArrayElement = 4;
    update(change);
    run(commands);
    EXPECT_EQ(result(0), expected);
  }
}

TEST_F(Descriptors, ATemplateReadsItsEntriesWhereverTheyLie) {
  VkDescriptorSetLayout setLayout = layoutWith(kStorage, 2);
  VkDescriptorSet set = makeSet(setLayout);
  const std::array data{source(6), target(3), source(7)};
  constexpr size_t kInfo = sizeof(VkDescriptorBufferInfo);
  const std::array<VkDescriptorUpdateTemplateEntry, 2> entries{
      {{1, 0, 2, kStorage, 0, 2 * kInfo}, {0, 0, 1, kStorage, kInfo, 0}}};
  VkDescriptorUpdateTemplate updates =
      create(vkCreateDescriptorUpdateTemplate, vkDestroyDescriptorUpdateTemplate,
             {VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO, nullptr, 0, 2, entries.data(),
              VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET, setLayout});
  vkUpdateDescriptorSetWithTemplate(device, set, updates, data.data());
  run(copier(setLayout, set, 2, 1));
  EXPECT_EQ(result(3), 107);
}

TEST_F(Descriptors, PushesAddUpAndLeaveEarlierDispatchesAlone) {
  VkPipelineLayout layout =
      makePipelineLayout({makeSetLayout({kStorage, kUniform}, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT)});
  VkPipeline pipeline = makeWordCopier(*this, layout);
  const VkDescriptorUpdateTemplateEntry entry{0, 0, 1, kStorage};
  VkDescriptorUpdateTemplate updates =
      create(vkCreateDescriptorUpdateTemplate, vkDestroyDescriptorUpdateTemplate,
             {VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO, nullptr, 0, 1, &entry,
              VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS, VK_NULL_HANDLE, kCompute, layout});
  const std::array ranges{target(0), source(5), target(1)};
  run([&](VkCommandBuffer commands) {
    vkCmdBindPipeline(commands, kCompute, pipeline);
    const std::array changes{writeOf(VK_NULL_HANDLE, 0, kStorage, &ranges[0]),
                             writeOf(VK_NULL_HANDLE, 1, kUniform, &ranges[1])};
    vkCmdPushDescriptorSetKHR(commands, kCompute, layout, 0, 2, changes.data());
    vkCmdDispatch(commands, 1, 1, 1);
    vkCmdPushDescriptorSetWithTemplateKHR(commands, updates, layout, 0, &ranges[2]);
    vkCmdDispatch(commands, 1, 1, 1);
  });
  EXPECT_EQ(result(0), 105);
  EXPECT_EQ(result(1), 105);
}

using DescriptorMisuse = Descriptors;

TEST_F(DescriptorMisuse, ARefusedUpdateChangesNothing) {
  VkDescriptorSetLayout setLayout = layoutWith(kUniform, 1);
  VkDescriptorSet set = makeSet(setLayout);
  write(set, 0, targets.handle);
  write(set, 1, sources.handle, kUniform);
  const VkDescriptorBufferInfo other = source(4);
  const std::array changes{writeOf(set, 1, kUniform, &other), writeOf(set, 2, kUniform, &other)};
  vkUpdateDescriptorSets(device, 2, changes.data(), 0, nullptr);
  EXPECT_TRUE(reported("has no binding 2"));
  run(copier(setLayout, set));
  EXPECT_EQ(result(0), 100);
}

/// One set in a descriptor buffer, a little way into it.
class DescriptorBuffer {
 public:
  DescriptorBuffer(Context& context, VkDescriptorSetLayout layout) : context_(context), layout_(layout) {
    VkDeviceSize bytes = 0;
    context.vkGetDescriptorSetLayoutSizeEXT(context.device, layout, &bytes);
    buffer_ = context.makeBuffer(kOffset + bytes, kUsage);
    VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &sizes_};
    vkGetPhysicalDeviceProperties2(context.physicalDevice, &properties);
  }

  void put(uint32_t binding, VkTensorViewARM view) {
    const VkDescriptorGetTensorInfoARM tensor{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_TENSOR_INFO_ARM, nullptr, view};
    put(binding, {VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT, &tensor, VK_DESCRIPTOR_TYPE_TENSOR_ARM},
        tensorSizes_.tensorDescriptorSize);
  }

  void put(uint32_t binding, VkDescriptorType type, VkDeviceAddress address) {
    const VkDescriptorAddressInfoEXT range{VK_STRUCTURE_TYPE_DESCRIPTOR_ADDRESS_INFO_EXT, nullptr, address, 16};
    put(binding, {VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT, nullptr, type, {.pUniformBuffer = &range}},
        sizes_.robustUniformBufferDescriptorSize);
  }

  void bind(VkCommandBuffer commands, VkPipelineBindPoint bindPoint, VkPipelineLayout layout) const {
    const VkDescriptorBufferBindingInfoEXT binding{VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT, nullptr,
                                                   buffer_.address, kUsage};
    const uint32_t index = 0;
    context_.vkCmdBindDescriptorBuffersEXT(commands, 1, &binding);
    context_.vkCmdSetDescriptorBufferOffsetsEXT(commands, bindPoint, layout, 0, 1, &index, &kOffset);
  }

 private:
  static constexpr VkDeviceSize kOffset = 48;
  static constexpr VkBufferUsageFlags kUsage = VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT;

  void put(uint32_t binding, const VkDescriptorGetInfoEXT& info, size_t bytes) {
    VkDeviceSize offset = 0;
    context_.vkGetDescriptorSetLayoutBindingOffsetEXT(context_.device, layout_, binding, &offset);
    context_.vkGetDescriptorEXT(context_.device, &info, bytes, &buffer_.memory.bytes[kOffset + offset]);
  }

  Context& context_;
  VkDescriptorSetLayout layout_;
  Buffer buffer_;
  VkPhysicalDeviceDescriptorBufferTensorPropertiesARM tensorSizes_{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_TENSOR_PROPERTIES_ARM};
  VkPhysicalDeviceDescriptorBufferPropertiesEXT sizes_{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT, &tensorSizes_};
};

TEST_F(Descriptors, AShaderTakesThemFromABuffer) {
  VkDescriptorSetLayout setLayout = makeSetLayout({kStorage, kUniform}, kInBuffer);
  VkPipelineLayout layout = makePipelineLayout({setLayout});
  VkPipeline pipeline = makeWordCopier(*this, layout, 0, VK_PIPELINE_CREATE_DESCRIPTOR_BUFFER_BIT_EXT);
  DescriptorBuffer descriptors(*this, setLayout);
  descriptors.put(0, kStorage, targets.address + kSlot);
  descriptors.put(1, kUniform, sources.address + 2 * kSlot);
  run([&](VkCommandBuffer commands) {
    vkCmdBindPipeline(commands, kCompute, pipeline);
    descriptors.bind(commands, kCompute, layout);
    vkCmdDispatch(commands, 1, 1, 1);
  });
  EXPECT_EQ(result(1), 102);
}

/// Records the sample graph, and then writes the first `count` of its descriptors into their buffer.
VkCommandBuffer graphFromBuffer(const SampleRun& sample, uint32_t count) {
  Context& context = sample.graph.context;
  const GraphBuilder builder = sampleGraph();
  VkDescriptorSetLayout setLayout = makeGraphSetLayout(context, builder, kInBuffer);
  GraphCreateInfo info(context, builder, context.makePipelineLayout({setLayout}));
  info.pipeline.flags = VK_PIPELINE_CREATE_2_DESCRIPTOR_BUFFER_BIT_EXT;
  VkPipeline pipeline = makeGraphPipeline(context, info.pipeline);
  DescriptorBuffer descriptors(context, setLayout);
  VkDataGraphPipelineSessionARM session = makeSession(context, pipeline);
  VkCommandBuffer recorded = context.record([&](VkCommandBuffer commands) {
    vkCmdBindPipeline(commands, kGraphs, pipeline);
    descriptors.bind(commands, kGraphs, info.pipeline.layout);
    context.vkCmdDispatchDataGraphARM(commands, session, nullptr);
  });
  for (uint32_t binding = 0; binding < count; ++binding)
    descriptors.put(binding, binding == 0 ? sample.input.view : sample.output.view);
  return recorded;
}

TEST_F(Descriptors, AGraphTakesThemFromABuffer) {
  const SampleRun sample(*this);
  run(graphFromBuffer(sample, 2));
  EXPECT_EQ(contentsOf<int32_t>(sample.output.memory), kSampleOutput);
}

TEST_F(DescriptorMisuse, OneMissingFromAGraphsBufferLosesTheDevice) {
  const SampleRun sample(*this);
  EXPECT_EQ(resultOf([&] { run(graphFromBuffer(sample, 1)); }), VK_ERROR_DEVICE_LOST);
  EXPECT_TRUE(reported("VUID-vkCmdDispatchDataGraphARM-None-09937"));
}

}  // namespace
}  // namespace scoria::test
