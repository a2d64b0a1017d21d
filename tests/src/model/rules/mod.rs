//! What each real API refuses. The fields are those of the makers' SDKs, which `tests/peers/models.py` holds our
//! requests to as well. The other rules are from their documentation and their error texts.

mod requests;
mod schemas;

use serde_json::Value;

pub use self::requests::check;

type Verdict = Result<(), String>;

fn demand(holds: bool, complaint: impl ToString) -> Verdict {
    if holds { Ok(()) } else { Err(complaint.to_string()) }
}

/// `known` is the names of the fields that `value` may have, with spaces between.
fn only(value: &Value, known: &str) -> Verdict {
    let mut fields = value.as_object().into_iter().flatten();
    fields.try_for_each(|(name, _)| {
        demand(known.split(' ').any(|one| one == name), format!("{name}: extra inputs are not permitted"))
    })
}

fn each(list: &Value) -> impl Iterator<Item = &Value> + Clone {
    list.as_array().into_iter().flatten()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
