//! `hookgate check`: is this config sound? It calls nobody.

use anyhow::{Context, Result};
use hookgate_core::base::address::Allowed;
use hookgate_core::base::json::name_of;
use hookgate_core::config::{Config, HookAction, Mapping, ModelProvider};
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

pub fn run(Options { config: file, json }: Options) -> Result<()> {
    let config = file.read()?;
    config.check(&Settings::from_env(Allowed::loopback())?.egress_allow).with_context(|| file.name())?;
    let hooks: Vec<_> = config.webhooks.mappings.iter().map(describe).collect();
    if json {
        output::json(&json!({"hooks": hooks, "warnings": warnings(&config)}));
        return Ok(());
    }
    let (models, endpoints) = (config.models.len(), config.endpoints.len() + config.hooks.len());
    say!("{} is valid. Hooks: {}. Models: {models}. Endpoints: {endpoints}.", file.name(), hooks.len());
    if !hooks.is_empty() {
        say!("");
        output::table(HOOK, &hooks);
    }
    warnings(&config).iter().for_each(|warning| note!("warning: {warning}"));
    Ok(())
}

fn describe(mapping: &Mapping) -> Value {
    let auth = match (&mapping.provider, &mapping.scheme, &mapping.auth_mode) {
        (Some(provider), ..) => name_of(provider),
        (_, Some(_), _) => "own scheme".to_owned(),
        (.., mode) => mode.as_ref().map_or_else(|| "bearer".to_owned(), name_of),
    };
    let path = format!("/api/hooks/{}", mapping.name);
    json!({"name": mapping.name, "path": path, "auth": auth, "action": mapping.action, "events": mapping.events})
}

/// What is allowed, and is seldom what was meant.
fn warnings(config: &Config) -> Vec<String> {
    let (webhooks, mut warnings) = (&config.webhooks, Vec::new());
    if !webhooks.enabled && (webhooks.token.is_some() || !webhooks.mappings.is_empty()) {
        warnings.push("every hook answers 404; set webhooks.enabled: true".to_owned());
    }
    for mapping in webhooks.mappings.iter().filter(|mapping| mapping.action != HookAction::Emit) {
        if let Err(error) = config.model(mapping.model.unwrap_or_default()) {
            warnings.push(format!("the hook {} answers 503: {error}", mapping.name));
        }
    }
    if webhooks.callback_secret.is_none() && webhooks.mappings.iter().any(|mapping| mapping.callback_url.is_some()) {
        warnings.push("callbacks go out unsigned; set webhooks.callbackSecret".to_owned());
    }
    for (tier, _) in config.models.iter().filter(|(_, model)| model.provider == ModelProvider::Echo) {
        warnings.push(format!("models.{} is the dry run, which answers with its prompt", name_of(tier)));
    }
    warnings
}
