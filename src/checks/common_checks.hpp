#pragma once

// Rules that many structures share. `structure` is the name that the VUID carries, such as "VkTensorCreateInfoARM".

#include <initializer_list>
#include <string_view>

#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {

void checkStructureType(const Device& device, std::string_view structure, VkStructureType given, VkStructureType right);

/// The rules sType-sType, pNext-pNext and sType-unique.
void checkHeader(const Device& device, std::string_view structure, const void* info, VkStructureType right,
                 std::initializer_list<VkStructureType> allowedNext);

void checkFlags(const Device& device, std::string_view vuid, uint64_t flags, uint64_t known);

/// `use` completes "... needs the feature".
void checkFeature(const Device& device, Feature feature, std::string_view vuid, std::string_view use);

/// Refuses a handle that is null or of another type.
const Object& checkedHandle(const Device& device, void* handle, VkObjectType type, std::string_view vuid);

template <typename T>
const T& checkedHandle(const Device& device, typename T::Handle handle, std::string_view vuid) {
  return static_cast<const T&>(checkedHandle(device, handle, T::kObjectType, vuid));
}

/// Once this returns, tensorLayout() cannot overflow. Pipelines take scalars, with `minRank` 0; tensors do not.
void checkTensorDescription(const Device& device, const VkTensorDescriptionARM& description, uint32_t minRank);
void checkRollingBacking(const Device& device, const VkTensorDescriptionARM& description,
                         const VkTensorRollingBackingCreateInfoARM& backing);

}  // namespace scoria::driver
