#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

struct spv_context_t;

namespace scoria::shader::spirv {

using ToolsContext = std::unique_ptr<spv_context_t, void (*)(spv_context_t*)>;

/// A context of SPIRV-Tools for the device's version of Vulkan.
ToolsContext makeToolsContext();

struct ValidModule {
  std::vector<uint32_t> words;
  std::string mistake;  // What was wrong with the words that were given, if anything.
};

/// Repairs the mistakes that other drivers forgive. Throws Error, naming the cause, if the module is still invalid, or
/// uses a capability that the compiler lacks.
ValidModule validate(std::span<const uint32_t> words);

}  // namespace scoria::shader::spirv
