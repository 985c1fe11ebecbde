//! Limits on the size of the input, set well above real use.

/// Past a limit, input is refused by a message that names the limit and its flag.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes in a file, before and after preprocessing (`--max-file-size`).
    pub file_size: u64,
    /// Depth of nested operators, brackets, statements and calls (`--max-nesting`).
    pub nesting: usize,
    /// Threads in a program (`--max-threads`).
    pub threads: usize,
    /// Instructions after inlining, and again after unrolling (`--max-size`).
    pub size: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { file_size: 64 << 20, nesting: 1000, threads: 1024, size: 1_000_000 }
    }
}

impl Limits {
    /// The stack that a recursion as deep as [`Limits::nesting`] needs in any stage.
    pub(crate) fn stack_size(&self) -> usize {
        self.nesting.saturating_mul(48 << 10).saturating_add(8 << 20)
    }

    pub(crate) fn too_deep(&self) -> String {
        format!("nested more than {} deep (raise the limit with --max-nesting)", self.nesting)
    }

    pub(crate) fn too_many_threads(&self) -> String {
        format!("more than {} threads (raise the limit with --max-threads)", self.threads)
    }

    pub(crate) fn too_large(&self) -> String {
        format!("the program grows past {} instructions (raise the limit with --max-size)", self.size)
    }

    pub(crate) fn file_too_large(&self) -> String {
        format!("larger than {} bytes (raise the limit with --max-file-size)", self.file_size)
    }
}
