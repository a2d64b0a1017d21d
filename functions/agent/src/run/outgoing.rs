//! What is sent because a run has ended, or waits for a person. Every address comes from the arrival and the config.

use hookgate_core::Invalid;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::id::random_hex;
use hookgate_core::base::json::{self, name_of};
use hookgate_core::base::secret::Secret;
use hookgate_core::config::{Call, Config, Reply};
use hookgate_core::payload::template::{Ended, Filling};
use hookgate_core::provider::{App, Place};
use hookgate_core::records::arrival::Opened;
use hookgate_core::records::delivery::Target;
use hookgate_core::records::input::{Input, is_no_reply};
use hookgate_core::records::request::{Post, Request};
use hookgate_core::records::run::{Failure, Run};
use serde_json::{Value, json};

use super::ending::Ending;

/// The cause could tell a stranger too much.
const APOLOGY: &str = "Sorry, I could not answer that.";

/// The body of a callback, and the payload of `run.completed` and `run.failed`.
pub fn report(run: &Run, response: Option<&str>, ending: &Ending, failure: Option<&Failure>) -> Value {
    let status = if failure.is_none() { "completed" } else { "failed" };
    let mut report = json!({
        "runId": run.id, "hook": run.origin.hook, "chatId": run.chat, "status": status,
        "model": run.plan.tier, "durationMs": run.progress.active_ms,
    });
    let optional = [
        ("response", response.map(Value::from)),
        ("output", ending.output.as_deref().map(json::lossy)),
        ("error", failure.map(|failure| failure.message.as_str().into())),
    ];
    for (field, value) in optional.into_iter().filter_map(|(field, value)| Some((field, value?))) {
        report[field] = value;
    }
    report
}

/// Each delivery, with its slot under the run.
pub fn deliveries(run: &Run, input: &Input, ending: &Ending, now: Timestamp) -> Vec<(String, Target)> {
    let mut deliveries = Vec::new();
    if let Some(url) = &run.plan.callback_url {
        let failure = ending.failure.as_ref().filter(|_| !ending.stands(input));
        let body = report(run, ending.answer(input), ending, failure).to_string();
        deliveries.push((Run::CALLBACK.to_owned(), Target::Callback { url: url.clone(), body }));
    }
    if run.plan.channel.is_none() && input.reply.is_none() {
        return deliveries;
    }
    let is_silent = ending.response.as_deref().is_some_and(is_no_reply) || !ending.stands(input);
    let ended = Ended {
        run_id: run.id.as_str(),
        result: ending.answer(input).filter(|text| !is_silent && !text.trim().is_empty()),
        output: ending.output.as_deref().map(json::lossy).filter(|output| !is_silent && !output.is_null()),
    };
    let arrival = input.last_arrival();
    let filling = Filling { ended: Some(&ended), ..arrival.as_ref().map_or_else(Filling::nothing, Opened::filling) };
    let answer = Answer { arrival: arrival.as_ref(), filling, ended: &ended, now };

    if let Some((recipient, text)) = run.plan.channel.as_ref().zip(ended.result) {
        deliveries.push((
            "channel".to_owned(),
            answer.message(recipient.channel.into(), recipient.place(filling), Some(text)),
        ));
    }
    let Some(reply) = &input.reply else { return deliveries };
    deliveries.extend(answer.in_place(reply, ending.stands(input)).map(|target| ("reply".to_owned(), target)));
    let calls = reply.calls().iter().enumerate().filter(|(_, call)| answer.is_wanted_by(call));
    deliveries.extend(calls.map(|(index, call)| (format!("call{index}"), answer.call(call))));
    deliveries
}

/// Where `request` is posted, if the config says so. It is given the key of its buttons.
pub fn post(config: &Config, run: &Run, input: &Input, request: &mut Request) -> Option<Target> {
    let (recipient, arrival) = (config.approvals(run.origin.mapping(config))?.recipient(), input.last_arrival());
    Some(match recipient.place(arrival.as_ref().map_or_else(Filling::nothing, Opened::filling)) {
        Ok(place) => {
            let key = Secret::new(random_hex::<16>());
            request.post = Some(Post { place: place.clone(), key });
            Target::Request { request: request.id.clone(), place, message: None }
        }
        Err(why) => {
            Target::Nowhere { meant_for: name_of(&recipient.channel), why: why.within("approvals").to_string() }
        }
    })
}

struct Answer<'a> {
    arrival: Option<&'a Opened<'a>>,
    filling: Filling<'a>,
    ended: &'a Ended<'a>,
    now: Timestamp,
}

impl Answer<'_> {
    fn in_place(&self, reply: &Reply, has_result: bool) -> Option<Target> {
        let arrival = self.arrival?;
        let app = arrival.arrival.provider?.sender().way_back?.app;
        let place = arrival.place().ok_or_else(|| {
            let event = arrival.arrival.event.as_deref().unwrap_or("this call");
            Invalid::new(
                "reply",
                format_args!("{event} names no place where an answer could go; leave it out with `events`"),
            )
        });
        if let Some(text) = self.ended.result.filter(|_| reply.is_in_place()) {
            return Some(self.message(app, place, Some(text)));
        }
        // Discord shows "thinking…" until the interaction is answered or taken away. Neither is news for the channel.
        let waits = app == App::Discord && (reply.is_in_place() || (!has_result && arrival.body.value["type"] != 3));
        let place =
            place.ok().filter(|place| waits && place.takes_interaction(arrival.arrival.received_at, self.now))?;
        Some(self.message(app, Ok(Place { to: None, ..place }), (!has_result).then_some(APOLOGY)))
    }

    fn message(&self, app: App, place: Result<Place, Invalid>, text: Option<&str>) -> Target {
        match place {
            Ok(place) => Target::Message {
                place,
                asked_at: self.arrival.map_or(self.now, |opened| opened.arrival.received_at),
                installation: self.arrival.and_then(Opened::installation),
                text: text.map(str::to_owned),
                parts_sent: 0,
            },
            Err(why) => Target::Nowhere { meant_for: name_of(&app), why: why.to_string() },
        }
    }

    fn is_wanted_by(&self, call: &Call) -> bool {
        let Ended { result, output, .. } = self.ended;
        (result.is_some() || output.is_some())
            && call.when.as_ref().is_none_or(|filter| output.as_ref().is_some_and(|output| filter.accepts(output)))
    }

    fn call(&self, call: &Call) -> Target {
        let request = match call.render(self.filling) {
            Ok(request) => request,
            Err(why) => return Target::Nowhere { meant_for: call.connection.clone(), why: why.to_string() },
        };
        let (text, all) = (json!(request).to_string(), self.arrival.map_or(&[][..], Opened::secrets));
        Target::Call {
            connection: call.connection.clone(),
            request,
            installation: self.arrival.and_then(Opened::installation),
            secrets: all.iter().filter(|secret| secret.scrub(&text) != text).cloned().collect(),
        }
    }
}
