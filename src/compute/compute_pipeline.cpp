#include "scoria/driver/compute_pipeline.hpp"

#include "scoria/base/trace.hpp"
#include "scoria/driver/descriptor_layout.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/pipeline_cache.hpp"
#include "scoria/driver/shader_module.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

void checkStage(const Device& device, const VkPipelineShaderStageCreateInfo& stage) {
  if (stage.stage != VK_SHADER_STAGE_COMPUTE_BIT) {
    tolerate(device, "VUID-VkComputePipelineCreateInfo-stage-00701", "the stage of a compute pipeline is ",
             Hex{stage.stage}, ", not VK_SHADER_STAGE_COMPUTE_BIT");
  }
  if (stage.pName == nullptr) {
    refuse(device, "VUID-VkPipelineShaderStageCreateInfo-pName-parameter", "the entry point's name is null");
  }
  const auto* required = findNext<VkPipelineShaderStageRequiredSubgroupSizeCreateInfo>(stage.pNext);
  if (required != nullptr && required->requiredSubgroupSize != shader::kSubgroupSize) {
    refuse(device,
           required->requiredSubgroupSize < shader::kSubgroupSize
               ? "VUID-VkPipelineShaderStageRequiredSubgroupSizeCreateInfo-requiredSubgroupSize-02761"
               : "VUID-VkPipelineShaderStageRequiredSubgroupSizeCreateInfo-requiredSubgroupSize-02762",
           "the shader requires subgroups of ", required->requiredSubgroupSize, ", but they have ",
           shader::kSubgroupSize, " invocations");
  }
}

Digest identify(const shader::Source& source, const shader::Target& target) {
  Hasher hasher;
  hasher.addText("shader")
      .addArray(source.spirv)
      .addText(source.entryPoint)
      .add(target.isa)
      .add(target.checkTensorBounds)
      .add(target.interruptible);
  hasher.add(source.specialization.size());
  for (const auto& [id, bytes] : source.specialization) hasher.add(id).addBytes(bytes);
  for (const shader::BindingLayout& binding : source.layout.bindings) {
    hasher.add(binding.kind)
        .add(std::array{binding.set, binding.binding, binding.count, binding.offset, binding.stride,
                        binding.dynamicIndex});
  }
  return hasher.digest();
}

std::unique_ptr<shader::Program> restore(const PipelineCache::Blob* snapshot, const shader::Target& target) {
  try {
    return snapshot != nullptr ? shader::restore(*snapshot, target) : nullptr;
  } catch (const Error& error) {
    logMessage(LogLevel::Info, "ignoring a shader in the pipeline cache: ", error.what());
    return nullptr;
  }
}

/// The name of the module if it has one, or else one that tells different shaders apart.
std::string defaultName(const VkPipelineShaderStageCreateInfo& stage, const Digest& key) {
  const ShaderModule* module = ShaderModule::fromOptional(stage.module);
  if (module != nullptr && !module->name().empty()) return module->name();
  return concat(stage.pName, ' ', Hex{uint32_t{key[0]} << 16 | uint32_t{key[1]} << 8 | key[2]});
}

std::string extentText(const std::array<uint32_t, 3>& extent) {
  return concat(extent[0], 'x', extent[1], 'x', extent[2]);
}

}  // namespace

ComputePipeline::ComputePipeline(Device& device, std::unique_ptr<const shader::Program> program,
                                 const shader::PipelineLayout& layout, std::string defaultName)
    : Pipeline(device, VK_PIPELINE_BIND_POINT_COMPUTE),
      program_(std::move(program)),
      defaultName_(std::move(defaultName)) {
  for (const uint32_t index : program_->usedBindings()) {
    const shader::BindingLayout& binding = layout.bindings.at(index);
    usedSets_.at(binding.set) = true;
    if (binding.kind == shader::DescriptorKind::Tensor) usedTensors_.push_back(binding);
  }
}

PipelineOutcome ComputePipeline::build(Device& device, PipelineCache* cache, const VkComputePipelineCreateInfo& info,
                                       VkPipelineCreateFlags2 flags, const VkAllocationCallbacks* callbacks) {
  const TraceSpan span("compile", "compute pipeline");
  checkStage(device, info.stage);
  const shader::Source source{.spirv = spirvOf(info.stage.module, info.stage.pNext),
                              .entryPoint = info.stage.pName,
                              .specialization = readSpecialization(info.stage.pSpecializationInfo),
                              .layout = PipelineLayout::from(info.layout).shaderLayout()};
  const shader::Target target{device.settings().isa, device.settings().check,
                              device.settings().timeoutMilliseconds != 0};
  const Digest key = identify(source, target);

  std::unique_ptr<shader::Program> program = cache != nullptr ? restore(cache->find(key).get(), target) : nullptr;
  const bool cacheHit = program != nullptr;
  if (!cacheHit) {
    if ((flags & VK_PIPELINE_CREATE_2_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT) != 0) return {};
    PipelineCache::Blob snapshot;
    program = shader::compile(source, target, cache != nullptr ? &snapshot : nullptr);
    if (cache != nullptr) cache->insert(key, std::move(snapshot));
  }
  return {create<ComputePipeline>(device, callbacks, std::move(program), source.layout, defaultName(info.stage, key)),
          cacheHit};
}

void ComputePipeline::dispatch(const shader::BoundState& state, const shader::Grid& grid, ThreadPool& pool) const {
  Trace* trace = Trace::active();
  const uint64_t begin = trace != nullptr ? Trace::now() : 0;
  const Watchdog::Watch watch(device(), "shader", displayName());
  const std::string outOfBounds = program_->dispatch(state, grid, pool);
  watch.requireFinished();
  if (trace != nullptr) {
    const uint64_t end = Trace::now();
    const std::string shape = concat(extentText(grid.count), " groups of ", extentText(program_->workgroupSize()));
    const std::string kernel = concat("shader_", kernels::isaName(device().settings().isa));
    trace->record(trace->row("shader", displayName(), shape, kernel), begin, end);
  }
  if (!outOfBounds.empty() && !hasReportedAccess_.exchange(true)) {
    logMessage(LogLevel::Warning, "shader \"", displayName(), "\": ", outOfBounds);
  }
}

}  // namespace scoria::driver
