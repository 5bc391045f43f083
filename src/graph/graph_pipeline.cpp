#include "scoria/driver/graph_pipeline.hpp"

#include <array>
#include <charconv>
#include <cstring>

#include "scoria/base/heap.hpp"
#include "scoria/driver/checks.hpp"
#include "scoria/driver/descriptor_layout.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/flow_node.hpp"
#include "scoria/driver/graph_session.hpp"
#include "scoria/driver/pipeline_cache.hpp"
#include "scoria/driver/shader_module.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/driver/tensor.hpp"
#include "scoria/graph/program.hpp"

namespace scoria::driver {
namespace {

using Sparsity = VkDataGraphPipelineConstantTensorSemiStructuredSparsityInfoARM;

graph::TensorLayout describedLayout(const void* pNext) {
  const VkTensorDescriptionARM& description = *findNext<VkTensorDescriptionARM>(pNext);
  VkTensorDescriptionARM packed = description;
  packed.pStrides = nullptr;
  const shader::TensorDescriptor given = tensorLayout(description);
  graph::TensorLayout layout;
  layout.type.element = static_cast<graph::ElementType>(given.elementType);
  layout.type.shape = dimensionsOf(given).values;
  if (given.byteStrides != tensorLayout(packed).byteStrides) layout.byteStrides = stridesOf(given).values;
  return layout;
}

graph::ConstantData readConstant(const VkDataGraphPipelineConstantARM& constant) {
  graph::ConstantData data{constant.id, describedLayout(constant.pNext), constant.pConstantData};
  for (const auto* link = findNext<Sparsity>(constant.pNext); link != nullptr; link = findNext<Sparsity>(link->pNext)) {
    data.sparsity.push_back({link->dimension, link->zeroCount, link->groupSize});
  }
  return data;
}

graph::Source readSource(const VkDataGraphPipelineCreateInfoARM& info, VkPipelineCreateFlags2 flags) {
  const auto& module = *findNext<VkDataGraphPipelineShaderModuleCreateInfoARM>(info.pNext);
  graph::Source source{
      .spirv = spirvOf(module.module, info.pNext),
      .entryPoint = module.pName,
      .specialization = readSpecialization(module.pSpecializationInfo),
  };
  for (const auto& resource : std::span(info.pResourceInfos, info.resourceInfoCount)) {
    source.resources.push_back(
        {resource.descriptorSet, resource.binding, resource.arrayElement, describedLayout(resource.pNext)});
  }
  for (const auto& constant : std::span(module.pConstants, module.constantCount)) {
    source.constants.push_back(readConstant(constant));
  }
  const auto* control = findNext<VkDataGraphPipelineCompilerControlCreateInfoARM>(info.pNext);
  if (control != nullptr && control->pVendorOptions != nullptr) source.compilerOptions = control->pVendorOptions;
  if ((flags & VK_PIPELINE_CREATE_2_DISABLE_OPTIMIZATION_BIT) != 0) source.compilerOptions += " --no-optimize";
  return source;
}

void hashLayout(Hasher& hasher, const graph::TensorLayout& layout) {
  hasher.add(layout.type.element).addArray(layout.type.shape).addArray(layout.byteStrides);
}

/// Hashes the elements from `axis` inwards, but not the gaps between rows: those may hold anything.
void hashElements(Hasher& hasher, const graph::TensorLayout& layout, const std::byte* data, size_t axis) {
  const graph::Shape& shape = layout.type.shape;
  if (layout.byteStrides.empty()) {
    hasher.addBytes({data, layout.type.bytes()});
  } else if (axis + 1 == shape.size()) {
    hasher.addBytes({data, shape.back() * graph::elementSize(layout.type.element)});
  } else {
    for (int64_t index = 0; index < shape[axis]; ++index) {
      hashElements(hasher, layout, data + index * layout.byteStrides[axis], axis + 1);
    }
  }
}

Digest identify(const graph::Source& source) {
  Hasher hasher;
  hasher.addText("graph").addArray(source.spirv).addText(source.entryPoint).addText(source.compilerOptions);
  hasher.add(source.specialization.size()).add(source.resources.size());
  for (const auto& [id, bytes] : source.specialization) hasher.add(id).addBytes(bytes);
  for (const graph::Resource& resource : source.resources) {
    hashLayout(hasher.add(std::array{resource.set, resource.binding, resource.arrayElement}), resource.layout);
  }
  for (const graph::ConstantData& constant : source.constants) {
    hashLayout(hasher.add(constant.id).addArray(constant.sparsity), constant.layout);
    hashElements(hasher, constant.layout, static_cast<const std::byte*>(constant.data), 0);
  }
  return hasher.digest();
}

/// An identifier is the key in hexadecimal, so that it can be logged or be a file's name.
std::string spell(const Digest& key) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  std::string text;
  for (uint8_t byte : key) text.append({kDigits[byte >> 4], kDigits[byte & 15]});
  return text;
}

/// All zero, which is in no cache, if `identifier` is not one of ours.
Digest keyOf(const VkDataGraphPipelineIdentifierCreateInfoARM& identifier) {
  Digest key{};
  if (identifier.identifierSize != 2 * key.size()) return {};
  const auto* digits = reinterpret_cast<const char*>(identifier.pIdentifier);
  for (uint8_t& byte : key) {
    if (std::from_chars(digits, digits + 2, byte, 16).ptr != digits + 2) return {};
    digits += 2;
  }
  return key;
}

std::unique_ptr<graph::Program> restore(const PipelineCache* cache, const Digest& key, const graph::Target& target) {
  const auto blob = cache != nullptr ? cache->find(key) : nullptr;
  try {
    return blob ? graph::restore(*blob, target) : nullptr;
  } catch (const Error& error) {
    logMessage(LogLevel::Info, "ignoring an entry of the pipeline cache: ", error.what());
    return nullptr;
  }
}

void logMemory(const graph::Source& source, const graph::Program& program, uint64_t grown, bool withCacheEntry) {
  size_t given = std::span(source.spirv).size_bytes();
  for (const graph::ConstantData& constant : source.constants) given += constant.layout.type.bytes();
  logMessage(LogLevel::Info, "graph \"", program.name(), "\" of ", given, " bytes with its constants took ", grown,
             " bytes of memory", withCacheEntry ? ", with its entry in the pipeline cache" : "");
}

shader::TensorDescriptor expectedDescriptor(const graph::TensorLayout& layout) {
  const graph::Shape& shape = layout.type.shape;
  if (shape.size() > shader::kMaxTensorRank) fail("a resource has rank ", shape.size());
  shader::TensorDescriptor expected{.elementType = static_cast<uint8_t>(layout.type.element),
                                    .elementBytes = static_cast<uint8_t>(graph::elementSize(layout.type.element)),
                                    .rank = static_cast<uint8_t>(shape.size())};
  int64_t packedStride = expected.elementBytes;
  for (size_t axis = shape.size(); axis-- > 0; packedStride *= shape[axis]) {
    expected.dimensions[axis] = shape[axis];
    expected.byteStrides[axis] = layout.byteStrides.empty() ? packedStride : layout.byteStrides[axis];
  }
  return expected;
}

GraphSlot locate(const PipelineLayout& layout, const graph::Resource& resource) {
  const SetLayout::Binding* binding =
      resource.set < layout.setCount() ? layout.set(resource.set)->find(resource.binding) : nullptr;
  if (binding == nullptr || binding->type != VK_DESCRIPTOR_TYPE_TENSOR_ARM) {
    refuse(layout, "VUID-VkDataGraphPipelineCreateInfoARM-layout-09769", "the graph has a tensor at set ", resource.set,
           ", binding ", resource.binding, ", but ", layout, " has none there");
  }
  if (resource.arrayElement >= binding->count) {
    refuse(layout, "VUID-VkDataGraphPipelineCreateInfoARM-layout-09934", "the graph uses element ",
           resource.arrayElement, " of set ", resource.set, ", binding ", resource.binding, ", but ", layout,
           " has only ", binding->count, " there");
  }
  constexpr VkDescriptorBindingFlags kLate =
      VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT | VK_DESCRIPTOR_BINDING_UPDATE_UNUSED_WHILE_PENDING_BIT;
  return {.set = resource.set,
          .binding = resource.binding,
          .arrayElement = resource.arrayElement,
          .offset = binding->offset + size_t{resource.arrayElement} * binding->stride,
          .writtenLate = (binding->flags & kLate) != 0,
          .expected = expectedDescriptor(resource.layout)};
}

std::optional<FlowNode::Description> restoreFlow(const PipelineCache* cache, const Digest& key) {
  const auto blob = cache != nullptr ? cache->find(key) : nullptr;
  FlowNode::Description description{};
  if (!blob || blob->size() != sizeof(description)) return std::nullopt;
  std::memcpy(&description, blob->data(), sizeof(description));
  return description.key() == key ? std::optional(description) : std::nullopt;
}

/// Returns whether it was in the cache.
bool buildFlow(Device& device, PipelineCache* cache, const FlowNode::Description& description,
               const PipelineLayout& layout, CompiledGraph& compiled) {
  compiled.flow = std::make_unique<FlowNode>(device, description, layout);
  compiled.key = description.key();
  if (restoreFlow(cache, compiled.key)) return true;
  const std::span bytes = std::as_bytes(std::span(&description, 1));
  if (cache != nullptr) cache->insert(compiled.key, {bytes.begin(), bytes.end()});
  return false;
}

}  // namespace

