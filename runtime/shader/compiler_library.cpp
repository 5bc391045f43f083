#include "compiler_library.hpp"

#include <dlfcn.h>
#include <sys/stat.h>

#include <cstdlib>
#include <string>
#include <string_view>

#include "scoria/base/error.hpp"
#include "scoria/base/headroom.hpp"

namespace scoria::shader {
namespace {

/// The folder of the file that holds this code, with a slash at its end.
std::string ownFolder() {
  Dl_info info{};
  if (dladdr(reinterpret_cast<const void*>(&loadCompiler), &info) == 0) fail("cannot tell where the driver lies");
  const std::unique_ptr<char, decltype(&std::free)> resolved(realpath(info.dli_fname, nullptr), &std::free);
  const std::string path = resolved ? resolved.get() : info.dli_fname;
  return path.substr(0, path.rfind('/') + 1);
}

const Compiler* openCompiler() {
  const std::string path = ownFolder() + SCORIA_COMPILER_FILE;
  if (struct stat file{}; stat(path.c_str(), &file) == 0) requireHeadroom(file.st_size);
  void* library = dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL);
  void* symbol = library != nullptr ? dlsym(library, "scoriaShaderCompiler") : nullptr;
  if (symbol == nullptr) fail("compute shaders need the shader compiler beside the driver: ", dlerror());
  const Compiler* compiler = reinterpret_cast<decltype(&scoriaShaderCompiler)>(symbol)();
  if (std::string_view(compiler->version) != SCORIA_COMPILER_VERSION) {
    fail(path, " is version ", compiler->version, ", but the driver is version " SCORIA_COMPILER_VERSION);
  }
  return compiler;
}

}  // namespace

const Compiler& loadCompiler() {
  static const Compiler* const compiler = openCompiler();
  return *compiler;
}

}  // namespace scoria::shader
