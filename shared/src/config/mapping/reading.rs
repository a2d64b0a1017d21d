//! How a mapping reads a request.

use std::borrow::Cow;

use http::HeaderMap;
use serde_json::Value;

use super::{HookAction, Mapping};
use crate::base::id::{ChatId, RunId, UserId};
use crate::config::{Config, MemoryPreset, RunOptions};
use crate::payload::body::Body;
use crate::payload::event_type::any_covers;
use crate::payload::mask::Masked;
use crate::payload::template::{Filling, Sources, Template};
use crate::provider::{App, Preset};

/// What a mapping makes of a request.
#[derive(Debug)]
pub struct Reading {
    pub event: Option<String>,
    pub delivery_id: Option<String>,
    /// The filter that rejects it, if one does: `events`, `when`, `ownPost` or `autocomplete`.
    pub ignored_by: Option<&'static str>,
}

impl Mapping {
    /// Whether anything here can depend on the value of the body's top-level `key`.
    pub fn reads(&self, key: &str) -> bool {
        self.when.is_some()
            || self.replies_in_place()
            || self.way_back().is_some_and(|way| self.action != HookAction::Emit && way.post_key == Some(key))
            || self.preset().is_some_and(|preset| preset.reads(key))
            || self.templates().any(|(_, template)| template.reads(key))
    }

    pub fn read(&self, headers: &HeaderMap, body: &Value) -> Reading {
        let mut preset = self.preset().map_or_else(|| Cow::Owned(Preset::of(Vec::new())), Cow::Borrowed);
        if let Some(template) = &self.event_type {
            preset.to_mut().event_types = vec![template.clone()];
        }
        if let Some(template) = &self.delivery_id {
            preset.to_mut().delivery_ids = vec![template.clone()];
        }
        let names = preset.event_names(headers, body);
        let ignored_by = match (&self.events, &self.when) {
            (Some(wanted), _) if !names.iter().map(String::as_str).chain([""]).any(|name| any_covers(wanted, name)) => {
                Some("events")
            }
            (_, Some(filter)) if !filter.accepts(body) => Some("when"),
            _ => None,
        };
        Reading { event: names.into_iter().next(), delivery_id: preset.delivery_id(headers, body), ignored_by }
    }

    /// Like [`read`](Self::read), but what a reply would answer without end, or cannot answer, is ignored too.
    pub fn read_under(&self, config: &Config, headers: &HeaderMap, body: &Value) -> Reading {
        let mut reading = self.read(headers, body);
        let Some(way) = self.way_back().filter(|_| self.action != HookAction::Emit) else { return reading };
        // Slack's ids also mark what other programs post as the same app, which is all there is when the gateway cannot.
        let can_post = config.channel(way.app).is_some() || !config.connections.is_empty();
        if can_post && (way.is_own_post)(body) {
            reading.ignored_by = Some("ownPost");
        } else if self.replies_in_place() && way.app == App::Discord && body["type"] == 4 {
            reading.ignored_by = Some("autocomplete");
        }
        reading
    }

    /// The message for the agent, between the markers.
    pub fn message(&self, body: &Body, sources: Sources<'_>) -> String {
        let masked = self.sender().and_then(|sender| body.masked(sender.secret_fields));
        Template::message(
            self.message_template.as_ref(),
            &body.text,
            Filling { masked: masked.as_ref(), ..sources.into() },
        )
    }

    /// A chat id with placeholders stays under the hook's own name, so a payload cannot pick another chat.
    /// A request that does not fill it gets a fresh chat, never one that a stranger's could share.
    pub fn chat(&self, sources: Sources<'_>) -> ChatId {
        let own = format!("hook:{}", self.name);
        let within = |name: Option<String>| format!("{own}:{}", name.unwrap_or_else(|| RunId::random().to_string()));
        ChatId::fitting(match self.chat_id.as_ref().filter(|template| !template.is_blank()) {
            Some(template) if template.has_placeholders() => within(self.name(template, sources)),
            Some(template) => template.render(sources),
            None if self.replies_in_place() => {
                within(self.way_back().and_then(|way| (way.place)(sources.body)?.conversation()))
            }
            None if matches!(self.action, HookAction::Agent | HookAction::Handler) => within(None),
            None => own.clone(),
        })
    }

    /// The key under which a call is collected. With none it runs alone, at once.
    pub fn collection_key(&self, sources: Sources<'_>) -> Option<String> {
        self.collect.as_ref()?.key.as_ref().map_or(Some(String::new()), |template| self.name(template, sources))
    }

    /// A name is shown wherever its run is, so it holds a secret field only if the template names that.
    fn name(&self, template: &Template, sources: Sources<'_>) -> Option<String> {
        let fields = self.sender().map(|sender| sender.secret_fields).filter(|fields| !fields.is_empty());
        let masked = fields.and_then(|fields| Masked::of(&sources.body.to_string(), fields));
        template.name(Filling { masked: masked.as_ref(), ..sources.into() }).ok()
    }

    /// The type of the event that `emit` publishes.
    pub fn emitted_type(&self, event: Option<&str>) -> String {
        event.map_or_else(|| self.name.clone(), |event| format!("{}.{event}", self.name))
    }

    /// The options of a run. When the user cannot be told from the request, the run has no memory.
    pub fn options_for(&self, sources: Sources<'_>) -> RunOptions {
        match self
            .user_id
            .as_ref()
            .map(|template| self.name(template, sources).and_then(|user| UserId::try_from(user).ok()))
        {
            Some(None) => RunOptions { memory_preset: Some(MemoryPreset::Disabled), ..self.options() },
            user => RunOptions { user_id: user.flatten(), ..self.options() },
        }
    }
}
