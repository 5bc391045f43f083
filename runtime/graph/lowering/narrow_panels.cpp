// A product of few rows runs at the speed at which its weights arrive. They are therefore kept in the fewest bits that
// hold them exactly, and each slice is widened into the level 1 cache. The values decide, not the type: converters hide
// narrow weights behind a CAST and a MUL, which have been folded by now.

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <cstring>

#include "lowering/panels.hpp"
#include "scoria/kernels/elementwise.hpp"

namespace scoria::graph {
namespace {

using kernels::kNibbleRun;
using kernels::Product;
using kernels::Storage;

/// Floats that are kept as integers have a scale for each column.
enum class Encoding : uint8_t { Nibbles, Bytes, Fp8E4M3, Fp8E5M2, Float16, BFloat16 };

/// The factor by which all of a column's weights are integers of at most `limit`, or 0. One of the integers is nearly
/// always a small power of two.
float scaleOfColumn(const float* weights, size_t count, size_t stride, float limit) {
  float least = INFINITY;
  for (size_t i = 0; i < count; ++i) {
    if (weights[i * stride] != 0) least = std::min(least, std::fabs(weights[i * stride]));
  }
  if (least == INFINITY) return 1;
  for (const float scale : {least, least / 2, least / 4}) {
    const auto fits = [&](float weight) {
      const float integer = std::rint(weight / scale);
      return integer * scale == weight && std::fabs(integer) <= limit;
    };
    size_t done = 0;
    while (done < count && fits(weights[done * stride])) ++done;
    if (done == count) return scale;
  }
  return 0;
}

constexpr int kFp8Shift = 20;

/// The fp8 of each float that has one, by the float's bits from kFp8Shift on.
std::vector<std::byte> fp8CodesOf(kernels::Converter load) {
  std::array<std::byte, 256> all{};
  std::array<uint32_t, all.size()> floats{};
  for (size_t code = 0; code < all.size(); ++code) all[code] = static_cast<std::byte>(code);
  load({all.data(), 0, asBytes(floats.data()), 0, 1, all.size()});
  std::vector<std::byte> codes(size_t{1} << (32 - kFp8Shift));
  for (size_t code = 0; code < all.size(); ++code) codes[floats[code] >> kFp8Shift] = all[code];
  return codes;
}

class NarrowPanels final : public Panels {
 public:
  NarrowPanels(Encoding encoding, int32_t zeroPoint, const PanelLayout& layout, const PanelUse& use,
               const Target& target)
      : Panels(layout, false, use, target.machine),
        encoding_(encoding),
        product_(layout.gemm->product),
        zeroPoint_(encoding == Encoding::Bytes ? zeroPoint : 0),
        converters_(kernels::convertKernels(target.isa)),
        multiply_(kernels::elementwiseKernels(target.isa)[kernels::ElementOp::MulFloat]),
        maxElements_(roundUp(sliceBytes() / 4 * elementsPerWord(product_), 2 * kNibbleRun)),
        slotBytes_(slotBytesFor(layout.widthOf(0))),
        lastSlotBytes_(slotBytesFor(layout.widthOf(layout.panelCount() - 1))),
        wideOffset_(perWorker_.add(maxElements_ * 4 / elementsPerWord(product_))),
        bytesOffset_(perWorker_.add(maxElements_)) {}

  std::string name() const override {
    constexpr const char* kNames[] = {"_from_i4", "_from_i8", "_from_e4m3", "_from_e5m2", "_from_f16", "_from_bf16"};
    return kNames[static_cast<size_t>(encoding_)];
  }

