// Threads, atomics, locks, shared owners and thread-locals.
#include <atomic>
#include <cassert>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <thread>

#ifndef CASE
#define CASE 0
#endif

std::atomic<int> left, right;
int seen_left;
constexpr auto order = CASE == 1 ? std::memory_order_release : std::memory_order_seq_cst;

static void go_right(int value) {
  right.store(value, order);
  seen_left = left;
}

static void store_buffering() {
  std::thread other(go_right, 1);
  left.store(1, order);
  int seen_right = right;
  if (CASE != 2) other.join();
  assert(CASE == 2 || seen_left || seen_right); // -DCASE=1 => reachable: seen_left
} // -DCASE=2 => reachable: std::terminate

thread_local int mine = 5;

static void hand_over() {
  std::mutex mutex;
  std::condition_variable changed;
  int item = 0;
  std::thread producer([&, gift = std::make_shared<int>(2)] {
    std::lock_guard<std::mutex> guard(mutex);
    item = (mine += *gift);
    changed.notify_one();
  });
  std::unique_lock<std::mutex> lock(mutex);
  changed.wait(lock, [&] { return item != 0; });
  lock.unlock();
  producer.join();
  assert(item == 7 && mine == 5);
}

int main() {
  store_buffering();
  hand_over();
}
