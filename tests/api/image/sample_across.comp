#version 460

layout(local_size_x = 3) in;
layout(binding = 0) uniform sampler2D picture;
layout(binding = 1) buffer Results { vec4 results[]; };

// The last invocation lies beyond the edge.
void main() { results[gl_LocalInvocationID.x] = textureLod(picture, vec2(0.25 + 0.5 * gl_LocalInvocationID.x, 0.125), 0); }
