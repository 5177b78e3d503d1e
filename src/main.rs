fn main() -> std::process::ExitCode {
    gravfem::run_command_line()
}
