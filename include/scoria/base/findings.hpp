#pragma once

#include <string_view>

namespace scoria {

/// Adds a line to the file that SCORIA_FINDINGS names, if any. Many processes may share the file.
void recordFinding(std::string_view text);

}  // namespace scoria
