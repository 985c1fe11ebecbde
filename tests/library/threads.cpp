// std::thread with the mutexes, condition variables, call_once, statics and thread-locals around it.
#include <cassert>
#include <condition_variable>
#include <iostream>
#include <mutex>
#include <thread>

static int made, ended, calls;

struct Counted {
  int *count;
  explicit Counted(int *count) : count(count) {}
  ~Counted() { ++*count; }
};

static int &shared() {
  static int value = ++made;
  return value;
}

static int circular() {
  static int value = circular();
  return value;
}

int main() {
  std::once_flag once;
  std::mutex mutex;
  std::condition_variable changed;
  bool is_ready = false;
  std::thread worker([&] {
    thread_local Counted counted(&ended);
    std::call_once(once, [] { calls++; });
    assert(shared() == 1);
    std::lock_guard<std::mutex> lock(mutex);
    is_ready = true;
    if (CASE != 1) changed.notify_one(); // 1 --hangs => hang
  });
  std::call_once(once, [] { calls++; });
  assert(shared() == 1 && calls == 1);
  std::unique_lock<std::mutex> lock(mutex);
  while (CASE == 4 && !is_ready) changed.wait_for(lock, std::chrono::seconds(1)); // 4 --hangs => proved
  changed.wait(lock, [&] { return is_ready; }); // 0 --hangs => proved
  if (CASE == 2) return 0; // 2 => error: terminate
  worker.join();
  if (CASE == 3) worker.join(); // 3 => refused: std::system_error
  assert(ended == 1 && !worker.joinable());
  if (CASE == 5) circular(); // 5 => error: needs that static
  std::recursive_mutex nested;
  assert(nested.try_lock() && nested.try_lock());
  std::cout << "calls: " << std::hex << calls << ' ' << true << std::endl;
}
