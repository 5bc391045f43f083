#include "scoria/driver/shader_module.hpp"

#include <algorithm>

#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

std::span<const uint32_t> wordsOf(const VkShaderModuleCreateInfo& info) {
  if (info.pCode == nullptr || info.codeSize == 0)
    fail("VUID-VkShaderModuleCreateInfo-codeSize-01085: there is no code");
  if (info.codeSize % sizeof(uint32_t) != 0) {
    fail("VUID-VkShaderModuleCreateInfo-codeSize-08735: ", info.codeSize, " bytes of code are not whole words");
  }
  return {info.pCode, info.codeSize / sizeof(uint32_t)};
}

}  // namespace

ShaderModule::ShaderModule(Device& device, const VkShaderModuleCreateInfo& info, const VkAllocationCallbacks* callbacks)
    : ObjectOf(device), code_(HostAllocator(callbacks, device.allocator()), wordsOf(info).size_bytes()) {
  std::copy_n(reinterpret_cast<const std::byte*>(info.pCode), info.codeSize, code_.data());
}

std::span<const uint32_t> ShaderModule::words() const {
  return {reinterpret_cast<const uint32_t*>(code_.data()), code_.size() / sizeof(uint32_t)};
}

std::span<const uint32_t> spirvOf(VkShaderModule module, const void* pNext) {
  if (module != VK_NULL_HANDLE) return ShaderModule::from(module).words();
  const auto* inlined = findNext<VkShaderModuleCreateInfo>(pNext);
  if (inlined == nullptr) fail("the pipeline has neither a shader module nor a VkShaderModuleCreateInfo");
  return wordsOf(*inlined);
}

std::map<uint32_t, std::vector<std::byte>> readSpecialization(const VkSpecializationInfo* info) {
  std::map<uint32_t, std::vector<std::byte>> constants;
  if (info == nullptr) return constants;
  for (const VkSpecializationMapEntry& entry : std::span(info->pMapEntries, info->mapEntryCount)) {
    if (entry.offset > info->dataSize || entry.size > info->dataSize - entry.offset) {
      fail("VUID-VkSpecializationInfo-pMapEntries-00774: specialisation constant ", entry.constantID, " has ",
           entry.size, " bytes at offset ", entry.offset, ", but the data has only ", info->dataSize);
    }
    const std::byte* start = static_cast<const std::byte*>(info->pData) + entry.offset;
    constants[entry.constantID].assign(start, start + entry.size);
  }
  return constants;
}

}  // namespace scoria::driver
