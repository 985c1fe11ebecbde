//! Exit codes.

use lazytso_smt::{Error, Verdict};
use std::io::Write;

/// In order of precedence: of several, the greatest is the run's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Done,
    Bounded,
    Unknown,
    Found,
    BadInput,
    Fault,
    /// What a shell reports for a program that a closed pipe has ended. No verdict has this code.
    PipeClosed,
}

impl From<Verdict> for Status {
    fn from(verdict: Verdict) -> Status {
        match verdict {
            Verdict::Unreachable | Verdict::Robust => Status::Done,
            Verdict::Reachable | Verdict::NotRobust => Status::Found,
            Verdict::Bounded => Status::Bounded,
            _ => Status::Unknown,
        }
    }
}

impl From<&Error> for Status {
    fn from(error: &Error) -> Status {
        if matches!(error, Error::Input(_)) { Status::BadInput } else { Status::Fault }
    }
}

impl Status {
    pub fn code(self) -> i32 {
        match self {
            Status::Done => 0,
            Status::Bounded => 5,
            Status::Unknown => 3,
            Status::Found => 10,
            Status::BadInput => 2,
            Status::Fault => 70,
            Status::PipeClosed => 141,
        }
    }

    /// Ends the process without running Z3's static destructors, which a search that is still
    /// winding down after a time-out would trip over.
    pub fn leave(self) -> ! {
        _ = std::io::stdout().flush();
        // SAFETY: `_exit` has no preconditions, and all output has been written.
        unsafe { libc::_exit(self.code()) }
    }
}
