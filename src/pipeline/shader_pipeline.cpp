#include "scoria/driver/shader_pipeline.hpp"

#include <bit>

#include "scoria/base/findings.hpp"
#include "scoria/driver/checks.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/pipeline_cache.hpp"
#include "scoria/driver/shader_module.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

uint32_t subgroupSizeOf(const Device& device, const VkPipelineShaderStageCreateInfo& stage) {
  const auto* required = findNext<VkPipelineShaderStageRequiredSubgroupSizeCreateInfo>(stage.pNext);
  const uint32_t size = required != nullptr ? required->requiredSubgroupSize : device.settings().subgroupSize;
  if (std::has_single_bit(size) && size >= shader::kMinSubgroupSize && size <= shader::kMaxSubgroupSize) return size;
  refuse(device,
         concat("VUID-VkPipelineShaderStageRequiredSubgroupSizeCreateInfo-requiredSubgroupSize-",
                !std::has_single_bit(size)        ? "02760"
                : size < shader::kMinSubgroupSize ? "02761"
                                                  : "02762"),
         "the shader requires subgroups of ", size, ", but they have 8, 16 or 32 invocations");
}

Digest identify(const shader::Source& source, const shader::Target& target) {
  Hasher hasher;
  hasher.addText("shader")
      .addArray(source.spirv)
      .addText(source.entryPoint)
      .add(target.isa)
      .add(target.checks)
      .add(target.interruptible)
      .add(target.rollsTensors);
  hasher.add(source.stage)
      .add(source.subgroupSize)
      .add(source.vertexInput)
      .add(source.vertexLayout)
      .add(source.fragmentOutput);
  hasher.add(source.specialization.size());
  for (const auto& [id, bytes] : source.specialization) hasher.add(id).addBytes(bytes);
  for (const shader::BindingLayout& binding : source.layout.bindings) {
    hasher.add(binding.kind)
        .add(std::array{binding.set, binding.binding, binding.count, binding.offset, binding.stride,
                        binding.dynamicIndex});
  }
  return hasher.digest();
}

std::unique_ptr<shader::Program> restore(const PipelineCache::Blob* snapshot, const shader::Source& source,
                                         const shader::Target& target) {
  try {
    return snapshot != nullptr ? shader::restore(*snapshot, source, target) : nullptr;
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

}  // namespace

CompiledStage compileStage(Device& device, PipelineCache* cache, const VkPipelineShaderStageCreateInfo* stage,
                           shader::Source source, VkPipelineCreateFlags2 flags) {
  if (stage != nullptr) {
    if (stage->pName == nullptr)
      refuse(device, "VUID-VkPipelineShaderStageCreateInfo-pName-parameter", "the entry point's name is null");
    source.subgroupSize = subgroupSizeOf(device, *stage);
    source.spirv = spirvOf(stage->module, stage->pNext);
    source.entryPoint = stage->pName;
    source.specialization = readSpecialization(stage->pSpecializationInfo);
  }
  const Settings& settings = device.settings();
  const shader::Target target{settings.isa, settings.check, settings.timeoutMilliseconds != 0,
                              device.enabled(Extension::ARM_tensor_controls), settings.specializing};
  const Digest key = identify(source, target);

  CompiledStage compiled{cache != nullptr ? restore(cache->find(key).get(), source, target) : nullptr};
  compiled.cacheHit = compiled.program != nullptr;
  if (!compiled.cacheHit) {
    if ((flags & VK_PIPELINE_CREATE_2_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT) != 0) return {};
    PipelineCache::Blob snapshot;
    compiled.program = shader::compile(source, target, cache != nullptr ? &snapshot : nullptr);
    if (cache != nullptr) cache->insert(key, std::move(snapshot));
  }
  compiled.name = stage != nullptr ? defaultName(*stage, key) : "no fragment shader";
  if (const std::string& mistake = compiled.program->repairedMistake(); !mistake.empty()) {
    tolerate(device, "VUID-VkShaderModuleCreateInfo-pCode-08737", "the SPIR-V of shader \"", compiled.name,
             "\" is invalid, though harmlessly: ", mistake);
  }
  for (const uint32_t index : compiled.program->usedBindings())
    compiled.usedBindings.push_back(source.layout.bindings.at(index));
  return compiled;
}

ShaderPipeline::ShaderPipeline(Device& device, VkPipelineBindPoint bindPoint, std::vector<CompiledStage> stages)
    : Pipeline(device, bindPoint), stages_(std::move(stages)) {}

const shader::BoundState& ShaderPipeline::takeBindings(CommandBuffer& commandBuffer) const {
  const shader::BoundState& state = commandBuffer.bindings().snapshot(bindPoint());
  commandBuffer.use(*this);
  const bool isCompute = bindPoint() == VK_PIPELINE_BIND_POINT_COMPUTE;
  for (const CompiledStage& stage : stages_) {
    for (const shader::BindingLayout& binding : stage.usedBindings) {
      if (state.sets.at(binding.set).data == nullptr) {
        tolerate(commandBuffer, isCompute ? "VUID-vkCmdDispatch-None-08600" : "VUID-vkCmdDraw-None-08600", *this,
                 " uses set ", binding.set, ", but none is bound there for ", isCompute ? "compute" : "graphics",
                 ", so its descriptors are null");
      }
      commandBuffer.useDescriptors(bindPoint(), binding.set, binding.binding);
      if (binding.kind == shader::DescriptorKind::Tensor) checkShaderTensors(commandBuffer, bindPoint(), binding);
    }
  }
  return state;
}

void ShaderPipeline::report(const Queue& queue, const shader::Observations& observations) const {
  if (Hazards* hazards = device().hazards()) {
    hazards->access(queue,
                    concat(bindPoint() == VK_PIPELINE_BIND_POINT_COMPUTE ? "a dispatch of " : "a draw with ", *this),
                    observations);
  }
  for (const std::string& text : observations.printed()) reportPrinted(*this, text);
  for (size_t kind = 0; kind < hasReported_.size(); ++kind) {
    const std::string& mistake = observations.mistake(static_cast<shader::Observations::Mistake>(kind));
    if (mistake.empty() || hasReported_[kind].exchange(true)) continue;
    const std::string text = concat("shader \"", displayName(), "\": ", mistake);
    logMessage(LogLevel::Warning, text);
    // Vulkan defines what happens outside a tensor, and shaders may count on it.
    if (kind != static_cast<size_t>(shader::Observations::Mistake::TensorBounds)) recordFinding(text);
  }
}

}  // namespace scoria::driver
