//! `inbound` beside the bare functions, on a signed GitHub push that starts a run.
//!
//! The contenders take turns, so that whatever else the machine does falls on all alike.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use flate2::write::DeflateEncoder;
use hookgate_core::base::id::random_hex;
use hookgate_tests::{clean_command, github_push, hub_signature, in_repository};
use serde_json::{Value, json};

use crate::cloud::Cloud;
use crate::function::{Function, http_event, success};
use crate::machine::{binary, cpu_time, peak_memory};
use crate::report::{Budgets, median, table};
use crate::{KB, TENFOLD};

const SECRET: &str = "the-github-bench-secret";
const STARTS: usize = 21;
/// A machine's speed can swing by half within seconds, so rounds are short, and ratios are taken within a round.
const ROUNDS: usize = 75;
const EVENTS_A_ROUND: u32 = 40;

struct Contender {
    name: &'static str,
    command: Box<dyn Fn() -> Command>,
    zip_mb: Option<f64>,
}

pub async fn measure(python: &Path, budgets: &mut Budgets) {
    let cloud = Cloud::start().await;
    let mapping = json!({"name": "pushes", "provider": "github", "secret": SECRET, "action": "agent"});
    cloud.configure(json!({"webhooks": {"mappings": [mapping]}})).await;
    let contenders =
        [rust("`inbound`", "hookgate-inbound"), rust("Bare function, Rust", "bare-function"), boto3(python)];
    let (usual, tenfold) = (github_push(8 * KB), github_push(80 * KB));

    let starts = start_ms(&cloud, &contenders, &usual).await;
    let mut functions = Vec::new();
    for contender in &contenders {
        functions.push(Function::start((contender.command)(), 256, &cloud.url).await);
    }
    let cpu = warm_cpu_us(&functions, &usual).await;
    let memory: Vec<_> = functions.iter().map(|function| peak_memory(&function.process)).collect();
    let tenfold_cpu = warm_cpu_us(&functions, &tenfold).await;

    table("Lambda", &["Function", "Start to first reply", "Peak memory", "Zip", "Warm CPU, 8 KB", "Warm CPU, 80 KB"]);
    for (index, Contender { name, zip_mb, .. }) in contenders.iter().enumerate() {
        let zip = zip_mb.map_or("in the runtime".to_owned(), |size| format!("{size:.1} MB"));
        let [cpu, tenfold_cpu] = [&cpu, &tenfold_cpu].map(|rounds| median(rounds[index].clone()));
        let (start, memory) = (starts[index], memory[index]);
        println!("| {name} | {start:.1} ms | {memory:.1} MiB | {zip} | {cpu:.0} µs | {tenfold_cpu:.0} µs |");
    }
    budgets.at_most("AWS calls before a warm acknowledgement", calls(&cloud, &functions[0], &usual).await, 2.0, "");
    budgets.at_most("`inbound`: start to first reply, to the bare function's", starts[0] / starts[1], 1.5, "×");
    budgets.at_most("`inbound`: peak memory", memory[0], 32.0, " MiB");
    budgets.at_most("`inbound`: zip", contenders[0].zip_mb.unwrap(), 6.5, " MB");
    budgets.at_most("`inbound`: warm CPU, to the bare function's", ratio(&cpu[0], &cpu[1]), 1.75, "×");
    budgets.at_most("`inbound`: warm CPU at ten times the payload", ratio(&tenfold_cpu[0], &cpu[0]), TENFOLD, "×");
}

fn ratio(rounds: &[f64], to: &[f64]) -> f64 {
    median(rounds.iter().zip(to).map(|(one, other)| one / other))
}

fn rust(name: &'static str, file: &'static str) -> Contender {
    let mut zip = DeflateEncoder::new(Vec::new(), flate2::Compression::default());
    zip.write_all(&std::fs::read(binary(file)).unwrap()).unwrap();
    let zip_mb = Some(zip.finish().unwrap().len() as f64 / 1e6);
    Contender { name, command: Box::new(move || clean_command(binary(file))), zip_mb }
}

fn boto3(python: &Path) -> Contender {
    let python = python.to_owned();
    let command = move || {
        let mut command = clean_command(&python);
        command.arg(in_repository("bench/bare/function.py"));
        // boto3 would read this machine's profiles.
        command.envs([("AWS_CONFIG_FILE", "/dev/null"), ("AWS_SHARED_CREDENTIALS_FILE", "/dev/null")]);
        command
    };
    Contender { name: "Bare function, Python and boto3", command: Box::new(command), zip_mb: None }
}

/// Each has a delivery id of its own, so none is a repeat.
fn push(body: &str) -> Value {
    let signature = hub_signature(SECRET, body.as_bytes());
    let headers =
        json!({"x-github-event": "push", "x-github-delivery": random_hex::<18>(), "x-hub-signature-256": signature});
    http_event("POST", "/api/hooks/pushes", headers, body)
}

async fn start_ms(cloud: &Cloud, contenders: &[Contender], body: &str) -> Vec<f64> {
    let mut samples = vec![Vec::new(); contenders.len()];
    for _ in 0..STARTS {
        for (contender, samples) in contenders.iter().zip(&mut samples) {
            let event = push(body);
            let function = Function::start((contender.command)(), 256, &cloud.url).await;
            success(&function.invoke(&event).await);
            samples.push(function.spawned.elapsed().as_secs_f64() * 1e3);
        }
    }
    samples.into_iter().map(median).collect()
}

/// For each function, its CPU for an event in each round.
async fn warm_cpu_us(functions: &[Function], body: &str) -> Vec<Vec<f64>> {
    let mut samples = vec![Vec::new(); functions.len()];
    for _ in 0..ROUNDS {
        for (function, samples) in functions.iter().zip(&mut samples) {
            success(&function.invoke(&push(body)).await);
            let before = cpu_time(&function.process);
            for _ in 0..EVENTS_A_ROUND {
                success(&function.invoke(&push(body)).await);
            }
            samples.push(((cpu_time(&function.process) - before) / EVENTS_A_ROUND).as_secs_f64() * 1e6);
        }
    }
    samples
}

/// The median, since one request in five seconds also reads the config again.
async fn calls(cloud: &Cloud, function: &Function, body: &str) -> f64 {
    let mut samples = Vec::new();
    for _ in 0..EVENTS_A_ROUND {
        cloud.take_tally();
        success(&function.invoke(&push(body)).await);
        samples.push(cloud.take_tally().all_calls() as f64);
    }
    median(samples)
}
