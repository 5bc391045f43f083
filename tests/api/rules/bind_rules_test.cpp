#include "api/rules/rule.hpp"

namespace scoria::test {
namespace {

using enum Outcome;

constexpr VkDeviceSize kArenaBytes = 4096;
constexpr VkDeviceSize kSampleBytes = 24;

VkDeviceMemory protectedMemory(Context& context) {
  return context.allocate(kArenaBytes, nullptr, VK_MEMORY_PROPERTY_PROTECTED_BIT).handle;
}

/// What tensors and sessions have in common, for the rules that they share.
struct TensorKind {
  using Info = VkBindTensorMemoryInfoARM;

  static Info unbound(Context& context, bool isProtected) {
    VkTensorARM tensor =
        context.makeUnboundTensor({VK_FORMAT_R8_SINT, {64}}, isProtected ? VK_TENSOR_CREATE_PROTECTED_BIT_ARM : 0);
    return {VK_STRUCTURE_TYPE_BIND_TENSOR_MEMORY_INFO_ARM, nullptr, tensor};
  }
  static VkDeviceSize bytesOf(Context& context, const Info& info) { return context.requirementsOf(info.tensor).size; }
  static VkResult bind(Context& context, const std::vector<Info>& infos) {
    return context.vkBindTensorMemoryARM(context.device, infos.size(), infos.data());
  }
};

struct SessionKind {
  using Info = VkBindDataGraphPipelineSessionMemoryInfoARM;

