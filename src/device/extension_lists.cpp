#include "device/extension_lists.hpp"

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

std::vector<VkExtensionProperties> describeExtensions(const ExtensionSet& extensions) {
  std::vector<VkExtensionProperties> list;
  for (const ExtensionInfo& info : extensionTable()) {
    if (!extensions.has(idOf(info))) continue;
    list.push_back({.specVersion = info.version});
    copyString(list.back().extensionName, info.name);
  }
  return list;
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
