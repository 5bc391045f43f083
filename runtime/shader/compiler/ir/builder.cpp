#include "ir/builder.hpp"

#include <algorithm>

#include "ir/folding.hpp"
#include "limits.hpp"
#include "scoria/base/error.hpp"

namespace scoria::shader::ir {
namespace {

// What a memory access or a call costs beside an addition, with its rarely taken paths.
constexpr size_t kCostOfUncheckedAccess = 2;
constexpr size_t kCostOfCall = 20;

bool isCommutative(Op op) {
  return op == Op::Add || op == Op::Mul || op == Op::And || op == Op::Or || op == Op::Xor || op == Op::UMin ||
         op == Op::UMax || op == Op::Equal;
}

/// The words in which the first scalars of `count` are moved together.
transfer::Format formatOf(Type scalar, size_t count, uint8_t unitBytes) {
  const auto scalarBytes = static_cast<uint8_t>(bytesOf(scalar));
  uint8_t wordBytes = scalarBytes;
  while (wordBytes < 4 && count * scalarBytes >= 2U * wordBytes) wordBytes *= 2;
  const auto wordCount = static_cast<uint8_t>(std::min<size_t>(count * scalarBytes / wordBytes, transfer::kMaxWords));
  return {wordBytes, wordCount, unitBytes, scalarBytes};
}

Type wordTypeOf(Type scalar, transfer::Format format) {
  return format.wordBytes == format.scalarBytes ? scalar : integerType(8U * format.wordBytes);
}

}  // namespace

Builder::Builder(Kernel& kernel, bool hasFloatExtensions)
    : kernel_(kernel), hasFloatExtensions_(hasFloatExtensions), sequences_{&kernel.body} {}

Node& Builder::create(Op op, Type type) {
  if (kernel_.nodes.size() >= kMaxOperations) {
    fail("the shader has more than ", kMaxOperations, " scalar operations once its functions are inlined");
  }
  Node& node = kernel_.nodes.emplace_back();
  node.builder = this;
  node.id = static_cast<uint32_t>(kernel_.nodes.size() - 1);
  node.op = op;
  node.type = type;
  node.max = allOnes(type);
  node.place = place_;
  return node;
}

uint32_t Builder::addText(const std::string& characters) {
  std::vector<std::byte>& data = kernel_.constantData;
  const auto [entry, isNew] = texts_.try_emplace(characters, data.size());
  const auto bytes = std::as_bytes(std::span(characters.c_str(), characters.size() + 1));
  if (isNew) data.insert(data.end(), bytes.begin(), bytes.end());
  return entry->second;
}

Node& Builder::intern(Op op, Type type, uint64_t literal, std::span<const Scalar> operands, bool& isNew) {
  std::array<uint64_t, 5> key = {static_cast<uint64_t>(op) << 8 | static_cast<uint64_t>(type), literal};
  for (size_t index = 0; index < operands.size(); ++index) key[2 + index] = operands[index].node()->id;
  Node*& node = interned_[key];
  isNew = node == nullptr;
  if (isNew) {
    node = &create(op, type);
    node->literal = literal;
    for (const Scalar operand : operands) node->operands.push_back(operand.node());
  }
  return *node;
}

Scalar Builder::constant(Type type, uint64_t bits) {
  bool isNew = false;
  Node& node = intern(Op::Constant, type, bits & allOnes(type), {}, isNew);
  node.invariant = true;
  node.max = node.literal;
  return &node;
}

Scalar Builder::input(Op op, uint64_t literal) {
  if (op == Op::SubgroupIndex && kernel_.subgroupCount() == 1) return i32(0);
  bool isNew = false;
  Node& node = intern(op, op <= Op::PrivateMemory ? Type::I64 : Type::I32, literal, {}, isNew);
  node.invariant = op == Op::Context || op == Op::ConstantData;
  if (op == Op::SubgroupIndex) node.max = kernel_.subgroupCount() - 1;
  if (op == Op::LaneIndex) node.max = laneCount() - 1;
  return &node;
}

Scalar Builder::pure(Op op, Type type, std::initializer_list<Scalar> given) {
  Scalars operands = given;
  if (isCommutative(op) && operands[0].isConstant()) std::swap(operands[0], operands[1]);
  if (const Scalar folded = fold(op, type, operands); folded.node() != nullptr) return folded;
  const uint64_t max = upperBound(op, type, operands);
  if (max == 0) return constant(type, 0);

  const uint64_t literal = mayFuse_ && op >= Op::FAdd && op <= Op::FMul ? kMayFuse : 0;
  Node* node = nullptr;
  if (std::all_of(operands.begin(), operands.end(), [](Scalar operand) { return operand.node()->invariant; })) {
    bool isNew = false;
    node = &intern(op, type, literal, operands, isNew);
    node->invariant = true;
    if (isNew) kernel_.preamble.push_back(node);
  } else {
    node = append(op, type, operands);
    node->literal = literal;
  }
  node->max = max;
  return node;
}

Node* Builder::append(Op op, Type type, const Scalars& operands) {
  Node& node = create(op, type);
  for (const Scalar operand : operands) node.operands.push_back(operand.node());
  sequences_.back()->push_back(&node);
  if (op != Op::Block && op != Op::Jump) ++cost_;
  return &node;
}

Node* Builder::appendAccess(Op op, const Address& address, size_t firstByte, transfer::Format format) {
  std::vector<Address::Check> checks = address.checks;
  if (!checks.empty()) {
    const auto alwaysPasses = [](const Address::Check& check) {
      return check.limit.isConstant() && check.index.node()->max < check.limit.node()->literal;
    };
    checks.erase(std::remove_if(checks.begin(), checks.end() - 1, alwaysPasses), checks.end() - 1);
    // Lowering the limit cannot wrap around, as raising the index could.
    const Scalar skipped = i32(firstByte / address.unitBytes);
    Address::Check& last = checks.back();
    last.limit = apply(Op::UMax, last.limit, skipped) - skipped;
    const uint64_t units = format.wordBytes * format.wordCount / address.unitBytes;
    if (checks.size() == 1 && last.limit.isConstant() && last.index.node()->max + units <= last.limit.node()->literal) {
      checks.clear();
    }
  }
  Scalars operands = {address.base, address.offset + firstByte};
  for (const Address::Check& check : checks) operands.insert(operands.end(), {check.index, check.limit});
  Node* node = append(op, Type::Void, operands);
  node->access = {address.memory,    static_cast<uint8_t>(checks.size()), format, address.use, address.isShared,
                  address.imageBytes};
  cost_ += checks.empty() && address.memory != Access::Memory::Raw ? kCostOfUncheckedAccess : kCostOfCall;
  return node;
}

Scalars Builder::load(const Address& address, size_t count, Scalar outside) {
  const Type type = outside.type();
  Scalars values;
  while (values.size() < count) {
    const transfer::Format format = formatOf(type, count - values.size(), address.unitBytes);
    const Type wordType = wordTypeOf(type, format);
    const Scalar outsideWord = regroup(Scalars(format.wordBytes / format.scalarBytes, outside), wordType)[0];
    Node* node = appendAccess(Op::Load, address, values.size() * format.scalarBytes, format);
    node->operands.push_back(outsideWord.node());
    Scalars words;
    while (words.size() < format.wordCount) words.push_back(addResult(node, wordType));
    for (const Scalar value : wordType == type ? words : regroup(words, type)) values.push_back(value);
  }
  return values;
}

void Builder::store(const Address& address, const Scalars& values) {
  for (size_t done = 0; done < values.size();) {
    const Type type = values[done].type();
    const transfer::Format format = formatOf(type, values.size() - done, address.unitBytes);
    const size_t count = format.wordCount * format.wordBytes / format.scalarBytes;
    Scalars words(&values[done], &values[done] + count);
    for (const Scalar word : words) {
      if (word.type() != type) fail("the scalars of one store differ in type");
    }
    if (count != format.wordCount) words = regroup(words, wordTypeOf(type, format));
    Node* node = appendAccess(Op::Store, address, done * format.scalarBytes, format);
    for (const Scalar word : words) node->operands.push_back(word.node());
    done += count;
  }
}

Scalars Builder::call(Call call, const std::vector<RowValue>& operands, const std::vector<RowType>& results) {
  Node* node = append(Op::Call);
  node->call = std::move(call);
  for (const RowValue& operand : operands) {
    node->operands.push_back(operand.value.node());
    node->call.rows.push_back(operand.row);
  }
  Scalars values;
  for (const RowType& result : results) {
    values.push_back(addResult(node, result.type));
    node->call.rows.push_back(result.row);
  }
  cost_ += kCostOfCall;
  return values;
}

Node* Builder::open(Op op, const Scalars& operands) {
  if (op == Op::If && operands[0].type() != Type::Bool) fail("a branch condition is no Boolean");
  if (sequences_.size() > kMaxNesting) fail("control flow and calls are nested more than ", kMaxNesting, " deep");
  Node* node = append(op, Type::Void, operands);
  sequences_.push_back(&node->body);
  return node;
}

Scalars Builder::choose(Scalar condition, FunctionRef<Scalars()> whenTrue, FunctionRef<Scalars()> whenFalse) {
  if (condition.isConstant()) return condition.is(0) ? whenFalse() : whenTrue();
  Node* block = open(Op::Block);
  open(Op::If, {condition});
  const Scalars values = whenTrue();
  jump(block, values);
  close();
  jump(block, whenFalse());
  close();
  Scalars results;
  for (const Scalar value : values) results.push_back(addResult(block, value.type()));
  return results;
}

void Builder::when(Scalar condition, FunctionRef<void()> body) {
  const auto run = [&] {
    body();
    return Scalars();
  };
  choose(condition, run, [] { return Scalars(); });
}

Node* Builder::jump(Node* target, const Scalars& operands) {
  Node* node = append(Op::Jump, Type::Void, operands);
  node->target = target;
  return node;
}

Scalar Builder::addResult(Node* owner, Type type) {
  Node& result = create(Op::Result, type);
  result.target = owner;
  owner->results.push_back(&result);
  return &result;
}

void Builder::encloseInBlock(const Checkpoint& start) {
  std::vector<Node*>& sequence = *sequences_.back();
  Node& block = create(Op::Block, Type::Void);
  block.body.assign(sequence.begin() + static_cast<ptrdiff_t>(start.length), sequence.end());
  sequence.resize(start.length);
  sequence.push_back(&block);
}

void Builder::replaceLast(const std::vector<Node*>& nodes) {
  std::vector<Node*>& sequence = *sequences_.back();
  sequence.pop_back();
  sequence.insert(sequence.end(), nodes.begin(), nodes.end());
}

bool Builder::chargeAsCall(FunctionRef<bool()> translate) {
  const size_t before = cost_;
  const bool isTranslated = translate();
  cost_ = before + (isTranslated ? kCostOfCall : 0);
  return isTranslated;
}

Builder::Checkpoint Builder::checkpoint() const {
  return {static_cast<uint32_t>(kernel_.nodes.size()), sequences_.back()->size(), cost_};
}

void Builder::restore(const Checkpoint& checkpoint) {
  sequences_.back()->resize(checkpoint.length);
  cost_ = checkpoint.cost;
}

}  // namespace scoria::shader::ir
