#include "checks/common_checks.hpp"

#include <algorithm>
#include <cstring>

#include "core/tables.hpp"

namespace scoria::driver {

void checkStructureType(const Device& device, std::string_view structure, VkStructureType given,
                        VkStructureType right) {
  if (given != right) {
    tolerate(device, concat("VUID-", structure, "-sType-sType"), "the sType of a ", structure, " is ",
             static_cast<int>(given), ", not ", static_cast<int>(right));
  }
}

void checkHeader(const Device& device, std::string_view structure, const void* info, VkStructureType right,
                 std::initializer_list<VkStructureType> allowedNext) {
  VkBaseInStructure header{};
  std::memcpy(&header, info, sizeof(header));
  checkStructureType(device, structure, header.sType, right);
  for (const VkBaseInStructure* link = header.pNext; link != nullptr; link = link->pNext) {
    if (std::find(allowedNext.begin(), allowedNext.end(), link->sType) == allowedNext.end()) {
      tolerate(device, concat("VUID-", structure, "-pNext-pNext"), "a structure of type ",
               static_cast<int>(link->sType), " does not extend ", structure, ", and is ignored");
    } else if (findInChain(header.pNext, link->sType) != link) {
      tolerate(device, concat("VUID-", structure, "-sType-unique"), "the chain of a ", structure,
               " has several structures of type ", static_cast<int>(link->sType), ", of which the first counts");
    }
  }
}

void checkFlags(const Device& device, std::string_view vuid, uint64_t flags, uint64_t known) {
  if ((flags & ~known) != 0) tolerate(device, vuid, "the flags ", Hex{flags & ~known}, " mean nothing here");
}

void checkFeature(const Device& device, Feature feature, std::string_view vuid, std::string_view use) {
  if (!device.enabled(feature)) {
    tolerate(device, vuid, use, " needs the feature ", featureTable()[static_cast<size_t>(feature)].name,
             ", which is not enabled");
  }
}

const Object& checkedHandle(const Device& device, void* handle, VkObjectType type, std::string_view vuid) {
  try {
    return Object::checkedCast(handle, type);
  } catch (const Error& error) {
    refuse(device, vuid, error.what());
  }
}

}  // namespace scoria::driver
