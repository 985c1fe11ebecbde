// Every item arrives once and in order, also after the ring has wrapped round.
#include <cassert>
#include <ring/ring.hpp>
#include <thread>

Ring<int, 2> ring;

int main() {
  std::thread producer([] {
    for (int sent = 1; sent <= ITEMS; sent++)
      while (!ring.push(sent)) {}
  });
  for (int expected = 1; expected <= ITEMS; expected++) {
    int item;
    while (!ring.pop(item)) {}
    assert(item == expected);
  }
  producer.join();
}
