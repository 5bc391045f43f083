#include "compiler_library.hpp"

#include <dlfcn.h>
#include <sys/stat.h>

#include <climits>
#include <cstdlib>
#include <string>
#include <string_view>

#include "scoria/base/error.hpp"
#include "scoria/base/headroom.hpp"

namespace scoria::shader {
namespace {

/// The file that holds this code. It is found at load time: the loader's path may be relative, and the program may
/// change its folder.
const struct OwnFile {
  char path[PATH_MAX] = {};

  OwnFile() noexcept {
    Dl_info info{};
    if (dladdr(this, &info) == 0 || realpath(info.dli_fname, path) == nullptr) path[0] = '\0';
  }
} ownFile;

const Compiler* openCompiler() {
  const std::string_view own = ownFile.path;
  if (own.empty()) fail("cannot tell where the driver lies");
  const std::string path = concat(own.substr(0, own.rfind('/') + 1), SCORIA_COMPILER_FILE);
  if (struct stat file{}; stat(path.c_str(), &file) == 0) requireHeadroom(file.st_size);
  void* library = dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL);
  void* symbol = library != nullptr ? dlsym(library, "scoriaShaderCompiler") : nullptr;
  if (symbol == nullptr) fail("shaders need the shader compiler beside the driver: ", dlerror());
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
