#version 460
#extension GL_ARM_tensors : require

layout(local_size_x = 1) in;
layout(binding = 0) uniform tensorARM<float, 4> picture;
layout(binding = 1) buffer Sums { float sums[]; };

void main() {
  uvec2 at = gl_GlobalInvocationID.xy;
  float channels[4];
  tensorReadARM(picture, uint[](0, at.y, at.x, 0), channels);
  sums[at.y * gl_NumWorkGroups.x + at.x] = channels[0] + 10 * channels[1] + 100 * channels[2] + channels[3];
}