CompiledGraph::CompiledGraph() = default;

CompiledGraph::~CompiledGraph() = default;

std::string CompiledGraph::creationLog() const {
  return flow ? concat("optical flow: ", flow->summary(), "\n") : program->creationLog();
}

size_t CompiledGraph::stepCount() const { return flow ? 0 : program->stepCount(); }

GraphPipeline::GraphPipeline(Device& device, std::shared_ptr<const CompiledGraph> graph)
    : Pipeline(device, VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM), graph_(std::move(graph)) {}

const GraphPipeline& GraphPipeline::from(VkPipeline handle, std::string_view vuid) {
  const Pipeline& pipeline = Pipeline::from(handle);
  if (pipeline.bindPoint() != VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM) {
    refuse(pipeline, vuid, pipeline, " is not a data graph pipeline");
  }
  return static_cast<const GraphPipeline&>(pipeline);
}

PipelineOutcome GraphPipeline::build(Device& device, PipelineCache* cache, const VkDataGraphPipelineCreateInfoARM& info,
                                     VkPipelineCreateFlags2 flags, const VkAllocationCallbacks* callbacks) {
  checkGraphPipelineCreation(device, info, flags);
  const PipelineLayout& layout = PipelineLayout::from(info.layout);
  const unsigned planned = device.settings().plannedThreads;
  const graph::Target target{.isa = device.settings().isa,
                             .threadCount = planned != 0 ? planned : device.threadPool().threadCount(),
                             .compilePool = &device.threadPool()};
  const auto* given = findNext<VkDataGraphPipelineIdentifierCreateInfoARM>(info.pNext);
  auto compiled = std::make_shared<CompiledGraph>();
  const auto* statistics = findNext<VkDataGraphPipelineNeuralStatisticsCreateInfoARM>(info.pNext);
  compiled->allowsStatistics = statistics != nullptr && statistics->allowNeuralStatistics != VK_FALSE;
  compiled->usesDescriptorBuffers = (flags & VK_PIPELINE_CREATE_2_DESCRIPTOR_BUFFER_BIT_EXT) != 0;
  const auto finish = [=, &device] { return create<GraphPipeline>(device, callbacks, compiled); };

  const bool isNode = findNext<VkDataGraphPipelineSingleNodeCreateInfoARM>(info.pNext) != nullptr;
  if (const auto node = isNode             ? FlowNode::read(device, info)
                        : given != nullptr ? restoreFlow(cache, keyOf(*given))
                                           : std::nullopt)
    return {finish, buildFlow(device, cache, *node, layout, *compiled)};

  graph::Source source = given != nullptr ? graph::Source{} : readSource(info, flags);
  source.tolerate = [&](std::string_view rule, const std::string& mistake, std::string_view cure) {
    tolerate(device, rule, mistake, "; ", cure);
  };
  compiled->key = given != nullptr ? keyOf(*given) : identify(source);

  // Or else reusing what the application has freed would go uncounted.
  if (logEnabled(LogLevel::Info)) releaseFreedHeap();
  const HeapGrowth growth;
  compiled->program = restore(cache, compiled->key, target);
  const bool cacheHit = compiled->program != nullptr;
  if (!cacheHit) {
    if (given != nullptr || (flags & VK_PIPELINE_CREATE_2_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT) != 0) return {};
    PipelineCache::Blob snapshot;
    compiled->program = graph::compile(source, target, cache != nullptr ? &snapshot : nullptr);
    if (cache != nullptr) cache->insert(compiled->key, std::move(snapshot));
  }
  // Compiling frees as much as the pipeline keeps, in gaps that the C library would leave resident.
  constexpr uint64_t kWorthReleasing = 64 << 10;
  if (growth.bytes() >= kWorthReleasing) releaseFreedHeap();
  if (!cacheHit && logEnabled(LogLevel::Info)) logMemory(source, *compiled->program, growth.bytes(), cache != nullptr);

  logMessage(LogLevel::Debug, compiled->program->creationLog());
  for (const graph::Resource& resource : compiled->program->resources()) {
    compiled->slots.push_back(locate(layout, resource));
  }
  return {finish, cacheHit};
}

