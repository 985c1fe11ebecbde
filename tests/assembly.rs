//! Inline assembly, held against the processor that runs the tests, and against what TSO allows.

use crate::common::{Run, Scratch, has_tool, say_skipped};
use serde_json::Value;
use std::fmt::Write;
use std::process::Command;

const ALL: &str = "zscop";

/// Instructions, their operands, their sizes, and the flags that they define or leave alone.
///
/// `A` and `B` are registers, `M` is memory and `I` a constant. `@` is the suffix for the size.
const FORMS: &[(&str, &str, &str, &str)] = &[
    ("mov@", "B,A | I,A | M,A | B,M | I,M", "bwlq", ALL),
    ("add@ adc@ sub@ sbb@ cmp@ and@ or@ xor@", "B,A | A,A | I,A | M,A | B,M", "bwlq", ALL),
    ("lock;add@ lock;adc@ lock;sub@ lock;sbb@ lock;and@ lock;or@ lock;xor@ test@", "B,M | I,M", "bwlq", ALL),
    ("inc@ dec@ neg@ not@", "A | M", "bwlq", ALL),
    ("lock;inc@ lock;dec@ lock;neg@ lock;not@", "M", "bwlq", ALL),
    ("xchg@ xadd@ cmpxchg@", "B,A | A,A | B,M", "bwlq", ALL),
    ("lock;xadd@ lock;cmpxchg@", "B,M", "bwlq", ALL),
    ("mov@", "M,X;lock;cmpxchg@ B,M | A,X;cmpxchg@ B,A", "bwlq", ALL),
    ("cmpxchg8b lock;cmpxchg8b lock;cmpxchg16b", "M", "q", ALL),
    ("movl", "M,%%eax;movl 4+M,%%edx;lock;cmpxchg8b M", "q", ALL),
    ("movq", "M,%%rax;movq %H[m],%%rdx;lock;cmpxchg16b M | %%rdx,%%rcx;movq %%rax,%%rbx;lock;cmpxchg16b M", "q", "sco"),
    ("movq", "%%rbx,%%rax;movq %%rcx,%%rdx;lock;cmpxchg16b M", "q", ALL),
    ("shl@ shr@ sar@ rol@ ror@ rcl@ rcr@", "A | M", "bwlq", ALL),
    ("shl@ shr@", "%%cl,A | $5,M", "bw", "zsp"),
    ("shl@ shr@", "%%cl,A | $5,M", "lq", "zscp"),
    ("sar@ rol@ ror@ rcl@ rcr@", "%%cl,A | %%cl,M | $8,A", "bwlq", "zscp"),
    ("shld@ shrd@", "$1,B,A", "wlq", ALL),
    ("shld@ shrd@", "$11,B,M | $16,B,A", "w", "zscp"),
    ("shld@ shrd@", "%%cl,B,A | %%cl,B,M", "lq", "zscp"),
    ("bt@ bts@ btr@ btc@", "B,A | $37,A | $70,M", "wlq", "zc"),
    ("movsb@", "%b[b],B;sar@ B;lock;bts@ B,M | %b[b],B;btr@ B,M | %b[b],B;btc@ B,M | %b[b],B;bt@ B,M", "wlq", "z"),
    ("bsf@ bsr@", "B,A | M,A", "wlq", "z"),
    ("tzcnt@ lzcnt@", "B,A | M,A", "wlq", "zc"),
    ("popcnt@", "B,A | M,A", "wlq", ALL),
    ("bswap", "A", "lq", ALL),
    ("mul@ imul@", "B | M", "bwlq", "co"),
    ("imul@", "B,A | M,A | I,B,A", "wlq", "co"),
    ("or@", "$1,B;xorl %%edx,%%edx;movb $0,%%ah;div@ B", "bwlq", ""),
    ("movzbl", "%b[b],%k[b];incl %k[b];cwtd;idivw %w[b] | %b[b],%k[b];notq %q[b];decq %q[b];cqto;idivq %q[b]", "q", ""),
    ("or@", "$1,B;shr@ B;inc@ B;cltd;idiv@ B", "l", ""),
    ("cbtw cwtl cltq cwtd cltd cqto stc clc cmc pause rep;nop mfence lfence sfence", "", "q", ALL),
    ("movzb@ movsb@", "%b[b],A | %%ah,%%dx;notb %b[a] | M,A", "w", ALL),
    ("movzb@ movsb@ movzw@ movsw@", "M,A | 1+M,A", "lq", ALL),
    ("movslq", "%k[b],A | 2+M,A", "q", ALL),
    ("xchgb addb", "%%ah,%%dl | %%cl,%%bh", "b", ALL),
    ("lea@", "-9(%q[a],%q[b],4),A | (1<<4)|3(,%q[b],8),A | 010(%k[a],%k[b]),A", "wlq", ALL),
    ("seto setb sete setbe sets setp setl setle setno setae setne seta setns setnp setge setg", "A | M", "b", ALL),
    ("cmovb cmove cmovns cmovg cmovle cmova", "B,A | M,A", "wlq", ALL),
    ("jl jbe jp", "1f;not@ A;jmp 2f;1:not@ B;2:", "l", ALL),
    ("andl", "$3,%%ecx;again%=:add@ B,M;decl %%ecx;jns again%=", "bq", ALL),
];

