#include "scoria/base/threads.hpp"

#include <pthread.h>
#include <unistd.h>

#include <cstdint>
#include <initializer_list>

namespace scoria {
namespace {

const pid_t loadingProcess = getpid();

struct Stack {
  uintptr_t lowest = 0;
  size_t bytes = 0;
};

Stack findStack() {
  pthread_attr_t attributes;
  if (pthread_getattr_np(pthread_self(), &attributes) != 0) return {};
  void* lowest = nullptr;
  size_t bytes = 0;
  pthread_attr_getstack(&attributes, &lowest, &bytes);
  pthread_attr_destroy(&attributes);
  return {reinterpret_cast<uintptr_t>(lowest), bytes};
}

}  // namespace

AsynchronousSignalsBlocked::AsynchronousSignalsBlocked() {
  sigset_t blocked;
  sigfillset(&blocked);
  for (int synchronous : {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGSYS, SIGPROF}) sigdelset(&blocked, synchronous);
  pthread_sigmask(SIG_BLOCK, &blocked, &saved_);
}

AsynchronousSignalsBlocked::~AsynchronousSignalsBlocked() { pthread_sigmask(SIG_SETMASK, &saved_, nullptr); }

size_t stackBytesLeft() {
  static thread_local const Stack stack = findStack();
  const size_t left = reinterpret_cast<uintptr_t>(__builtin_frame_address(0)) - stack.lowest;
  return left <= stack.bytes ? left : 0;
}

bool isForkedChild() { return getpid() != loadingProcess; }

}  // namespace scoria
