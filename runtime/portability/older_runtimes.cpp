// Code that is built on Debian 12 calls two functions that Ubuntu 22.04 or RHEL 9 lack. The linker sends those calls
// here.

#include <pthread.h>
#include <sys/random.h>

#include <condition_variable>
#include <cstdint>

uint32_t randomWord() asm("__wrap_arc4random");
uint32_t randomWord() {
  uint32_t word = 0;
  return getrandom(&word, sizeof(word), GRND_NONBLOCK) == sizeof(word) ? word : 0;
}

void waitOn(std::condition_variable& condition,
            std::unique_lock<std::mutex>& lock) asm("__wrap__ZNSt18condition_variable4waitERSt11unique_lockISt5mutexE");
void waitOn(std::condition_variable& condition, std::unique_lock<std::mutex>& lock) {
  pthread_cond_wait(condition.native_handle(), lock.mutex()->native_handle());
}
