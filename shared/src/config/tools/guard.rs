//! Decides what a hook may do with a tool. Runs and `hookgate check` both ask here.
//!
//! Every entry that covers a tool applies to it, so none can lift another's limit. A limit whose name covers no tool of
//! its server is probably misspelt, and what it was meant for must not run free: every tool that a `*` let in then needs approval.

use serde::{Deserialize, Serialize};

use super::{ASK_USER, Grant, Tools};
use crate::base::text::fits;
use crate::config::McpServer;
use crate::payload::sanitize::gist;
use crate::payload::template::JsonTemplate;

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
#[derive(Clone, Default)]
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
        guard.needs_approval |= server.needs_approval(tool)
            || server.stray_approval(listed).is_some()
            || (!guard.is_named() && self.stray_limit(server, listed).is_some());
        Some(guard)
    }

    /// A limit that covers none of the tools of its server.
    pub fn stray_limit(self, server: &McpServer, listed: &[Listed]) -> Option<&'a Grant> {
        let mut limits = self.grants().filter(|grant| grant.narrows() && grant.server() == Some(&server.name));
        limits.find(|grant| !listed.iter().any(|tool| grant.covers(&server.full_name(&tool.name))))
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
    pub fn stray_pin(&self, declared: &[String]) -> Option<&'a str> {
        let is_declared = |pin: &str| declared.is_empty() || declared.iter().any(|name| gist(name) == gist(pin));
        self.pins().into_iter().map(|(name, _)| name).find(|pin| !is_declared(pin))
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
