// Classes: construction in order, virtual calls, `new` and `delete`, statics, lambdas and containers.
#include <cassert>
#include <exception>
#include <functional>
#include <memory>
#include <vector>

#ifndef CASE
#define CASE 0
#endif

extern "C" bool __VERIFIER_nondet_bool();

struct Shape {
  Shape() { if (CASE == 1) describe(); }
  virtual ~Shape() { destroyed++; }
  virtual int sides() const = 0;
  void describe() { sides(); } // -DCASE=1 => reachable: pure virtual
  static inline int destroyed;
};
struct Named {
  virtual char initial() const { return '?'; }
};
struct Triangle : Shape {
  int sides() const override { return 3; }
};
struct Square : Named, Shape {
  int sides() const override { return 4; }
  char initial() const override { return 's'; }
};

int order;
struct Early {
  explicit Early(int digit) { order = 10 * order + digit; }
} first(1), second(2);

static int counted() {
  static Early third(3);
  return order;
}

static void virtual_calls() {
  bool square = __VERIFIER_nondet_bool();
  Shape *shape = square ? static_cast<Shape *>(new Square) : new Triangle;
  int (Shape::*method)() const = &Shape::sides;
  int sides = shape->sides() + (shape->*method)();
  delete shape;
  if (CASE == 2) shape->sides(); // -DCASE=2 => reachable: free
  assert(sides == (square ? 8 : 6) && Shape::destroyed == 1);
}

static void containers() {
  std::vector<int> numbers;
  for (int i = 1; i <= 3; i++) numbers.push_back(i);
  int *stale = &numbers[0], sum = 0;
  std::function<void(int)> add = [&sum](int number) { sum += number; };
  for (int number : numbers) add(number);
  auto owner = std::make_unique<int[]>(2);
  numbers.reserve(8);
  if (CASE == 3) sum = *stale; // -DCASE=3 => reachable: free
  if (CASE == 4) numbers.at(3); // -DCASE=4 => refused: reached through vector::at
  assert(sum == 6 && owner[1] == 0 && numbers.back() == 3);
}

int main() {
  virtual_calls();
  containers();
  if (CASE == 5) std::terminate(); // -DCASE=5 => reachable: std::terminate
  if (CASE == 6) throw 1; // -DCASE=6 => refused: throw
  assert(counted() == 123 && counted() == 123);
}