/// SplitMix64, leaning towards the values at which carries and overflows happen.
struct Random(u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e3779b97f4a7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58476d1ce4e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d049bb133111eb);
        mixed ^ mixed >> 31
    }

    fn operand(&mut self, bits: u32) -> u64 {
        let (word, mask, sign) = (self.next(), u64::MAX >> (64 - bits), 1 << (bits - 1));
        let edges = [0, 1, mask, sign, sign - 1, u64::from(bits)];
        edges.get(self.next() as usize % 12).map_or(word, |edge| word & !mask | edge)
    }
}

/// A function that runs one statement on random operands, and hands all that it may have changed to `SEE`.
fn case(number: usize, (code, size, flags): &(String, char, &str), random: &mut Random) -> String {
    let index = "bwlq".find(*size).unwrap();
    let (bits, modifier) = (8 << index, &"bwkq"[index..=index]);
    let constant = (random.operand(bits.min(32)) as i64) << (64 - bits.min(32)) >> (64 - bits.min(32));
    let text = code.replace("%H", "%\0").replace('@', &size.to_string()).replace('I', &format!("${constant}"));
    let text = text.replace('A', &format!("%{modifier}[a]")).replace('B', &format!("%{modifier}[b]"));
    let text = text.replace('X', &format!("%{modifier}[x]")).replace('M', "%[m]").replace('\0', "H");
    let [a, b, x, y, c, d, low, high] = [(); 8].map(|()| random.operand(bits));
    let flag_outputs: String = flags.chars().map(|flag| format!(", \"=@cc{flag}\"(f{flag})")).collect();
    format!(
        "static void case{number}(void) {{
  word a = {a}u, b = {b}u, x = {x}u, y = {y}u, c = {c}u, d = {d}u; _Bool fz = 0, fs = 0, fc = 0, fo = 0, fp = 0;
  m[2] = {low}u, m[3] = {high}u;
  __asm__ volatile(\"cmp %{modifier}[x], %{modifier}[b]; {text}\"
    : [a] \"+r\"(a), [b] \"+r\"(b), [x] \"+a\"(x), \"+b\"(y), \"+c\"(c), \"+d\"(d), [m] \"+m\"(*(char *)&m[2]){flag_outputs} : : \"memory\");
  SEE({number}, a, b, x, y, c, d, m[0] ^ m[1], m[2], m[3], fz | fs << 1 | fc << 2 | fo << 3 | fp << 4);
}}\n"
    )
}

fn statements() -> Vec<(String, char, &'static str)> {
    let mut all = Vec::new();
    for &(names, forms, sizes, flags) in FORMS {
        for (name, operands) in names.split(' ').flat_map(|name| forms.split(" | ").map(move |form| (name, form))) {
            all.extend(sizes.chars().map(|size| (format!("{name} {operands}"), size, flags)));
        }
    }
    all
}

