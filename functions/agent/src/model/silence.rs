//! Keeps a model that hangs from taking every slot of the runs queue.
//!
//! A call that has been silent for a while needs a place to go on waiting in. If there is none it is given up, which
//! delays its run, and the model is noted as slow. For a time its calls then need a place before they begin, so a backlog
//! for it costs neither slots nor tokens. A prompt answer clears the note.

use std::time::Duration;

use hookgate_core::Gateway;
use hookgate_core::base::id::OrgId;
use hookgate_core::records::job::{Job, Lane};
use hookgate_core::records::slow::Pace;
use hookgate_core::records::usage::Usage;

use super::call::{Answer, Call};
use super::fault::{Fault, Kind};
use super::heard::Heard;
use super::pulse::Pulse;

/// After this a model gets another chance, or one that paused once could wait for ever behind one that hangs.
const SLOW_FOR: Duration = Duration::from_secs(120);

/// Makes a call for work that can be put off.
pub async fn giving_way(
    gateway: &Gateway,
    org: &OrgId,
    call: &Call<'_>,
    heard: &mut Heard<'_>,
) -> (Result<Answer, Fault>, Usage) {
    let group = Job::group(org, &["model", &call.target.identity]);
    // Not knowing costs one silent call at most.
    let noted = gateway.audience(org).await.ok().and_then(|audience| audience.slow.get(&group).copied());
    let lately = noted.filter(|noted| gateway.clock.now().since(*noted) < SLOW_FOR);
    let pulse = Pulse::new(&gateway.clock);
    let stalled = async {
        if lately.is_none() {
            pulse.stall().await;
        }
    };
    let Some(made) = gateway.unless_in_the_way(Lane::Runs, stalled, Box::pin(call.make(gateway, heard, &pulse))).await
    else {
        gateway.note_pace(org, &group, lately, Pace::Slow).await;
        let why = "it is slow to answer, and as many runs as may wait for a silent model do so already";
        return (Err(Fault::new(Kind::Crowded, why)), call.usage(heard, lately.is_none()));
    };
    if made.0.is_ok() && pulse.pace() == Pace::Prompt {
        gateway.note_pace(org, &group, noted, Pace::Prompt).await;
    }
    made
}
