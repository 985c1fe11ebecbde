// flags: --cflag=-std=c++20 --hangs
// C++20: waiting on an atomic, and a thread that is asked to stop and joined by its destructor.
#include <atomic>
#include <cassert>
#include <thread>

std::atomic<int> ready;
int data, received;

int main() {
  {
    std::jthread consumer([] {
      ready.wait(0);
      received = data;
    });
    data = 42;
    ready = 1;
    ready.notify_one();
  }
  assert(received == 42);
}
