//! Use after free, bad frees, dead locals, reuse of blocks, and what all that costs.

use crate::common::verdicts::{accesses, holds_unless_broken, scratch, verdict};

/// `BROKEN` chooses the first of two pieces of code.
fn either(text: &str) -> String {
    format!("#ifdef BROKEN\n#define OR(a, b) a\n#else\n#define OR(a, b) b\n#endif\n#line 1\n{text}")
}

#[test]
fn a_freed_block_cannot_be_used() {
    for used in
        ["assert(*p == 1)", "*p = 2", "__sync_fetch_and_add(p, 1)", "memset(p, 0, 4)", "pthread_mutex_lock((void *)p)"]
    {
        let text = format!(
            "int main(void) {{ int *p = calloc(1, 64); p[0] = {}; OR(free(p), ); {used}; OR(, free(p)); assert(p); }}",
            u8::from(used.starts_with("assert"))
        );
        holds_unless_broken(&either(&text), "use-after-free: use after free of calloc@1");
    }
}

#[test]
fn only_the_start_of_a_live_block_can_be_freed() {
    for bad in ["free(p)", "free(p + 1)", "free(&local)", "free(&global)", "free(unset)", "p = realloc(p, 8)"] {
        let text = format!(
            "int global; int main(void) {{ int local, *unset, *p = malloc(8); free(0); free(p); OR({bad}, ); assert(p); }}"
        );
        holds_unless_broken(&either(&text), "bad-free");
    }
}

#[test]
fn realloc_keeps_the_content_and_ends_the_old_block() {
    let text = "int main(void) { int *p = malloc(8); p[1] = 5; int *q = realloc(p, 64); q[15] = 1; assert(OR(p, q)[1] == 5); }";
    holds_unless_broken(&either(text), "use-after-free");
}

#[test]
fn realloc_may_let_a_block_grow_where_it_is() {
    let text = "struct { int *data, size; } v;
        void grow(int size) { int *moved = realloc(v.data, 4 * size); if (moved == v.data) OR(return, );
          v.data = moved; v.size = size; }
        int main(void) { grow(2); v.data[1] = 5; grow(50); v.data[49] = 1; assert(v.data[1] == 5 && v.size == 50); }";
    holds_unless_broken(&either(text), "assertion");
}

#[test]
fn a_block_that_is_resized_in_place_is_reused_and_resized_like_any_other() {
    for body in [
        "char *q = realloc(realloc(p, 100), 1000); assert(OR(q, malloc(1000)) != p);",
        "free(realloc(p, 100)); assert(malloc(OR(100, 200)) != p);",
        "char *q = realloc(p, 64); if (OR(q != p, 1)) memset(q + 8, 0, 56); assert(q != p || q[40] == 0);",
    ] {
        holds_unless_broken(&either(&format!("int main(void) {{ char *p = calloc(2, 4); {body} }}")), "assertion");
    }
}

/// `a` runs and ends, and then `b` runs. `threads` counts the identities that they see.
fn in_turn(identity: &str, start: &str) -> String {
    either(&format!(
        "_Thread_local int own[2]; uintptr_t last; _Atomic int threads; pthread_t a, b;
         void *run(void *p) {{ int local; if (last != {identity}) threads++; last = {identity}; return p; }}
         void *late(void *p) {{ pthread_join(a, 0); return run(p); }}
         int main(void) {{ pthread_create(&a, 0, run, 0);
           OR({start}; pthread_create(&b, 0, run, 0), pthread_create(&b, 0, late, 0));
           pthread_join(b, 0); assert(threads == 2); }}"
    ))
}

#[test]
fn a_thread_may_get_the_handle_of_one_that_is_gone() {
    for (identity, start) in [
        ("pthread_self()", "pthread_join(a, 0)"),
        ("(unsigned)(pthread_self() >> 4)", "pthread_join(a, 0)"),
        ("pthread_self()", "pthread_detach(a); while (!last);"),
    ] {
        holds_unless_broken(&in_turn(identity, start), "assertion: assertion threads == 2");
    }
}

