// The waits of C++20, and futures.
#include <atomic>
#include <cassert>
#include <latch>
#include <thread>
#if CASE == 3
#include <future>
#endif

int main() {
  int message = 0;
#if CASE < 2
  std::atomic<int> flag{0};
  std::jthread sender([&] {
    message = 7;
    flag = 1;
    if (CASE == 0) flag.notify_one(); // 1 --hangs => hang
  });
  flag.wait(0); // 0 --hangs => proved
#elif CASE == 2
  std::latch done(1);
  std::jthread sender([&] { message = 7, done.count_down(); });
  done.wait(); // 2 --hangs => proved
#else
  std::promise<int> promise;
  std::future<int> future = promise.get_future();
  std::jthread sender([&] { promise.set_value(7); });
  message = future.get(); // 3 --hangs => proved
#endif
  assert(message == 7);
}