  static Info unqueried(Context& context, bool isProtected) {
    const SampleRun sample(context);
    const auto flags = isProtected ? VK_DATA_GRAPH_PIPELINE_SESSION_CREATE_PROTECTED_BIT_ARM : 0;
    return {VK_STRUCTURE_TYPE_BIND_DATA_GRAPH_PIPELINE_SESSION_MEMORY_INFO_ARM, nullptr,
            makeUnboundSession(context, sample.graph.pipeline, flags)};
  }
  static Info unbound(Context& context, bool isProtected) {
    const Info info = unqueried(context, isProtected);
    sessionRequirements(context, info.session);
    return info;
  }
  static VkDeviceSize bytesOf(Context& context, const Info& info) {
    return sessionRequirements(context, info.session).size;
  }
  static VkResult bind(Context& context, const std::vector<Info>& infos) {
    return context.vkBindDataGraphPipelineSessionMemoryARM(context.device, infos.size(), infos.data());
  }
};

/// Binds a resource to the start of an arena, after `change` has had its way with the structure.
template <typename Kind>
auto binding(const std::function<void(Context&, typename Kind::Info&, bool broken)>& change, bool isProtected = false) {
  return [=](TestDevice& device, bool broken) {
    typename Kind::Info info = Kind::unbound(device, isProtected);
    info.memory = isProtected ? protectedMemory(device) : device.allocate(kArenaBytes).handle;
    change(device, info, broken);
    check(Kind::bind(device, {info}));
  };
}

struct RuleNames {
  std::string prefix, rebound, offset, size, alignment, memoryType, wantsProtected, wantsUnprotected;
};

template <typename Kind>
std::vector<Rule> sharedRules(const RuleNames& names) {
  using Info = typename Kind::Info;
  const std::string& prefix = names.prefix;
  return {
      {prefix + names.rebound, Refused, binding<Kind>([](Context& context, Info& info, bool broken) {
         if (broken) check(Kind::bind(context, {info}));
       })},
      {prefix + names.offset, Refused,
       binding<Kind>([](Context&, Info& info, bool broken) { info.memoryOffset = broken ? kArenaBytes : 64; })},
      {prefix + names.offset, Refused,
       binding<Kind>([](Context&, Info& info, bool broken) { info.memoryOffset = broken ? UINT64_MAX - 63 : 64; })},
      {prefix + names.size, Refused, binding<Kind>([](Context& context, Info& info, bool broken) {
         info.memoryOffset = 128;
         info.memory = context.allocate(info.memoryOffset + Kind::bytesOf(context, info) - (broken ? 1 : 0)).handle;
       })},
      {prefix + names.alignment, Warned,
       binding<Kind>([](Context&, Info& info, bool broken) { info.memoryOffset = broken ? 68 : 64; })},
      {prefix + names.wantsProtected, Warned,
       binding<Kind>(
           [](Context& context, Info& info, bool broken) {
             if (broken) info.memory = context.allocate(kArenaBytes).handle;
           },
           true),
       nullptr, prefix + names.memoryType},
      {prefix + names.wantsUnprotected, Warned, binding<Kind>([](Context& context, Info& info, bool broken) {
         if (broken) info.memory = protectedMemory(context);
       }),
       nullptr, prefix + names.memoryType},
      {prefix + "sType-sType", Warned,
       binding<Kind>([](Context&, Info& info, bool broken) { info.sType = broken ? VkStructureType{} : info.sType; })},
      {prefix + "pNext-pNext", Warned,
       binding<Kind>([](Context&, Info& info, bool broken) { info.pNext = broken ? &kStranger : nullptr; })},
      {prefix + "memory-parameter", Refused,
       binding<Kind>([](Context&, Info& info, bool broken) { info.memory = broken ? VK_NULL_HANDLE : info.memory; })},
      {prefix + "commonparent", Refused,
       [](TestDevice& device, bool broken) {
         TestDevice other;
         Info info = Kind::unbound(device, false);
         info.memory = (broken ? other : device).allocate(kArenaBytes).handle;
         check(Kind::bind(device, {info}));
       }},
  };
}

const std::string kTensor = "VUID-VkBindTensorMemoryInfoARM-";
const std::string kSession = "VUID-VkBindDataGraphPipelineSessionMemoryInfoARM-";
const std::string kDedicated = "VUID-VkMemoryDedicatedAllocateInfoTensorARM-";

const bool kSharedTensorRules =
    addRules(sharedRules<TensorKind>({kTensor, "tensor-09712", "memoryOffset-09713", "size-09716", "memoryOffset-09715",
                                      "memory-09714", "tensor-09718", "tensor-09719"}));
const bool kSharedSessionRules =
    addRules(sharedRules<SessionKind>({kSession, "session-09785", "memoryOffset-09787", "size-09790",
                                       "memoryOffset-09789", "memory-09788", "session-09791", "session-09792"}));

const bool kTensorRules = addRules({
    {kTensor + "tensor-parameter", Refused, binding<TensorKind>([](Context& context, auto& info, bool broken) {
       if (broken) info.tensor = wrongHandle<VkTensorARM>(context);
     })},
    {kTensor + "memory-09806", Refused,
     [](TestDevice& device, bool broken) {
       const auto dedicated = dedicatedTo(device.makeUnboundTensor(kSampleShape));
       device.bind(broken ? device.makeUnboundTensor(kSampleShape) : dedicated.tensor,
                   device.allocate(kSampleBytes, &dedicated).handle);
     }},
    {kTensor + "memory-09895", Warned,
     [](TestDevice& device, bool broken) {
       device.bind(device.makeUnboundTensor(kSampleShape, 0, broken ? nullptr : &kSharedTensor),
                   device.allocate(kArenaBytes, &kExportedMemory).handle);
     }},
    {kTensor + "memory-09896", Warned,
     [](TestDevice& device, bool broken) {
       const int fd = exportFd(device, device.allocate(kArenaBytes, &kExportedMemory).handle);
       device.bind(device.makeUnboundTensor(kSampleShape, 0, broken ? nullptr : &kSharedTensor),
                   importMemory(device, fd, kArenaBytes).handle);
     }},
});

const bool kSessionRules = addRules({
    {kSession + "session-parameter", Refused, binding<SessionKind>([](Context&, auto& info, bool broken) {
       info.session = broken ? VK_NULL_HANDLE : info.session;
     })},
    {kSession + "bindPoint-09786", Warned, binding<SessionKind>([](Context& context, auto& info, bool broken) {
       if (broken) info.session = SessionKind::unqueried(context, false).session;
     })},
    {kSession + "bindPoint-09786", Refused, binding<SessionKind>([](Context&, auto& info, bool broken) {
       if (broken) info.bindPoint = VK_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_OPTICAL_FLOW_CACHE_ARM;
     })},
    {kSession + "bindPoint-parameter", Refused, binding<SessionKind>([](Context&, auto& info, bool broken) {
       info.bindPoint = static_cast<VkDataGraphPipelineSessionBindPointARM>(broken ? 5 : 0);
     })},
    {kSession + "objectIndex-09805", Refused,
     binding<SessionKind>([](Context&, auto& info, bool broken) { info.objectIndex = broken ? 1 : 0; })},
});

auto dedicatedSizes(VkDeviceSize invalid) {
  return [=](TestDevice& device, bool broken) {
    const auto dedicated = dedicatedTo(device.makeUnboundTensor(kSampleShape));
    device.allocate(broken ? invalid : kSampleBytes, &dedicated);
  };
}

/// Exports memory that is dedicated to a tensor of that shape, if any, and imports it for one of kSampleShape.
void importDedicated(Context& context, const std::optional<TensorShape>& exportedFor) {
  const auto original = dedicatedTo(
      exportedFor ? context.makeUnboundTensor(*exportedFor, 0, &kSharedTensor) : VK_NULL_HANDLE, &kExportedMemory);
  const Memory exported =
      context.allocate(kSampleBytes, exportedFor ? static_cast<const void*>(&original) : &kExportedMemory);
  const auto copy = dedicatedTo(context.makeUnboundTensor(kSampleShape, 0, &kSharedTensor));
  importMemory(context, exportFd(context, exported.handle), kSampleBytes, &copy);
}

const bool kDedicationRules = addRules({
    {kDedicated + "allocationSize-09710", Refused, dedicatedSizes(kSampleBytes - 1)},
    {kDedicated + "allocationSize-09710", Warned, dedicatedSizes(kSampleBytes + 1)},
    {kDedicated + "tensor-09859", Refused,
     [](TestDevice& device, bool broken) {
       importDedicated(device, broken ? std::nullopt : std::optional(kSampleShape));
     }},
    {kDedicated + "tensor-09859", Refused,
     [](TestDevice& device, bool broken) {
       importDedicated(device, broken ? TensorShape{VK_FORMAT_R32_SINT, {3, 2}} : kSampleShape);
     }},
    {kDedicated + "tensor-parameter", Refused,
     [](TestDevice& device, bool broken) {
       const auto dedicated =
           dedicatedTo(broken ? wrongHandle<VkTensorARM>(device) : device.makeUnboundTensor(kSampleShape));
       device.allocate(kSampleBytes, &dedicated);
     }},
    {kDedicated + "tensor-parameter", Warned,
     [](TestDevice& device, bool broken) {
       const auto dedicated = dedicatedTo(broken ? VK_NULL_HANDLE : device.makeUnboundTensor(kSampleShape));
       device.allocate(kSampleBytes, &dedicated);
     }},
});

template <typename Kind>
void expectRefusedBatchToBindNothing(TestDevice& device) {
  VkDeviceMemory arena = device.allocate(kArenaBytes).handle;
  std::vector binds{Kind::unbound(device, false), Kind::unbound(device, false)};
  binds[0].memory = binds[1].memory = arena;
  binds[1].memoryOffset = kArenaBytes;
  EXPECT_EQ(Kind::bind(device, binds), VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(device.reported("memoryOffset-097"));
  EXPECT_EQ(Kind::bind(device, {binds[0], binds[0]}), VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(device.reported("is already bound"));
  binds[1].memoryOffset = kArenaBytes / 2;
  EXPECT_EQ(Kind::bind(device, binds), VK_SUCCESS);
}

using BindMisuse = DeviceTest;

TEST_F(BindMisuse, ARefusedBatchBindsNothing) {
  expectRefusedBatchToBindNothing<TensorKind>(*this);
  expectRefusedBatchToBindNothing<SessionKind>(*this);
}

TEST_F(BindMisuse, ADedicatedAllocationThatIsTooLargeIsBoundAtAnOffset) {
  const auto dedicated = dedicatedTo(makeUnboundTensor(kSampleShape));
  VkDeviceMemory memory = allocate(kArenaBytes, &dedicated).handle;
  EXPECT_TRUE(reported("allocationSize-09710"));
  bind(dedicated.tensor, memory, 64);
  EXPECT_TRUE(reported("memory-09806"));
}

TEST_F(BindMisuse, AMessageHasTheNamesAndTheValues) {
  VkTensorARM tensor = makeUnboundTensor({VK_FORMAT_R32_SFLOAT, {1024}});
  VkDeviceMemory memory = allocate(8192).handle;
  setName(VK_OBJECT_TYPE_TENSOR_ARM, tensor, "logits");
  setName(VK_OBJECT_TYPE_DEVICE_MEMORY, memory, "arena");
  EXPECT_EQ(resultOf([&] { bind(tensor, memory, 7168); }), VK_ERROR_VALIDATION_FAILED);
  EXPECT_TRUE(reported(
      R"(VUID-VkBindTensorMemoryInfoARM-size-09716: tensor "logits" needs 4096 bytes, but memory "arena" has 1024 left after offset 7168)"));
}

}  // namespace
}  // namespace scoria::test
