#version 460

layout(local_size_x = 1) in;
layout(binding = 0) uniform sampler2D picture;
layout(binding = 1) uniform samplerBuffer halves;
layout(binding = 2, r32ui) uniform uimageBuffer counter;
layout(binding = 3) buffer Results { vec4 results[]; };

void main() {
  results[0] = textureLod(picture, vec2(0.5), 0);
  results[1] = textureLod(picture, vec2(0.5), 0.5);
  results[2] = textureLod(picture, vec2(3), 0);
  results[3] = textureGather(picture, vec2(0.5), 1);
  results[4] = texelFetch(halves, 1);
  results[5] = vec4(textureSize(picture, 1).x, textureQueryLevels(picture), textureSize(halves),
                    imageAtomicAdd(counter, 1, 5u));
}
