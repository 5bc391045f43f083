#include "spirv/repairs.hpp"

#include <algorithm>
#include <cstring>
#include <set>
#include <span>

#include "scoria/base/function_ref.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;
using Words = std::span<const uint32_t>;

spv::Op opOf(Words instruction) { return static_cast<spv::Op>(instruction[0] & spv::OpCodeMask); }

/// Keeps whatever follows an instruction of impossible length.
bool removeIf(std::vector<uint32_t>& words, FunctionRef<bool(Words)> isRemoved) {
  std::vector<uint32_t> kept(words.begin(), words.begin() + kHeaderWords);
  for (Words rest = Words(words).subspan(kHeaderWords); !rest.empty();) {
    const size_t length = rest[0] >> spv::WordCountShift;
    const bool isWhole = length != 0 && length <= rest.size();
    const Words instruction = isWhole ? rest.first(length) : rest;
    if (!isWhole || !isRemoved(instruction)) kept.insert(kept.end(), instruction.begin(), instruction.end());
    rest = rest.subspan(instruction.size());
  }
  words.swap(kept);
  return words.size() != kept.size();
}

/// Inserts it after the capabilities, unless the module has it already.
bool declare(std::vector<uint32_t>& words, spv::Op op, std::vector<uint32_t> instruction) {
  instruction.insert(instruction.begin(), (instruction.size() + 1) << spv::WordCountShift | static_cast<uint32_t>(op));
  bool isThere = false;
  ptrdiff_t place = kHeaderWords;
  removeIf(words, [&](Words other) {
    isThere |= std::ranges::equal(other, instruction);
    if (opOf(other) == OpCapability) place += std::ssize(other);
    return false;
  });
  if (!isThere) words.insert(words.begin() + place, instruction.begin(), instruction.end());
  return !isThere;
}

}  // namespace

std::vector<spv::Capability> removeCapabilities(std::vector<uint32_t>& words, bool (*isKept)(spv::Capability)) {
  std::vector<spv::Capability> removed;
  removeIf(words, [&](Words instruction) {
    if (opOf(instruction) != OpCapability || instruction.size() != 2) return false;
    const auto capability = static_cast<spv::Capability>(instruction[1]);
    if (!isKept(capability)) removed.push_back(capability);
    return !isKept(capability);
  });
  return removed;
}

bool addCapability(std::vector<uint32_t>& words, spv::Capability capability) {
  return declare(words, OpCapability, {static_cast<uint32_t>(capability)});
}

bool addExtension(std::vector<uint32_t>& words, std::string_view name) {
  std::vector<uint32_t> text(name.size() / sizeof(uint32_t) + 1);
  std::memcpy(text.data(), name.data(), name.size());
  return declare(words, OpExtension, text);
}

bool removeDebugInformation(std::vector<uint32_t>& words) {
  std::set<uint32_t> silentSets;
  return removeIf(words, [&](Words instruction) {
    const spv::Op op = opOf(instruction);
    if (op == OpExtInstImport && instruction.size() > 2) {
      const std::string_view name(reinterpret_cast<const char*>(&instruction[2]), instruction.subspan(2).size_bytes());
      if (name.starts_with("NonSemantic.") && !name.starts_with(kPrintSet))
        return silentSets.insert(instruction[1]).second;
    }
    if (op == OpExtInst || op == OpExtInstWithForwardRefsKHR)
      return instruction.size() > 3 && silentSets.contains(instruction[3]);
    return op == OpName || op == OpMemberName || op == OpLine || op == OpNoLine || op == OpModuleProcessed;
  });
}

}  // namespace scoria::shader::spirv
