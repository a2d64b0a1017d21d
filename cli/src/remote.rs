//! Which gateway a command talks to, and how it prints what it gets.

use anyhow::{Context, Result};
use clap::builder::NonEmptyStringValueParser;
use hookgate_core::base::env::variable;
use hookgate_core::base::secret::Secret;
use serde_json::Value;
use tokio::sync::OnceCell;
use url::Url;

use crate::client::{Client, List, http_url};
use crate::output;
use crate::output::Column;
use crate::stack::Stack;

const DEFAULT_URL: &str = "http://127.0.0.1:8080";
pub const STACK_HELP: &str = "Find the gateway's URL and the operator's key on AWS, by the name of its stack";

/// The options of every command that talks to a gateway.
#[derive(clap::Args)]
pub struct Remote {
    /// The gateway's base URL [default: HOOKGATE_URL, or else http://127.0.0.1:8080]
    #[arg(long, global = true, display_order = 100)]
    url: Option<String>,
    #[arg(long, global = true, display_order = 101, value_name = "NAME", help = STACK_HELP)]
    stack: Option<String>,
    /// The organization to act as; only the operator's key may name another than its own
    #[arg(long, global = true, display_order = 103, value_parser = NonEmptyStringValueParser::new())]
    pub org: Option<String>,
    /// Print JSON, for scripts
    #[arg(long, global = true, display_order = 102)]
    pub json: bool,
    #[arg(skip)]
    found: OnceCell<Stack>,
}

impl Remote {
    /// With one, the environment's URL and keys are not used: they are another gateway's.
    pub async fn stack(&self) -> Result<Option<&Stack>> {
        let Some(name) = &self.stack else { return Ok(None) };
        anyhow::ensure!(self.url.is_none(), "--stack and --url each name a gateway; give one of them");
        self.found.get_or_try_init(|| Box::pin(Stack::find(name))).await.map(Some)
    }

    /// What a hinted command must end in, to reach the same gateway as the same organization.
    pub fn as_options(&self) -> String {
        let given = [("stack", &self.stack), ("org", &self.org)];
        given.iter().filter_map(|(name, value)| Some(format!(" --{name} {}", value.as_ref()?))).collect()
    }

    pub async fn base(&self) -> Result<Url> {
        if let Some(stack) = self.stack().await? {
            return stack.api_url();
        }
        let given = self.url.clone().or_else(|| variable("HOOKGATE_URL")).unwrap_or_default();
        let given = Some(given.trim()).filter(|url| !url.is_empty()).unwrap_or(DEFAULT_URL);
        let is_base = |url: &Url| url.query().is_none() && url.fragment().is_none() && url.password().is_none();
        let url = http_url(given).ok().filter(is_base);
        url.with_context(|| format!("HOOKGATE_URL or --url must be the gateway's base URL, such as {DEFAULT_URL}"))
    }

    /// The base URL that providers call, which some of them sign.
    pub async fn public_base(&self) -> Result<Url> {
        match self.stack().await?.and_then(|stack| stack.variable("HOOKGATE_PUBLIC_URL")) {
            Some(url) => http_url(url),
            None => self.base().await,
        }
    }

    pub async fn connect(&self) -> Result<Client> {
        let base = self.base().await?;
        let key = match self.stack().await? {
            Some(stack) => stack.operators_key().await?,
            None => variable("HOOKGATE_API_KEY").or_else(|| variable("HOOKGATE_ADMIN_KEY")).map(Secret::new).context(
                "no key is set; export HOOKGATE_API_KEY, or the operator's key as HOOKGATE_ADMIN_KEY, or give --stack",
            )?,
        };
        Ok(Client::new(base, key)?.acting_as(self.org.clone()))
    }

    /// Prints `record` as JSON, or has `for_people` print it.
    pub fn print(&self, record: &Value, for_people: impl FnOnce(&Value)) {
        if self.json { output::json(record) } else { for_people(record) }
    }

    pub fn print_list(&self, what: &str, columns: &[Column], list: &List) {
        match &list.records[..] {
            records if self.json => output::json(&records),
            [] => output::note!("No {what}."),
            records => output::table(columns, records),
        }
        if list.has_more {
            output::note!("There may be older {what}; raise --limit to see them.");
        }
    }
}
