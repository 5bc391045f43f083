#include "target.hpp"

#include <cstdio>
#include <cstdlib>
#include <map>
#include <random>
#include <spirv/unified1/spirv.hpp11>

#include "compiler_library.hpp"
#include "scoria/base/error.hpp"

namespace scoria::shader::fuzz {
namespace {

using spv::Op;
using Instruction = std::span<const uint32_t>;

constexpr size_t kHeaderWords = 5;
constexpr size_t kGeneratorWord = 2;
constexpr size_t kBoundWord = 3;

Op opOf(Instruction instruction) { return static_cast<Op>(instruction[0] & spv::OpCodeMask); }

std::vector<Instruction> split(std::span<const uint32_t> words) {
  std::vector<Instruction> instructions;
  for (size_t at = kHeaderWords; at < words.size();) {
    const size_t length = words[at] >> spv::WordCountShift;
    if (length == 0 || length > words.size() - at) break;
    instructions.push_back(words.subspan(at, length));
    at += length;
  }
  return instructions;
}

DescriptorKind imageKind(Instruction type) {
  const bool isStorage = type[7] == 2;
  if (static_cast<spv::Dim>(type[3]) == spv::Dim::Buffer) {
    return isStorage ? DescriptorKind::StorageTexelBuffer : DescriptorKind::UniformTexelBuffer;
  }
  return isStorage ? DescriptorKind::StorageImage : DescriptorKind::CombinedImageSampler;
}

/// Gives each variable that has a binding one of its kind, in set 0.
PipelineLayout layoutFor(std::span<const uint32_t> words) {
  std::map<uint32_t, uint32_t> bindings;
  std::map<uint32_t, DescriptorKind> kinds;
  PipelineLayout layout;
  for (const Instruction instruction : split(words)) {
    const Op op = opOf(instruction);
    const size_t size = instruction.size();
    if (op == Op::OpTypeSampler && size > 1) kinds[instruction[1]] = DescriptorKind::Sampler;
    if (op == Op::OpTypeStruct && size > 1) kinds[instruction[1]] = DescriptorKind::StorageBuffer;
    if (op == Op::OpTypeTensorARM && size > 1) kinds[instruction[1]] = DescriptorKind::Tensor;
    if (op == Op::OpTypeImage && size > 7) kinds[instruction[1]] = imageKind(instruction);
    if ((op == Op::OpTypeArray || op == Op::OpTypeRuntimeArray || op == Op::OpTypeSampledImage) && size > 2) {
      kinds[instruction[1]] = kinds[instruction[2]];
    }
    if (size < 4) continue;
    if (op == Op::OpTypePointer) kinds[instruction[1]] = kinds[instruction[3]];
    if (op == Op::OpDecorate && static_cast<spv::Decoration>(instruction[2]) == spv::Decoration::Binding) {
      bindings[instruction[1]] = instruction[3];
    }
    if (op == Op::OpVariable && bindings.contains(instruction[2])) {
      layout.bindings.push_back(
          {.binding = bindings[instruction[2]], .kind = kinds[instruction[1]], .count = 3, .stride = 128});
    }
  }
  return layout;
}

/// In the stage that the module has, with some state around it that `choice` varies.
Source sourceOf(std::span<const uint32_t> words, uint32_t choice) {
  using image::evenFormat, image::Numeric;
  Source source{.spirv = words,
                .entryPoint = "main",
                .layout = layoutFor(words),
                .subgroupSize = kMinSubgroupSize << (choice >> 5) % 3};
  for (const Instruction instruction : split(words)) {
    if (opOf(instruction) != Op::OpEntryPoint || instruction.size() < 2) continue;
    const auto model = static_cast<spv::ExecutionModel>(instruction[1]);
    source.stage = model == spv::ExecutionModel::Vertex     ? Stage::Vertex
                   : model == spv::ExecutionModel::Fragment ? Stage::Fragment
                                                            : Stage::Compute;
  }
  source.vertexInput.attributes[0].format = evenFormat(Numeric::Sfloat, 4, 32);
  source.vertexInput.attributes[1].format = evenFormat(Numeric::Snorm, 2, 16);
  source.vertexLayout.varyingCount = 8;
  FragmentOutput& output = source.fragmentOutput;
  output.colors[0] = {.format = evenFormat(Numeric::Unorm, 4, 8), .writeMask = 0xF, .blends = (choice & 256) != 0};
  output.depth = evenFormat(Numeric::Sfloat, 1, 32);
  output.isDynamic.fill(true);
  output.sampleCount = (choice & 512) != 0 ? 4 : 1;
  return source;
}

}  // namespace

std::string exercise(std::span<const uint32_t> words) {
  // Nothing else reads the generator's word, so it is free to choose the target.
  const uint32_t choice = words.size() > kGeneratorWord ? words[kGeneratorWord] : 0;
  const Target target{(choice & 1) != 0 ? kernels::defaultIsa() : kernels::Isa::Baseline, (choice & 4) != 0,
                      (choice & 8) != 0, (choice & 16) != 0};
  const Compiler& compiler = *scoriaShaderCompiler();
  try {
    compiler.load(compiler.compile(sourceOf(words, choice), target).objectFile);
    return {};
  } catch (const Error& error) {
    const std::string_view reason = error.what();
    if (reason.starts_with("the shader compiler has") || reason.starts_with("a shader's machine code")) {
      std::fputs(error.what(), stderr);
      std::abort();
    }
    return error.what();
  }
}

void mutate(std::vector<uint32_t>& words, uint32_t seed) {
  const std::vector<Instruction> instructions = split(words);
  if (instructions.empty()) return;
  std::minstd_rand random(seed * 2654435761U);
  const Instruction chosen = instructions[random() % instructions.size()];
  const auto start = words.begin() + (chosen.data() - words.data());
  const size_t index = random() % chosen.size();
  uint32_t& word = start[static_cast<ptrdiff_t>(index)];
  switch (random() % 16) {
    case 0: words.erase(start, start + std::ssize(chosen)); return;
    case 1: words[kGeneratorWord] = random(); return;
    case 2: {
      const Instruction other = instructions[random() % instructions.size()];
      const std::vector<uint32_t> copy(other.begin(), other.end());
      words.insert(start, copy.begin(), copy.end());
      return;
    }
    default: break;
  }
  // Related opcodes are neighbours, and so are the IDs of values in one scope.
  constexpr std::array<uint32_t, 10> kEdges = {0, 1, 2, 8, 31, 64, 1024, 65537, 0x80000000, 0xFFFFFFFF};
  const uint32_t kind = index == 0 ? 0 : random() % 4;
  if (kind < 2) {
    word += random() % 13 - 6;
  } else {
    word = kind == 2 ? random() % (uint64_t{words[kBoundWord]} + 1) : kEdges[random() % kEdges.size()];
  }
}

}  // namespace scoria::shader::fuzz
