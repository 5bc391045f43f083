#include "scoria/driver/surface.hpp"

#include <dlfcn.h>

#include <cstdlib>

#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/instance.hpp"
#include "scoria/driver/window_systems.hpp"
#include "scoria/raster/draw.hpp"

namespace scoria::driver {
namespace {

constexpr size_t kPixelBytes = 4;

/// The library stays loaded for good.
template <typename Function>
Function* loadFunction(const Object& subject, const char* library, const char* name) {
  void* handle = dlopen(library, RTLD_LAZY | RTLD_LOCAL);
  void* function = handle != nullptr ? dlsym(handle, name) : nullptr;
  if (function == nullptr)
    failWith(subject, VK_ERROR_INITIALIZATION_FAILED, "an X11 surface needs ", library, ": ", dlerror());
  return reinterpret_cast<Function*>(function);
}

struct Xcb {
  const Object& subject;  // Only while the functions are loaded.
// NOLINTBEGIN(bugprone-macro-parentheses): it declares a member.
#define SCORIA_XCB(name) \
  decltype(xcb_##name)* name = loadFunction<decltype(xcb_##name)>(subject, "libxcb.so.1", "xcb_" #name)
  // NOLINTEND(bugprone-macro-parentheses)
  SCORIA_XCB(create_gc_checked);
  SCORIA_XCB(discard_reply);
  SCORIA_XCB(free_gc_checked);
  SCORIA_XCB(generate_id);
  SCORIA_XCB(get_geometry);
  SCORIA_XCB(get_geometry_reply);
  SCORIA_XCB(get_maximum_request_length);
  SCORIA_XCB(put_image_checked);
  SCORIA_XCB(request_check);
#undef SCORIA_XCB
};

const Xcb& xcb(const Object& subject) {
  static const Xcb functions{subject};
  return functions;
}

template <typename Reply>
using OwnedReply = std::unique_ptr<Reply, decltype([](Reply* reply) { std::free(reply); })>;

xcb_get_geometry_reply_t geometryOf(const Object& subject, xcb_connection_t* connection, uint32_t window) {
  const Xcb& x = xcb(subject);
  xcb_generic_error_t* error = nullptr;
  const OwnedReply<xcb_get_geometry_reply_t> reply(
      x.get_geometry_reply(connection, x.get_geometry(connection, window), &error));
  std::free(error);
  if (!reply) failWith(subject, VK_ERROR_SURFACE_LOST_KHR, "the X11 window ", Hex{window}, " is gone");
  return *reply;
}

}  // namespace

Surface::Surface(Instance& instance) : ObjectOf(instance) {}

Surface::Surface(Instance& instance, xcb_connection_t* connection, uint32_t window)
    : ObjectOf(instance),
      connection_(connection),
      window_(window),
      depth_(geometryOf(instance, connection, window).depth) {
  if (depth_ != 24 && depth_ != 32) {
    failWith(instance, VK_ERROR_INITIALIZATION_FAILED, "the X11 window has a depth of ", depth_,
             " bits, but only 24 and 32 are supported");
  }
}

xcb_connection_t* Surface::connectionOf(const Instance& instance, void* display) {
  static auto* const getConnection =
      loadFunction<xcb_connection_t*(void*)>(instance, "libX11-xcb.so.1", "XGetXCBConnection");
  return getConnection(display);
}

std::optional<VkExtent2D> Surface::extent() const {
  if (connection_ == nullptr) return std::nullopt;
  const xcb_get_geometry_reply_t geometry = geometryOf(*this, connection_, window_);
  return VkExtent2D{geometry.width, geometry.height};
}

VkSurfaceCapabilitiesKHR Surface::capabilities() const {
  const std::optional<VkExtent2D> size = extent();
  return {.minImageCount = 2,
          .maxImageCount = 0,
          .currentExtent = size.value_or(VkExtent2D{UINT32_MAX, UINT32_MAX}),
          .minImageExtent = size.value_or(VkExtent2D{1, 1}),
          .maxImageExtent = size.value_or(VkExtent2D{raster::kMaxFramebufferSize, raster::kMaxFramebufferSize}),
          .maxImageArrayLayers = 1,
          .supportedTransforms = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
          .currentTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
          .supportedCompositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR | VK_COMPOSITE_ALPHA_INHERIT_BIT_KHR,
          .supportedUsageFlags = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT |
                                 VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_STORAGE_BIT |
                                 VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT};
}

std::span<const VkSurfaceFormatKHR> Surface::formats() const {
  // X11 takes the first two as they are.
  static constexpr std::array<VkSurfaceFormatKHR, 4> kFormats{
      {{VK_FORMAT_B8G8R8A8_UNORM}, {VK_FORMAT_B8G8R8A8_SRGB}, {VK_FORMAT_R8G8B8A8_UNORM}, {VK_FORMAT_R8G8B8A8_SRGB}}};
  return std::span(kFormats).first(connection_ != nullptr ? 2 : kFormats.size());
}

std::span<const VkPresentModeKHR> Surface::presentModes() {
  static constexpr std::array kModes{VK_PRESENT_MODE_FIFO_KHR, VK_PRESENT_MODE_FIFO_RELAXED_KHR,
                                     VK_PRESENT_MODE_MAILBOX_KHR, VK_PRESENT_MODE_IMMEDIATE_KHR};
  return kModes;
}

bool Surface::show(const std::byte* pixels, VkExtent2D size) const {
  if (connection_ == nullptr) return true;
  const Xcb& x = xcb(*this);
  // An error that nobody checks would reach the application's handler, which by default ends the process.
  const auto ignoreErrors = [&](xcb_void_cookie_t request) { x.discard_reply(connection_, request.sequence); };
  const xcb_gcontext_t context = x.generate_id(connection_);
  ignoreErrors(x.create_gc_checked(connection_, context, window_, 0, nullptr));

  constexpr size_t kHeaderWords = 8;
  const size_t rowBytes = size.width * kPixelBytes;
  const size_t rowsAtOnce = std::max<size_t>(
      (std::max<size_t>(x.get_maximum_request_length(connection_), kHeaderWords) - kHeaderWords) / size.width, 1);
  for (size_t y = 0; y < size.height; y += rowsAtOnce) {
    const size_t rows = std::min(rowsAtOnce, size.height - y);
    ignoreErrors(x.put_image_checked(connection_, XCB_IMAGE_FORMAT_Z_PIXMAP, window_, context, size.width, rows, 0,
                                     static_cast<int16_t>(y), 0, depth_, rows * rowBytes,
                                     reinterpret_cast<const uint8_t*>(pixels + y * rowBytes)));
  }
  // Without a window there is no context to free.
  return !OwnedReply<xcb_generic_error_t>(x.request_check(connection_, x.free_gc_checked(connection_, context)));
}

}  // namespace scoria::driver
