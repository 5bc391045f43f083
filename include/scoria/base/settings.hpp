#pragma once

#include <cstdint>
#include <string>

#include "scoria/base/log.hpp"
#include "scoria/kernels/isa.hpp"

namespace scoria {

/// When a shader is compiled again for the resources that it is given.
enum class Specializing : uint8_t { Auto, Always, Never };

/// What the environment asks for; docs/settings.md describes each variable.
struct Settings {
  unsigned threads = 1;                            // SCORIA_THREADS, at most the CPUs that the process may use.
  kernels::Isa isa = kernels::Isa::Baseline;       // SCORIA_ISA
  LogLevel logLevel = LogLevel::Warning;           // SCORIA_LOG
  bool strict = false;                             // SCORIA_STRICT
  bool protectedMemory = false;                    // SCORIA_PROTECTED
  bool check = false;                              // SCORIA_CHECK
  std::string profilePath;                         // SCORIA_PROFILE, empty when off.
  std::string dumpDirectory;                       // SCORIA_DUMP, empty when off.
  uint64_t timeoutMilliseconds = 0;                // SCORIA_TIMEOUT, zero when off.
  unsigned plannedThreads = 0;                     // SCORIA_PLAN_THREADS, zero when off.
  unsigned subgroupSize = 8;                       // SCORIA_SUBGROUP_SIZE
  Specializing specializing = Specializing::Auto;  // SCORIA_SPECIALIZE
  std::string framesDirectory;                     // SCORIA_FRAMES, empty when off.
  std::string findingsPath;                        // SCORIA_FINDINGS, empty when off.

  bool operator==(const Settings&) const = default;
};

/// The settings last read. The result never changes and is never freed, so it may be used from static destructors.
const Settings& settings();

/// Reads the environment again, as each new instance does. A wrong value is reported on stderr with the right ones,
/// and leaves its default in place.
const Settings& reloadSettings();

}  // namespace scoria
