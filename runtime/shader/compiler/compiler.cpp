// The stages of the compiler; docs/shaders.md describes them.

#include "codegen/kernel_function.hpp"
#include "codegen/native_code.hpp"
#include "compiler_library.hpp"
#include "ir/dead_code.hpp"
#include "ir/fusing.hpp"
#include "scoria/base/headroom.hpp"
#include "stages/entry_point.hpp"

namespace scoria::shader {
namespace {

constexpr size_t kLlvmIrBytesPerNode = 8192;

ObjectCode compileShader(const Source& source, const Target& target) {
  const std::unique_ptr<ir::Kernel> kernel = spirv::translate(source, target, codegen::hasFloatExtensions(target.isa));
  ir::fuseMultiplies(*kernel);
  ir::removeDeadCode(*kernel);
  requireHeadroom(kernel->nodes.size() * kLlvmIrBytesPerNode);
  codegen::LlvmWriter writer(kernel->laneCount());
  const Traits traits = codegen::writeKernelFunction(writer, *kernel);
  return {traits,
          kernel->repairedMistake,
          {kernel->usedBindings.begin(), kernel->usedBindings.end()},
          codegen::compileModule(writer.module(), target.isa)};
}

constexpr Compiler kCompiler{SCORIA_COMPILER_VERSION, &compileShader, &codegen::loadObjectFile};

}  // namespace
}  // namespace scoria::shader

const scoria::shader::Compiler* scoriaShaderCompiler() { return &scoria::shader::kCompiler; }
