//! Boolean gates, folded and shared.
//!
//! Each gate is a new variable defined by clauses. Handing Z3 nested terms instead would have its
//! rewriter flatten every chain of conjunctions, which is quadratic in a path's length.

use super::{Lit, Solver};

/// Up to this many literals, excluding every pair takes fewer clauses than a ladder.
const PAIRWISE: usize = 6;

impl Solver {
    pub fn and(&mut self, lits: &[Lit]) -> Lit {
        let mut inputs: Vec<Lit> = lits.iter().copied().filter(|&lit| lit != Lit::TRUE).collect();
        inputs.sort_unstable();
        inputs.dedup();
        if inputs.first() == Some(&Lit::FALSE) || inputs.windows(2).any(|pair| pair[0] == !pair[1]) {
            return Lit::FALSE;
        }
        if inputs.len() <= 1 {
            return inputs.first().copied().unwrap_or(Lit::TRUE);
        }
        if let Some(&gate) = self.gates.get(&inputs) {
            return gate;
        }
        // A definition restricts nothing, so it can outlive the guard and serve again.
        let gate = self.fresh("and");
        inputs.iter().for_each(|&input| self.unguarded_clause(&[!gate, input]));
        self.unguarded_clause(&inputs.iter().map(|&input| !input).chain([gate]).collect::<Vec<_>>());
        self.gates.insert(inputs, gate);
        gate
    }

    pub fn or(&mut self, lits: &[Lit]) -> Lit {
        !self.and(&lits.iter().map(|&lit| !lit).collect::<Vec<_>>())
    }

    /// Requires one of `any` wherever all of `all` hold.
    pub fn implies(&mut self, all: &[Lit], any: &[Lit]) {
        self.clause(&all.iter().map(|&lit| !lit).chain(any.iter().copied()).collect::<Vec<_>>());
    }

    /// A variable that may hold only where all of `lits` do.
    pub fn only_if(&mut self, role: &'static str, lits: &[Lit]) -> Lit {
        if lits.contains(&Lit::FALSE) {
            return Lit::FALSE;
        }
        let choice = self.fresh(role);
        lits.iter().for_each(|&lit| self.clause(&[!choice, lit]));
        choice
    }

    pub fn at_most_one(&mut self, lits: &[Lit]) {
        if lits.len() <= PAIRWISE {
            for (index, &a) in lits.iter().enumerate() {
                lits[..index].iter().for_each(|&b| self.clause(&[!a, !b]));
            }
        } else {
            lits.iter().fold(Lit::FALSE, |earlier, &lit| {
                self.clause(&[!earlier, !lit]);
                self.or(&[earlier, lit])
            });
        }
    }
}
