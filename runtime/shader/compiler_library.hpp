#pragma once

// The compiler is a library of its own, so that a program without shaders never loads LLVM.

#include <memory>
#include <span>
#include <vector>

#include "abi.hpp"

namespace scoria::shader {

struct ObjectCode {
  Traits traits;
  std::string repairedMistake;
  std::vector<uint32_t> usedBindings;
  std::vector<std::byte> objectFile;
};

/// Keeps machine code mapped.
class LoadedCode {
 public:
  virtual ~LoadedCode() = default;
  virtual KernelFunction kernel() const = 0;
};

/// What the library offers. Both functions throw Error, and any number of threads may call them at once.
struct Compiler {
  const char* version;
  ObjectCode (*compile)(const Source& source, const Target& target);
  std::unique_ptr<LoadedCode> (*load)(std::span<const std::byte> objectFile);
};

/// Loads the library that lies beside the driver, once and for good. Throws Error if it is missing or foreign.
const Compiler& loadCompiler();

}  // namespace scoria::shader

/// The library's only export.
extern "C" [[gnu::visibility("default")]] const scoria::shader::Compiler* scoriaShaderCompiler();
