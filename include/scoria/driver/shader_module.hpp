#pragma once

#include <map>
#include <span>
#include <vector>

#include "scoria/driver/object.hpp"

namespace scoria::driver {

/// A copy of SPIR-V, which is not looked at until a pipeline is made from it.
class ShaderModule : public ObjectOf<ShaderModule, VkShaderModule, VK_OBJECT_TYPE_SHADER_MODULE> {
 public:
  ShaderModule(Device& device, const VkShaderModuleCreateInfo& info, const VkAllocationCallbacks* callbacks);

  std::span<const uint32_t> words() const;

 private:
  HostBlock code_;
};

/// The words of `module`, or if that is null of the VkShaderModuleCreateInfo in `pNext`. Throws Error for neither.
std::span<const uint32_t> spirvOf(VkShaderModule module, const void* pNext);

/// The bytes of each constant, by SpecId. `info` may be null. Throws Error for an entry that leaves the data.
std::map<uint32_t, std::vector<std::byte>> readSpecialization(const VkSpecializationInfo* info);

}  // namespace scoria::driver
