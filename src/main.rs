//! The `pactgate` command.

/// glibc keeps the memory of a snapshot that was replaced. This gives it back within ten seconds.
#[global_allocator]
static ALLOCATOR: tikv_jemallocator::Jemalloc = tikv_jemallocator::Jemalloc;

fn main() -> std::process::ExitCode {
    pactgate::cli::main()
}
