//! Real processes: `hookgate dev`, and programs that others wrote.

use std::ffi::OsStr;
use std::fs::File;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use crate::{ADMIN_KEY, Client, config, eventually};

/// A command that sees nothing of the machine's environment but `PATH`.
pub fn clean_command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path))).stdin(Stdio::null());
    command
}

/// A port that was free a moment ago, for programs that cannot pick their own.
pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// A process that is killed, as by `kill -9`, when this is dropped.
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    /// Both of its outputs go to the file `log`.
    pub fn spawn(command: &mut Command, log: &Path) -> Self {
        let file = File::create(log).unwrap();
        Self { child: command.stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap(), log: log.to_owned() }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Sends a signal, such as `TERM`.
    pub fn signal(&self, name: &str) {
        assert!(clean_command("sh").args(["-c", &format!("kill -{name} {}", self.id())]).status().unwrap().success());
    }

    pub async fn ended(&mut self) -> ExitStatus {
        eventually("the end of the process", async || self.child.try_wait().unwrap()).await
    }

    pub fn output(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.log).unwrap()).into_owned()
    }

    /// The rest of the first line of output that holds `text`.
    pub async fn wait_for(&mut self, text: &str) -> String {
        eventually(text, async || {
            let has_ended = self.child.try_wait().unwrap().is_some();
            let rest = self.output().split_once(text).and_then(|(_, rest)| Some(rest.split_once('\n')?.0.to_owned()));
            assert!(rest.is_some() || !has_ended, "it ended without saying `{text}`:\n{}", self.output());
            rest
        })
        .await
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// `hookgate dev` as a process. It derefs to a [`Client`] with the operator's key.
pub struct Dev {
    client: Client,
    pub process: Process,
}

impl Deref for Dev {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Dev {
    /// A folder to start in, with the tests' config changed by `over`.
    pub fn folder(over: Value) -> TempDir {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("hookgate.yaml"), config(over).to_string()).unwrap();
        folder
    }

    /// Starts `hookgate` in `folder`, on its `hookgate.yaml` and `.hookgate`.
    pub async fn start(mut hookgate: Command, folder: &Path) -> Self {
        hookgate.args(["dev", "--listen", "127.0.0.1:0"]).current_dir(folder).env("HOOKGATE_ADMIN_KEY", ADMIN_KEY);
        let mut process = Process::spawn(&mut hookgate, &folder.join("dev.log"));
        Self { client: Client::new(process.wait_for("listening on ").await), process }
    }
}
