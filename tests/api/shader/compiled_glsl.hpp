#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace scoria::test {

struct CompiledGlsl {
  std::string_view text;
  std::span<const uint32_t> spirv;
};

/// Written by compile_glsl.py.
extern const std::span<const CompiledGlsl> kCompiledGlsl;

}  // namespace scoria::test
