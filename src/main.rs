//! The `pactgate` command.

fn main() -> std::process::ExitCode {
    pactgate::cli::main()
}
