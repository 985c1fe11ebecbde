/* CBMC's dialect, with no header at all. */
int nondet_int();
unsigned char nondet_uchar();
int x, y, seen;

void *other(void *unused) {
  __CPROVER_atomic_begin();
  x++;
  x++;
  __CPROVER_atomic_end();
  return 0;
}

void set(int value) { y = value; }

int main() {
  unsigned long thread;
  int unset, n = nondet_int();
  __CPROVER_assume(n >= -1 && n <= 1);
  __CPROVER_bool small = n * n <= 1;
  pthread_create(&thread, 0, other, 0);
__CPROVER_ASYNC_1:
  set(-3);
  assert(y == 0 || y == -3);
#ifdef ASYNC
  assert(y == -3); // -DASYNC => reachable: assertion y == -3
#endif
  __CPROVER_assert(x != 1, "never half done");
#ifdef TOO_MUCH
  __CPROVER_assert(n != -1, "never negative"); // -DTOO_MUCH => reachable: never negative
#endif
#ifdef UNSET
  assert(unset != 123456); // -DUNSET => reachable: assertion unset != 123456
#endif
  if (x == 2 && n == 1) {
  BAD: // --error-label BAD => reachable: error label BAD
    seen = 1;
  }
  assert(small && nondet_uchar() <= 255);
}
