//! Clients of Concurrency Kit and liburcu, as the system ships them. Each is proved, and fails with `-DBROKEN`.

use crate::common::{files_in, has_header, in_corpus, run};
use std::path::{Path, PathBuf};

fn has_library(client: &Path) -> bool {
    if client.file_name().unwrap().to_string_lossy().starts_with("ck_") {
        has_header("ck_pr.h", "libck-dev")
    } else {
        has_header("urcu/uatomic.h", "liburcu-dev")
    }
}

fn clients(folder: impl AsRef<Path>) -> impl Iterator<Item = PathBuf> {
    files_in(folder).into_iter().filter(|file| file.extension() == Some("c".as_ref()) && has_library(file))
}

fn assert_proved_and_caught(client: &Path, define: &str) {
    for (form, verdict) in [("-DSOUND", "unreachable"), ("-DBROKEN", "reachable")] {
        let result = run(["--json", "--timeout", "300", "-D", define, form, client.to_str().unwrap()]).json();
        assert_eq!(result["verdict"], verdict, "{define} {form}: {result}");
        // A proof that no assertion is reached would draw a warning.
        assert!(verdict == "reachable" || result["warnings"] == serde_json::json!([]), "{define}: {result}");
    }
}

#[test]
fn our_clients() {
    for client in clients("tests/libraries") {
        let text = std::fs::read_to_string(&client).unwrap();
        let checks: Vec<_> = text.split("defined(").skip(1).filter_map(|rest| rest.split(')').next()).collect();
        assert!(!checks.is_empty(), "{}", client.display());
        checks.iter().for_each(|check| assert_proved_and_caught(&client, check));
    }
}

#[test]
fn the_clients_of_the_corpus() {
    in_corpus("libraries").into_iter().flat_map(clients).for_each(|it| assert_proved_and_caught(&it, "_LGPL_SOURCE"));
}
