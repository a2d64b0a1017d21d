//! `hookgate check`: is this config sound? It calls nobody.

use anyhow::{Context, Result, anyhow};
use hookgate_core::base::address::Allowed;
use hookgate_core::base::json::name_of;
use hookgate_core::config::Mapping;
use hookgate_core::platform::settings::Settings;
use serde_json::{Value, json};

use super::ConfigFile;
use crate::output;
use crate::output::{Column, joined, note, say, text};

const HOOK: &[Column] = &[
    ("hook", |hook| text(&hook["path"])),
    ("auth", |hook| text(&hook["auth"])),
    ("action", |hook| text(&hook["action"])),
    ("events", |hook| joined(&hook["events"], ", ")),
];

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    config: ConfigFile,
    /// Print JSON, for scripts
    #[arg(long)]
    json: bool,
}

pub async fn run(Options { config: file, json }: Options) -> Result<()> {
    let config = file.read()?;
    config.check(&Settings::from_env(Allowed::loopback())?.egress_allow).with_context(|| file.name())?;
    for (index, mapping) in config.webhooks.mappings.iter().enumerate() {
        if let Some(source) = mapping.handler_source() {
            let compiled = hookgate_agent::check_handler(source.to_owned()).await;
            compiled.map_err(|fault| anyhow!("{}: webhooks.mappings[{index}].handler: {fault}", file.name()))?;
        }
    }
    let hooks: Vec<_> = config.webhooks.mappings.iter().map(describe).collect();
    if json {
        output::json(&json!({"hooks": hooks, "warnings": config.warnings()}));
        return Ok(());
    }
    let (models, endpoints) = (config.models.len(), config.endpoints.len() + config.hooks.len());
    say!("{} is valid. Hooks: {}. Models: {models}. Endpoints: {endpoints}.", file.name(), hooks.len());
    if !hooks.is_empty() {
        say!("");
        output::table(HOOK, &hooks);
    }
    config.warnings().iter().for_each(|warning| note!("warning: {warning}"));
    Ok(())
}

fn describe(mapping: &Mapping) -> Value {
    let auth = match (&mapping.provider, &mapping.scheme, &mapping.auth_mode) {
        (Some(provider), ..) => name_of(provider),
        (_, Some(_), _) => "own scheme".to_owned(),
        _ if mapping.token.is_some() => "own token".to_owned(),
        (.., mode) => mode.as_ref().map_or_else(|| "bearer".to_owned(), name_of),
    };
    let path = format!("/api/hooks/{}", mapping.name);
    json!({"name": mapping.name, "path": path, "auth": auth, "action": mapping.action, "events": mapping.events})
}
