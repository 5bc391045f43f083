#include "scoria/shader/observations.hpp"

#include <new>

#include "watcher.hpp"

namespace scoria::shader {

Observations::Observations() = default;
Observations::~Observations() = default;

void Observations::print(const std::string& text) noexcept {
  constexpr size_t kMaxPrintedBytes = size_t{16} << 20;
  const std::lock_guard lock(mutex_);
  if (printedBytes_ > kMaxPrintedBytes) return;
  printedBytes_ += sizeof(std::string) + text.size();
  try {
    printed_.push_back(printedBytes_ > kMaxPrintedBytes ? "(more than 16 MiB were printed; the rest is dropped)"
                                                        : text);
  } catch (const std::bad_alloc&) {
    printedBytes_ = kMaxPrintedBytes + 1;
  }
}

void Observations::report(Mistake kind, const std::string& text) noexcept {
  const std::lock_guard lock(mutex_);
  std::string& first = mistakes_[static_cast<size_t>(kind)];
  try {
    if (first.empty()) first = text;
  } catch (const std::bad_alloc&) {
    first.clear();
  }
}

Watcher* Observations::watcher(Stage stage, unsigned worker) noexcept {
  const std::lock_guard lock(mutex_);
  for (const std::unique_ptr<Watcher>& known : watchers_) {
    if (known->serves(stage, worker)) return known.get();
  }
  try {
    return watchers_.emplace_back(std::make_unique<Watcher>(*this, stage, worker)).get();
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

std::vector<Footprint> Observations::footprints() const { return Watcher::footprints(watchers_); }

}  // namespace scoria::shader
