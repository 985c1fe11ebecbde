//! Answers worked out from Intel's manual: volume 2 for results and flags, volume 3 for ordering.

use super::{states, summary, table};
use crate::program::semantics::MemoryModel;

/// Runs one thread, and checks its only final state, which names what to show.
#[track_caller]
pub fn ends(arch: &str, initial: &str, code: &str, state: &str) {
    let places: Vec<_> = state.split(' ').map(|entry| entry.split('=').next().unwrap()).collect();
    let text = table(arch, initial, &[code], &format!("locations [{}]", places.join(";")));
    assert_eq!(states(&text), [state], "{code}");
}

/// Whether both loads can miss both stores, with `between` in between.
fn reorders(between: &str) -> bool {
    let thread = |own, other| format!("MOV [{own}],$1; {}; MOV EAX,[{other}]", between.replace('@', own));
    let text = table("X86", "", &[&thread("x", "y"), &thread("y", "x")], r"exists (0:EAX=0 /\ 1:EAX=0)");
    summary(&text, MemoryModel::Tso).ok
}

#[test]
fn only_mfence_and_locked_instructions_drain_the_buffer() {
    let failing = "MOV EAX,$9; LOCK CMPXCHG [@2],EBX";
    for drains in ["MFENCE", "LOCK ADD [@2],$0", "XCHG [@2],EBX", "XCHG EBX,[@2]", "LOCK XADD [@2],EBX", failing] {
        assert!(!reorders(drains), "{drains}");
    }
    let unlocked = ["ADD [@2],$0", "XCHG EBX,ECX", "XADD [@2],EBX", "CMPXCHG [@2],EBX"];
    for does_not in ["LFENCE", "SFENCE", "PAUSE", "CLFLUSH [@2]", "PREFETCHW [@]"].into_iter().chain(unlocked) {
        assert!(reorders(does_not), "{does_not}");
    }
}

#[test]
fn an_update_is_atomic_only_with_lock() {
    for update in ["INC [x]", "ADD [x],$1", "SUB [x],$-1", "MOV EAX,$1; @XADD [x],EAX"] {
        let outcomes = |prefix: &str| {
            let code = if update.contains('@') { update.replace('@', prefix) } else { format!("{prefix}{update}") };
            states(&table("X86", "", &[&code, &code], "exists (x=1)"))
        };
        assert_eq!(outcomes(""), ["[x]=1;", "[x]=2;"]);
        assert_eq!(outcomes("LOCK "), ["[x]=2;"]);
    }
}

#[test]
fn an_exchange_comes_after_the_store_that_it_reads() {
    let text = table("X86", "1:EAX=1", &["MOV [x],$2", "XCHG [x],EAX"], r"exists (1:EAX=2 /\ x=2)");
    assert_eq!(states(&text), ["1:EAX=0; [x]=2;", "1:EAX=2; [x]=1;"]);
}

#[test]
fn one_of_two_compare_exchanges_wins() {
    let threads = ["lock cmpxchgl %ebx,(x)", "lock cmpxchgl (x),%ebx"];
    let text = table("X86_64", "0:rbx=1; 1:rbx=2", &threads, "locations [0:rax; 0:ZF; 1:rax; x]");
    assert_eq!(states(&text), ["0:rax=0; 0:ZF=1; 1:rax=1; [x]=1;", "0:rax=2; 0:ZF=0; 1:rax=0; [x]=2;"]);
}

#[test]
fn a_failed_compare_exchange_writes_the_old_value_back() {
    let finals = |code| states(&table("X86", "0:EAX=5", &[code, "MOV [x],$1"], "exists (x=0)"));
    assert_eq!(finals("CMPXCHG [x],EBX"), ["[x]=0;", "[x]=1;"]);
    assert_eq!(finals("LOCK CMPXCHG [x],EBX"), ["[x]=1;"]);
}

#[test]
fn compare_exchange_touches_the_top_of_rax_only_when_it_fails() {
    let initial = |x| format!("uint64_t 0:rax=0x100000003; 0:rbx=7; x={x}");
    ends("X86_64", &initial(3), "cmpxchgl %ebx,(x)", "0:rax=4294967299; 0:ZF=1; [x]=7;");
    ends("X86_64", &initial(4), "cmpxchgl %ebx,(x)", "0:rax=4; 0:ZF=0; 0:CF=1; [x]=4;");
}

