/* Strings, characters, numbers, sorting and searching. */
#define _GNU_SOURCE
#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

struct pair { int key, order; };

static int by_key(const void *a, const void *b) { return ((struct pair *)a)->key - ((struct pair *)b)->key; }

int main(void) {
  char text[8], *end;
  assert(strcat(strcpy(text, "ab"), "cab") == text && strlen(text) == 5 && strnlen(text, 2) == 2);
  assert(strchr(text, 'b') == text + 1 && strrchr(text, 'b') == text + 4 && !strchr(text, 'z'));
  assert(strstr(text, "ca") == text + 2 && !strstr(text, "cb") && memchr(text, 0, 8) == text + 5);
  assert(strcmp(text, "abd") < 0 && !strncmp(text, "abd", 2) && !strcasecmp(text, "ABCAB") && strcmp(text, "\xe9") < 0);
  assert(strspn(text, "ab") == 2 && strcspn(text, "c") == 2 && !strcmp(strndup(text, 3), "abc"));
  assert(strncpy(text, "x", 4)[3] == 0 && text[4] == 'b' && !strcmp(strncat(text, "yzw", 2), "xyz"));
  long low = 0x0201, high = 0x0102;
  assert(memcmp(&low, &high, sizeof low) < 0 && memcmp(&high, &low, 4) > 0 && !memcmp(&low, &low, 3));
  assert(isdigit('7') && !isalpha('7') && isspace('\n') && (ispunct)('~') && toupper('q') == 'Q' && !isprint(-1));
  assert((*__ctype_tolower_loc())['Z'] == 'z' && (*__ctype_toupper_loc())['{'] == '{' && (iscntrl)(127));
  assert(atoi(" -12x") == -12 && strtol("0x1fz", &end, 0) == 31 && *end == 'z' && strtoul("-1", 0, 8) == ULONG_MAX);
  assert(strtol("9223372036854775808", 0, 10) == LONG_MAX && errno == ERANGE && labs(low - high) == 255);
  struct pair pairs[] = {{3, 0}, {1, 1}, {3, 2}, {2, 3}}, two = {2}, four = {4};
  assert(div(-7, 2).quot == -3 && ldiv(-7, 2).rem == -1 && lldiv(1LL << 40, 3).rem == 1);
  qsort(pairs, 4, sizeof *pairs, by_key);
  assert(pairs[0].order == 1 && pairs[1].order == 3 && pairs[2].order == 0 && pairs[3].order == 2);
  assert(bsearch(&two, pairs, 4, sizeof two, by_key) == pairs + 1 && !bsearch(&four, pairs, 4, sizeof two, by_key));
  if (CASE == 1) strcpy(text, "too long"); // 1 => bad-pointer
}