#[test]
fn two_threads_that_are_alive_never_have_one_handle() {
    let text = "void *run(void *p) { return (void *)pthread_self(); }
        int main(void) { for (int i = 0; i < 2; i++) { pthread_t a, b; void *seen;
          pthread_create(&a, 0, run, 0); pthread_create(&b, 0, run, 0); assert(a != b && a != pthread_self());
          pthread_join(a, &seen); assert(seen == (void *)a); pthread_join(b, &seen); assert(seen == (void *)b); } }";
    assert_eq!([&[][..], &["--hangs"]].map(|flags| verdict(text, flags)), ["proved"; 2]);
}

#[test]
fn an_outcome_that_depends_on_an_inherited_stack_is_refused() {
    for identity in ["(uintptr_t)&local", "(uintptr_t)&own[threads > 5]"] {
        let text = in_turn(identity, "pthread_join(a, 0)");
        assert!(verdict(&text, &["-DBROKEN"]).contains("may be equal since one thread starts after"), "{identity}");
        assert_eq!(verdict(&text, &[]), "proved");
    }
    let handles = in_turn("1", "pthread_join(a, 0)").replace("threads == 2", "a != b");
    assert!(verdict(&handles, &["-DBROKEN"]).contains("the addresses of `run` and `run#2`"));
}

#[test]
fn a_local_dies_with_its_block_or_function() {
    for text in [
        "int main(void) { int outer = 1, *p; { int inner = 1; p = OR(&inner, &outer); } assert(*p == 1); }",
        "int *f(int x) { static int y = 1; return OR(&x, &y); } int main(void) { assert(*f(1) == 1); }",
        "int *f(int n) { static int y = 1; int *p = alloca(n); *p = 1; return OR(p, &y); } int main(void) { assert(*f(4) == 1); }",
        "int main(void) { int n = 2, y = 1, *p; { int v[n]; v[1] = 1; p = OR(&v[1], &y); } assert(*p == 1); }",
    ] {
        holds_unless_broken(&either(text), "use-after-free");
    }
}

#[test]
fn locals_and_thread_locals_die_with_their_thread() {
    for (storage, end) in [("", "return p"), ("", "pthread_exit(p)"), ("static _Thread_local", "return p")] {
        let text = format!(
            "int lasting = 1; void *run(void *p) {{ {storage} int own = 1; p = OR(&own, &lasting); {end}; }}
             int main(void) {{ pthread_t t; void *p; pthread_create(&t, 0, run, 0); pthread_join(t, &p); assert(*(int *)p == 1); }}"
        );
        holds_unless_broken(&either(&text), "use-after-free");
    }
}

#[test]
fn the_outermost_locals_of_main_outlive_its_return() {
    let text = "void *run(void *p) { assert(*(int *)p == 1); return 0; }
        int main(void) { pthread_t t; int outer = 1; { int inner = 1; pthread_create(&t, 0, run, OR(&inner, &outer)); } }";
    holds_unless_broken(&either(text), "use-after-free");
}

#[test]
fn a_local_that_is_declared_anew_has_no_value() {
    let text = "void *run(void *p) { assert(*(int *)p == 5); return 0; }
        int main(void) { for (int i = 0; i < 2; i++) {
          int cell; pthread_t t; if (OR(i == 0, 1)) cell = 5; pthread_create(&t, 0, run, &cell); pthread_join(t, 0); } }";
    holds_unless_broken(&either(text), "assertion");
}

#[test]
fn a_freed_block_comes_back_within_its_size_class() {
    let text = "int main(void) { void *p = malloc(8); uintptr_t old = (uintptr_t)p; free(p);
        assert((uintptr_t)malloc(OR(24, 25)) != old); }";
    holds_unless_broken(&either(text), "assertion");
}

#[test]
fn a_reused_block_has_its_new_size_and_no_value() {
    let start = "int main(void) { long *p = malloc(24); uintptr_t old = (uintptr_t)p; *p = p[2] = 7; free(p);";
    let text =
        format!("{start} p = OR(malloc(8), calloc(1, 8)); if ((uintptr_t)p == old) assert(*p == 7 || *p == 0); }}");
    holds_unless_broken(&either(&text), "assertion");
    let text = format!("{start} p = malloc(OR(8, 24)); if ((uintptr_t)p == old) p[2] = 1; assert(p); }}");
    holds_unless_broken(&either(&text), "bad-pointer");
}

