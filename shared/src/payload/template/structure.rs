//! A JSON structure whose strings are templates. Its shape is the config's, whatever the values hold.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Filling, Part, Template};
use crate::Invalid;
use crate::base::json;

const MOST_DEPTH: usize = 32;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
pub enum JsonTemplate {
    Fixed(Value),
    Text(Template),
    Array(Vec<Self>),
    Object(Vec<(String, Self)>),
}

impl JsonTemplate {
    /// The JSON text. A string that is exactly one placeholder keeps its value's type.
    pub fn render(&self, filling: Filling<'_>, most_bytes: usize) -> Result<String, Invalid> {
        let mut json = String::new();
        self.write(&mut json, filling, most_bytes).map(|()| json)
    }

    pub fn templates(&self) -> Vec<&Template> {
        match self {
            Self::Fixed(_) => Vec::new(),
            Self::Text(template) => vec![template],
            Self::Array(items) => items.iter().flat_map(Self::templates).collect(),
            Self::Object(fields) => fields.iter().flat_map(|(_, field)| field.templates()).collect(),
        }
    }

    /// The key of a value such as `{"a.b": null}`, which is what YAML makes of a placeholder with no quotes around it.
    pub fn unquoted_placeholder(&self) -> Option<&str> {
        let inside: Vec<_> = match self {
            Self::Fixed(_) | Self::Text(_) => return None,
            Self::Array(items) => items.iter().collect(),
            Self::Object(fields) => fields.iter().map(|(_, field)| field).collect(),
        };
        inside.into_iter().find_map(Self::unquoted_placeholder_here_or_inside)
    }

    /// The same, also if it is such a value itself.
    pub fn unquoted_placeholder_here_or_inside(&self) -> Option<&str> {
        match self {
            Self::Object(fields) if let [(key, Self::Fixed(Value::Null))] = &fields[..] => Some(key),
            _ => self.unquoted_placeholder(),
        }
    }

    fn write(&self, json: &mut String, filling: Filling<'_>, most_bytes: usize) -> Result<(), Invalid> {
        let comma = |index| if index == 0 { "" } else { "," };
        match self {
            Self::Fixed(value) => *json += &value.to_string(),
            Self::Text(template) => match &template.parts[..] {
                [Part::Placeholder(only)] => *json += &only.json(filling),
                _ => *json += &Value::from(template.render(filling)).to_string(),
            },
            Self::Array(items) => {
                json.push('[');
                for (index, item) in items.iter().enumerate() {
                    *json += comma(index);
                    item.write(json, filling, most_bytes)?;
                }
                json.push(']');
            }
            Self::Object(fields) => {
                json.push('{');
                for (index, (key, field)) in fields.iter().enumerate() {
                    *json += &format!("{}{}:", comma(index), Value::from(key.as_str()));
                    field.write(json, filling, most_bytes)?;
                }
                json.push('}');
            }
        }
        Invalid::unless(
            json.len() <= most_bytes,
            "",
            format_args!("is larger than {most_bytes} bytes once it is filled"),
        )
    }
}

impl TryFrom<Value> for JsonTemplate {
    type Error = Invalid;

    fn try_from(value: Value) -> Result<Self, Invalid> {
        Invalid::if_over(json::depth(&value), MOST_DEPTH, "levels", "")?;
        Ok(match value {
            Value::String(text) => Self::Text(text.try_into()?),
            Value::Array(items) => Self::Array(items.into_iter().map(Self::try_from).collect::<Result<_, _>>()?),
            Value::Object(fields) => {
                let field = |(key, value): (String, Value)| match Self::try_from(value) {
                    Ok(field) => Ok((key, field)),
                    Err(error) => Err(error.within(key)),
                };
                Self::Object(fields.into_iter().map(field).collect::<Result<_, _>>()?)
            }
            fixed => Self::Fixed(fixed),
        })
    }
}

impl From<JsonTemplate> for Value {
    fn from(template: JsonTemplate) -> Self {
        match template {
            JsonTemplate::Fixed(value) => value,
            JsonTemplate::Text(template) => String::from(template).into(),
            JsonTemplate::Array(items) => items.into_iter().collect(),
            JsonTemplate::Object(fields) => fields.into_iter().collect(),
        }
    }
}
