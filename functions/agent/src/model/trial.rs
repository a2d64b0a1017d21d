//! Puts one small question to each tier's own model, to see whether it answers.

use std::collections::BTreeMap;
use std::time::Duration;

use futures::future::join_all;
use hookgate_core::base::id::OrgId;
use hookgate_core::config::{Model, ModelProvider, Tier};
use hookgate_core::platform::invoke::Ailment;
use hookgate_core::{Gateway, Result};

use super::call::Call;
use super::concession::Concession;
use super::fault::{Fault, Kind};
use super::heard::Heard;
use super::pulse::Pulse;
use super::target::Target;
use super::{Prompt, wire};

/// The caller has a front door's 30 seconds.
const PATIENCE: Duration = Duration::from_secs(20);

pub async fn try_each(gateway: &Gateway, org: &OrgId) -> Result<BTreeMap<Tier, Option<Ailment>>> {
    let config = gateway.config_within(org, Duration::ZERO).await?;
    let tried = config.models.iter().map(async |(tier, model)| {
        let asked = tokio::time::timeout(PATIENCE, ask(gateway, org, model)).await;
        let fault = asked.unwrap_or_else(|_| Err(Fault::silent(PATIENCE))).err();
        (*tier, fault.map(|fault| Ailment { remedy: remedy(&fault, model).to_owned(), fault: fault.message }))
    });
    Ok(join_all(tried).await.into_iter().collect())
}

async fn ask(gateway: &Gateway, org: &OrgId, model: &Model) -> Result<(), Fault> {
    let Some(wire) = wire::of(model.provider) else { return Ok(()) };
    let target = Target::of(model, wire, org, gateway.settings.bedrock.as_ref())?;
    let mut prompt = Prompt { system: "Be brief.".to_owned(), question: "Say OK.".to_owned(), ..Prompt::default() };
    loop {
        let (body, mut draft) = (wire.body(model, &prompt), String::new());
        let call = Call { model, wire, target: &target, body: &body, longest_silence: PATIENCE };
        let Err(fault) = call.make(gateway, &mut Heard::new(&mut draft), &Pulse::new(&gateway.clock)).await.0 else {
            return Ok(());
        };
        // What a run would get past is no fault here either.
        match Concession::choose(&fault, &prompt, |prompt| wire.body(model, prompt)) {
            Some(concession) => prompt = concession.apply(prompt),
            None => return Err(fault.without(&target.secrets)),
        }
    }
}

fn remedy(fault: &Fault, model: &Model) -> &'static str {
    match (fault.kind, fault.status) {
        (Kind::Unavailable, Some(403)) if model.provider == ModelProvider::Bedrock => {
            "have an administrator submit the model's use-case form and call it once, and check its key or BedrockOrganizations"
        }
        (Kind::Unavailable, Some(401 | 403)) => "correct the tier's apiKey, and apply the config",
        (Kind::Unavailable, None) => "correct the tier's settings; for a private address, allow its range",
        (Kind::Unavailable, _) => "correct the tier's model or baseUrl, and apply the config",
        (Kind::Spent, _) => "add credit or quota at the model's provider",
        (Kind::Rejected | Kind::Unusable | Kind::Garbled, _) => "check the tier's settings, such as maxTokens",
        (Kind::Passing | Kind::Crowded, _) => {
            "check the tier's baseUrl and its provider's status; functions in a VPC also need a NAT gateway"
        }
    }
}
