#include "scoria/base/picture.hpp"

#include <unistd.h>
#include <zlib.h>

#include <atomic>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <new>

#include "scoria/base/log.hpp"

namespace scoria {
namespace {

std::string bigEndian(uint32_t number) {
  return {static_cast<char>(number >> 24), static_cast<char>(number >> 16), static_cast<char>(number >> 8),
          static_cast<char>(number)};
}

std::string chunk(std::string_view type, const std::string& data) {
  const std::string body = concat(type, data);
  return bigEndian(data.size()) + body +
         bigEndian(crc32_z(0, reinterpret_cast<const Bytef*>(body.data()), body.size()));
}

std::string encodePng(const Picture& picture) {
  constexpr uint8_t kNoFilter = 0;
  const size_t rowBytes = size_t{picture.width} * 3;
  std::vector<uint8_t> rows;
  for (size_t y = 0; y < picture.height; ++y) {
    rows.push_back(kNoFilter);
    rows.insert(rows.end(), &picture.rgb[y * rowBytes], &picture.rgb[y * rowBytes] + rowBytes);
  }
  uLongf size = compressBound(rows.size());
  std::string packed(size, '\0');
  if (compress2(reinterpret_cast<Bytef*>(packed.data()), &size, rows.data(), rows.size(), Z_BEST_SPEED) != Z_OK) {
    throw std::bad_alloc();
  }
  packed.resize(size);
  const std::string eightBitRgb{8, 2, 0, 0, 0};
  return "\x89PNG\r\n\x1A\n" + chunk("IHDR", bigEndian(picture.width) + bigEndian(picture.height) + eightBitRgb) +
         chunk("IDAT", packed) + chunk("IEND", {});
}

}  // namespace

void savePicture(const Picture& picture, const std::string& folder, std::string_view stem, std::string_view setting) {
  constexpr size_t kDigits = 6;
  static constinit std::atomic<uint64_t> count{0};
  std::string number = concat(count++);
  number.insert(0, kDigits - std::min(kDigits, number.size()), '0');
  const std::string path = concat(folder, '/', stem, '-', getpid(), '-', number, ".png");
  const std::string bytes = encodePng(picture);

  std::error_code ignored;
  std::filesystem::create_directories(folder, ignored);
  std::FILE* file = std::fopen(path.c_str(), "we");
  const bool isWritten = file != nullptr && std::fwrite(bytes.data(), 1, bytes.size(), file) == bytes.size();
  if (file == nullptr || std::fclose(file) != 0 || !isWritten) {
    logMessage(LogLevel::Error, setting, ": cannot write ", path, ": ", std::strerror(errno));
  }
}

}  // namespace scoria
