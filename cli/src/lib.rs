//! The `hookgate` command line, and the gateway in one process.

mod config_file;
mod dev;
pub mod local;

use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
#[command(name = "hookgate", version, about)]
enum Command {
    /// Serve every route on one port, with no AWS account
    Dev(dev::Dev),
}

#[tokio::main]
pub async fn main() -> ExitCode {
    let Command::Dev(dev) = Command::parse();
    match dev.run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
