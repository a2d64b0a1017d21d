//! Decides what a hook may do with a tool. Runs and `hookgate check` both ask here.
//!
//! Every entry that covers a tool applies to it, so none can lift another's limit. A limit whose name covers no tool of
//! its server is probably misspelt, and what it was meant for must not run free: every tool that a `*` let in then needs
//! approval, and so does one with a name like it.

use serde::{Deserialize, Serialize};

use super::{ASK_USER, Grant, Tools};
use crate::base::text::fits;
use crate::config::McpServer;
use crate::payload::sanitize::gist;
use crate::payload::template::JsonTemplate;

/// How similar, from 0 to 1, a name is to one with a slip in it.
const ALIKE: f64 = 0.8;

/// What an MCP server says of one of its tools.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Listed {
    pub name: String,
    pub is_read_only: bool,
    /// The names that its schema declares.
    pub arguments: Vec<String>,
}

/// A hook's `tools`. One that has none may use every tool.
#[derive(Clone, Copy)]
pub struct Permits<'a>(pub Option<&'a Tools>);

/// The terms on which a tool may be used.
pub struct Guard<'a> {
    /// Those that name the tool exactly come last.
    grants: Vec<&'a Grant>,
    pub needs_approval: bool,
}

impl<'a> Permits<'a> {
    pub const NOTHING: Self = Self(Some(&Tools(Vec::new())));

    pub fn grants(self) -> impl Iterator<Item = &'a Grant> {
        self.0.into_iter().flat_map(Tools::iter)
    }

    pub fn reaches(self, server: &McpServer) -> bool {
        self.0.is_none() || self.grants().any(|grant| grant.name == "*" || grant.server() == Some(&server.name))
    }

    /// `None` if the hook may not use `tool`, which is named as in its `tools`.
    pub fn guard(self, tool: &str) -> Option<Guard<'a>> {
        let mut grants: Vec<_> = self.grants().filter(|grant| grant.covers(tool)).collect();
        grants.sort_by_key(|grant| !grant.is_pattern());
        let needs_approval = tool != ASK_USER && grants.iter().any(|grant| grant.require_approval);
        (self.0.is_none() || !grants.is_empty()).then_some(Guard { grants, needs_approval })
    }

    /// The same for a `tool` of `server`, which has the tools that are `listed`.
    pub fn guard_on(self, server: &McpServer, listed: &[Listed], tool: &str) -> Option<Guard<'a>> {
        let mut guard = self.guard(&server.full_name(tool)).filter(|_| server.allows(tool))?;
        let may_be_meant = |stray: &Grant| {
            let meant = stray.name.split_once('.').map(|(_, meant)| gist(meant)).unwrap_or_default();
            !guard.is_named() || strsim::jaro_winkler(&meant, &gist(tool)) > ALIKE || meant.contains(&gist(tool))
        };
        let is_in_doubt =
            server.stray_approval(listed).is_some() || self.stray_limits(server, listed).any(may_be_meant);
        guard.needs_approval |= server.needs_approval(tool) || is_in_doubt;
        Some(guard)
    }

    /// The entries for `server` that cover none of its tools.
    pub fn strays(self, server: &McpServer, listed: &[Listed]) -> impl Iterator<Item = &'a Grant> {
        let grants = self.grants().filter(|grant| grant.server() == Some(&server.name));
        grants.filter(|grant| !listed.iter().any(|tool| grant.covers(&server.full_name(&tool.name))))
    }

    /// Those of them that set a limit.
    pub fn stray_limits(self, server: &McpServer, listed: &[Listed]) -> impl Iterator<Item = &'a Grant> {
        self.strays(server, listed).filter(|grant| grant.narrows())
    }
}

impl McpServer {
    /// An entry of `requireApproval` that covers none of its tools. Where `tools` names each, that lets nothing through.
    pub fn stray_approval(&self, listed: &[Listed]) -> Option<&str> {
        let mut entries = self.require_approval.iter().map(String::as_str).filter(|_| self.allows_all());
        entries.find(|entry| !listed.iter().any(|tool| fits(entry, &tool.name)))
    }
}

impl<'a> Guard<'a> {
    /// Whether an entry names the tool exactly.
    pub fn is_named(&self) -> bool {
        self.grants.iter().any(|grant| !grant.is_pattern())
    }

    /// Whether the hook or the server has anything to say of the tool, beside offering all.
    pub fn is_deliberate(&self) -> bool {
        self.needs_approval || !self.grants.is_empty()
    }

    /// Of two pins on one argument, that of the entry which names the tool exactly counts.
    pub fn pins(&self) -> Vec<(&'a str, &'a JsonTemplate)> {
        let mut pins: Vec<(&str, _)> = Vec::new();
        for (name, value) in self.grants.iter().flat_map(|grant| &grant.pin) {
            pins.retain(|(earlier, _)| gist(earlier) != gist(name));
            pins.push((name, value));
        }
        pins
    }

    /// A pin on what is none of the `declared` arguments. The one that it was meant for would be the model's to choose.
    /// A tool that declares none is taken at the word of an entry that names it, and never at that of a pattern.
    pub fn stray_pin(&self, declared: &[String]) -> Option<&'a str> {
        let doubted = self.grants.iter().filter(|grant| grant.is_pattern() || !declared.is_empty());
        let mut pins = doubted.flat_map(|grant| grant.pin.keys()).map(String::as_str);
        pins.find(|pin| !declared.iter().any(|name| gist(name) == gist(pin)))
    }

    pub fn max_calls(&self) -> Option<u32> {
        self.grants.iter().filter_map(|grant| grant.max_calls).min()
    }

    /// The limit that one more call would break, after those to the tools that were `called`.
    pub fn spent(&self, called: &[&str]) -> Option<u32> {
        self.grants.iter().find_map(|grant| {
            grant.max_calls.filter(|most| called.iter().filter(|tool| grant.covers(tool)).count() >= *most as usize)
        })
    }
}
