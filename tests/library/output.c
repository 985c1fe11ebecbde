/* What output returns and reads, and formatting into a buffer. */
#include <assert.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int describe(char *to, size_t room, const char *format, ...) {
  va_list list;
  va_start(list, format);
  int length = vsnprintf(to, room, format, list);
  va_end(list);
  return length;
}

#define FORMATS(expected, ...) (sprintf(text, __VA_ARGS__) == sizeof expected - 1 && !strcmp(text, expected))

int main(void) {
  char text[32];
  assert(write(1, "hi\n", 3) == 3 && write(-1, "hi", 2) == -1 && errno == EBADF);
  assert(printf("%d%% of %s\n", -12, "all") == 12 && fprintf(stderr, "%5x|\n", 255) == 7);
  assert(puts("four") == 5 && fputs("", stdout) >= 0 && putchar(0x141) == 'A' && fwrite("abcd", 2, 2, stdout) == 2);
  assert(FORMATS("-0042|+7 |0x1f|017", "%05d|%-+3i|%#x|%#o", -42, 7, 31, 15));
  assert(FORMATS("  ab|c |(nil)|44", "%*.2s|%-2c|%p|%hhu", 4, "abc", 'c', NULL, 300));
  assert(FORMATS("18446744073709551615|007", "%zu|%.3ld", (size_t)-1, 7L));
  assert(snprintf(text, 4, "%d", 12345) == 5 && !strcmp(text, "123") && snprintf(NULL, 0, "%X", 256) == 3);
  assert(describe(text, sizeof text, "%s-%d", "t", 10) == 4 && !strcmp(text, "t-10"));
  flockfile(stdout), printf("%f\n", 0.5), funlockfile(stdout);
  char *name = strdup("gone");
  free(name);
  if (CASE == 1) printf("%d %s\n", 1, name); // 1 => use-after-free
  if (CASE == 2) write(1, name, 4); // 2 => use-after-free
  if (CASE == 3) write(1, text, sizeof text + 1); // 3 => bad-pointer
  if (CASE == 4) sprintf(text, "%40d", 1); // 4 => bad-pointer
  if (CASE == 5) sprintf(text, "%f", 0.5); // 5 => refused: formatting into a buffer
}
