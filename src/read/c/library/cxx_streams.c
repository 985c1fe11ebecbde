/* Output to `std::cout`, `cerr` and `clog`, which has no effect. */

/* Code from the headers reads and sets a stream's flags, and widens characters through its facet. */
struct ctype_facet { char before[56], has_table, table[256]; };

struct ostream {
  const long *virtuals;
  long ios[30];
  const struct ctype_facet *facet;
  long rest[2];
};

static const struct ctype_facet c_facet = {.has_table = 1, .table = {['\n'] = '\n', [' '] = ' '}};
/* The offset of the virtual base comes three words before the functions. */
static const long ostream_virtuals[4] = {8};

#define STANDARD_STREAM {.virtuals = &ostream_virtuals[3], .facet = &c_facet}
struct ostream _ZSt4cout = STANDARD_STREAM, _ZSt4cerr = STANDARD_STREAM, _ZSt4clog = STANDARD_STREAM;

NO_EFFECT(_ZNSt8ios_base4InitC1Ev)
_Bool _ZNSt8ios_base15sync_with_stdioEb(_Bool wanted) { return 1; }

#define INSERTER(name) void *name(void *stream) { return stream; }
/* Members, for each arithmetic type and for pointers. */
INSERTER(_ZNSolsEb) INSERTER(_ZNSolsEs) INSERTER(_ZNSolsEt) INSERTER(_ZNSolsEi) INSERTER(_ZNSolsEj)
INSERTER(_ZNSolsEl) INSERTER(_ZNSolsEm) INSERTER(_ZNSolsEx) INSERTER(_ZNSolsEy) INSERTER(_ZNSolsEf)
INSERTER(_ZNSolsEd) INSERTER(_ZNSolsEe) INSERTER(_ZNSolsEPKv)
INSERTER(_ZNSo9_M_insertIbEERSoT_) INSERTER(_ZNSo9_M_insertIlEERSoT_) INSERTER(_ZNSo9_M_insertImEERSoT_)
INSERTER(_ZNSo9_M_insertIxEERSoT_) INSERTER(_ZNSo9_M_insertIyEERSoT_) INSERTER(_ZNSo9_M_insertIdEERSoT_)
INSERTER(_ZNSo9_M_insertIPKvEERSoT_) INSERTER(_ZNSo3putEc) INSERTER(_ZNSo5flushEv)
/* Characters and manipulators. */
INSERTER(_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_c)
INSERTER(_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_a)
INSERTER(_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_h)
INSERTER(_ZSt4endlIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_)
INSERTER(_ZSt5flushIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_)
INSERTER(_ZNSolsEPFRSt8ios_baseS0_E)
INSERTER(_ZStlsIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_St5_Setw)
INSERTER(_ZStlsIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_St13_Setprecision)
INSERTER(_ZStlsIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_St8_SetfillIS3_E)

/* This manipulator may be the program's own. */
void *_ZNSolsEPFRSoS_E(void *stream, void *(*manipulator)(void *)) { return manipulator(stream); }

void *_ZStlsISt11char_traitsIcEERSt13basic_ostreamIcT_ES5_PKc(void *stream, const char *text) {
  if (text) __lazytso_touch(text);
  return stream;
}

void *_ZStlsIcSt11char_traitsIcESaIcEERSt13basic_ostreamIT_T0_ES7_RKNSt7__cxx1112basic_stringIS4_S5_T1_EE(
    void *stream, const char **string) {
  return __lazytso_touch(*string), stream;
}

void *_ZSt16__ostream_insertIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_PKS3_l(
    void *stream, const char *text, long size) {
  return touch_range(text, size), stream;
}

void *_ZNSo5writeEPKcl(void *stream, const char *text, long size) { return touch_range(text, size), stream; }
