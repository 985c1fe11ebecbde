//! The `lazytso-smt` command.

mod cli;

fn main() {
    cli::run().leave()
}
