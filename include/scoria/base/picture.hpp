#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace scoria {

struct Picture {
  uint32_t width = 0, height = 0;
  std::vector<uint8_t> rgb;  // Row by row.
};

/// Writes FOLDER/STEM-PROCESS-NUMBER.png, and makes the folder if needed. The number counts the process's pictures, so
/// none replaces another. A failure is logged under the name of `setting`.
void savePicture(const Picture& picture, const std::string& folder, std::string_view stem, std::string_view setting);

}  // namespace scoria