  /// Returns whether the encoding holds every weight.
  bool encode(const FilterPacker& packer, size_t filterCount, const Target& target, WeightMemory& memory) {
    const size_t panels = filterCount * layout_.panelCount(), bytes = offsetOf(panels, 0);
    PaddedLayout work;
    work.add(workerBytes());
    const size_t packedOffset = work.add(layout_.words() * layout_.widthOf(0) * 4);
    const size_t packerOffset = work.add(packer.workBytes(layout_.wholeDepth()));
    if (isScaled()) scales_.resize(panels * layout_.gemm->panelColumns);
    if (!isInteger() && encoding_ < Encoding::Float16) fp8Codes_ = fp8CodesOf(converters_.loader(floatStorage()));
    const auto encodeInto = [&](size_t index, std::byte* slots, std::byte* scratch) {
      auto* packed = as<uint32_t>(scratch + packedOffset);
      packer.pack({}, index / layout_.panelCount(), index % layout_.panelCount(), layout_.wholeDepth(),
                  scratch + packerOffset, packed);
      return encodePanel(index, packed, slots, scratch);
    };
    // The first panel nearly always tells, before memory is taken.
    if (!encodeInto(0, AlignedBuffer(offsetOf(1, 0)).data(), AlignedBuffer(work.size()).data())) return false;
    slots_ = memory.allocate(bytes);
    std::atomic<bool> holds = true;
    prepareInParallel(target, panels, filterCount * layout_.bytes(), work.size(),
                      [&](size_t index, std::byte* scratch) {
                        if (holds && !encodeInto(index, slots_.data() + offsetOf(index, 0), scratch)) holds = false;
                      });
    fp8Codes_ = std::vector<std::byte>();
    if (holds) slots_ = memory.share(slots_, bytes);
    return holds;
  }

  const uint32_t* fetch(const Workspace& workspace, size_t panel, size_t slice) const override {
    return decode(origin(workspace, panel, slice), workspace.image * layout_.panelCount() + panel, slice,
                  workspace.scratch);
  }

 private:
  bool isInteger() const { return encoding_ <= Encoding::Bytes; }
  bool isScaled() const { return isInteger() && product_ == Product::Float32; }
  Storage floatStorage() const {
    constexpr Storage kStorages[] = {Storage::Fp8E4M3, Storage::Fp8E5M2, Storage::Float16, Storage::BFloat16};
    return kStorages[static_cast<size_t>(encoding_) - static_cast<size_t>(Encoding::Fp8E4M3)];
  }
  size_t widthAt(size_t index) const { return layout_.widthOf(index % layout_.panelCount()); }

  const std::byte* origin(const Workspace& workspace, size_t panel, size_t slice) const override {
    return slots_.data() + offsetOf(workspace.image * layout_.panelCount() + panel, slice);
  }

  size_t slotBytesFor(size_t width) const {
    const size_t elements = slices_[0].wordCount() * width * elementsPerWord(product_);
    if (encoding_ == Encoding::Nibbles) return roundUp(elements, 2 * kNibbleRun) / 2;
    return elements * (encoding_ < Encoding::Float16 ? 1 : 2);
  }

  size_t slotBytesAt(size_t index) const {
    return (index + 1) % layout_.panelCount() == 0 ? lastSlotBytes_ : slotBytes_;
  }

  /// `index` counts through the panels of all filters.
  size_t offsetOf(size_t index, size_t slice) const {
    const size_t lastPanels = index / layout_.panelCount();
    return ((index - lastPanels) * slotBytes_ + lastPanels * lastSlotBytes_) * slices_.size() +
           slice * slotBytesAt(index);
  }

  const uint32_t* decode(const std::byte* slot, size_t index, size_t slice, std::byte* scratch) const {
    const size_t width = widthAt(index), words = slices_[slice].wordCount();
    const size_t count = words * width * elementsPerWord(product_);
    if (encoding_ == Encoding::Nibbles) {
      converters_.nibblesToInt8(slot, as<int8_t>(scratch + bytesOffset_), roundUp(count, 2 * kNibbleRun));
      slot = scratch + bytesOffset_;
      if (product_ == Product::Int8Quads) return as<uint32_t>(slot);
    }
    const kernels::Converter widen = !isInteger() ? converters_.loader(floatStorage())
                                     : isScaled() ? converters_.int8ToFloat
                                                  : converters_.int8ToInt16;
    auto* wide = as<uint32_t>(scratch + wideOffset_);
    widen({slot, 0, asBytes(wide), 0, 1, count, zeroPoint_});
    if (isScaled()) {
      const auto* scales = as<uint32_t>(asBytes(&scales_[index * layout_.gemm->panelColumns]));
      multiply_({wide, width, words, width, {{wide, width}, {scales}}});
    }
    return wide;
  }

