#version 460

layout(local_size_x = 8, local_size_y = 4) in;
layout(binding = 0, rgba32f) uniform writeonly image2D canvas;

// The dispatch overhangs the image, so some writes are out of bounds.
void main() {
  ivec2 at = ivec2(gl_GlobalInvocationID.xy);
  imageStore(canvas, at, vec4(at.x, -at.y, at.x - at.y, -0.5));
}
