/* The formats of printf. Most callers want neither the text nor its length, and then only the strings
   among the arguments are looked at, to see that they are still there. */

enum { LEFT = 1, PLUS = 2, BLANK_SIGN = 4, ALTERNATE = 8, ZEROS = 16 };

/* Text goes to `to`, which has `room` bytes, the last for the terminator. Each function takes the length
   so far and returns the new one. */
#define OUTPUT char *to, size_t room, size_t length
#define ONWARD to, room, length

static size_t put(OUTPUT, char c) {
  if (room && (room == -1 || length + 1 < room)) to[length] = c;
  return length + 1;
}

static size_t put_copies(OUTPUT, char c, long count) {
  if (!room) return count > 0 ? length + count : length;
  for (long done = 0; done < count; done++) length = put(ONWARD, c);
  return length;
}

static size_t put_text(OUTPUT, const char *text, int flags, int width, int precision) {
  if (!text) text = (unsigned)precision < 6 ? "" : "(null)";
  long size = precision < 0 ? length_of(text) : bounded_length(text, precision);
  if (width && !(flags & LEFT)) length = put_copies(ONWARD, ' ', width - size);
  if (!room) length += size;
  for (long at = 0; room && at < size; at++) length = put(ONWARD, text[at]);
  return flags & LEFT ? put_copies(ONWARD, ' ', width - size) : length;
}

static size_t put_number(OUTPUT, uint64_t value, char conversion, int flags, int width, int precision) {
  int is_signed = conversion == 'd' || conversion == 'i', is_negative = is_signed && (long)value < 0;
  unsigned base = conversion == 'o' ? 8 : is_signed || conversion == 'u' ? 10 : 16;
  char sign = is_negative ? '-' : !is_signed ? 0 : flags & PLUS ? '+' : flags & BLANK_SIGN ? ' ' : 0;
  if (is_negative) value = -value;
  int digits = precision || value, has_prefix = (flags & ALTERNATE) && base == 16 && value;
  uint64_t weight = 1;
  while (value / base >= weight) weight *= base, digits++;
  int has_octal_zero = (flags & ALTERNATE) && base == 8 && (value || !digits);
  int zeros = precision > 1 && precision > digits ? precision - digits : has_octal_zero;
  int padding = width ? width - !!sign - 2 * has_prefix - zeros - digits : 0;
  int pads_with_zeros = (flags & (ZEROS | LEFT)) == ZEROS && precision < 0;
  if (!(flags & LEFT) && !pads_with_zeros) length = put_copies(ONWARD, ' ', padding);
  if (sign) length = put(ONWARD, sign);
  if (has_prefix) length = put(to, room, put(ONWARD, '0'), conversion == 'X' ? 'X' : 'x');
  length = put_copies(ONWARD, '0', pads_with_zeros && padding > 0 ? zeros + padding : zeros);
  if (!room) length += digits;
  for (; room && digits; digits--, weight /= base) {
    int digit = value / weight % base;
    length = put(ONWARD, digit + (digit < 10 ? '0' : conversion == 'X' ? 'A' - 10 : 'a' - 10));
  }
  return flags & LEFT ? put_copies(ONWARD, ' ', padding) : length;
}

static size_t put_conversion(OUTPUT, long value, char conversion, int bytes, int flags, int width, int precision) {
  if (conversion == 's') return put_text(ONWARD, (char *)value, flags, width, precision);
  if (conversion == 'p' && !value) return put_text(ONWARD, "(nil)", flags, width, -1);
  if (conversion == 'p') return put_number(ONWARD, value, 'x', flags | ALTERNATE, width, precision);
  if (conversion == 'c') {
    length = put(to, room, put_copies(ONWARD, ' ', flags & LEFT ? 0 : width - 1), value);
    return put_copies(ONWARD, ' ', flags & LEFT ? width - 1 : 0);
  }
  int spare = 64 - 8 * bytes, is_signed = conversion == 'd' || conversion == 'i';
  value = is_signed ? value << spare >> spare : (uint64_t)value << spare >> spare;
  return put_number(ONWARD, value, conversion, flags, width, precision);
}

