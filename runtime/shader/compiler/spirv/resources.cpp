#include "spirv/resources.hpp"

#include <algorithm>

#include "scoria/base/error.hpp"

namespace scoria::shader::spirv {
namespace {

using enum DescriptorKind;

std::string_view nameOf(DescriptorKind kind) {
  constexpr std::array<std::string_view, 11> kNames = {
      "a sampler",        "a combined image sampler", "a sampled image",
      "a storage image",  "a uniform texel buffer",   "a storage texel buffer",
      "a uniform buffer", "a storage buffer",         "an inline uniform block",
      "a tensor",         "a mutable descriptor"};
  return kNames[static_cast<size_t>(kind)];
}

/// The first of `kinds` is the one that the shader asks for, and the others can serve in its place.
const BindingLayout& findBinding(const Translation& t, Id variable, std::initializer_list<DescriptorKind> kinds) {
  const uint32_t set = t.module.decoration(variable, spv::Decoration::DescriptorSet).value_or(0);
  const uint32_t number = t.module.decoration(variable, spv::Decoration::Binding).value_or(0);
  const auto& bindings = t.source.layout.bindings;
  const auto binding = std::find_if(bindings.begin(), bindings.end(), [&](const BindingLayout& candidate) {
    return candidate.set == set && candidate.binding == number;
  });
  const bool exists = binding != bindings.end() && set < kMaxDescriptorSets;
  if (exists && std::find(kinds.begin(), kinds.end(), binding->kind) != kinds.end()) return *binding;
  fail("the shader uses ", nameOf(*kinds.begin()), " at set ", set, ", binding ", number,
       ", but the pipeline layout has ", exists ? nameOf(binding->kind) : "nothing", " there");
}

BufferRange boundSet(Translation& t, const BindingLayout& binding) {
  t.builder.kernel().usedBindings.insert(&binding - t.source.layout.bindings.data());
  const Scalar set = t.builder.contextAddress(offsetof(DispatchContext, bound.sets) + binding.set * sizeof(BoundSet));
  return {loadInvariant(ir::Type::I64, set + offsetof(BoundSet, data)),
          loadInvariant(ir::Type::I64, set + offsetof(BoundSet, bytes))};
}

/// How many items of `stride` bytes the set holds of the binding.
Scalar availableCount(const BufferRange& set, const BindingLayout& binding, uint32_t stride) {
  const Scalar bytes = apply(ir::Op::UMax, set.bytes, set.bytes.like(binding.offset)) - binding.offset;
  return resize(apply(ir::Op::UMin, bytes / stride, bytes.like(binding.count)), ir::Type::I32);
}

Scalar descriptorAt(Translation& t, const BindingLayout& binding, Scalar index, size_t member = 0) {
  const BufferRange set = boundSet(t, binding);
  const Scalar address = set.base + binding.offset + resize(index * binding.stride, ir::Type::I64);
  for (const KnownDescriptor& known : t.source.assumptions.descriptors) {
    if (&t.source.layout.bindings[known.binding] != &binding || !index.is(known.element)) continue;
    t.knownDescriptors[(address + member).node()] = known.bytes.data() + member;
    return address + member;
  }
  return select(index < availableCount(set, binding, binding.stride), address, t.nullDescriptor()) + member;
}

const BindingLayout& findImageBinding(const Translation& t, Id variable, const Type& image) {
  if (image.dim == spv::Dim::Buffer) {
    return image.isStorageImage ? findBinding(t, variable, {StorageTexelBuffer, Mutable})
                                : findBinding(t, variable, {UniformTexelBuffer, StorageTexelBuffer, Mutable});
  }
  return image.isStorageImage && image.dim != spv::Dim::SubpassData
             ? findBinding(t, variable, {StorageImage, Mutable})
             : findBinding(t, variable, {SampledImage, CombinedImageSampler, StorageImage, Mutable});
}

}  // namespace

BufferRange bufferAt(Translation& t, Id variable, Scalar index) {
  const Instruction* declaration = t.module.findDeclaration(variable);
  if (declaration == nullptr) fail("%", variable, " is no buffer");
  const Type& pointer = t.resultType(*declaration);
  const bool isStorage = pointer.storage == spv::StorageClass::StorageBuffer || pointer.inner().isBufferBlock;
  const BindingLayout& binding =
      isStorage ? findBinding(t, variable, {StorageBuffer, UniformBuffer, Mutable})
                : findBinding(t, variable, {UniformBuffer, InlineUniformBlock, StorageBuffer, Mutable});
  if (binding.kind == InlineUniformBlock) {
    const BufferRange set = boundSet(t, binding);
    return {set.base + binding.offset, availableCount(set, binding, 1)};
  }
  const Scalar descriptor = descriptorAt(t, binding, index);
  Scalar base = loadInvariant(ir::Type::I64, descriptor + offsetof(BufferDescriptor, address));
  if (binding.dynamicIndex != kNoDynamicOffset) {
    const Scalar slot = apply(ir::Op::UMin, index + binding.dynamicIndex, index.like(kMaxDynamicOffsets - 1));
    const Scalar offsets = t.builder.contextAddress(offsetof(DispatchContext, bound.dynamicOffsets));
    const Scalar offset = loadInvariant(ir::Type::I32, offsets + resize(slot * sizeof(uint32_t), ir::Type::I64));
    base = base + resize(offset, ir::Type::I64);
  }
  return {base, loadInvariant(ir::Type::I32, descriptor + offsetof(BufferDescriptor, bytes))};
}

Scalars handleAt(Translation& t, Id variable, const Type& type, Scalar index) {
  constexpr size_t kSamplerOffset = offsetof(image::CombinedDescriptor, sampler);
  switch (type.kind) {
    case Type::Kind::Image: return {descriptorAt(t, findImageBinding(t, variable, type), index)};
    case Type::Kind::Sampler: {
      const BindingLayout& binding = findBinding(t, variable, {Sampler, CombinedImageSampler});
      return {descriptorAt(t, binding, index, binding.kind == Sampler ? 0 : kSamplerOffset)};
    }
    case Type::Kind::SampledImage: {
      const Scalar image = handleAt(t, variable, type.inner(), index)[0];
      // Before SPIR-V 1.6, a uniform texel buffer may be declared as a sampled image.
      if (type.inner().dim == spv::Dim::Buffer) return {image, t.nullDescriptor()};
      return {image, descriptorAt(t, findBinding(t, variable, {CombinedImageSampler}), index, kSamplerOffset)};
    }
    case Type::Kind::Tensor: {
      const BindingLayout& binding = findBinding(t, variable, {Tensor});
      return {descriptorAt(t, binding, index), t.builder.i32(binding.set), t.builder.i32(binding.binding)};
    }
    default: fail("%", variable, " is no image, sampler or tensor");
  }
}

}  // namespace scoria::shader::spirv
