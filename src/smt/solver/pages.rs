//! A Z3 context fills 17 MB of tables when it is made, and most of its cost is in faulting them in.

/// Asks for huge pages where this thread's allocator will put its next large blocks. It is only advice.
pub fn prepare_for_context() {
    #[cfg(target_os = "linux")]
    {
        const PAGE: usize = 4096;
        /// Small enough to come from the heap, which keeps it when it is freed.
        const BLOCK: usize = 12 << 20;
        thread_local!(static IS_PREPARED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
        if IS_PREPARED.replace(true) {
            return;
        }
        for block in &mut [(); 2].map(|()| Vec::<u8>::with_capacity(BLOCK)) {
            let (start, end) = (block.as_mut_ptr(), block.as_ptr().addr() + BLOCK);
            let first_page = start.map_addr(|address| address.next_multiple_of(PAGE));
            // SAFETY: the range lies in the block, and the advice changes no content.
            unsafe { libc::madvise(first_page.cast(), end - first_page.addr(), libc::MADV_HUGEPAGE) };
        }
    }
}
