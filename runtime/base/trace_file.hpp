#pragma once

#include <cstdio>
#include <string>

namespace scoria {

/// Opens `path` for this process's trace, unless another process of the same command has it. Then `path` is changed to
/// have the process's number before its extension. Returns null, with errno set, if that fails.
std::FILE* openTraceFile(std::string& path);

}  // namespace scoria
