//! The body of a PATCH, which may be all that a GET showed.

use hookgate_core::Invalid;
use hookgate_core::base::json;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::PartialSchema;

#[derive(Deserialize)]
pub struct Patch(Map<String, Value>);

impl Patch {
    /// The patch as a `T`, less the fields that are only `shown`. An edit to one of those would be lost, so it is
    /// refused. Times and counts move on by themselves, and are not compared.
    pub fn read<T: DeserializeOwned + PartialSchema>(&self, shown: &impl Serialize) -> Result<T, Invalid> {
        let (shown, changeable, mut kept) = (json!(shown), &json!(T::schema())["properties"], Map::new());
        for (name, sent) in &self.0 {
            match (shown.get(name).filter(|_| changeable.get(name).is_none()), sent) {
                (None, _) => drop(kept.insert(name.clone(), sent.clone())),
                (Some(now @ (Value::Bool(_) | Value::String(_))), Value::Bool(_) | Value::String(_)) => {
                    Invalid::unless(sent == now, name, format_args!("is {now}, and cannot be changed by a PATCH"))?
                }
                _ => {}
            }
        }
        json::from_value(&kept.into())
    }
}
