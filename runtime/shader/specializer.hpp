#pragma once

#include <map>
#include <mutex>

#include "compiler_library.hpp"

namespace scoria::shader {

/// Keeps the account of which resources a shader has spent its time with, and the code that it has earned for them.
class Specializer {
 public:
  /// Null if the shader has nothing to gain.
  static std::unique_ptr<Specializer> of(const Source& source, const Target& target, const ObjectCode& code);

  /// Its program is null where the first code has to serve. This may take as long as compiling does.
  Choice choose(const BoundState& state, Assumptions assumptions);

 private:
  struct Variant {
    std::atomic<int64_t> nanosecondsSpent{0};
    bool isTried = false;
    std::unique_ptr<Program> program;
  };

  Specializer(const Source& source, const Target& target, const ObjectCode& code);
  std::unique_ptr<Program> compileFor(const Assumptions& assumptions) const;

  std::vector<uint32_t> spirv_;
  Source source_;
  Target target_;
  std::vector<uint32_t> bindings_;
  int64_t nanosecondsToEarn_;

  std::mutex mutex_;
  std::map<Assumptions, Variant> variants_;
  size_t triedCount_ = 0;
};

}  // namespace scoria::shader
