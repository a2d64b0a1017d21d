//! `hookgate keys`.

use anyhow::Result;
use http::Method;
use serde_json::json;

use super::{Limit, Records};
use crate::output::{self, Column, joined, note, say, text, time};

const LIST: &[Column] = &[
    ("id", |key| text(&key["id"])),
    ("created", |key| time(&key["createdAt"])),
    ("name", |key| text(&key["name"])),
    ("organization", |key| text(&key["organizationId"])),
    ("capabilities", |key| joined(&key["capabilities"], ",")),
];

#[derive(clap::Subcommand)]
pub enum Verb {
    /// List API keys
    List(Filter),
    /// Show a key, without its text
    Show(Named),
    /// Make a key and print it, once
    Create {
        /// What the key is for
        name: String,
        /// What it may do, such as read,send
        #[arg(long, required = true, value_delimiter = ',', ignore_case = true, value_parser = ["read", "send", "author", "manage"])]
        can: Vec<String>,
        #[command(flatten)]
        owner: Owner,
    },
    /// Delete a key
    Delete(Named),
}

#[derive(clap::Args)]
pub struct Filter {
    #[command(flatten)]
    owner: Owner,
    #[command(flatten)]
    limit: Limit,
}

#[derive(clap::Args)]
pub struct Named {
    id: String,
    #[command(flatten)]
    owner: Owner,
}

#[derive(clap::Args)]
pub struct Owner {
    /// Another organization; only the operator's key may name one
    #[arg(long)]
    org: Option<String>,
}

pub async fn run(Records { verb, filter, remote }: Records<Verb, Filter>) -> Result<()> {
    let client = remote.connect()?;
    let request =
        |method, key: &Named| client.request(method, &["keys", &key.id], &[("organizationId", key.owner.org.clone())]);
    match verb.unwrap_or(Verb::List(filter)) {
        Verb::List(Filter { owner, limit: Limit { limit } }) => {
            remote.print_list("keys", LIST, &client.list("keys", &[("organizationId", owner.org)], limit).await?);
        }
        Verb::Show(key) => {
            remote.print(&client.send(request(Method::GET, &key)?).await?, |key| output::fields(LIST, key));
        }
        Verb::Create { name, can, owner } => {
            let new = json!({"name": name, "capabilities": can, "organizationId": owner.org});
            remote.print(&client.post(&["keys"], &new).await?, |key| {
                note!("Made {}. The key is shown only this once:", text(&key["id"]));
                say!("{}", text(&key["key"]));
            });
        }
        Verb::Delete(key) => {
            client.send::<()>(request(Method::DELETE, &key)?).await?;
            remote.print(&json!({"id": key.id}), |_| say!("Deleted {}. It stops working within 5 s.", key.id));
        }
    }
    Ok(())
}
