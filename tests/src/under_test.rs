fn main() -> std::process::ExitCode {
    hookgate::main()
}
