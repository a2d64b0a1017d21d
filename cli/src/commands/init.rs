//! `hookgate init`: a starter config.

use std::fs::File;
use std::io::{ErrorKind, Write};

use anyhow::{Context, Result, bail};
use hookgate_core::base::id::random_hex;

use super::ConfigFile;
use crate::config_file;
use crate::output::say;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    config: ConfigFile,
}

pub fn run(Options { config }: Options) -> Result<()> {
    let name = config.name();
    match File::create_new(&config.path).and_then(|mut file| file.write_all(include_bytes!("starter.yaml"))) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            bail!("{name} exists already and is left as it is; name another file with --config")
        }
        written => written.with_context(|| format!("cannot write {name}"))?,
    }
    let flag = if name == config_file::DEFAULT { String::new() } else { format!(" --config '{name}'") };
    say!("Wrote {name}. Its model is a dry run, so it needs no account.\n");
    say!("Export these new secrets in each terminal that you use. They are saved nowhere.\n");
    for variable in ["HOOKGATE_ADMIN_KEY", "HOOK_TOKEN", "GITHUB_SECRET"] {
        say!("  export {variable}={}", random_hex::<24>());
    }
    say!("\nStart the gateway:\n\n  hookgate dev{flag}");
    say!("\nFrom a second terminal, send it a signed push and look at the run:\n");
    say!("  hookgate send github{flag}\n  hookgate runs");
    Ok(())
}
