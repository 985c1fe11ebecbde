//! Locations that are accessed at several sizes.

use super::instructions::ends;
use super::{source, states, summary, table};
use crate::program::halt::StopFlag;
use crate::program::semantics::MemoryModel;

fn cells(initial: &str, code: &str) -> Vec<(String, u8)> {
    let source = source(&table("X86_64", initial, &[code], "exists true")).unwrap();
    let program = source.program(0, &StopFlag::default()).unwrap();
    program.memory.values().map(|cell| (cell.name.clone(), cell.ty.bits)).collect()
}

#[test]
fn memory_is_divided_only_where_an_access_starts_or_ends() {
    let named = |cells: &[(&str, u8)]| cells.iter().map(|&(name, bits)| (name.to_owned(), bits)).collect::<Vec<_>>();
    assert_eq!(cells("", "movq $1,(x); movq (x),%rax"), named(&[("x", 64)]));
    assert_eq!(cells("", "movq $1,(x); movw (x+2),%ax"), named(&[("x", 16), ("x+2", 16), ("x+4", 32)]));
    let walk = "next: movl $1,t(,%rcx,4); incq %rcx; cmpq $2,%rcx; jne next";
    assert_eq!(cells("int t[2]; uint64_t y", walk), named(&[("t[0]", 32), ("t[1]", 32), ("y", 64)]));
}

#[test]
fn bytes_are_little_endian() {
    ends("X86_64", "x=0x1ff", "incb (x); movzbl (x+1),%eax", "0:rax=1; [x]=256;");
    ends("X86_64", "int t[2]", "movq $-2,(t); movw $0,(t+3)", "t={16777214,-256};");
    ends("X86", "x=-1", "MOV BYTE PTR [x+1],$0; MOV EAX,[x]; CMP EAX,$-65281", "0:EAX=-65281; 0:ZF=1; [x]=-65281;");
    ends("X86_64", "0:rsi=p; p=x", "movq (%rsi),%rdi; movb $1,1(%rdi); movl (x),%eax", "0:rax=256;");
}

#[test]
fn a_computed_address_chooses_among_divisions() {
    let walk = |step: u8, end: u8| format!("next: addl $1,t(%rcx); addq ${step},%rcx; cmpq ${end},%rcx; jne next");
    ends("X86_64", "int t[2]", &format!("movb $1,(t+5); {}", walk(4, 8)), "t={1,257};");
    ends("X86_64", "int t[2]", &walk(1, 5), "t={16843009,1};");
}

#[test]
fn a_wide_store_is_never_seen_in_part() {
    let text = table("X86_64", "", &["movl $0x10001,(x)", "movw (x),%ax; movw (x+2),%bx"], "locations [1:rax; 1:rbx]");
    assert_eq!(states(&text), ["1:rax=0; 1:rbx=0;", "1:rax=0; 1:rbx=1;", "1:rax=1; 1:rbx=1;"]);
}

#[test]
fn a_wide_load_overtakes_the_store_that_it_partly_reads() {
    let threads = ["movb $1,(x); movw (x),%ax", "movb $1,(x+1); movw (x),%ax"];
    let text = table("X86_64", "", &threads, r"exists (0:rax=1 /\ 1:rax=256)");
    assert!(summary(&text, MemoryModel::Tso).ok);
    assert!(!summary(&text, MemoryModel::Sc).ok);
}

#[test]
fn pairs_are_compared_and_exchanged() {
    let new = "0:rbx=3; 0:rcx=4; 0:rax=1; 0:rdx=2";
    ends("X86", "int t[2]={1,2}; 0:EBX=3; 0:ECX=4; 0:EAX=1; 0:EDX=2", "LOCK CMPXCHG8B [t]", "0:ZF=1; t={3,4};");
    ends("X86_64", &format!("int t[2]={{1,5}}; {new}"), "lock cmpxchg8b (t)", "0:rdx=5; 0:ZF=0; t={1,5};");
    ends("X86_64", &format!("uint64_t t[2]={{1,2}}; {new}"), "lock cmpxchg16b (t)", "0:ZF=1; t={3,4};");
    ends("X86_64", "int t[3]; 0:rcx=-1", "lock btsl %ecx,(t+8)", "t={0,-2147483648,0};");
}
