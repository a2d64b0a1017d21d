//! What Linux says about this machine and a process, and where the binaries are.

use std::fs::{read_dir, read_to_string};
use std::path::PathBuf;
use std::time::Duration;

use hookgate_tests::Process;
use tempfile::TempDir;

pub fn binary(name: &str) -> PathBuf {
    std::env::current_exe().unwrap().with_file_name(name)
}

/// A folder beside the binaries, because `/tmp` may be in memory, where a flush costs nothing.
pub fn folder_on_disk() -> TempDir {
    tempfile::tempdir_in(binary("")).unwrap()
}

pub fn describe() -> String {
    let processor = field("/proc/cpuinfo", "model name").unwrap_or_else(|| std::env::consts::ARCH.to_owned());
    let (cores, load) = (std::thread::available_parallelism().unwrap(), read_to_string("/proc/loadavg").unwrap());
    format!("{processor}, {cores} cores, load average {}", load.split(' ').next().unwrap())
}

/// The most that the process has had resident, in MiB.
pub fn peak_memory(process: &Process) -> f64 {
    let peak = field(&format!("/proc/{}/status", process.id()), "VmHWM").unwrap();
    peak.trim_end_matches(" kB").parse::<f64>().unwrap() / 1024.0
}

/// User and system time of its living threads.
pub fn cpu_time(process: &Process) -> Duration {
    let threads = read_dir(format!("/proc/{}/task", process.id())).unwrap().flatten();
    let lines = threads.filter_map(|thread| read_to_string(thread.path().join("schedstat")).ok());
    lines.map(|line| Duration::from_nanos(line.split(' ').next().unwrap().parse().unwrap())).sum()
}

fn field(path: &str, name: &str) -> Option<String> {
    let text = read_to_string(path).ok()?;
    Some(text.lines().find(|line| line.starts_with(name))?.split_once(':')?.1.trim().to_owned())
}
