// Two threads put an item each, and two items are taken. Each arrives once, with its content.
//
// A client defines `init`, `put` and `take`, which gives 0 if it finds nothing. It may change who does what.
#ifndef PUTS
#define PUTS(id) 1
#endif
#ifndef TAKES
#define TAKES(id) 1
#endif

static int sums[2];

static void work(int id) {
  for (int i = 0; i < PUTS(id); i++) put(id + i);
  for (int i = 0; i < TAKES(id); i++) sums[id] += take();
}

int main(void) {
  init();
  run(2);
  int rest = take();
  rest += take();
  assert(sums[0] + sums[1] + rest == CONTENT(0) + CONTENT(1));
}
