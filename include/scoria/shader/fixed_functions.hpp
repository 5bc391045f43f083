#pragma once

// The steps before and after a vertex or a fragment shader that are compiled into it. Enumerations count as Vulkan's
// do. No structure has padding, so that each can be hashed.

#include <array>
#include <cstdint>

#include "scoria/image/descriptors.hpp"

namespace scoria::shader {

constexpr uint32_t kMaxVertexBindings = 16;
constexpr uint32_t kMaxLocations = 32;
constexpr uint32_t kMaxColorTargets = 8;
constexpr uint32_t kMaxDistances = 8;  // Clip and cull distances together.

struct VertexInput {
  struct Attribute {
    uint32_t offset = 0;
    uint16_t binding = 0;
    image::TexelFormat format{};  // Of no bytes where there is none.
  };
  struct Binding {
    uint32_t isPerInstance = 0;
    uint32_t divisor = 1;
  };
  std::array<Attribute, kMaxLocations> attributes{};
  std::array<Binding, kMaxVertexBindings> bindings{};
};

/// What follows the VertexRecord of each vertex, in 32-bit words.
struct VertexLayout {
  uint32_t varyingCount = 0;  // Four for each location.
  uint32_t clipCount = 0, cullCount = 0;
};

// clang-format off
enum class BlendFactor : uint8_t {
  Zero, One, SourceColor, OneMinusSourceColor, TargetColor, OneMinusTargetColor, SourceAlpha, OneMinusSourceAlpha,
  TargetAlpha, OneMinusTargetAlpha, ConstantColor, OneMinusConstantColor, ConstantAlpha, OneMinusConstantAlpha,
  SourceAlphaSaturate, SecondColor, OneMinusSecondColor, SecondAlpha, OneMinusSecondAlpha,
};
// clang-format on
enum class BlendOperation : uint8_t { Add, Subtract, ReverseSubtract, Minimum, Maximum };

struct BlendEquation {
  BlendFactor source = BlendFactor::One, target = BlendFactor::Zero;
  BlendOperation operation = BlendOperation::Add;
};

struct ColorTarget {
  image::TexelFormat format{};  // Of no bytes where there is none.
  uint8_t location = 0;
  uint8_t writeMask = 0;
  bool blends = false;
  BlendEquation color, alpha;
};

enum class StencilOperation : uint8_t {
  Keep,
  Zero,
  Replace,
  Increment,
  Decrement,
  Invert,
  IncrementWrap,
  DecrementWrap
};

struct StencilFace {
  StencilOperation onFail{}, onPass{}, onDepthFail{};
  image::Comparison comparison{};
};

/// Each member is one byte.
struct FragmentTests {
  bool testsDepth = false, writesDepth = false, testsBounds = false, testsStencil = false;
  image::Comparison depthComparison{};
  std::array<StencilFace, 2> faces{};  // Front and back.
};

struct FragmentOutput {
  std::array<ColorTarget, kMaxColorTargets> colors{};
  image::TexelFormat depth{};  // Of no bytes where there is none.
  bool hasStencil = false;
  FragmentTests tests;
  /// Which bytes of `tests` a draw gives instead.
  std::array<bool, sizeof(FragmentTests)> isDynamic{};
  uint8_t sampleCount = 1, sampleMask = 0xFF;
  bool shadesSamples = false, alphaToCoverage = false, alphaToOne = false, clampsDepth = false;
  bool hasLogicOperation = false;
  uint8_t logicOperation = 0;
};

}  // namespace scoria::shader
