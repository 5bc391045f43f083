#pragma once

#include <optional>
#include <span>

#include "scoria/driver/object.hpp"

struct xcb_connection_t;

namespace scoria::driver {

/// An X11 window, or nothing at all for a headless surface.
class Surface : public ObjectOf<Surface, VkSurfaceKHR, VK_OBJECT_TYPE_SURFACE_KHR> {
 public:
  explicit Surface(Instance& instance);
  /// Loads libxcb.
  Surface(Instance& instance, xcb_connection_t* connection, uint32_t window);
  /// Takes an Xlib Display, and loads libX11-xcb.
  static xcb_connection_t* connectionOf(const Instance& instance, void* display);

  /// Nothing for a headless surface, which takes any size. Fails if the window is gone.
  std::optional<VkExtent2D> extent() const;
  VkSurfaceCapabilitiesKHR capabilities() const;
  std::span<const VkSurfaceFormatKHR> formats() const;
  static std::span<const VkPresentModeKHR> presentModes();

  /// Takes packed rows of four bytes a pixel. Returns false if the window is gone.
  bool show(const std::byte* pixels, VkExtent2D size) const;

 private:
  xcb_connection_t* connection_ = nullptr;
  uint32_t window_ = 0;
  uint8_t depth_ = 0;
};

}  // namespace scoria::driver
