#pragma once

// Edits of a module that has its header, and may be invalid in any other way.

#include <cstdint>
#include <spirv/unified1/spirv.hpp11>
#include <string_view>
#include <vector>

namespace scoria::shader::spirv {

constexpr size_t kHeaderWords = 5;
constexpr std::string_view kPrintSet = "NonSemantic.DebugPrintf";

/// Returns those that it has removed.
std::vector<spv::Capability> removeCapabilities(std::vector<uint32_t>& words, bool (*isKept)(spv::Capability));

// These return whether they have changed anything.
bool addCapability(std::vector<uint32_t>& words, spv::Capability capability);
bool addExtension(std::vector<uint32_t>& words, std::string_view name);
/// Names, lines, and the non-semantic instructions that print nothing.
bool removeDebugInformation(std::vector<uint32_t>& words);

}  // namespace scoria::shader::spirv
