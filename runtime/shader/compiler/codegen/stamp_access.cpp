#include "codegen/stamp_access.hpp"

#include <bit>

namespace scoria::shader::codegen {

void writeStampAccess(const LlvmWriter& w, LaneValues& values, const ir::Node& node, Value mask, bool isRow) {
  const int laneCount = static_cast<int>(w.laneCount()), wordCount = node.access.format.wordCount;
  const auto [lastColumn, lastRow] = pixelOfLane(laneCount - 1, isRow);
  const int rowWords = (lastColumn + 1) * wordCount;
  const auto placeOf = [&](int lane, int word) {
    const auto [x, y] = pixelOfLane(lane, isRow);
    return y * rowWords + x * wordCount + word;
  };
  const std::span data = std::span(node.operands).subspan(node.access.firstDataOperand());

  Values pointers = {w.toPointer(values.get(node.operands[0]))}, rows;
  Value pitch = w.widen(values.get(node.operands[1]));
  while (std::ssize(pointers) <= lastRow) pointers.push_back(w.offset(pointers.back(), pitch));
  for (Value pointer : pointers) rows.push_back(w.load(LLVMVectorType(w.type(data[0]->type), rowWords), pointer));
  Value stored = w.concatenate(rows);

  Values words;
  for (int word = 0; word < wordCount; ++word) {
    std::vector<int> places(laneCount);
    for (int lane = 0; lane < laneCount; ++lane) places[lane] = placeOf(lane, word);
    words.push_back(w.shuffle(stored, nullptr, places));
    if (node.op == ir::Op::Load) values.set(node.results[word], words.back());
  }
  if (node.op == ir::Op::Load) return;

  std::vector<int> sources(static_cast<size_t>(laneCount) * wordCount);
  for (int word = 0; word < wordCount; ++word) {
    words[word] = w.blend(mask, values.lanes(data[word]), words[word]);
    for (int lane = 0; lane < laneCount; ++lane) sources[placeOf(lane, word)] = word * laneCount + lane;
  }
  words.resize(std::bit_ceil(words.size()), words[0]);
  Value all = w.concatenate(words);
  for (int y = 0; y <= lastRow; ++y) {
    const auto first = sources.begin() + ptrdiff_t{y} * rowWords;
    w.store(w.shuffle(all, nullptr, {first, first + rowWords}), pointers[y]);
  }
}

}  // namespace scoria::shader::codegen
