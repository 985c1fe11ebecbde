//! Settings of the C library's allocator, which Z3 shares with us. Only glibc has them.

/// Keeps freed memory for use again. Each search has a fresh Z3 context, so that its trace does not
/// depend on what ran before, and nine tenths of a context's cost is in touching new pages.
pub fn keep_freed_pages() {
    // SAFETY: `mallopt` has no preconditions.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 16 << 20);
        libc::mallopt(libc::M_TOP_PAD, 24 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 64 << 20);
    }
}

/// Gives freed memory back, so that one file's does not count against the next one's limit.
pub fn release() {
    // SAFETY: `malloc_trim` has no preconditions.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}
