//! `hookgate demo`: the main job, on loopback and in memory. Each line reports what was observed.

mod github;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hookgate_core::base::address::Allowed;
use hookgate_core::base::env::variable;
use hookgate_core::base::id::{RunId, random_hex};
use hookgate_core::base::secret::Secret;
use hookgate_core::base::text::clip;
use hookgate_core::config::Config;
use hookgate_core::platform::settings::Settings;
use hookgate_core::provider::{COMMENT_MARK, signing};
use http::StatusCode;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use url::Url;

use self::github::Posted;
use super::{dev, sample};
use crate::client::{Client, below, http_client};
use crate::config_file;
use crate::local::Engine;
use crate::output::{indented, items, say, text, took};

const RUN_SECONDS: u64 = 120;
/// A whole run, and time to spare for a delivery.
const PATIENCE: Duration = Duration::from_secs(RUN_SECONDS + 30);
const MARGIN: &str = "             ";

#[derive(clap::Args)]
pub struct Options {
    /// Use this file's `models` in place of the dry run
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub async fn run(Options { config: file }: Options) -> Result<()> {
    let models = file.as_deref().map_or_else(|| Ok(json!({"balanced": {"provider": "echo"}})), models_of)?;
    let [secret, token] = [(); 2].map(|()| Secret::new(random_hex::<24>()));
    let (api, mut posted) = github::start(&token).await?;
    let mapping = json!({
        "name": "review", "provider": "github", "secret": secret, "events": ["pull_request.opened"], "action": "agent",
        "instructions": "Review this pull request in two sentences.",
        "messageTemplate": "{pull_request.title}: {pull_request.body}",
        "reply": true, "timeoutSeconds": RUN_SECONDS,
    });
    let config = json!({
        "connections": {"github": {"baseUrl": api, "auth": {"bearer": token}}},
        "webhooks": {"enabled": true, "mappings": [mapping]},
        "models": models,
        "agent": {"askUser": false},
    });
    let (url, client) = start(&config).await?;

    say!("A pull request is opened, an agent reviews it, and the review becomes a comment.\n");
    say!("  gateway   {}", url.origin().ascii_serialization());
    say!("  github    {api}, which stands for GitHub's API");
    match &models["balanced"] {
        model if model["provider"] == "echo" => {
            say!("  model     echo, a dry run: no AI is called, and the answer is the prompt itself");
            say!("            (for a real one: hookgate demo --config hookgate.yaml)\n");
        }
        model => say!("  model     {} ({})\n", text(&model["model"]), text(&model["provider"])),
    }
    let story = Story { began: Instant::now(), client };
    let run = story.open_pull_request(&url, &secret).await?;
    story.answer(&run).await?;
    story.comment(&run, &mut posted).await?;
    say!("\nGitHub failed once and nothing was lost. To make a gateway of your own: hookgate init");
    Ok(())
}

fn models_of(file: &Path) -> Result<Value> {
    let models = config_file::load_part(file, "models")?;
    let config = Config::from_value(&json!({"models": models}))?;
    config.model(Default::default()).with_context(|| file.display().to_string())?;
    Ok(models)
}

async fn start(config: &Value) -> Result<(Url, Client)> {
    // The stand-in is on loopback whatever the variable says, and a model may be in a range that it lists.
    let ranges = format!("127.0.0.0/8,::1/128,{}", variable("HOOKGATE_EGRESS_ALLOW").unwrap_or_default());
    let egress_allow: Allowed = ranges.parse().context("HOOKGATE_EGRESS_ALLOW")?;
    let [master_key, key] = [(); 2].map(|()| Secret::new(random_hex::<32>()));
    let instance =
        dev::instance(&Engine::in_memory()?, master_key, &key, Settings { egress_allow, ..Settings::default() });
    dev::apply(&instance, &key, config, false).await?;
    let listener = TcpListener::bind("127.0.0.1:0").await.context("cannot listen on 127.0.0.1")?;
    let url = Url::parse(&format!("http://{}", listener.local_addr()?))?;
    tokio::spawn(async move { instance.serve(listener).await });
    Ok((url.clone(), Client::new(url, key)?))
}

struct Story {
    began: Instant,
    client: Client,
}

impl Story {
    /// Posts the event as GitHub would, and gives the run's id.
    async fn open_pull_request(&self, gateway: &Url, secret: &Secret) -> Result<String> {
        let body = sample::pull_request().to_string();
        let signature = format!("sha256={}", signing::hex_sha256(secret, body.as_bytes()));
        let detail = format!("POST /api/hooks/review\nX-Hub-Signature-256: {}", clip(&signature, 34));
        self.tell(1, "The pull request is sent, signed as GitHub signs it", &detail);
        let request = http_client(gateway)?
            .post(below(gateway, &["api", "hooks", "review"])?)
            .header("content-type", "application/json")
            .header("x-github-event", "pull_request")
            .header("x-github-delivery", RunId::random().as_str())
            .header("x-hub-signature-256", signature);
        let response = request.body(body).timeout(PATIENCE).send().await?;
        let (status, reply) = (response.status(), response.json::<Value>().await?);
        ensure!(status.is_success(), "the gateway answered {status}: {}", text(&reply["error"]));
        let run = text(&reply["runId"]);
        self.tell(2, "The gateway checks the signature, stores the call and answers", &format!("{status}, run {run}"));
        Ok(run)
    }

