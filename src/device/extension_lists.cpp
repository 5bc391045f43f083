#include "device/extension_lists.hpp"

#include <array>

#include "core/tables.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

Extension idOf(const ExtensionInfo& info) { return static_cast<Extension>(&info - extensionTable().data()); }

}  // namespace

ExtensionSet listedExtensions(bool forInstance) {
  ExtensionSet extensions;
  for (const ExtensionInfo& info : extensionTable()) extensions.set(idOf(info), info.forInstance == forInstance);
  return extensions;
}

VkResult describeExtensions(const ExtensionSet& extensions, uint32_t* count, VkExtensionProperties* out) {
  std::array<const ExtensionInfo*, static_cast<size_t>(Extension::Count)> present{};
  size_t presentCount = 0;
  for (const ExtensionInfo& info : extensionTable()) {
    if (extensions.has(idOf(info))) present[presentCount++] = &info;
  }
  return enumerate(presentCount, count, out, [&](VkExtensionProperties& properties, uint32_t index) {
    copyString(properties.extensionName, present[index]->name);
    properties.specVersion = present[index]->version;
  });
}

void enableExtensions(const Object& subject, std::span<const char* const> names, const ExtensionSet& offered,
                      ExtensionSet& enabled) {
  const auto table = extensionTable();
  for (const char* name : names) {
    const auto found = std::find_if(table.begin(), table.end(), [&](const auto& info) { return info.name == name; });
    if (found == table.end() || !offered.has(idOf(*found))) {
      failWith(subject, VK_ERROR_EXTENSION_NOT_PRESENT, "the extension ", name, " is not supported");
    }
    enabled.set(idOf(*found));
  }
}

}  // namespace scoria::driver
