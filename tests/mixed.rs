//! The same bytes at several sizes, packed pointers, alignment, and read-only objects.

use crate::common::verdicts::{accesses, holds_unless_broken, verdict};

/// `OR(a, b)` is `a` if `BROKEN` is defined. `both(f, g)` runs two functions side by side.
fn program(text: &str) -> String {
    format!(
        "#ifdef BROKEN\n#define OR(a, b) a\n#else\n#define OR(a, b) b\n#endif
         static void *call(void *f) {{ ((void (*)(void))f)(); return 0; }}
         static void both(void f(void), void g(void)) {{ pthread_t t; pthread_create(&t, 0, call, f); g(); pthread_join(t, 0); }}
         volatile union {{ uint64_t all; uint32_t half[2]; uint8_t byte[8]; }} u;\n{text}"
    )
}

#[test]
fn a_wide_store_is_not_torn() {
    let text = "void put(void) { OR(u.half[0] = 1; u.half[1] = 1, u.all = 0x100000001); }
        void get(void) { if (u.half[0]) assert(u.half[1]); }
        int main(void) { both(put, get); }";
    holds_unless_broken(&program(text), "assertion");
}

#[test]
fn a_wide_load_is_not_torn() {
    let text = "void put(void) { u.half[0] = 1; u.half[1] = 1; }
        void get(void) { uint64_t seen = OR(u.half[0] | (uint64_t)u.half[1] << 32, u.all); assert(seen != 1ul << 32); }
        int main(void) { both(put, get); }";
    holds_unless_broken(&program(text), "assertion");
}

#[test]
fn a_wide_access_is_no_fence() {
    let text = "uint64_t a, b;
        void left(void) { u.half[0] = 1; OR(, __sync_synchronize()); a = u.all; }
        void right(void) { u.half[1] = 1; OR(, __sync_synchronize()); b = u.all; }
        int main(void) { both(left, right); assert((uint32_t)a == 1 && b >> 32 == 1); assert(a >> 32 || (uint32_t)b); }";
    holds_unless_broken(&program(text), "assertion: assertion a >> 32");
}

#[test]
fn a_byte_arena_holds_words_at_any_offset() {
    let text = "unsigned char arena[12]; volatile int at = -1; int __VERIFIER_nondet_int(void);
        void put(void) { int i = __VERIFIER_nondet_int() & 7; uint32_t word = 0x04030201; memcpy(arena + i, &word, 4); at = i; }
        void get(void) { int i = at; if (i >= 0) assert(arena[i + 2] == OR(2, 3)); }
        int main(void) { both(put, get); }";
    holds_unless_broken(&program(text), "assertion");
}

#[test]
fn an_array_of_words_may_be_read_at_any_offset_where_c_allows_it() {
    for read in ["memcpy(&word, from, 4)", "word = ((struct __attribute__((packed)) { uint32_t it; } *)from)->it"] {
        let text = format!(
            "uint32_t words[3] = {{0x03020100, 0x07060504, 0x0b0a0908}}; int at; int __VERIFIER_nondet_int(void);
             void put(void) {{ at = __VERIFIER_nondet_int() & 7; words[2] = 0; }}
             void get(void) {{ uint32_t word, i = at; char *from = (char *)words + i; {read}; assert((word & 255) == OR(i & 4, i)); }}
             int main(void) {{ both(put, get); }}"
        );
        holds_unless_broken(&program(&text), "assertion");
    }
}

#[test]
fn a_packed_member_may_straddle_words() {
    let text = "volatile struct __attribute__((packed, aligned(8))) { char pad[5]; long value; } s;
        void put(void) { s.value = -2; }
        void get(void) { signed char top = ((volatile signed char *)&s)[12]; if (top) assert(top == -1 && s.value == OR(0, -2)); }
        int main(void) { both(put, get); }";
    holds_unless_broken(&program(text), "assertion");
}

#[test]
fn a_pointer_survives_tags_marks_and_copies_by_bytes() {
    for (hide, show) in [
        ("p | 5ul << 48 | 1", "w & (1ul << 48) - 2"),
        ("p >> 2", "w << 2"),
        ("p ^ (uintptr_t)&u", "w ^ (uintptr_t)&u"),
        ("p", "({ uintptr_t copy; for (int i = 0; i < 8; i++) ((char *)&copy)[i] = u.byte[i]; copy; })"),
    ] {
        let text = format!(
            "int a = 1, b = 2; int __VERIFIER_nondet_int(void);
             void put(void) {{ uintptr_t p = (uintptr_t)(__VERIFIER_nondet_int() ? &a : &b); u.all = {hide}; }}
             void get(void) {{ uintptr_t w = u.all; if (w) assert(*(int *)({show}) <= OR(1, 2)); }}
             int main(void) {{ both(put, get); }}"
        );
        holds_unless_broken(&program(&text), "assertion");
    }
}

