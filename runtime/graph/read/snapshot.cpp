#include "read/snapshot.hpp"

#include <cstring>
#include <type_traits>
#include <unordered_map>
#include <unordered_set>
#include <utility>

#include "ir/attribute_fields.hpp"
#include "ir/limits.hpp"
#include "ops/verify.hpp"
#include "read/checksum.hpp"
#include "read/tensor_types.hpp"
#include "scoria/base/error.hpp"
#include "scoria/base/utf8.hpp"

namespace scoria::graph {
namespace {

constexpr uint64_t kFormatVersion = 2;
constexpr size_t kChecksumBytes = sizeof(uint64_t);

[[noreturn]] void failDamaged() { fail("the cached graph is damaged or comes from another build"); }

// The fields of each structure are listed once, for the writer and the reader alike.

template <typename T, typename Structure>
concept Is = std::is_same_v<std::remove_const_t<T>, Structure>;

void fields(auto& archive, Is<TensorType> auto& type) { archive(type.element, type.shape); }

/// Only the operator's own attributes are stored, so the others have their defaults, as they do after the reader.
void fields(auto& archive, Is<Node> auto& node) {
  archive(node.op, node.inputs, node.outputs, node.name);
  for (std::string_view operand : operandNames(node.op)) {
    if (const AttributeField* field = attributeField(operand)) {
      std::visit([&](auto member) { archive(node.attributes.*member); }, *field);
    }
  }
}

void fields(auto& archive, Is<Value> auto& value) {
  archive(value.type);
  archive.constant(value);
}

void fields(auto& archive, Is<Resource> auto& resource) {
  archive(resource.set, resource.binding, resource.arrayElement, resource.layout.type, resource.layout.byteStrides);
}

void fields(auto& archive, Is<Model> auto& model) {
  archive(model.name, model.resources, model.graph.values, model.graph.nodes, model.graph.inputs, model.graph.outputs);
}

constexpr auto lastOf(bool /*type*/) { return true; }
constexpr auto lastOf(ElementType /*type*/) { return ElementType::Float32; }
constexpr auto lastOf(Op /*type*/) { return static_cast<Op>(kOpCount - 1); }
constexpr auto lastOf(NanMode /*type*/) { return NanMode::Ignore; }
constexpr auto lastOf(RoundingMode /*type*/) { return RoundingMode::Double; }
constexpr auto lastOf(ResizeMode /*type*/) { return ResizeMode::Bilinear; }

template <typename T>
concept List = requires(T list) { list.size(); };

/// A constant is written as its number among the distinct ones, from 1, followed by its data the first time.
class SnapshotWriter {
 public:
  explicit SnapshotWriter(std::vector<std::byte>& bytes) : bytes_(bytes) {}

  void operator()(const auto&... values) { (write(values), ...); }

  void constant(const Value& value) {
    if (value.constant == nullptr) return write(uint32_t{0});
    const auto [entry, isNew] = numbers_.try_emplace(value.constant.get(), numbers_.size() + 1);
    write(entry->second);
    if (isNew) append(value.constant.get(), value.type.bytes());
  }

 private:
  template <typename T>
  void write(const T& value) {
    if constexpr (std::is_scalar_v<T>) {
      append(&value, sizeof value);
    } else if constexpr (List<T>) {
      write(static_cast<uint32_t>(value.size()));
      for (const auto& element : value) write(element);
    } else {
      fields(*this, value);
    }
  }

  [[gnu::noinline]] void append(const void* data, size_t size) {
    bytes_.insert(bytes_.end(), static_cast<const std::byte*>(data), static_cast<const std::byte*>(data) + size);
  }

  std::vector<std::byte>& bytes_;
  std::unordered_map<const std::byte*, uint32_t> numbers_;
};

class SnapshotReader {
 public:
  explicit SnapshotReader(std::span<const std::byte> bytes) : bytes_(bytes) {}