const NATIVE: &str = r##"#include <stdio.h>
#define SEE(n, ...) word v[] = {__VA_ARGS__}; printf("#define AS_NATIVE%d(v0, v1, v2, v3, v4, v5, v6, v7, v8, v9) 0", n); \
  for (int i = 0; i < 10; i++) printf(" | (v%d) ^ %luu", i, v[i]); puts("")
#define END
"##;

const CHECKED: &str = r#"#include <assert.h>
#include "native.h"
#define SEE(n, ...) assert(!(AS_NATIVE##n(__VA_ARGS__)))
#define END assert(!"the end")
"#;

/// `LAZYTSO_ROUNDS` asks for a longer run.
#[test]
fn every_instruction_computes_what_the_processor_does() {
    #[cfg(target_arch = "x86_64")]
    let is_able = is_x86_feature_detected!("lzcnt") && is_x86_feature_detected!("bmi1");
    #[cfg(not(target_arch = "x86_64"))]
    let is_able = false;
    if !is_able {
        return say_skipped("native runs of assembly need an x86-64 processor with lzcnt and tzcnt");
    } else if !has_tool("gcc") {
        return;
    }
    let rounds = std::env::var("LAZYTSO_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let (statements, mut random) = (statements(), Random(7));
    for batch in (0..rounds).flat_map(|_| statements.chunks(100)) {
        let mut source = "typedef unsigned long word;\n_Alignas(16) word m[4];\n".to_owned();
        source.extend(batch.iter().enumerate().map(|(number, statement)| case(number, statement, &mut random)));
        source += "int main(void) {\n";
        (0..batch.len()).for_each(|number| writeln!(source, "  case{number}();").unwrap());
        source += "  END;\n}\n";
        let scratch = Scratch::with("native.c", format!("{NATIVE}{source}"));
        let built = Run::from(Command::new("gcc").current_dir(scratch.path("")).arg("native.c").output().unwrap());
        assert_eq!(built.code, 0, "{built:?}");
        let native = Run::from(Command::new(scratch.path("a.out")).output().unwrap());
        assert_eq!(native.code, 0, "{native:?}");
        scratch.write("native.h", native.stdout);
        scratch.write("checked.c", format!("{CHECKED}{source}"));
        // One thread with no choice to make: if it gets to the end, then every assertion before has held.
        let result = scratch.run(["--json", "--unroll", "4", "checked.c"]).json();
        let line = result["failure"]["line"].as_u64().unwrap_or_else(|| panic!("{result}")) as usize;
        let text = scratch.read("checked.c");
        let shown: Vec<_> = text.lines().skip(line.saturating_sub(5)).take(5).collect();
        assert_eq!(shown[4], "  END;", "{}\n{}", shown.join("\n"), result["failure"]);
    }
}

fn check(source: &str) -> Value {
    let scratch = Scratch::with("t.c", format!("#include <assert.h>\n#include <pthread.h>\n{source}"));
    scratch.run(["--json", "--timeout", "120", "t.c"]).json()
}

fn in_main(body: &str) -> Value {
    check(&format!("int g = 5; long w[4];\nint main(void) {{ int r = 1, n = 2; long l = 3; {body}; }}"))
}

#[test]
fn constraints_and_modifiers_place_operands_as_a_compiler_does() {
    for (statement, holds) in [
        (r#""addl %2,%0" : "=r"(r) : "0"(7), "ir"(-3)"#, "r == 4"),
        (r#""movl %1,%0; addl %2,%0" : "=&r"(r) : "g"(n), "rm"(g)"#, "r == 7"),
        (r#""addl %2,%0" : "=r,m"(g) : "%0,0"(g), "ri,ri"(n)"#, "g == 7"),
        (r#""lock; incl %0" : "+rm"(g)"#, "g == 6"),
        (r#""lock; incl %0" : "+r,m"(g)"#, "g == 6"),
        (r#""lock; orl %1,%0" : "=m"(*(struct { char bytes[4]; } *)&g) : "iq"(8)"#, "g == 13"),
        (r#""cmpl $5,%1; sete %0" : "=qm"(*(char *)&n) : "m"(g)"#, "n == 1"),
        (r#""movq %1,%0" : "=m"(*(char *)w) : "Zq"(0xffffffffful)"#, "w[0] == 0xfffffffff"),
        (r#""movq %1,%c2(%0)" : : "r"(w), "e"(-1), "i"(16) : "memory""#, "w[2] == -1"),
        (r#""movl $%n1,%k0" : "=r"(l) : "n"(4)"#, "l == 0xfffffffc"),
        (r#""movl %a1,%0; addl %P2,%0; addl g(%%rip),%0" : "=&r"(r) : "p"(&g), "i"(&g)"#, "r == 15"),
        (r#""xchgb %b0,%h0" : "+Q"(n)"#, "n == 512"),
        (r#""add{l %1,%0| %0,%1} # %0; ud2\n/* ud2 */" : "+D"(r) : "S"(n)"#, "r == 3"),
        (r#""movl %%ecx,%%r8d; leal 1(%%r8),%%eax" : "=a"(r) : "c"(n) : "r8""#, "r == 3"),
        (r#""sbbl %0,%0; xorl %1,%1" : "=r"(r), "=r"(n)"#, "(r == 0 || r == -1) && n == 0"),
        (r#""" : "+r,m"(l), "+x,x"(n)"#, "l == 3 && n == 2"),
        (r#"".pushsection .locks,\"a\"; .long 1f - .; .popsection; 1: lock; incl %0" : "+m"(g)"#, "g == 6"),
        (r#""prefetchw (%0); .byte 0xf3,0x90; .p2align 4" : : "r"(0L)"#, "r == 1"),
    ] {
        let run = |condition: &str| in_main(&format!("__asm__ volatile({statement}); assert({condition})"));
        assert_eq!(run(holds)["verdict"], "unreachable", "{statement}: {}", run(holds));
        assert_eq!(run(&format!("!({holds})"))["verdict"], "reachable", "{statement}");
    }
}

#[test]
fn pairs_of_registers_and_jumps_out_of_a_statement() {
    let product =
        r#"unsigned __int128 p; __asm__("mulq %2" : "=A"(p) : "a"(1L << 62), "r"(l * 4)); assert(p >> 64 == 3)"#;
    assert_eq!(in_main(product)["verdict"], "unreachable");
    for (value, verdict) in [(5, "unreachable"), (6, "reachable")] {
        let jump = format!(r#"__asm__ goto("incl %0; cmpl ${value},%1; je %l[out]" : "+r"(r) : "m"(g) : : out)"#);
        assert_eq!(in_main(&format!("{jump}; assert(r != 2); out:"))["verdict"], verdict);
    }
}

#[test]
fn what_the_processor_may_choose_is_any_value() {
    for statement in
        [r#""rdtsc" : "=a"(r), "=d"(n)"#, r#""cpuid" : "=b"(r) : "a"(1) : "rcx", "rdx""#, r#""" : "=r"(r)"#]
    {
        let result = in_main(&format!("__asm__ volatile({statement}); assert(r != 123456)"));
        assert_eq!(result["verdict"], "reachable", "{statement}");
    }
}

#[test]
fn what_raises_a_signal_is_a_failure() {
    for (statement, text) in [
        (r#""ud2""#, "ud2"),
        (r#""cltd; idivl %1" : "+a"(r) : "r"(n - 2) : "rdx""#, "division by zero"),
        (r#""lock cmpxchg16b %0" : "+m"(w[1]), "+a"(l) : "b"(0L), "c"(0L), "d"(0L)"#, "multiple of 16"),
    ] {
        let result = in_main(&format!("__asm__ volatile({statement}); assert(r)"));
        assert!(result["failure"].to_string().contains(text), "{result}");
    }
}

#[test]
fn what_cannot_be_modelled_is_refused_by_name_where_it_is_reached() {
    for (statement, cause) in [
        (r#""movnti %1,%0" : "=m"(g) : "r"(n)"#, "`movnti` is not supported: non-temporal"),
        (r#""rep stosb" : : "D"(w), "c"(8), "a"(0)"#, "string operations"),
        (r#""movq %%fs:0,%0" : "=r"(l)"#, "`%fs` is not supported"),
        (r#""movq %1,%0" : "=m"(w[0]) : "x"(l)"#, "only general registers"),
        (r#""lock; addl $1,(%%rsp)" :"#, "stack pointer"),
        (r#""lock; movl $1,%0" : "=m"(g)"#, "`LOCK` needs"),
        (r#"".pushsection .text; mfence; .popsection""#, "a section of code"),
        (r#""jmp elsewhere""#, "`elsewhere` is not in this statement"),
        (r#""jmp 1f; .section .text.cold; 1: ud2; .previous; 1:""#, "is not in this statement"),
        (r#"".byte 0x0f,0x01,0xd5""#, "not decoded"),
        (r#""syscall""#, "`syscall` is not supported"),
    ] {
        let guarded = |value: u8| in_main(&format!("if (g == {value}) __asm__ volatile({statement}); assert(g)"));
        let refused = guarded(5);
        assert!(refused["error"].as_str().is_some_and(|error| error.contains(cause)), "{refused}");
        assert_eq!(guarded(6)["verdict"], "unreachable", "{statement}");
    }
}

/// Two threads run `body`, with `me` as 0 and 1. Says whether `holds` can fail once both have ended.
fn can_fail(body: &str, holds: &str) -> bool {
    let result = check(&format!(
        "volatile int x[2], seen[2], own[2], count, lock;
        void *run(void *argument) {{ long me = (long)argument; int r = 1; {body}; return 0; }}
        int main(void) {{ pthread_t t; pthread_create(&t, 0, run, (void *)1); run(0); pthread_join(t, 0); assert({holds}); }}"
    ));
    assert!(result["verdict"] == "reachable" || result["verdict"] == "unreachable", "{body}: {result}");
    result["verdict"] == "reachable"
}

#[test]
fn only_fences_and_locked_instructions_drain_the_buffer() {
    let drains =
        ["mfence", "cpuid", "lock; addl $0,-4(%%rsp)", "xchgl %1,%0", "lock cmpxchgl %1,%0", "lock; btsl $1,%0"];
    let others = ["", "lfence; sfence", "rdtscp", "addl $0,%0", "cmpxchgl %1,%0", "clflush %0"];
    for text in drains.into_iter().chain(others) {
        let between = format!(r#"__asm__ volatile("{text}" : "+m"(own[me]), "+r"(r) : : "rax", "rbx", "rcx", "rdx")"#);
        let between = between.replace("lock cmpxchgl", "movl $9,%%eax; lock cmpxchgl");
        let reorders = can_fail(&format!("x[me] = 1; {between}; seen[me] = x[1 - me]"), "seen[0] || seen[1]");
        assert_eq!(reorders, others.contains(&text), "{text}");
    }
}

#[test]
fn an_update_is_atomic_only_with_lock() {
    for update in ["incl %0", "xaddl %1,%0"] {
        let with = |prefix: &str| format!(r#"__asm__ volatile("{prefix}{update}" : "+m"(count), "+r"(r))"#);
        assert_eq!(["", "lock "].map(|prefix| can_fail(&with(prefix), "count == 2")), [true, false], "{update}");
    }
}

#[test]
fn a_spinlock_in_one_statement_is_proved() {
    let with = |prefix: &str| {
        let acquire = format!("1: {prefix}btsl $0,%0; jnc 3f; 2: rep; nop; testl $1,%0; jnz 2b; jmp 1b; 3:");
        format!(r#"__asm__ volatile("{acquire}" : "+m"(lock) : : "memory", "cc"); count++; lock = 0"#)
    };
    assert_eq!(["", "lock; "].map(|prefix| can_fail(&with(prefix), "count == 2")), [true, false]);
}

#[test]
fn a_long_delay_hinders_no_proof_and_a_count_that_matters_is_kept() {
    let delay = |rounds: u32| format!(r#"for (r = 0; r < {rounds}; r++) __asm__ volatile("pause")"#);
    let lock = format!("while (__sync_lock_test_and_set(&lock, 1)) {}; count++; lock = 0", delay(1 << 30));
    assert!(!can_fail(&lock, "count == 2"));
    for (expected, fails) in [(40, false), (41, true)] {
        assert_eq!(can_fail(&format!("{}; if (r != {expected}) count = 1", delay(40)), "count == 0"), fails);
    }
}
