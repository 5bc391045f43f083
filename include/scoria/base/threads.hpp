#pragma once

// What the driver's threads owe to the process that they live in.

#include <csignal>
#include <cstddef>

namespace scoria {

/// A thread inherits its creator's signal mask, and the application's signals must not go to one of the driver's.
class AsynchronousSignalsBlocked {
 public:
  AsynchronousSignalsBlocked();
  ~AsynchronousSignalsBlocked();
  AsynchronousSignalsBlocked(const AsynchronousSignalsBlocked&) = delete;
  AsynchronousSignalsBlocked& operator=(const AsynchronousSignalsBlocked&) = delete;

 private:
  sigset_t saved_{};
};

/// How much stack the calling thread has left. Zero on a stack that the system does not know of, such as a fibre's.
size_t stackBytesLeft();

/// Whether this process is a fork of the one that loaded the driver.
bool isForkedChild();

}  // namespace scoria