static int flag_of(char c) {
  return c == '-' ? LEFT : c == '+' ? PLUS : c == ' ' ? BLANK_SIGN : c == '#' ? ALTERNATE : c == '0' ? ZEROS : 0;
}

static int is_exact_conversion(char c) {
  return c == 'd' || c == 's' || c == 'u' || c == 'i' || c == 'p' || (c | 32) == 'x' || c == 'o' || c == 'c';
}

/* What cannot be worked out has any length, and cannot be stored. */
static int unknown_length(size_t room) {
  if (room)
    __lazytso_refuse("formatting into a buffer is modelled only for a constant format with no floating-point value");
  return __lazytso_any() & INT_MAX;
}

/* The arguments are those in `list`, or if `next` is not 0, those of the call from that index on. */
static int format_text(char *to, size_t room, const char *format, int next, va_list list) {
#define NEXT(type) (next ? (type)__lazytso_call_argument(next++) : __builtin_va_arg(list, type))
  int is_wanted = room || __lazytso_result_is_used();
  if (!__lazytso_is_constant(*format)) return unknown_length(room);
  size_t length = 0;
  for (char c; (c = *format++);) {
    if (c != '%' || *format == '%') {
      if (c == '%') format++;
      if (is_wanted) length = put(ONWARD, c);
      continue;
    }
    int flags = 0, width = 0, precision = -1, bytes = 4;
    for (; flag_of(*format) || *format == '\''; format++) flags |= flag_of(*format);
    if (*format == '*') width = NEXT(int), format++;
    for (; digit_value(*format) < 10; format++) width = 10 * width + *format - '0';
    if (width < 0) width = -width, flags |= LEFT;
    if (*format == '.') precision = 0, format++;
    if (*format == '*') precision = NEXT(int), format++;
    for (; digit_value(*format) < 10; format++) precision = 10 * precision + *format - '0';
    for (; (c = *format++) == 'h' || (c | 32) == 'l' || c == 'z' || c == 'j' || c == 't';)
      bytes = c == 'h' ? bytes / 2 : 8;
    if (c == 'n') __lazytso_refuse("`%n` in a format is not modelled");
    if (c == '$') __lazytso_refuse("numbered arguments in a format are not modelled");
    if (!c) return unknown_length(room);
    if (!is_exact_conversion(c)) {
      /* A floating-point value, which a `va_list` keeps apart, or the text of `errno`. */
      if (next && c != 'm') next++;
      length += unknown_length(room);
      continue;
    }
    long value = bytes == 8 || c == 's' || c == 'p' ? NEXT(long) : NEXT(int);
    if (is_wanted) length = put_conversion(ONWARD, value, c, bytes, flags, width, precision);
    else if (c == 's' && precision && value) __lazytso_touch((char *)value);
  }
  if (room) to[room == -1 || length < room ? length : room - 1] = 0;
  return length & INT_MAX;
}

int sprintf(char *to, const char *format, ...) { return format_text(to, -1, format, 2, NULL); }
int snprintf(char *to, size_t room, const char *format, ...) { return format_text(to, room, format, 3, NULL); }
int vsprintf(char *to, const char *format, va_list list) { return format_text(to, -1, format, 0, list); }
int vsnprintf(char *to, size_t room, const char *format, va_list list) {
  return format_text(to, room, format, 0, list);
}

static int checked_length(int length, size_t size) { return check_room(length + 1, size), length; }

int __sprintf_chk(char *to, int level, size_t size, const char *format, ...) {
  return checked_length(format_text(to, -1, format, 4, NULL), size);
}

int __vsprintf_chk(char *to, int level, size_t size, const char *format, va_list list) {
  return checked_length(format_text(to, -1, format, 0, list), size);
}

int __snprintf_chk(char *to, size_t room, int level, size_t size, const char *format, ...) {
  return check_room(room, size), format_text(to, room, format, 5, NULL);
}

int __vsnprintf_chk(char *to, size_t room, int level, size_t size, const char *format, va_list list) {
  return check_room(room, size), format_text(to, room, format, 0, list);
}
