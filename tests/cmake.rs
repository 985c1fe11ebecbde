//! The project in `docs/cmake`, configured and tested as its own CI would.

use crate::common::{BINARY, Run, Scratch, has_tool, root};
use std::fs;
use std::process::Command;

const HEADER: &str = "include/ring/ring.hpp";

#[test]
fn ctest_passes_until_the_queue_is_broken() {
    if !["cmake", "ctest", "make", "c++"].into_iter().all(has_tool) {
        return;
    }
    let scratch = Scratch::new();
    for file in ["CMakeLists.txt", "check/ring_check.cpp", HEADER] {
        let copy = scratch.path("my project").join(file);
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(root().join("docs/cmake").join(file), copy).unwrap();
    }
    let run = |program, arguments: &[&str]| {
        Run::from(Command::new(program).args(arguments).current_dir(scratch.path("my project")).output().unwrap())
    };
    let configured = run("cmake", &["-B", "build", "-DCMAKE_BUILD_TYPE=Release", &format!("-DLAZYTSO={BINARY}")]);
    assert_eq!(configured.code, 0, "{configured:?}");
    let test = || run("ctest", &["--test-dir", "build", "--verbose"]);
    let sound = test();
    assert!(sound.code == 0 && sound.stdout.contains("0 tests failed out of 2"), "{sound:?}");
    assert!(!sound.stdout.contains("warning"), "{sound:?}");

    let header = format!("my project/{HEADER}");
    scratch.write(&header, scratch.read(&header).replace("== Capacity", "> Capacity"));
    let broken = test();
    assert!(broken.stdout.contains("2 tests failed") && broken.stdout.contains("item == expected"), "{broken:?}");
}