    async fn answer(&self, run: &str) -> Result<()> {
        let run = self.until(&["runs", run], |run| run["status"] != "queued" && run["status"] != "running").await?;
        ensure!(run["status"] == "completed", "the run failed: {}; check `models` in the config", text(&run["error"]));
        let headline = format!("The agent runs for {} and answers", took(&run["durationMs"]));
        self.tell(3, &headline, &indented(&clip(&text(&run["response"]), 2000), "> "));
        Ok(())
    }

    async fn comment(&self, run: &str, posted: &mut mpsc::Receiver<Posted>) -> Result<()> {
        let mut next = async || timeout(PATIENCE, posted.recv()).await.ok().flatten().context("no comment was posted");
        let first = next().await?;
        self.tell(
            4,
            "The answer is posted as a comment, and GitHub fails on purpose",
            &format!("POST {}\n{}", first.path, first.answer),
        );

        let retry = next().await?;
        ensure!(retry.answer.is_success(), "GitHub answered the retry with {}", retry.answer);
        ensure!(
            retry.comment == first.comment && retry.path == first.path,
            "the retry does not carry the same comment"
        );
        let comment = text(&retry.comment);
        let shown = indented(&clip(comment.trim_end_matches(COMMENT_MARK).trim_end(), 2000), "| ");
        self.tell(
            5,
            "The gateway retries with its token, and the comment is on the pull request",
            &format!("{}\n{shown}", retry.answer),
        );

        let run = self.until(&["runs", run], |run| run["deliveries"][0]["status"] != "pending").await?;
        let delivery: Value = self.client.get(&["deliveries", &text(&run["deliveries"][0]["id"])]).await?;
        ensure!(delivery["status"] == "delivered", "the delivery is logged as {}", delivery["status"]);
        let line = |attempt: &Value| {
            let status = attempt["status"].as_u64().and_then(|code| StatusCode::from_u16(code.try_into().ok()?).ok());
            let result = status.map_or_else(|| text(&attempt["error"]), |status| status.to_string());
            format!("attempt {}: {result}\n", attempt["number"])
        };
        self.tell(
            6,
            "The gateway logs it as delivered",
            &items(&delivery["attempts"]).iter().map(line).collect::<String>(),
        );
        Ok(())
    }

    async fn until(&self, path: &[&str], is_done: impl Fn(&Value) -> bool) -> Result<Value> {
        let began = Instant::now();
        loop {
            let record = self.client.get(path).await?;
            if is_done(&record) {
                return Ok(record);
            }
            ensure!(began.elapsed() < PATIENCE, "{} is still {}", path.join("/"), text(&record["status"]));
            sleep(Duration::from_millis(20)).await;
        }
    }

    fn tell(&self, step: u8, headline: &str, detail: &str) {
        say!("{:>6.2} s  {step}. {headline}\n{}", self.began.elapsed().as_secs_f64(), indented(detail, MARGIN));
    }
}
