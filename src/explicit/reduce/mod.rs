//! The reductions of the search for the goal. Each opens with why it keeps goals, hangs, and the
//! races from which witnesses are made. The search for a witness itself uses none of them.

pub mod counters;
pub mod dead;
pub mod delays;
pub mod idle;
pub mod persistent;
pub mod spare;
pub mod symmetry;

/// Which are on. The property tests try each alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reductions {
    pub idle: bool,
    pub persistent: bool,
    pub delays: bool,
    pub dead: bool,
    pub counters: bool,
    /// No reduction, but a search of its own that comes first, and would hide a fault in them.
    pub glance: bool,
    /// The states at which symmetry is first looked for. It is learnt from what has been searched.
    pub symmetry: Option<usize>,
}

impl Reductions {
    pub const ALL: Reductions = Reductions {
        idle: true,
        persistent: true,
        delays: true,
        dead: true,
        counters: true,
        glance: true,
        symmetry: Some(1024),
    };
}
