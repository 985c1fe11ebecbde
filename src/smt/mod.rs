//! The paper, on Z3. [`deepen`] takes one bound after another: [`unroll`] makes the program
//! acyclic, [`values`] narrows it, and [`lazy`] is Algorithm 1, whose queries [`encode`] writes for
//! the [`solver`].

mod deepen;
pub mod encode;
mod hang;
pub mod lazy;
mod queries;
mod sample;
pub mod solver;
pub mod unroll;
mod values;

pub use deepen::{deepen, final_states};
pub use queries::{Queries, Query};
