//! The `msr` command.

use std::process::ExitCode;

/// Batches are large and short-lived. This allocator reuses their pages instead of faulting new
/// ones in.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    minsumradius::cli::main(std::env::args_os().collect()).into()
}