  void operator()(auto&... values) { (read(values), ...); }
  bool atEnd() const { return bytes_.empty(); }

  void constant(Value& value) {
    uint32_t number = 0;
    read(number);
    if (number == 0) return;
    verifyTensorType(value.type, "a cached constant");
    const size_t size = value.type.bytes();
    if (number == constants_.size() + 1) {
      const std::byte* source = take(size);
      const std::shared_ptr<std::byte> data = allocateConstant(size);
      std::memcpy(data.get(), source, size);
      constants_.emplace_back(data, size);
    }
    if (number > constants_.size() || constants_[number - 1].second != size) failDamaged();
    value.constant = constants_[number - 1].first;
  }

 private:
  template <typename T>
  void read(T& value) {
    if constexpr (std::is_enum_v<T> || std::is_same_v<T, bool>) {
      const auto code = static_cast<uint8_t>(*take(1));
      if (code > static_cast<uint8_t>(lastOf(T{}))) failDamaged();
      value = static_cast<T>(code);
    } else if constexpr (std::is_scalar_v<T>) {
      std::memcpy(&value, take(sizeof value), sizeof value);
    } else if constexpr (List<T>) {
      uint32_t count = 0;
      // The list grows as it is read, so a wrong count runs out of bytes before it takes much memory.
      for (read(count); count > 0; --count) {
        value.push_back({});
        read(value.back());
      }
    } else {
      fields(*this, value);
    }
  }

  const std::byte* take(size_t size) {
    if (size > bytes_.size()) failDamaged();
    return std::exchange(bytes_, bytes_.subspan(size)).data();
  }

  std::span<const std::byte> bytes_;
  std::vector<std::pair<ConstantBytes, size_t>> constants_;
};

void verifyModel(Model& model) {
  Graph& graph = model.graph;
  model.name = validText(model.name, kMaxNameBytes);
  for (Node& node : graph.nodes) node.name = validText(node.name, kMaxNameBytes);
  verifyGraph(graph);
  const size_t inputs = graph.inputs.size();
  if (model.resources.size() != inputs + graph.outputs.size() || model.resources.size() > kMaxInterfaceTensors)
    failDamaged();
  for (size_t i = 0; i < model.resources.size(); ++i) {
    TensorLayout& layout = model.resources[i].layout;
    layout = checkedLayout(std::move(layout), "a cached resource");
    if (layout.type != graph.type(i < inputs ? graph.inputs[i] : graph.outputs[i - inputs])) failDamaged();
  }
}

}  // namespace

std::vector<std::byte> writeSnapshot(const Model& model, bool optimize) {
  constexpr size_t kUsualEntryBytes = 256;
  size_t estimate = (model.graph.nodes.size() + model.graph.values.size() + 1) * kUsualEntryBytes;
  std::unordered_set<const std::byte*> counted;
  for (const Value& value : model.graph.values) {
    if (value.constant != nullptr && counted.insert(value.constant.get()).second) estimate += value.type.bytes();
  }
  std::vector<std::byte> bytes;
  bytes.reserve(estimate);
  SnapshotWriter{bytes}(uint64_t{0}, optimize, model);
  sealSnapshot(bytes);
  return bytes;
}

void sealSnapshot(std::span<std::byte> bytes) {
  const uint64_t sum = checksum(bytes.subspan(kChecksumBytes), kFormatVersion);
  std::memcpy(bytes.data(), &sum, sizeof sum);
}

Snapshot readSnapshot(std::span<const std::byte> bytes) {
  SnapshotReader reader(bytes);
  uint64_t sum = 0;
  reader(sum);
  if (sum != checksum(bytes.subspan(kChecksumBytes), kFormatVersion)) failDamaged();
  Snapshot snapshot;
  reader(snapshot.optimize, snapshot.model);
  if (!reader.atEnd()) failDamaged();
  verifyModel(snapshot.model);
  return snapshot;
}

}  // namespace scoria::graph
