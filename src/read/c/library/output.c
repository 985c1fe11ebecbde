/* Output. What is written to the standard streams is all accepted, and goes nowhere. It is no fence. */

struct stream { int file, owner, depth; };

static struct stream streams[] = {{0}, {1}, {2}};
struct stream *stdin = &streams[0], *stdout = &streams[1], *stderr = &streams[2];

void flockfile(struct stream *stream) {
  if (stream->owner != ME) {
    __lazytso_atomic_begin();
    __lazytso_block_unless(!stream->owner);
    stream->owner = ME;
    __lazytso_atomic_end();
  }
  stream->depth++;
}

void funlockfile(struct stream *stream) {
  if (stream->owner != ME) MISUSE("this thread has not locked the stream");
  if (--stream->depth) return;
  stream->owner = 0;
  __lazytso_fence();
}

/* Returns `result`, once no other thread has the stream locked. */
static long output(struct stream *stream, long result) {
  if (__lazytso_uses("flockfile")) flockfile(stream), funlockfile(stream);
  return result;
}

#define OUT (&streams[1])
#define PRINTED(format, first) format_text(NULL, 0, format, first, NULL)
#define PRINTED_LIST(format, list) format_text(NULL, 0, format, 0, list)

int printf(const char *format, ...) { return output(OUT, PRINTED(format, 1)); }
int fprintf(struct stream *stream, const char *format, ...) { return output(stream, PRINTED(format, 2)); }
int dprintf(int file, const char *format, ...) { return file < 0 ? with_errno(EBADF) : PRINTED(format, 2); }
int vprintf(const char *format, va_list list) { return output(OUT, PRINTED_LIST(format, list)); }
int vfprintf(struct stream *stream, const char *format, va_list list) {
  return output(stream, PRINTED_LIST(format, list));
}
int __printf_chk(int level, const char *format, ...) { return output(OUT, PRINTED(format, 2)); }
int __fprintf_chk(struct stream *stream, int level, const char *format, ...) {
  return output(stream, PRINTED(format, 3));
}
int __vprintf_chk(int level, const char *format, va_list list) { return vprintf(format, list); }
int __vfprintf_chk(struct stream *stream, int level, const char *format, va_list list) {
  return vfprintf(stream, format, list);
}
void syslog(int priority, const char *format, ...) { PRINTED(format, 2); }
void warn(const char *format, ...) { if (format) PRINTED(format, 1); }
void warnx(const char *format, ...) { if (format) PRINTED(format, 1); }
void perror(const char *text) { if (text) __lazytso_touch(text); }

int puts(const char *text) {
  __lazytso_touch(text);
  return output(OUT, __lazytso_result_is_used() ? length_of(text) + 1 : 0);
}

int fputs(const char *text, struct stream *stream) {
  __lazytso_touch(text);
  return output(stream, 1);
}

int putchar(int c) { return output(OUT, (unsigned char)c); }
int putc(int c, struct stream *stream) { return output(stream, (unsigned char)c); }
int fputc(int c, struct stream *stream) { return output(stream, (unsigned char)c); }
int putchar_unlocked(int c) { return (unsigned char)c; }
int putc_unlocked(int c, struct stream *stream) { return (unsigned char)c; }

size_t fwrite(const void *data, size_t size, size_t count, struct stream *stream) {
  touch_range(data, size * count);
  return output(stream, size ? count : 0);
}

int fileno(struct stream *stream) { return stream->file; }
NO_EFFECT(fflush)
NO_EFFECT(ferror)
NO_EFFECT(setbuf)
NO_EFFECT(setvbuf)
NO_EFFECT(setlinebuf)

/* No call that opens a file is modelled, so any other one was inherited, or is not open. */
long write(int file, const void *data, size_t size) {
  int is_standard = file == 1 || file == 2;
  if (file < 0 || (!is_standard && __lazytso_choose())) return with_errno(EBADF);
  touch_range(data, size);
  size_t written = is_standard ? size : __lazytso_any();
  return written && written < size ? written : size;
}