#[test]
fn parts_of_a_register() {
    let all_ones = "uint64_t 0:rax=-1";
    ends("X86_64", all_ones, "movl $1,%eax", "0:rax=1;");
    ends("X86_64", all_ones, "addl $0,%eax", "0:rax=4294967295;");
    ends("X86_64", all_ones, "movw $0,%ax; movb $1,%ah", "0:rax=18446744073709486336;");
    ends("X86_64", all_ones, "cmpl $0,%eax; cmovel %ebx,%eax", "0:rax=4294967295;");
    ends("X86_64", "uint64_t 0:rax=0x200000001", "movl %eax,(x)", "0:eax=1; [x]=1;");
    ends("X86_64", "int8_t x=-2; int64_t 0:rbx", "movzbl (x),%eax; movsbq (x),%rbx", "0:rax=254; 0:rbx=-2;");
    ends("X86_64", "0:CS=3", "nop", "0:cs=3; 0:rip=0;");
    ends("X86", "0:EAX=0x1234", "XCHG AL,AH; MOVZX EBX,AL", "0:EAX=13330; 0:EBX=18;");
}

#[test]
fn arithmetic_wraps_and_sets_flags() {
    ends("X86", "0:EAX=0x7fffffff", "ADD EAX,$1", "0:EAX=-2147483648; 0:ZF=0; 0:SF=1; 0:CF=0; 0:OF=1;");
    ends("X86", "0:EAX=-1", "ADD EAX,$1; ADC EBX,$0", "0:EAX=0; 0:EBX=1; 0:CF=0;");
    ends("X86", "", "SUB EAX,$1; SBB EBX,EBX", "0:EAX=-1; 0:EBX=-1; 0:SF=1; 0:CF=1; 0:OF=0;");
    ends("X86", "0:EAX=-1", "INC EAX", "0:ZF=1; 0:CF=0;");
    ends("X86", "0:CF=1", "DEC EAX; NOT EAX", "0:EAX=0; 0:ZF=0; 0:CF=1;");
    ends("X86", "x=5", "NEG [x]", "0:CF=1; [x]=-5;");
    ends("X86", "0:CF=1; x=6", "AND [x],$3; OR [x],$8; XOR [x],$1; TEST [x],$4", "0:ZF=1; 0:CF=0; [x]=11;");
    ends("X86", "0:EAX=-7; 0:EBX=-7", "SAR EAX,1; SHR EBX,28", "0:EAX=-4; 0:EBX=15; 0:CF=1;");
    ends("X86", "0:EAX=3; 0:ECX=32; 0:ZF=1", "SHL EAX,CL", "0:EAX=3; 0:ZF=1;");
    ends("X86", "x=2", "LOCK BTS [x],0; LOCK BTR [x],1", "0:CF=1; [x]=1;");
    ends("X86", "0:EAX=2; x=5", "XADD [x],EAX; XADD EAX,EAX", "0:EAX=10; [x]=7;");
}

#[test]
fn condition_codes_order_signed_and_unsigned_numbers() {
    let numbers = [i32::MIN, -1, 0, 1, i32::MAX];
    for (a, b) in numbers.into_iter().flat_map(|a| numbers.map(|b| (a, b))) {
        let (low, high) = (a as u32, b as u32);
        let signed = [("l", a < b), ("le", a <= b), ("g", a > b), ("ge", a >= b), ("e", a == b), ("ne", a != b)];
        let unsigned = [("b", low < high), ("be", low <= high), ("a", low > high), ("nb", low >= high)];
        let others = [("s", a.wrapping_sub(b) < 0), ("o", a.checked_sub(b).is_none())];
        for (code, holds) in signed.into_iter().chain(unsigned).chain(others) {
            let program = format!("cmpl ${b},(x); set{code} %al; j{code} over; movl $1,%ebx; over:");
            ends("X86_64", &format!("x={a}"), &program, &format!("0:rax={}; 0:rbx={};", holds as u8, !holds as u8));
        }
    }
}

#[test]
fn addresses_in_registers_and_memory() {
    ends("X86", "0:ESI=p; p=x", "MOV EDI,[ESI]; MOV [EDI],$3; MOV EAX,[x]", "0:EAX=3; 0:EDI=x;");
    ends("X86", "int t[3]={4,5,6}; 0:EBX=2", "MOV EAX,[t+EBX*4-4]; LEA ECX,[t+8]", "0:EAX=5; 0:ECX=t+8;");
    ends("X86_64", "0:rax=x; x=9", "xchgq %rax,(%rax)", "0:rax=9; [x]=x;");
    ends("X86_64", "%p=x", "movq $1,(%p); incq x(%rip); ret; incq (x)", "[x]=2;");
    let walk = "next: movq %rcx,-8(%rsi,%rcx,8); decq %rcx; jnz next";
    ends("X86_64", "uint64_t t[3]; 0:rsi=t; 0:rcx=3", walk, "t={1,2,3};");
}
