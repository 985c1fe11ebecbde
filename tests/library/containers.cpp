// Containers and casts whose code is partly in the library.
#include <cassert>
#include <list>
#include <map>
#include <string>
#include <unordered_map>

struct Shape {
  virtual ~Shape() { if (CASE == 1) describe(); }
  void describe() { corners(); } // 1 => error: pure virtual
  virtual int corners() = 0;
};
struct Square : Shape { int corners() override { return 4; } };
struct Circle : Shape { int corners() override { return 0; } };

int main() {
  Shape *shape = new Square;
  assert(dynamic_cast<Square *>(shape) && !dynamic_cast<Circle *>(shape));
  delete shape;
  if (CASE == 2) throw 1; // 2 => refused: throw
#if CASE == 0
  std::list<int> list{1, 2}, other{3};
  list.splice(list.begin(), other), list.reverse(), list.pop_front(), list.swap(other);
  assert(list.empty() && other.front() == 1 && other.back() == 3);
#elif CASE == 3 // 3 => proved
  std::map<int, int> map{{2, 20}, {1, 10}, {3, 30}};
  map.erase(2);
  assert(map.begin()->second == 10 && (--map.end())->second == 30 && ++++map.begin() == map.end() && !map.count(2));
#elif CASE == 4 // 4 => proved
  std::unordered_map<int, int> table;
  table[1] = 10, table[14] = 20;
  assert(table.bucket_count() == 13 && table.at(14) == 20 && !table.count(2));
#elif CASE == 5 // 5 => proved
  std::string text = "ab";
  text += "c";
  assert(text == "abc");
#endif
}
