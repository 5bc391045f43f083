#include "spirv/validation.hpp"

#include <spirv-tools/libspirv.h>

#include <algorithm>
#include <array>
#include <string_view>

#define SPV_ENABLE_UTILITY_CODE
#include <spirv/unified1/spirv.hpp11>

#include "limits.hpp"
#include "scoria/base/error.hpp"
#include "scoria/base/headroom.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Capability;

constexpr size_t kHeaderWords = 5;
constexpr size_t kValidatorBytesPerWord = 1024;

// clang-format off
constexpr auto kCapabilities = std::to_array<spv::Capability>({
    Matrix, Shader, Float16, Float64, Int8, Int16, Int64, Int64Atomics, BFloat16TypeKHR, BFloat16DotProductKHR,
    Float8EXT, DenormPreserve, SignedZeroInfNanPreserve, RoundingModeRTE, ReplicatedCompositesEXT, ExpectAssumeKHR,
    DotProduct, DotProductInputAll, DotProductInput4x8Bit, DotProductInput4x8BitPacked,

    StorageBuffer16BitAccess, UniformAndStorageBuffer16BitAccess, StoragePushConstant16, StorageBuffer8BitAccess,
    UniformAndStorageBuffer8BitAccess, StoragePushConstant8, VariablePointers, VariablePointersStorageBuffer,
    PhysicalStorageBufferAddresses, VulkanMemoryModel, VulkanMemoryModelDeviceScope, AtomicFloat32AddEXT,
    AtomicFloat64AddEXT, WorkgroupMemoryExplicitLayoutKHR, WorkgroupMemoryExplicitLayout8BitAccessKHR,
    WorkgroupMemoryExplicitLayout16BitAccessKHR, DeviceGroup,

    Sampled1D, Image1D, SampledBuffer, ImageBuffer, SampledCubeArray, ImageCubeArray, ImageQuery, ImageGatherExtended,
    StorageImageExtendedFormats, StorageImageReadWithoutFormat, StorageImageWriteWithoutFormat, TensorsARM,

    ShaderNonUniform, RuntimeDescriptorArray, UniformBufferArrayDynamicIndexing, SampledImageArrayDynamicIndexing,
    StorageBufferArrayDynamicIndexing, StorageImageArrayDynamicIndexing, UniformTexelBufferArrayDynamicIndexing,
    StorageTexelBufferArrayDynamicIndexing, StorageTensorArrayDynamicIndexingARM, UniformBufferArrayNonUniformIndexing,
    SampledImageArrayNonUniformIndexing, StorageBufferArrayNonUniformIndexing, StorageImageArrayNonUniformIndexing,
    UniformTexelBufferArrayNonUniformIndexing, StorageTexelBufferArrayNonUniformIndexing,
    StorageTensorArrayNonUniformIndexingARM,

    GroupNonUniform, GroupNonUniformVote, GroupNonUniformArithmetic, GroupNonUniformBallot, GroupNonUniformShuffle,
    GroupNonUniformShuffleRelative, GroupNonUniformClustered, GroupNonUniformQuad, GroupNonUniformRotateKHR,

    // These mean nothing to a compute shader, but other stages in its module may declare them.
    DerivativeControl, InputAttachment, MultiView,
});
// clang-format on

/// Capabilities come first in a module. They are looked at first, so that the validator sees no unfamiliar feature.
void checkCapabilities(std::span<const uint32_t> instructions) {
  constexpr uint32_t kFirstWord = 2U << spv::WordCountShift | static_cast<uint32_t>(spv::Op::OpCapability);
  for (; instructions.size() >= 2 && instructions[0] == kFirstWord; instructions = instructions.subspan(2)) {
    const auto capability = static_cast<spv::Capability>(instructions[1]);
    if (std::find(kCapabilities.begin(), kCapabilities.end(), capability) == kCapabilities.end()) {
      fail("the SPIR-V capability ", spv::CapabilityToString(capability), " (", instructions[1], ") is not supported");
    }
  }
}

}  // namespace

ToolsContext makeToolsContext() { return {spvContextCreate(SPV_ENV_VULKAN_1_3), &spvContextDestroy}; }

void validate(std::span<const uint32_t> words) {
  if (words.size() < kHeaderWords || words[0] != spv::MagicNumber) fail("the shader's code is not SPIR-V");
  if (words.size_bytes() > kMaxModuleBytes) {
    fail("the SPIR-V module has ", words.size_bytes(), " bytes, but the limit is ", kMaxModuleBytes);
  }
  checkCapabilities(words.subspan(kHeaderWords));

  requireHeadroom(words.size() * kValidatorBytesPerWord);
  const ToolsContext context = makeToolsContext();
  const std::unique_ptr<spv_validator_options_t, decltype(&spvValidatorOptionsDestroy)> options(
      spvValidatorOptionsCreate(), &spvValidatorOptionsDestroy);
  // Any offsets and strides work here, and so do bit operations of any width.
  spvValidatorOptionsSetSkipBlockLayout(options.get(), true);
  spvValidatorOptionsSetAllowVulkan32BitBitwise(options.get(), true);
  spvValidatorOptionsSetAllowOffsetTextureOperand(options.get(), true);
  spvValidatorOptionsSetAllowLocalSizeId(options.get(), true);
  spvValidatorOptionsSetFriendlyNames(options.get(), false);
  spvValidatorOptionsSetUniversalLimit(options.get(), spv_validator_limit_max_control_flow_nesting_depth, kMaxNesting);

  spv_const_binary_t binary{words.data(), words.size()};
  spv_diagnostic diagnostic = nullptr;
  const spv_result_t result = spvValidateWithOptions(context.get(), options.get(), &binary, &diagnostic);
  const std::unique_ptr<spv_diagnostic_t, decltype(&spvDiagnosticDestroy)> owner(diagnostic, &spvDiagnosticDestroy);
  if (result == SPV_SUCCESS) return;
  const std::string_view reason = diagnostic != nullptr ? diagnostic->error : "no reason is given";
  fail("the SPIR-V module is invalid: ", reason.substr(0, reason.find_last_not_of('\n') + 1));
}

}  // namespace scoria::shader::spirv
