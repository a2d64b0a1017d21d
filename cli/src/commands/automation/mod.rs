//! `hookgate automation`: from a wish to a folder, and from a folder to a URL.

mod folder;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use hookgate_core::base::secret::Digest;
use http::{Method, StatusCode};
use serde_json::{Map, Value, json};

use self::folder::{Folder, name_of};
use super::runs;
use crate::client::{ApiError, Client, LONGEST_WAIT};
use crate::feed::patiently;
use crate::output::{Column, note, say, text};
use crate::remote::Remote;
use crate::{input, output};

const PENDING: &str = r#"{"kind": "webhook", "pending": true}"#;
const POLL_PAUSE: Duration = Duration::from_millis(500);

const LIST: &[Column] = &[
    ("name", |automation| text(&automation["name"])),
    ("enabled", |automation| text(&automation["enabled"])),
    ("url", |automation| if automation["pending"] == true { "pending".into() } else { text(&automation["url"]) }),
    ("next run", |automation| output::time(&automation["nextRunAt"])),
];

const REVEAL: &[Column] = &[("url", |minted| text(&minted["url"])), ("secret", |minted| text(&minted["secret"]))];

#[derive(clap::Args)]
pub struct Options {
    #[command(subcommand)]
    verb: Verb,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Verb {
    /// Have the gateway's model write an automation's folder, disabled and pending
    New {
        /// What it should do, in plain words
        wish: String,
        /// The folder to make; the model names one if omitted
        #[arg(long)]
        folder: Option<PathBuf>,
    },
    /// Upload a folder and mint its URL and secret; the secret is shown once
    Provision(Target),
    /// Upload a folder
    Push {
        #[command(flatten)]
        target: Target,
        /// Upload even if that retires the automation's URL
        #[arg(long)]
        force: bool,
    },
    /// Run the gateway's copy now, with empty input
    Run(Target),
    /// Mint a new secret for the same URL
    RotateSecret {
        #[command(flatten)]
        target: Target,
        /// How long the old secret still works
        #[arg(long, value_name = "SPAN", default_value = "1d", value_parser = input::duration)]
        grace: Duration,
    },
    /// List the gateway's automations
    List,
}

#[derive(clap::Args)]
struct Target {
    /// The automation's folder, whose name is its name on the gateway
    #[arg(default_value = ".")]
    folder: PathBuf,
}

impl Target {
    /// The name, and the folder if it is here. Running and rotating need only the name.
    fn resolve(&self) -> Result<(String, Option<Folder>)> {
        let folder = self.folder.is_dir().then(|| Folder::read(&self.folder)).transpose()?;
        Ok((folder.as_ref().map_or_else(|| name_of(&self.folder), Folder::name)?, folder))
    }
}

pub async fn run(Options { verb, remote }: Options) -> Result<()> {
    let client = remote.connect().await?;
    match verb {
        Verb::New { wish, folder } => draft(&client, &remote, &wish, folder).await,
        Verb::Provision(target) => provision(&client, &remote, Folder::read(&target.folder)?).await,
        Verb::Push { target, force } => push(&client, &remote, &Folder::read(&target.folder)?, force).await,
        Verb::Run(target) => run_now(&client, &remote, &target.resolve()?.0).await,
        Verb::RotateSecret { target, grace } => {
            let (name, folder) = target.resolve()?;
            let grace = json!({"graceSeconds": grace.as_secs()});
            let minted = client.post(&["automations", &name, "rotate-secret"], &grace).await.map_err(unpushed)?;
            reveal(&remote, &minted, folder.filter(|folder| folder.slug() == minted["webhookId"].as_str()).as_mut())
        }
        Verb::List => {
            remote.print_list("automations", LIST, &client.list("automations", &[], usize::MAX).await?);
            Ok(())
        }
    }
}

async fn draft(client: &Client, remote: &Remote, wish: &str, path: Option<PathBuf>) -> Result<()> {
    if let Some(path) = &path {
        name_of(path)?;
        ensure!(!path.exists(), "{} exists already and is left as it is; name another folder", path.display());
    }
    let started = client.post(&["automation-drafts"], &json!({"wish": wish})).await?;
    note!("The model is writing it…");
    let run = settled(client, "automation-drafts", started).await?;
    if let Some(fault) = fault(&run) {
        bail!("no automation was written: {fault}; this needs a real model as models.coding or models.balanced");
    }
    let draft = &run["draft"];
    let mut manifest = Map::from_iter(["name", "prompt"].map(|key| (key.to_owned(), draft[key].clone())));
    manifest.insert("enabled".into(), false.into());
    manifest.insert("triggers".into(), json!([{"kind": "webhook", "pending": true}]));
    manifest.extend(draft.get("outputSchema").map(|schema| ("outputSchema".into(), schema.clone())));
    // The model's name for it must not lead out of this folder.
    let path = path.map_or_else(|| name_of(Path::new(&text(&draft["name"]))).map(PathBuf::from), Ok)?;
    let handler = draft["handler"].as_str().filter(|source| !source.trim().is_empty()).map(str::to_owned);
    let folder = Folder { path, manifest, handler };
    folder.create()?;
    let shown = folder.path.display().to_string();
    remote.print(&json!({"folder": shown, "manifest": folder.manifest, "handler": folder.handler}), |_| {
        say!("Wrote {shown}, disabled and with no URL yet. Read what the model wrote, then:\n");
        say!("  hookgate automation provision {shown}");
    });
    Ok(())
}

async fn provision(client: &Client, remote: &Remote, mut folder: Folder) -> Result<()> {
    ensure!(folder.webhook_trigger().is_some(), "there is no webhook trigger; add {PENDING} to `triggers`");
    ensure!(
        folder.slug().is_none(),
        "it is provisioned already; use `rotate-secret` for a new secret, or make the trigger {PENDING} for a new URL"
    );
    let retired = url_at_stake(client, &folder).await?;
    upload(client, &folder).await?;
    retired.iter().for_each(|url| note!("The old URL {url} no longer works."));
    let minted = client.post(&["automations", &folder.name()?, "provision"], &json!({})).await?;
    reveal(remote, &minted, Some(&mut folder))?;
    if !folder.is_enabled() {
        note!("It is disabled. Set \"enabled\": true, then run: hookgate automation push {}", folder.path.display());
    }
    Ok(())
}

async fn push(client: &Client, remote: &Remote, folder: &Folder, force: bool) -> Result<()> {
    if !force && let Some(url) = url_at_stake(client, folder).await? {
        bail!(
            "this would retire {url}, because the folder has no trigger with that id; \
             put the id in its webhook trigger, or use `provision` for a new URL, or --force"
        );
    }
    remote.print(&upload(client, folder).await?, |automation| output::fields(LIST, automation));
    Ok(())
}

async fn upload(client: &Client, folder: &Folder) -> Result<Value> {
    let request = client.request(Method::PUT, &["automations", &folder.name()?], &[])?;
    let uploaded = client.send(request.json(&json!({"manifest": folder.manifest, "handler": folder.handler}))).await;
    let automation: Value = uploaded.with_context(|| format!("{} was not uploaded", folder.path.display()))?;
    output::warnings(&automation);
    Ok(automation)
}

/// The working URL that uploading `folder` would give up.
async fn url_at_stake(client: &Client, folder: &Folder) -> Result<Option<String>> {
    if folder.slug().is_some() {
        return Ok(None);
    }
    match client.get::<Value>(&["automations", &folder.name()?]).await {
        Err(error) if ApiError::status_of(&error) == Some(StatusCode::NOT_FOUND) => Ok(None),
        automation => Ok(automation?["url"].as_str().map(str::to_owned)),
    }
}

/// Shows the secret, even if its hash cannot be written to the folder: there is no second chance.
fn reveal(remote: &Remote, minted: &Value, folder: Option<&mut Folder>) -> Result<()> {
    let (slug, hash) = (text(&minted["webhookId"]), Digest::of(text(&minted["secret"])));
    let recorded = folder.map_or(Ok(()), |folder| folder.record(&slug, &hash));
    remote.print(minted, |minted| {
        output::fields(REVEAL, minted);
        note!("\nThe secret is shown only this once. Callers send it as `Authorization: Bearer <secret>`.");
    });
    recorded.with_context(|| format!("set the trigger's id to {slug} and remove `pending` yourself"))
}

async fn run_now(client: &Client, remote: &Remote, name: &str) -> Result<()> {
    let request = client.request(Method::POST, &["automations", name, "run"], &[])?.timeout(LONGEST_WAIT);
    let mut run = settled(client, "runs", client.send(request).await.map_err(unpushed)?).await?;
    let fault = fault(&run);
    run["ok"] = fault.is_none().into();
    remote.print(&run, runs::show);
    if run["sleepsFor"].is_string() {
        note!("The run is asleep, and goes on. See it with: hookgate runs show {}", text(&run["runId"]));
    }
    fault.map_or(Ok(()), |fault| bail!("{fault}"))
}

/// `run` once no worker has it or is about to.
async fn settled(client: &Client, resource: &str, mut run: Value) -> Result<Value> {
    let id = run["runId"].as_str().context("the gateway's reply names no run")?.to_owned();
    while run["status"] == "queued" || run["status"] == "running" {
        tokio::time::sleep(POLL_PAUSE).await;
        run = patiently(async || client.get(&[resource, &id]).await).await?;
    }
    Ok(run)
}

fn fault(run: &Value) -> Option<String> {
    let id = text(&run["runId"]);
    match run["status"].as_str() {
        Some("completed") => None,
        Some("waiting") if run["sleepsFor"].is_string() => None,
        Some("waiting") => Some(format!("the run {id} waits for a person (see `hookgate requests`)")),
        _ => Some(format!("the run {id} did not complete: {}", output::first_of(run, &["error", "status"]))),
    }
}

fn unpushed(error: anyhow::Error) -> anyhow::Error {
    match ApiError::status_of(&error) {
        Some(StatusCode::NOT_FOUND) => anyhow::anyhow!("{error}; upload it with `hookgate automation push`"),
        _ => error,
    }
}