  bool encodePanel(size_t index, const uint32_t* packed, std::byte* slots, std::byte* scratch) {
    const size_t width = widthAt(index);
    float* scales = isScaled() ? &scales_[index * layout_.gemm->panelColumns] : nullptr;
    for (size_t column = 0; isScaled() && column < width; ++column) {
      scales[column] = scaleOfColumn(as<float>(asBytes(packed + column)), layout_.words(), width,
                                     encoding_ == Encoding::Nibbles ? 8 : 128);
      if (scales[column] == 0) return false;
    }
    std::memset(slots, 0, slices_.size() * slotBytesAt(index));
    for (size_t slice = 0; slice < slices_.size(); ++slice, slots += slotBytesAt(index)) {
      const size_t words = slices_[slice].wordCount() * width;
      if (isInteger()) {
        encodeIntegers(asBytes(packed), words * elementsPerWord(product_), scales, width, slots);
      } else if (encoding_ < Encoding::Float16) {
        std::transform(packed, packed + words, slots, [&](uint32_t bits) { return fp8Codes_[bits >> kFp8Shift]; });
      } else {
        converters_.storer(floatStorage())({asBytes(packed), 0, slots, 0, 1, words});
      }
      if (std::memcmp(decode(slots, index, slice, scratch), packed, words * 4) != 0) return false;
      packed += words;
    }
    return true;
  }

  /// What does not fit wraps, and is found out by decoding it.
  void encodeIntegers(const std::byte* packed, size_t count, const float* scales, size_t width, std::byte* slot) const {
    for (size_t i = 0, column = 0; i < count; ++i, column = column + 1 == width ? 0 : column + 1) {
      const long value = scales != nullptr                 ? std::lrint(as<float>(packed)[i] / scales[column])
                         : product_ == Product::Int16Pairs ? as<int16_t>(packed)[i] + zeroPoint_
                                                           : as<int8_t>(packed)[i];
      if (encoding_ == Encoding::Bytes) {
        slot[i] = static_cast<std::byte>(value);
      } else {
        slot[i / (2 * kNibbleRun) * kNibbleRun + i % kNibbleRun] |=
            static_cast<std::byte>(((value & 15) ^ 8) << i / kNibbleRun % 2 * 4);
      }
    }
  }

  Encoding encoding_;
  Product product_;
  int32_t zeroPoint_;
  const kernels::ConvertKernels& converters_;
  kernels::ElementwiseKernel multiply_;
  size_t maxElements_, slotBytes_, lastSlotBytes_, wideOffset_, bytesOffset_;
  AlignedBuffer slots_;  // [filter][panel][slice].
  std::vector<float> scales_;
  std::vector<std::byte> fp8Codes_;  // Only while it encodes.
};

}  // namespace

std::unique_ptr<Panels> makeNarrowPanels(const Filter& filter, const PanelLayout& layout, const PanelUse& use,
                                         const Target& target, WeightMemory& memory) {
  const FilterPacker packer(filter, layout, target.isa);
  const Product product = layout.gemm->product;
  for (const Encoding encoding : {Encoding::Nibbles, Encoding::Bytes, Encoding::Fp8E4M3, Encoding::Fp8E5M2,
                                  Encoding::Float16, Encoding::BFloat16}) {
    if (encoding > Encoding::Nibbles && product == Product::Int8Quads) break;
    if (encoding > Encoding::Bytes && product != Product::Float32) break;
    auto panels = std::make_unique<NarrowPanels>(encoding, filter.zeroPoint, layout, use, target);
    if (panels->encode(packer, use.filterCount, target, memory)) return panels;
  }
  return nullptr;
}

}  // namespace scoria::graph