#[test]
fn an_object_is_only_as_aligned_as_promised() {
    for (object, align) in [("&(int){0}", 4), ("&u", 8), ("malloc(64)", 16), ("aligned_alloc(64, 64)", 64)] {
        let text = format!("int main(void) {{ assert((uintptr_t){object} % ({align} * OR(2, 1)) == 0); }}");
        holds_unless_broken(&program(&text), "assertion");
    }
}

#[test]
fn literals_and_constants_cannot_be_written() {
    for object in ["\"text\"", "&fixed"] {
        let text = format!(
            "const char fixed = 1; char open; int main(void) {{ char *p = (char *)OR({object}, &open); *p = 2; assert(open); }}"
        );
        holds_unless_broken(&program(&text), "bad-pointer: write to");
    }
}

#[test]
fn an_access_must_end_inside_its_object() {
    let text = "int __VERIFIER_nondet_int(void);
        int main(void) { int n = 4 + (__VERIFIER_nondet_int() & 3); char *p = malloc(n); *(int *)(p + n - OR(3, 4)) = 1; assert(p); }";
    holds_unless_broken(&program(text), "bad-pointer");
}

#[test]
fn memory_is_split_only_as_the_accesses_need() {
    let text = program(
        "void put(void) { u.all = 1; } void get(void) { assert(u.all < 2); } int main(void) { both(put, get); }",
    );
    assert_eq!(verdict(&text, &[]), "proved");
    let on_union: Vec<String> = accesses(&text).into_iter().filter(|access| access.contains("u.")).collect();
    assert!(
        on_union.len() == 2 && on_union.iter().all(|access| access.contains("u.all") && !access.contains("bytes")),
        "{on_union:?}"
    );
}

#[test]
fn a_locked_instruction_writes_even_if_it_changes_nothing() {
    for locked in [
        "__sync_bool_compare_and_swap((int *)&it, 7, 8)",
        "__atomic_load_n(&it, __ATOMIC_RELAXED)",
        r#"int a = 7; asm volatile("lock cmpxchgl %2, %1" : "+a"(a), "+m"(*(int *)&it) : "r"(8))"#,
    ] {
        let text = format!("OR(const, ) __int128 it = 1; int main(void) {{ {locked}; assert(it == 1); }}");
        holds_unless_broken(&program(&text), "bad-pointer: write to it, which is read-only");
    }
}

#[test]
fn a_move_that_takes_alignment_for_granted_fails_without_it() {
    for ty in ["int it __attribute__((vector_size(16)))", "struct __attribute__((aligned(16))) { long a, b; } it"] {
        let text = format!(
            "typedef {ty}; _Alignas(16) char bytes[32] = {{[20] = 1}};
             int main(void) {{ it zero = {{0}}; *(it *)(bytes + OR(8, 16)) = zero; assert(!bytes[20]); }}"
        );
        holds_unless_broken(&program(&text), "bad-pointer");
    }
}

#[test]
fn an_atomic_operation_is_a_fence_only_where_clang_emits_a_locked_instruction() {
    let text = |operation: &str| {
        program(&format!(
            "volatile int x, y, a, b; int z; volatile __int128 wide;
             void left(void) {{ x = 1; {operation}; a = y; }} void right(void) {{ y = 1; {operation}; b = x; }}
             int main(void) {{ both(left, right); assert(a || b); }}"
        ))
    };
    let failure = "assertion: assertion a || b";
    for (operation, flag, expected) in [
        ("__atomic_fetch_or(&z, 0, __ATOMIC_ACQ_REL)", "-O2", failure),
        ("__atomic_fetch_or(&z, 0, __ATOMIC_SEQ_CST)", "-O2", "proved"),
        ("__atomic_fetch_or(&z, 1, __ATOMIC_RELAXED)", "-O2", "proved"),
        ("__atomic_load_n(&wide, __ATOMIC_SEQ_CST)", "--cflag=-mavx", failure),
        ("__atomic_load_n(&wide, __ATOMIC_SEQ_CST)", "--cflag=-mno-avx", "proved"),
    ] {
        assert_eq!(verdict(&text(operation), &[flag]), expected, "{operation} {flag}");
    }
    assert!(verdict(&text("__atomic_store_n(&wide, 1, __ATOMIC_RELEASE)"), &["--cflag=-mavx"]).contains("with AVX"));
}
