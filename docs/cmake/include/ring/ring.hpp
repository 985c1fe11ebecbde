#pragma once
#include <atomic>
#include <concepts>
#include <cstddef>

// A queue for one producer and one consumer.
template <std::copyable T, std::size_t Capacity> class Ring {
public:
  bool push(const T &item) {
    std::size_t tail = tail_.load(std::memory_order_relaxed);
    if (tail - head_.load(std::memory_order_acquire) == Capacity) return false;
    slots_[tail % Capacity] = item;
    tail_.store(tail + 1, std::memory_order_release);
    return true;
  }

  bool pop(T &item) {
    std::size_t head = head_.load(std::memory_order_relaxed);
    if (head == tail_.load(std::memory_order_acquire)) return false;
    item = slots_[head % Capacity];
    head_.store(head + 1, std::memory_order_release);
    return true;
  }

private:
  T slots_[Capacity]{};
  std::atomic<std::size_t> head_{0}, tail_{0};
};