std::span<const VkDataGraphPipelinePropertyARM> GraphPipeline::availableProperties() const {
  static constexpr std::array kProperties{VK_DATA_GRAPH_PIPELINE_PROPERTY_CREATION_LOG_ARM,
                                          VK_DATA_GRAPH_PIPELINE_PROPERTY_IDENTIFIER_ARM,
                                          VK_DATA_GRAPH_PIPELINE_PROPERTY_NEURAL_ACCELERATOR_DEBUG_DATABASE_ARM,
                                          VK_DATA_GRAPH_PIPELINE_PROPERTY_NEURAL_ACCELERATOR_STATISTICS_INFO_ARM};
  const bool hasDatabase = device().enabled(Extension::ARM_data_graph_neural_accelerator_statistics);
  return std::span(kProperties).first(graph_->allowsStatistics ? 4 : hasDatabase ? 3 : 2);
}

std::string GraphPipeline::propertyData(VkDataGraphPipelinePropertyARM property) const {
  switch (property) {
    case VK_DATA_GRAPH_PIPELINE_PROPERTY_IDENTIFIER_ARM: return spell(graph_->key);
    case VK_DATA_GRAPH_PIPELINE_PROPERTY_CREATION_LOG_ARM:
    case VK_DATA_GRAPH_PIPELINE_PROPERTY_NEURAL_ACCELERATOR_DEBUG_DATABASE_ARM: return graph_->creationLog() + '\0';
    case VK_DATA_GRAPH_PIPELINE_PROPERTY_NEURAL_ACCELERATOR_STATISTICS_INFO_ARM:
      if (!graph_->allowsStatistics) {
        tolerate(*this, "VUID-vkGetDataGraphPipelinePropertiesARM-pProperties-09856", *this,
                 " was created without allowNeuralStatistics");
      }
      return concat(
          R"({"format": "scoria-1", "type": "uint64", "fields": ["dispatches", "nanoseconds", "threads", "steps"], )",
          R"("then": "nanoseconds of each step", "steps": )", graph_->stepCount(), "}\n", '\0');
    default: fail(*this, " has no property ", static_cast<int>(property));
  }
}

bool GraphPipeline::queryProperty(VkDataGraphPipelinePropertyQueryResultARM& query) const {
  const bool isText = query.property != VK_DATA_GRAPH_PIPELINE_PROPERTY_IDENTIFIER_ARM;
  const std::string data = propertyData(query.property);
  query.isText = isText ? VK_TRUE : VK_FALSE;
  query.dataSize = query.pData != nullptr ? std::min(query.dataSize, data.size()) : data.size();
  if (query.pData != nullptr && query.dataSize != 0) {
    std::memcpy(query.pData, data.data(), query.dataSize);
    if (isText) static_cast<char*>(query.pData)[query.dataSize - 1] = '\0';
  }
  return query.dataSize == data.size();
}

}  // namespace scoria::driver
