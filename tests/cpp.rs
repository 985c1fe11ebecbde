//! C++: the programs in `tests/cpp`, and what a trace calls things.

use crate::common::samples::{check, try_marked_lines, try_negated_assertions, try_proofs, unless};
use crate::common::{root, run, say_skipped};
use std::path::Path;

#[test]
fn samples_are_proved() {
    try_proofs("tests/cpp", "");
}

#[test]
fn samples_are_proved_when_optimised() {
    try_proofs("tests/cpp", "-O2");
}

#[test]
fn marked_lines_fail_or_are_refused() {
    try_marked_lines("tests/cpp");
}

#[test]
fn negated_assertions_fail() {
    try_negated_assertions("tests/cpp");
}

#[test]
fn a_trace_has_the_users_names_and_lines() {
    let run = run(["-DCASE=1", "tests/cpp/threads.cpp"]);
    assert_eq!(run.code, 10, "{run:?}");
    for wanted in ["go_right ", "store left = 1", "load right = 0"] {
        assert!(run.stdout.contains(wanted), "no `{wanted}` in {}", run.stdout);
    }
    for unwanted in ["_Z", "/usr/", "atomic_base", "._M_i "] {
        assert!(!run.stdout.contains(unwanted), "`{unwanted}` in {}", run.stdout);
    }
}

#[test]
fn a_lost_notification_is_a_hang() {
    let text = std::fs::read_to_string(root().join("tests/cpp/waiting.cpp")).unwrap();
    let run = check("a.cpp", &text.replace("ready.notify_one();", ""), "");
    assert_eq!(run.json()["failure"]["kind"], "hang", "{}", run.stdout);
}

/// A header, a declaration of `queue`, and its ways in and out.
const QUEUES: [[&str; 4]; 5] = [
    ["concurrentqueue/concurrentqueue.h", "moodycamel::ConcurrentQueue<int> queue(32)", "enqueue", "try_dequeue"],
    ["boost/lockfree/queue.hpp", "boost::lockfree::queue<int> queue(2)", "push", "pop"],
    ["boost/lockfree/stack.hpp", "boost::lockfree::stack<int> queue(2)", "push", "pop"],
    ["readerwriterqueue/readerwriterqueue.h", "moodycamel::ReaderWriterQueue<int> queue(2)", "enqueue", "try_dequeue"],
    ["atomic_queue/atomic_queue.h", "atomic_queue::AtomicQueue<int, 4> queue", "push", "try_pop"],
];

#[test]
fn shipped_queues_lose_nothing() {
    for [header, declaration, push, pop] in QUEUES {
        if !Path::new("/usr/include").join(header).exists() {
            say_skipped(&format!("a client of <{header}>, which is not installed"));
            continue;
        }
        let client = format!(
            "#include <{header}>\n#include <cassert>\n#include <thread>
            int main() {{
              {declaration};
              std::thread producer([&] {{ queue.{push}(1), queue.{push}(2); }});
              int sum = 0, item;
              bool is_early = queue.{pop}(item);
              if (is_early) sum += item;
              producer.join();
              while (queue.{pop}(item)) sum += item;
              assert(sum == 3);
              assert(is_early != IS_EARLY);
            }}"
        );
        assert_eq!(unless(&check("a.cpp", &client, "-DIS_EARLY=2"), "proved", ""), None, "{header}");
        assert_eq!(unless(&check("a.cpp", &client, "-DIS_EARLY=1"), "reachable", "is_early"), None, "{header}");
    }
}

/// Their pointer differences and hashes must not blur what points where, or lowering would take minutes.
#[test]
fn containers_under_a_mutex_are_proved() {
    let text = "#include <cassert>\n#include <deque>\n#include <mutex>\n#include <thread>\n#include <unordered_map>
        std::mutex mutex; std::deque<int> queue; std::unordered_map<int, int> counts;
        void add() { std::lock_guard<std::mutex> guard(mutex); queue.push_back(++counts[1]); }
        int main() { std::thread a(add), b(add); a.join(), b.join(); assert(queue.back() == 2); }";
    assert_eq!(unless(&check("a.cpp", text, ""), "proved", ""), None);
}