#[test]
fn two_threads_never_get_one_block() {
    let text = "uintptr_t got[2]; void *take(void *slot) { void *p = malloc(8); *(uintptr_t *)slot = (uintptr_t)p; OR(free(p), ); return 0; }
        int main(void) { pthread_t t; void *p = malloc(8); uintptr_t old = (uintptr_t)p; pthread_create(&t, 0, take, got);
          free(p); take(got + 1); pthread_join(t, 0); assert(got[0] != old || got[1] != old); }";
    holds_unless_broken(&either(text), "assertion");
}

#[test]
fn neither_free_nor_reuse_is_a_fence() {
    let text = "volatile int x, y; int seen;
        void *other(void *p) { y = 1; __sync_synchronize(); seen = x; return 0; }
        int main(void) { pthread_t t; void *p = malloc(8); uintptr_t old = (uintptr_t)p; pthread_create(&t, 0, other, 0);
          x = 1; free(p); p = malloc(8); OR(, __sync_synchronize()); int own = y;
          pthread_join(t, 0); assert(own || seen || (uintptr_t)p != old); }";
    holds_unless_broken(&either(text), "assertion");
}

#[test]
fn endless_allocation_is_proved_only_while_few_blocks_are_alive() {
    let text = "int *_Atomic box; void *swap(void *unused) { for (;;) {
          int *p = malloc(4); *p = 7; p = __c11_atomic_exchange(&box, p, 5); if (p) assert(*p == 7); free(p); OR(free(p), ); } }
        int main(void) { swap(0); }";
    holds_unless_broken(&either(text), "bad-free");
    let text = "struct node { struct node *next; } *top;
        int main(void) { for (;;) { struct node *n = malloc(8); n->next = top; top = n; assert(n->next != n); } }";
    assert_eq!(verdict(text, &["--unroll", "3"]), "bounded");
}

#[test]
fn a_block_is_not_spare_while_something_points_to_it() {
    let text = "int *volatile old; int main(void) { for (;;) { int *p = malloc(4); *p = 1;
        if (old) assert(*old == 1); old = p; free(p); } }";
    assert_ne!(verdict(text, &["--unroll", "0"]), "proved");
    assert!(verdict(text, &[]).starts_with("use-after-free"));
}

#[test]
fn a_pointer_in_disguise_still_dangles() {
    // The second round would have to reuse the only block, and so bring the pointer back to life.
    let text = "volatile uintptr_t hidden; int main(void) { for (;;) { int *p = malloc(4); *p = 1;
        if (hidden) assert(*(int *)(hidden << 4) == 1); hidden = (uintptr_t)p >> 4; free(p); } }";
    assert_ne!(verdict(text, &["--unroll", "0"]), "proved");
    assert!(verdict(text, &[]).starts_with("use-after-free"));
}

#[test]
fn the_report_names_where_the_block_was_made_and_freed() {
    let run = scratch("int main(void) {\nint *p = malloc(4);\n\nfree(p);\n\nreturn *p;\n}").run(["test.c"]);
    assert_eq!(run.code, 10, "{run:?}");
    for (what, line) in [("malloc", 2), ("free", 4), ("use after free", 6)] {
        let is_told = |text: &str| {
            text.contains(what) && [format!("line {line}"), format!(":{line}")].iter().any(|at| text.contains(at))
        };
        assert!(run.stdout.lines().any(is_told), "{what}: {}", run.stdout);
    }
}

