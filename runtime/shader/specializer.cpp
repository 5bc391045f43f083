#include "specializer.hpp"

#include <cstring>
#include <thread>

#include "scoria/base/threads.hpp"

namespace scoria::shader {
namespace {

constexpr uint32_t kMaxKnownElements = 8;
constexpr size_t kMaxAccounts = 256, kMaxVariants = 16;
/// Compiling more would hold a frame up for seconds.
constexpr size_t kMaxObjectBytes = 256 << 10;
/// What compiling takes on a 2 GHz Xeon.
constexpr int64_t kCompileNanoseconds = 10'000'000, kCompileNanosecondsPerByte = 4'000;

/// Zero for a descriptor that code gains nothing from knowing.
size_t knownBytesOf(const BindingLayout& binding) {
  if (binding.count > kMaxKnownElements) return 0;
  switch (binding.kind) {
    case DescriptorKind::Sampler: return sizeof(image::SamplerDescriptor);
    case DescriptorKind::CombinedImageSampler: return sizeof(image::CombinedDescriptor);
    case DescriptorKind::SampledImage:
    case DescriptorKind::StorageImage: return sizeof(image::ImageDescriptor);
    case DescriptorKind::Tensor: return sizeof(TensorDescriptor);
    default: return 0;
  }
}

/// A descriptor that the shader never reaches may hold anything.
bool isSinglePlane(const KnownDescriptor& known) {
  image::ImageDescriptor view{};
  std::memcpy(&view, known.bytes.data(), sizeof view);
  const uint64_t texels = uint64_t{view.width} * view.height;
  return view.shape == image::Shape::Plane && view.levelCount == 1 && view.depth == 1 && view.chroma.count == 0 &&
         texels != 0 && texels <= image::kMaxViewBytes && texels * view.format.bytes <= image::kMaxViewBytes;
}

}  // namespace

std::unique_ptr<Specializer> Specializer::of(const Source& source, const Target& target, const ObjectCode& code) {
  // The time of compiling must not count towards a timeout.
  if (target.specializing == Specializing::Never || target.checks || target.interruptible ||
      !code.traits.maySpecialize || code.objectFile.size() > kMaxObjectBytes) {
    return nullptr;
  }
  std::unique_ptr<Specializer> specializer(new Specializer(source, target, code));
  return specializer->bindings_.empty() && code.traits.mergeableGroups == 1 ? nullptr : std::move(specializer);
}

Specializer::Specializer(const Source& source, const Target& target, const ObjectCode& code)
    : spirv_(source.spirv.begin(), source.spirv.end()),
      source_(source),
      target_(target),
      nanosecondsToEarn_(target.specializing == Specializing::Always
                             ? 0
                             : kCompileNanoseconds + kCompileNanosecondsPerByte * std::ssize(code.objectFile)) {
  source_.spirv = spirv_;
  target_.specializing = Specializing::Never;
  for (const uint32_t index : code.usedBindings) {
    if (knownBytesOf(source.layout.bindings.at(index)) != 0) bindings_.push_back(index);
  }
}

Choice Specializer::choose(const BoundState& state, Assumptions assumptions) {
  bool knowsResources = false;
  for (const uint32_t index : bindings_) {
    const BindingLayout& binding = source_.layout.bindings[index];
    const BoundSet& set = state.sets[binding.set];
    const size_t bytes = knownBytesOf(binding);
    for (uint32_t element = 0; element < binding.count; ++element) {
      const uint64_t offset = binding.offset + uint64_t{element} * binding.stride;
      if (offset + std::max<uint64_t>(binding.stride, bytes) > set.bytes) break;
      KnownDescriptor known{index, element};
      std::memcpy(known.bytes.data(), set.data + offset, bytes);
      if (binding.kind != DescriptorKind::Sampler) {
        static_assert(offsetof(TensorDescriptor, address) == 0 && offsetof(image::ImageDescriptor, texels) == 0);
        std::memset(known.bytes.data(), 0, sizeof(void*));
        if (binding.kind != DescriptorKind::Tensor && !isSinglePlane(known)) continue;
        knowsResources = true;
      }
      assumptions.descriptors.push_back(known);
    }
  }
  if (!knowsResources && assumptions.mergedGroups == 1) return {};

  std::unique_lock lock(mutex_);
  if (variants_.size() == kMaxAccounts && !variants_.contains(assumptions)) return {};
  auto& [key, variant] = *variants_.try_emplace(std::move(assumptions)).first;
  if (variant.isTried || triedCount_ == kMaxVariants) return {variant.program.get()};
  if (variant.nanosecondsSpent < nanosecondsToEarn_) return {nullptr, &variant.nanosecondsSpent};
  variant.isTried = true;
  ++triedCount_;
  lock.unlock();
  std::unique_ptr<Program> program = compileFor(key);
  lock.lock();
  variant.program = std::move(program);
  return {variant.program.get()};
}

std::unique_ptr<Program> Specializer::compileFor(const Assumptions& assumptions) const {
  std::unique_ptr<Program> program;
  const auto attempt = [](const auto& action) {
    try {
      action();
    } catch (const std::exception& error) {
      logMessage(LogLevel::Info, "a shader keeps its general code: ", error.what());
    }
  };
  const auto work = [&] {
    const auto start = std::chrono::steady_clock::now();
    Source source = source_;
    source.assumptions = assumptions;
    program = compile(source, target_);
    logMessage(LogLevel::Info, "specialised a shader for ", assumptions.descriptors.size(), " descriptors and ",
               assumptions.mergedGroups, " workgroups at a time, in ",
               (std::chrono::steady_clock::now() - start) / std::chrono::milliseconds(1), " ms");
  };
  // The caller may be a waiting thread of the application, with too little stack for a compiler.
  attempt([&] {
    const AsynchronousSignalsBlocked blocked;
    std::thread([&] { attempt(work); }).join();
  });
  return program;
}

}  // namespace scoria::shader
