#pragma once

// Vulkan's types for X11. Xlib's own header is not needed for the three that its extension names.

#include <vulkan/vulkan_core.h>
#include <xcb/xcb.h>

using Display = struct XDisplay;
using Window = unsigned long;
using VisualID = unsigned long;

#include <vulkan/vulkan_xcb.h>
#include <vulkan/vulkan_xlib.h>
