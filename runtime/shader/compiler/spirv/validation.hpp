#pragma once

#include <cstdint>
#include <memory>
#include <span>

struct spv_context_t;

namespace scoria::shader::spirv {

using ToolsContext = std::unique_ptr<spv_context_t, void (*)(spv_context_t*)>;

/// A context of SPIRV-Tools for the device's version of Vulkan.
ToolsContext makeToolsContext();

/// Throws Error, naming the cause, unless `words` are a valid module whose capabilities the compiler all has.
void validate(std::span<const uint32_t> words);

}  // namespace scoria::shader::spirv