#[test]
fn what_is_freed_after_the_joins_has_no_life_cell() {
    let text = "int size; void *add(void *p) { __sync_fetch_and_add((int *)p + size - 1, 1); return 0; }
        int main(void) { size = 3; int *p = calloc(size, 4); pthread_t t[3];
          for (int i = 0; i < size; i++) pthread_create(&t[i], 0, add, p);
          for (int i = 0; i < size; i++) pthread_join(t[i], 0);
          assert(p[2] == 3); free(p); }";
    assert_eq!(verdict(text, &[]), "proved");
    let accesses = accesses(text);
    assert!(accesses.iter().any(|access| access.contains("calloc@2")), "{accesses:?}");
    assert!(
        !accesses.iter().any(|access| ["life", "size", "t["].iter().any(|cell| access.contains(cell))),
        "{accesses:?}"
    );
}

#[test]
fn a_loop_that_the_analysis_counts_is_still_bounded() {
    let text = "int x; int main(void) { for (int i = 0; i < 10; i++) x++; assert(x == 10); }";
    assert_eq!(verdict(text, &["--unroll", "3", "--no-prove"]), "bounded");
    assert_eq!(verdict(text, &["--unroll", "10", "--no-prove"]), "proved");
}

#[test]
fn a_block_that_is_published_too_early_shows_what_it_was_born_with() {
    // The inner block leaves through the outer one.
    let text = "struct box { volatile int *inner; } *volatile shared;
        void *look(void *unused) { struct box *b = shared; if (b) assert(*b->inner == 5); return 0; }
        int main(void) { pthread_t t; pthread_create(&t, 0, look, 0); struct box *b = malloc(8); b->inner = malloc(4);
          OR(shared = b, ); *b->inner = 5; shared = b; }";
    holds_unless_broken(&either(text), "assertion");
}

#[test]
fn a_local_that_clang_does_not_mark_dies_with_its_block() {
    for declaration in ["p = &(int){1};", "again:; int x = 1; p = &x;", "if (skip) goto end; int x = 1; p = &x; end:;"]
    {
        let text = format!(
            "int *volatile p, skip; int main(void) {{ {{ {declaration} assert(*p == 1); }} return OR(*p, 0); }}"
        );
        holds_unless_broken(&either(&text), "use-after-free");
    }
    let text = "int *volatile p; int main(void) { for (int i = 0; i < 2; i++) { again:; int x;
        if (OR(!i, 1)) x = 1; p = &x; assert(*p == 1); } }";
    holds_unless_broken(&either(text), "assertion");
}

#[test]
fn the_locals_of_main_die_where_the_process_goes_on() {
    let text = "int global; void *run(void *p) { return (void *)(long)*(int *)p; }
        int main(void) { pthread_t t; int local = 0; pthread_create(&t, 0, run, OR(&local, &global)); assert(t); pthread_exit(0); }";
    holds_unless_broken(&either(text), "use-after-free");
    let text = "int global, *p; void last(void) { assert(!*p); }
        int main(void) { int local = 0; p = OR(&local, &global); atexit(last); }";
    holds_unless_broken(&either(text), "use-after-free");
}

#[test]
fn the_last_thread_runs_the_exit_handlers_and_a_detached_one_may_hang() {
    let text = "int x; void last(void) { assert(x == OR(0, 1)); } void *run(void *p) { x = 1; return 0; }
        int main(void) { pthread_t t; atexit(last); pthread_create(&t, 0, run, 0); pthread_exit(0); }";
    holds_unless_broken(&either(text), "assertion");
    let text = either(
        "volatile int go; void *run(void *p) { while (!go) {} return 0; }
        int main(void) { pthread_t t; pthread_create(&t, 0, run, 0); pthread_detach(t); OR(pthread_exit(0), ); }",
    );
    assert_eq!(verdict(&text, &["--hangs"]), "proved");
    assert!(verdict(&text, &["--hangs", "-DBROKEN"]).starts_with("hang"));
}

#[test]
fn a_block_must_suit_what_is_done_with_it() {
    let text =
        "int main(void) { pthread_mutex_t *m = malloc(OR(sizeof m, sizeof *m)); assert(!pthread_mutex_init(m, 0)); }";
    holds_unless_broken(&either(text), "bad-pointer");
    let text = "int main(void) { __int128 *p = (void *)((char *)calloc(1, 48) + OR(8, 16)); assert(__sync_bool_compare_and_swap(p, 0, 1)); }";
    holds_unless_broken(&either(text), "bad-pointer");
}
