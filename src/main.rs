#[global_allocator]
static ALLOCATOR: gravfem_node::HugePages = gravfem_node::HugePages;

fn main() -> std::process::ExitCode {
    gravfem::run_command_line()
}
