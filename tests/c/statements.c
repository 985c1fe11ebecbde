/* Control flow, the order of side effects, and GNU extensions. */
#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdnoreturn.h>

#define max(a, b) ({ __auto_type x_ = (a); __typeof__(b) y_ = (b); x_ > y_ ? x_ : y_; })
#define READ_ONCE(x) (*(volatile typeof(x) *)&(x))
#define unlikely(x) __builtin_expect(!!(x), 0)

int trail;
static int note(int digit) { trail = trail * 10 + digit; return digit; }
static inline __attribute__((always_inline, unused)) int next_id(void) { static int id = 10; return id++; }
static int factorial(int n) { return n <= 1 ? 1 : n * factorial(n - 1); }
static int is_odd(unsigned);
static int is_even(unsigned n) { return n == 0 || is_odd(n - 1); }
static int is_odd(unsigned n) { return n != 0 && is_even(n - 1); }
static int old_style(a, b) char b; { return a + b; }
static void log_line(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  vfprintf(stderr, format, arguments);
  va_end(arguments);
}

static int classify(int n) {
  int result = 0;
  switch (n) {
    int hidden;
  case 0: result++; __attribute__((fallthrough));
  case 1: result++; break;
  default: hidden = 7; result = hidden;
  case 5 ... 9: { result += 10; break; }
  case 'a': return -1;
  }
  return result;
}

static void switches(void) {
  assert(classify(0) == 2 && classify(1) == 1 && classify(3) == 17 && classify(6) == 10 && classify(97) == -1);
  int copied = 0, rounds = 2;
  switch (READ_ONCE(trail) + 1) {
  case 0: do { copied++;
  case 1: copied++; } while (--rounds);
  }
  assert(copied == 3);
}

static void loops(void) {
  int sum = 0, i = 0;
  for (int a = 0, b = 4; a < b; a++, b--) sum += b - a;
  do { if (i == 1) continue; sum += 10; } while (++i < 3);
  while (1) { switch (i--) { case 3: continue; case 2: break; default: goto out; } sum += 100; }
out:
  assert(sum == 126);
  goto middle;
again:
  sum = 0;
middle:
  if (unlikely(++i < 3)) goto again;
  goto past;
  int skipped = 5;
past:
  skipped = 1;
  assert(sum == 0 && i == 3 && skipped == 1);
}

static void order(void) {
  int r = (note(1) && note(0) && note(9)) || (note(2), note(3)) || note(9);
  assert(r == 1 && trail == 1023);
  trail = 0;
  r = note(0) ? note(9) : note(4) ?: note(9);
  int a = 1, b = a++, c = ++a, d = a += 2;
  assert(trail == 4 && r == 4 && b == 1 && c == 3 && d == 5);
  assert(max(a++, 2) == 5 && a == 6);
  printf("%d %s %f\n", a++, __func__, 1.5 * a);
  log_line("%d\n", a++);
  assert(a == 8);
}

static void calls(void) {
  typedef int trail;
  trail first = next_id();
  { int trail = next_id(); assert(trail == first + 1); }
  assert(factorial(4) == 24 && is_even(4) && old_style(1, 258) == 3);
}

int main(int argc, char *argv[]) {
  (void)argc, (void)argv;
  switches();
  loops();
  order();
  calls();
  return 0;
}
