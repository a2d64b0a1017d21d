//! How a mapping reads a request.

use std::borrow::Cow;

use http::HeaderMap;
use serde_json::Value;

use super::{HookAction, Mapping};
use crate::base::id::{ChatId, RunId, UserId};
use crate::config::{MemoryPreset, RunOptions};
use crate::payload::body::Body;
use crate::payload::event_type::any_covers;
use crate::payload::sanitize;
use crate::payload::template::Sources;
use crate::provider::Preset;

/// What a mapping makes of a request.
#[derive(Debug)]
pub struct Reading {
    pub event: Option<String>,
    pub delivery_id: Option<String>,
    /// The filter that rejects it, if one does: `events` or `when`.
    pub ignored_by: Option<&'static str>,
}

impl Mapping {
    /// Whether anything here can depend on the value of the body's top-level `key`.
    pub fn reads(&self, key: &str) -> bool {
        let templates = [&self.event_type, &self.delivery_id, &self.message_template, &self.chat_id, &self.user_id];
        self.when.is_some()
            || self.preset().is_some_and(|preset| preset.reads(key))
            || templates.into_iter().flatten().any(|template| template.reads(key))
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

    /// The message for the agent, between the markers.
    pub fn message(&self, body: &Body, sources: Sources<'_>) -> String {
        match self.message_template.as_ref().filter(|template| !template.is_blank()) {
            Some(template) => sanitize::wrap(&template.render(sources)),
            None => sanitize::wrap(&body.text),
        }
    }

    /// A chat id with placeholders stays under the hook's own name, so a payload cannot pick another chat.
    /// A request that does not fill it gets a fresh chat, never one that a stranger's could share.
    pub fn chat(&self, sources: Sources<'_>) -> ChatId {
        let own = format!("hook:{}", self.name);
        let within = |name: Option<String>| format!("{own}:{}", name.unwrap_or_else(|| RunId::random().to_string()));
        ChatId::fitting(match self.chat_id.as_ref().filter(|template| !template.is_blank()) {
            Some(template) if template.has_placeholders() => within(template.render_whole(sources)),
            Some(template) => template.render(sources),
            None if self.action == HookAction::Agent => within(None),
            None => own.clone(),
        })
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
            .map(|template| template.render_whole(sources).and_then(|user| UserId::try_from(user).ok()))
        {
            Some(None) => RunOptions { memory_preset: Some(MemoryPreset::Disabled), ..self.options() },
            user => RunOptions { user_id: user.flatten(), ..self.options() },
        }
    }
}
