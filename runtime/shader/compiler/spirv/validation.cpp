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
#include "spirv/repairs.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Capability;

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

    GroupNonUniformPartitionedNV, QuadControlKHR, CooperativeMatrixKHR,
    BFloat16CooperativeMatrixKHR, ComputeDerivativeGroupQuadsKHR, ComputeDerivativeGroupLinearKHR,
    AtomicFloat32MinMaxEXT, AtomicFloat64MinMaxEXT, FloatControls2,

    DerivativeControl, InputAttachment, InputAttachmentArrayDynamicIndexing, InputAttachmentArrayNonUniformIndexing,
    MultiView, ClipDistance, CullDistance, SampleRateShading, InterpolationFunction, DrawParameters, MinLod,
    DemoteToHelperInvocation, StorageInputOutput16, StorageImageMultisample, ImageMSArray,
});
// clang-format on

/// The validator's first complaint, or nothing.
std::string complaintAbout(std::span<const uint32_t> words, spv_target_env environment) {
  requireHeadroom(words.size() * kValidatorBytesPerWord);
  const ToolsContext context(spvContextCreate(environment), &spvContextDestroy);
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
  if (result == SPV_SUCCESS) return {};
  const std::string_view reason = diagnostic != nullptr ? diagnostic->error : "no reason is given";
  return std::string(reason.substr(0, reason.find_last_not_of('\n') + 1));
}

bool isSupported(spv::Capability capability) { return std::ranges::count(kCapabilities, capability) != 0; }

/// Declares a capability or an extension that the complaint names. Returns false if there is none to declare.
bool declareWhatIsNamed(std::vector<uint32_t>& words, std::string_view complaint) {
  // The instruction itself follows on the next line, and may hold any names.
  complaint = complaint.substr(0, complaint.find('\n'));
  if (complaint.find("equire") == std::string_view::npos) return false;
  for (size_t start = 0, end = 0; start < complaint.size(); start = end + 1) {
    end = std::min(complaint.find_first_of(" ,.:'()", start), complaint.size());
    const std::string_view name = complaint.substr(start, end - start);
    if (name.starts_with("SPV_") && addExtension(words, name)) return true;
    for (const spv::Capability capability : kCapabilities) {
      if (name == spv::CapabilityToString(capability) && addCapability(words, capability)) return true;
    }
  }
  return false;
}

}  // namespace

ToolsContext makeToolsContext() { return {spvContextCreate(SPV_ENV_VULKAN_1_4), &spvContextDestroy}; }

ValidModule validate(std::span<const uint32_t> words) {
  if (words.size() < kHeaderWords || words[0] != spv::MagicNumber) fail("the shader's code is not SPIR-V");
  if (words.size_bytes() > kMaxModuleBytes) {
    fail("the SPIR-V module has ", words.size_bytes(), " bytes, but the limit is ", kMaxModuleBytes);
  }
  ValidModule module{{words.begin(), words.end()}};
  // Without its declaration, a capability that is used makes the module invalid.
  std::string unsupported;
  for (const spv::Capability capability : removeCapabilities(module.words, isSupported)) {
    unsupported +=
        concat(unsupported.empty() ? "" : "; ", "the SPIR-V capability ", spv::CapabilityToString(capability), " (",
               static_cast<uint32_t>(capability), ") is not supported");
  }

  constexpr std::string_view kNeedlessLayout = "VUID-StandaloneSpirv-None-10684";
  constexpr int kMaxRepairs = 32;
  spv_target_env environment = SPV_ENV_VULKAN_1_4;
  for (int repairs = 0;; ++repairs) {
    const std::string complaint = complaintAbout(module.words, environment);
    if (complaint.empty()) break;
    if (module.mistake.empty()) module.mistake = complaint;
    if (environment == SPV_ENV_VULKAN_1_4 && complaint.find(kNeedlessLayout) != std::string::npos) {
      // The type may serve a buffer too, so its layout must stay. Only Vulkan's own rules object to it.
      environment = SPV_ENV_UNIVERSAL_1_6;
    } else if (repairs == kMaxRepairs ||
               !(declareWhatIsNamed(module.words, complaint) || removeDebugInformation(module.words))) {
      fail(unsupported.empty() ? "the SPIR-V module is invalid: " : unsupported + ", and without it: ", complaint);
    }
  }
  if (!unsupported.empty()) module.mistake = unsupported + ", but it is declared and never used";
  return module;
}

}  // namespace scoria::shader::spirv
