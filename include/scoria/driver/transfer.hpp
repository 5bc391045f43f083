#pragma once

// Records copies and fills of buffers and tensors. Large ones are spread over the thread pool.

#include <span>

#include "scoria/driver/command_buffer.hpp"

namespace scoria::driver {

class Tensor;

void recordCopy(CommandBuffer& commandBuffer, std::span<std::byte> destination, const std::byte* source);

/// Fills whole words only.
void recordFill(CommandBuffer& commandBuffer, std::span<std::byte> destination, uint32_t word);

/// The tensors have the same extents and element size, and any strides.
void recordCopy(CommandBuffer& commandBuffer, const Tensor& destination, const Tensor& source);

}  // namespace scoria::driver
