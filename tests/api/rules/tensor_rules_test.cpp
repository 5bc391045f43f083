#include <array>

#include "api/rules/rule.hpp"

namespace scoria::test {
namespace {

using enum Outcome;

constexpr VkTensorUsageFlagsARM kAliasing = VK_TENSOR_USAGE_IMAGE_ALIASING_BIT_ARM;
constexpr VkTensorTilingARM kLinear = VK_TENSOR_TILING_LINEAR_ARM;
constexpr VkTensorTilingARM kOptimal = VK_TENSOR_TILING_OPTIMAL_ARM;
constexpr VkFormat kInt8 = VK_FORMAT_R8_SINT;
constexpr VkFormat kInt32 = VK_FORMAT_R32_SINT;
constexpr int64_t kGiga = int64_t{1} << 30;
constexpr std::array<uint32_t, 3> kFamilies{0, 1, 1};
constexpr uint32_t kCaptured = 0;
constexpr VkOpaqueCaptureDescriptorDataCreateInfoEXT kReplay{
    VK_STRUCTURE_TYPE_OPAQUE_CAPTURE_DESCRIPTOR_DATA_CREATE_INFO_EXT, nullptr, &kCaptured};

void withoutCapture(Features& features) { features.descriptorBuffer.descriptorBufferCaptureReplay = VK_FALSE; }

/// Creates a tensor of one shape or the other.
auto shapes(const TensorShape& valid, const TensorShape& invalid) {
  return [=](TestDevice& device, bool broken) { device.makeUnboundTensor(broken ? invalid : valid); };
}

/// Creates a tensor after `change` has had its way with the structure.
auto creation(const std::function<void(VkTensorCreateInfoARM&, bool broken)>& change) {
  return [=](TestDevice& device, bool broken) {
    const VkTensorDescriptionARM description = kSampleShape.description();
    VkTensorCreateInfoARM info{VK_STRUCTURE_TYPE_TENSOR_CREATE_INFO_ARM, nullptr, 0, &description};
    change(info, broken);
    device.create(device.vkCreateTensorARM, device.vkDestroyTensorARM, info);
  };
}

void share(VkTensorCreateInfoARM& info, uint32_t count, const uint32_t* families) {
  info.sharingMode = VK_SHARING_MODE_CONCURRENT;
  info.queueFamilyIndexCount = count;
  info.pQueueFamilyIndices = families;
}

const bool kCreationRules = addRules({
    {"VUID-VkTensorCreateInfoARM-pDescription-09720", Warned,
     shapes({kInt8, {2, 3}, {3, 1}, kLinear}, {kInt8, {2, 3}, {3, 1}, kOptimal})},
    {"VUID-VkTensorCreateInfoARM-tensorElements-09721", Refused, shapes({kInt8, {1, kGiga}}, {kInt8, {2, kGiga}})},
    {"VUID-VkTensorCreateInfoARM-tensorElements-09721", Refused,
     shapes({kInt8, {4, 4, 4}}, {kInt8, {kGiga, kGiga, 16}})},  // The product wraps to 0.
    {"VUID-VkTensorCreateInfoARM-sharingMode-09722", Warned,
     creation([](auto& info, bool broken) { share(info, 2, broken ? nullptr : kFamilies.data()); })},
    {"VUID-VkTensorCreateInfoARM-sharingMode-09723", Warned,
     creation([](auto& info, bool broken) { share(info, broken ? 1 : 2, kFamilies.data()); })},
    {"VUID-VkTensorCreateInfoARM-sharingMode-09725", Warned,
     creation([](auto& info, bool broken) { share(info, broken ? 3 : 2, kFamilies.data()); })},
    {"VUID-VkTensorCreateInfoARM-sharingMode-09725", Warned, creation([](auto& info, bool broken) {
       static constexpr std::array<uint32_t, 3> kToPastTheLast{0, 2, 3};
       share(info, broken ? 3 : 2, kToPastTheLast.data());
     })},
    {"VUID-VkTensorCreateInfoARM-pNext-09864", Warned,
     [](TestDevice& device, bool broken) {
       VkExternalMemoryTensorCreateInfoARM external = kSharedTensor;
       if (broken) external.handleTypes |= VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;
       device.makeUnboundTensor(kSampleShape, 0, &external);
     }},
    {"VUID-VkTensorCreateInfoARM-flags-09726", Warned,
     creation([](auto& info, bool) { info.flags = VK_TENSOR_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_ARM; }),
     withoutCapture},
    {"VUID-VkTensorCreateInfoARM-pNext-09727", Warned, creation([](auto& info, bool broken) {
       info.pNext = &kReplay;
       if (!broken) info.flags = VK_TENSOR_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_ARM;
     })},
    {"VUID-VkTensorCreateInfoARM-pDescription-09728", Warned,
     shapes({kInt8, {2, 2, 4}, {}, kOptimal, kAliasing}, {VK_FORMAT_R8_BOOL_ARM, {2, 2, 4}, {}, kOptimal, kAliasing})},
    {"VUID-VkTensorCreateInfoARM-pDescription-09728", Refused,
     shapes({kInt8, {4}, {}, kLinear, VK_TENSOR_USAGE_TRANSFER_SRC_BIT_ARM},
            {VK_FORMAT_D16_UNORM, {4}, {}, kLinear, VK_TENSOR_USAGE_TRANSFER_SRC_BIT_ARM})},
    {"VUID-VkTensorCreateInfoARM-protectedMemory-09729", Warned,
     creation([](auto& info, bool) { info.flags = VK_TENSOR_CREATE_PROTECTED_BIT_ARM; }),
     [](Features& features) { features.vulkan11.protectedMemory = VK_FALSE; }},
    {"VUID-VkTensorCreateInfoARM-sType-sType", Warned,
     creation([](auto& info, bool broken) { info.sType = broken ? VkStructureType{} : info.sType; })},
    {"VUID-VkTensorCreateInfoARM-pNext-pNext", Warned, creation([](auto& info, bool broken) {
       info.pNext = broken ? static_cast<const void*>(&kStranger) : &kSharedTensor;
     })},
    {"VUID-VkTensorCreateInfoARM-sType-unique", Warned, creation([](auto& info, bool broken) {
       static constexpr VkExternalMemoryTensorCreateInfoARM kTwice{kSharedTensor.sType, &kSharedTensor, kOpaqueFd};
       info.pNext = broken ? &kTwice : &kSharedTensor;
     })},
    {"VUID-VkTensorCreateInfoARM-flags-parameter", Warned,
     creation([](auto& info, bool broken) { info.flags = broken ? 0x100 : VK_TENSOR_CREATE_MUTABLE_FORMAT_BIT_ARM; })},
    {"VUID-VkTensorCreateInfoARM-pDescription-parameter", Refused,
     creation([](auto& info, bool broken) { info.pDescription = broken ? nullptr : info.pDescription; })},
    {"VUID-VkTensorCreateInfoARM-sharingMode-parameter", Warned,
     creation([](auto& info, bool broken) { info.sharingMode = static_cast<VkSharingMode>(broken ? 7 : 0); })},
    {"VUID-vkCreateTensorARM-tensors-09832", Warned, shapes(kSampleShape, kSampleShape),
     [](Features& features) { features.tensors.tensors = VK_FALSE; }},
});

const bool kDescriptionRules = addRules({
    {"VUID-VkTensorDescriptionARM-pDimensions-parameter", Refused,
     [](TestDevice& device, bool broken) {
       VkTensorDescriptionARM description = kSampleShape.description();
       if (broken) description.pDimensions = nullptr;
       device.create(device.vkCreateTensorARM, device.vkDestroyTensorARM,
                     {VK_STRUCTURE_TYPE_TENSOR_CREATE_INFO_ARM, nullptr, 0, &description});
     }},
    {"VUID-VkTensorDescriptionARM-dimensionCount-arraylength", Refused, shapes({kInt8, {1}}, {kInt8, {}})},
    {"VUID-VkTensorDescriptionARM-dimensionCount-09733", Refused,
     shapes({kInt8, {1, 2, 1, 2, 1, 2}}, {kInt8, {1, 2, 1, 2, 1, 2, 1}})},
    {"VUID-VkTensorDescriptionARM-pDimensions-09734", Refused, shapes({kInt8, {2, 1}}, {kInt8, {2, 0}})},
    {"VUID-VkTensorDescriptionARM-pDimensions-09734", Refused, shapes({kInt8, {2, 2}}, {kInt8, {-2, -2}})},
    {"VUID-VkTensorDescriptionARM-pDimensions-09883", Refused, shapes({kInt8, {INT32_MAX}}, {kInt8, {INT64_MAX}})},
    {"VUID-VkTensorDescriptionARM-format-09735", Refused, shapes({kInt8, {4}}, {VK_FORMAT_R8G8_SINT, {4}})},
    {"VUID-VkTensorDescriptionARM-format-09735", Refused, shapes({kInt8, {4}}, {VK_FORMAT_UNDEFINED, {4}})},
    {"VUID-VkTensorDescriptionARM-format-parameter", Refused, shapes({kInt8, {4}}, {static_cast<VkFormat>(999), {4}})},
    {"VUID-VkTensorDescriptionARM-pStrides-09736", Refused,
     shapes({kInt32, {2, 3}, {32, 4}}, {kInt32, {2, 3}, {32, 8}})},
    {"VUID-VkTensorDescriptionARM-pStrides-09737", Refused,
     shapes({kInt32, {2, 3}, {16, 4}}, {kInt32, {2, 3}, {14, 4}})},
    {"VUID-VkTensorDescriptionARM-pStrides-09738", Refused, shapes({kInt8, {1, 3}, {3, 1}}, {kInt8, {1, 3}, {-3, 1}})},
    {"VUID-VkTensorDescriptionARM-pStrides-09738", Refused,
     shapes({kInt8, {4, 3}, {8, 1}}, {kInt8, {4, 3}, {int64_t{1} << 62, 1}})},  // The size wraps to 0.
    {"VUID-VkTensorDescriptionARM-pStrides-09884", Refused,
     shapes({kInt8, {3, 3}, {kGiga, 1}}, {kInt8, {4, 3}, {kGiga, 1}})},
    {"VUID-VkTensorDescriptionARM-pStrides-09884", Refused, shapes({kInt32, {kGiga - 1}}, {kInt32, {kGiga}})},
    {"VUID-VkTensorDescriptionARM-pStrides-09739", Refused,
     shapes({kInt32, {2, 3}, {12, 4}}, {kInt32, {2, 3}, {8, 4}})},
    {"VUID-VkTensorDescriptionARM-None-09740", Warned, shapes({kInt8, {2, 3}, {4, 1}}, {kInt8, {2, 3}, {4, 1}}),
     [](Features& features) { features.tensors.tensorNonPacked = VK_FALSE; }},
    {"VUID-VkTensorDescriptionARM-tiling-09741", Warned,
     shapes({kInt8, {2, 2, 4}, {}, kOptimal, kAliasing}, {kInt8, {2, 2, 5}, {}, kOptimal, kAliasing})},
    {"VUID-VkTensorDescriptionARM-tiling-09742", Warned,
     shapes({kInt8, {2, 2, 4}, {}, kOptimal, kAliasing}, {kInt8, {2, 2, 4}, {}, kLinear, kAliasing})},
    {"VUID-VkTensorDescriptionARM-tiling-parameter", Refused,
     shapes({kInt8, {4}}, {kInt8, {4}, {}, VK_TENSOR_TILING_BRICK_4_WIDE_ARM})},
    {"VUID-VkTensorDescriptionARM-usage-parameter", Warned, shapes({kInt8, {4}}, {kInt8, {4}, {}, kLinear, 0x1002})},
});

VkTensorARM boundTensor(Context& context, const TensorShape& shape, VkTensorCreateFlagsARM flags = 0) {
  VkTensorARM tensor = context.makeUnboundTensor(shape, flags);
  context.bind(tensor, context.allocate(context.requirementsOf(tensor).size).handle);
  return tensor;
}

/// Creates a view of an R16_SINT tensor in one format or the other.
auto viewFormats(VkTensorCreateFlagsARM flags, VkFormat valid, VkFormat invalid) {
  return [=](TestDevice& device, bool broken) {
    device.makeView(boundTensor(device, {VK_FORMAT_R16_SINT, {4}}, flags), broken ? invalid : valid);
  };
}

auto viewCreation(const std::function<void(Context&, VkTensorViewCreateInfoARM&, bool broken)>& change) {
  return [=](TestDevice& device, bool broken) {
    VkTensorViewCreateInfoARM info{VK_STRUCTURE_TYPE_TENSOR_VIEW_CREATE_INFO_ARM, nullptr, 0,
                                   boundTensor(device, kSampleShape), kSampleShape.format};
    change(device, info, broken);
    device.create(device.vkCreateTensorViewARM, device.vkDestroyTensorViewARM, info);
  };
}

constexpr VkTensorCreateFlagsARM kMutable = VK_TENSOR_CREATE_MUTABLE_FORMAT_BIT_ARM;
constexpr VkTensorViewCreateFlagsARM kViewCapture = VK_TENSOR_VIEW_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_ARM;

const bool kViewRules = addRules({
    {"VUID-VkTensorViewCreateInfoARM-tensor-09743", Warned, viewFormats(0, VK_FORMAT_R16_SINT, VK_FORMAT_R16_UINT)},
    {"VUID-VkTensorViewCreateInfoARM-tensor-09743", Refused, viewFormats(0, VK_FORMAT_R16_SINT, kInt32)},
    {"VUID-VkTensorViewCreateInfoARM-tensor-09744", Refused, viewFormats(kMutable, VK_FORMAT_R16_SFLOAT, kInt32)},
    {"VUID-VkTensorViewCreateInfoARM-usage-09748", Warned,
     viewFormats(kMutable, VK_FORMAT_R16_UINT, VK_FORMAT_R16_UNORM)},
    {"VUID-VkTensorViewCreateInfoARM-usage-09748", Refused,
     viewFormats(kMutable, VK_FORMAT_R16_UINT, VK_FORMAT_R8G8_UINT)},
    {"VUID-VkTensorViewCreateInfoARM-format-parameter", Refused,
     viewFormats(kMutable, VK_FORMAT_R16_UINT, static_cast<VkFormat>(999))},
    {"VUID-VkTensorViewCreateInfoARM-flags-09745", Warned,
     viewCreation([](Context&, auto& info, bool) { info.flags = kViewCapture; }), withoutCapture},
    {"VUID-VkTensorViewCreateInfoARM-pNext-09746", Warned, viewCreation([](Context&, auto& info, bool broken) {
       info.pNext = &kReplay;
       info.flags = broken ? 0 : kViewCapture;
     })},
    {"VUID-VkTensorViewCreateInfoARM-usage-09747", Warned, viewCreation([](Context& context, auto& info, bool broken) {
       info.tensor = boundTensor(
           context,
           {kInt32, {4}, {}, kLinear, broken ? VK_TENSOR_USAGE_TRANSFER_SRC_BIT_ARM : VK_TENSOR_USAGE_SHADER_BIT_ARM});
     })},
    {"VUID-VkTensorViewCreateInfoARM-tensor-09749", Refused,
     viewCreation([](Context& context, auto& info, bool broken) {
       if (broken) info.tensor = context.makeUnboundTensor(kSampleShape);
     })},
    {"VUID-VkTensorViewCreateInfoARM-sType-sType", Warned,
     viewCreation([](Context&, auto& info, bool broken) { info.sType = broken ? VkStructureType{} : info.sType; })},
    {"VUID-VkTensorViewCreateInfoARM-pNext-pNext", Warned,
     viewCreation([](Context&, auto& info, bool broken) { info.pNext = broken ? &kStranger : nullptr; })},
    {"VUID-VkTensorViewCreateInfoARM-sType-unique", Warned, viewCreation([](Context&, auto& info, bool broken) {
       static constexpr VkOpaqueCaptureDescriptorDataCreateInfoEXT kTwice{kReplay.sType, &kReplay, &kCaptured};
       info.pNext = broken ? &kTwice : &kReplay;
       info.flags = kViewCapture;
     })},
    {"VUID-VkTensorViewCreateInfoARM-flags-parameter", Warned,
     viewCreation([](Context&, auto& info, bool broken) { info.flags = broken ? 0x100 : 0; })},
    {"VUID-VkTensorViewCreateInfoARM-tensor-parameter", Refused,
     viewCreation([](Context& context, auto& info, bool broken) {
       if (broken) info.tensor = wrongHandle<VkTensorARM>(context);
     })},
});

}  // namespace
}  // namespace scoria::test
