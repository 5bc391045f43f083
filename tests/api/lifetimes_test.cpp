// What SCORIA_CHECK says of objects that are destroyed too early, or never.

#include "api/harness/samples.hpp"

namespace scoria::test {
namespace {

/// A graph whose input and session the test destroys itself.
class LifetimeMisuse : public testing::TestWithParam<std::string>, Checked, public TestDevice {
 protected:
  LifetimeMisuse() {
    const VkTensorDescriptionARM description = kSampleShape.description();
    bind(make("tensor", VK_OBJECT_TYPE_TENSOR_ARM, vkCreateTensorARM, vkDestroyTensorARM,
              {VK_STRUCTURE_TYPE_TENSOR_CREATE_INFO_ARM, nullptr, 0, &description}, tensor),
         make("memory", VK_OBJECT_TYPE_DEVICE_MEMORY, vkAllocateMemory, vkFreeMemory,
              {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, 1 << 22, memoryType(kMappable)}, memory));
    make("view", VK_OBJECT_TYPE_TENSOR_VIEW_ARM, vkCreateTensorViewARM, vkDestroyTensorViewARM,
         {VK_STRUCTURE_TYPE_TENSOR_VIEW_CREATE_INFO_ARM, nullptr, 0, tensor, kSampleShape.format}, view);
    Graph graph(*this, sampleGraph(), {view, output.view});
    make("session", VK_OBJECT_TYPE_DATA_GRAPH_PIPELINE_SESSION_ARM, vkCreateDataGraphPipelineSessionARM,
         vkDestroyDataGraphPipelineSessionARM,
         {VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_SESSION_CREATE_INFO_ARM, nullptr, 0, graph.pipeline}, graph.session);
    bindSession(*this, graph.session, allocate(sessionRequirements(*this, graph.session).size).handle);
    commands = record([&](VkCommandBuffer commandBuffer) { graph.dispatch(commandBuffer); });
  }

  ~LifetimeMisuse() override {
    vkDeviceWaitIdle(device);
    for (const auto& [name, destructor] : destructors_) destructor();
  }

  void destroyChosen() { destructors_.extract(GetParam()).mapped()(); }
  static std::string chosen() { return '"' + GetParam() + '"'; }

  VkTensorARM tensor = VK_NULL_HANDLE;
  VkTensorViewARM view = VK_NULL_HANDLE;
  VkDeviceMemory memory = VK_NULL_HANDLE;
  Tensor output = makeTensor(kSampleShape);
  VkCommandBuffer commands = VK_NULL_HANDLE;

 private:
  template <typename Info, typename Handle>
  Handle make(const char* name, VkObjectType type,
              VkResult (*construct)(VkDevice, const Info*, const VkAllocationCallbacks*, Handle*),
              void (*destroy)(VkDevice, Handle, const VkAllocationCallbacks*), const std::type_identity_t<Info>& info,
              Handle& handle) {
    client::check(construct(device, &info, nullptr, &handle));
    setName(type, handle, name);
    destructors_[name] = [this, destroy, handle] { destroy(device, handle, nullptr); };
    return handle;
  }

  std::map<std::string, std::function<void()>> destructors_;
};

TEST_P(LifetimeMisuse, DestroyingAfterAWaitIsRight) {
  run(commands);
  destroyChosen();
  EXPECT_FALSE(hasError());
}

TEST_P(LifetimeMisuse, RecordedWorkIsRefused) {
  destroyChosen();
  EXPECT_EQ(resultOf([&] { run(commands); }), VK_ERROR_VALIDATION_FAILED);
  const Message message = takeMessages().at(0);
  EXPECT_EQ(message.id, "SCORIA-DESTROYED-WHILE-RECORDED");
  EXPECT_NE(message.text.find(chosen()), std::string::npos) << message.text;
}

TEST_P(LifetimeMisuse, PendingWorkStillRuns) {
  VkSemaphore gate = makeSemaphore(*this, 0);
  submit(queue, {.wait = gate, .waitValue = 1, .commands = commands});
  destroyChosen();
  EXPECT_TRUE(reported(chosen() + " is destroyed, but nothing has waited"));
  signal(*this, gate, 1);
  ASSERT_EQ(vkQueueWaitIdle(queue), VK_SUCCESS);
  EXPECT_EQ(contentsOf<int32_t>(output.memory), (Integers{11, 21, 31, 41, 51, 61})) << "new memory holds -1";
}

INSTANTIATE_TEST_SUITE_P(Each, LifetimeMisuse, testing::Values("tensor", "view", "memory", "session"),
                         [](const auto& kind) { return kind.param; });

TEST(HandleMisuse, ADestroyedOneAndALeakAreNamed) {
  const ScopedVariable check("SCORIA_CHECK", "1");
  std::string said;
  {
    Context context({.onMessage = [&](auto /*severity*/, const VkDebugUtilsMessengerCallbackDataEXT& data) {
      said += data.pMessage;
    }});
    const VkEventCreateInfo info{VK_STRUCTURE_TYPE_EVENT_CREATE_INFO};
    VkEvent destroyed = VK_NULL_HANDLE, leaked = VK_NULL_HANDLE;
    alignas(64) static std::array<std::byte, 1024> storage;
    const VkAllocationCallbacks fromStorage{
        nullptr, [](void*, size_t, size_t, VkSystemAllocationScope) -> void* { return storage.data(); },
        [](void*, void*, size_t, size_t, VkSystemAllocationScope) -> void* { return nullptr; }, [](void*, void*) {}};
    vkCreateEvent(context.device, &info, nullptr, &destroyed);
    vkCreateEvent(context.device, &info, &fromStorage, &leaked);
    context.setName(VK_OBJECT_TYPE_EVENT, destroyed, "early");
    context.setName(VK_OBJECT_TYPE_EVENT, leaked, "never");
    vkDestroyEvent(context.device, destroyed, nullptr);
    EXPECT_EQ(vkSetEvent(context.device, destroyed), VK_ERROR_VALIDATION_FAILED);
    vkDestroyEvent(context.device, destroyed, nullptr);
  }
  EXPECT_NE(said.find("SCORIA-DESTROYED-HANDLE: event \"early\""), std::string::npos) << said;
  EXPECT_NE(said.find("is destroyed before event \"never\""), std::string::npos) << said;
}

}  // namespace
}  // namespace scoria::test
