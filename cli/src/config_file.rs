//! Reads a config file: YAML or JSON, in UTF-8 or UTF-16, with `${NAME}` filled from the environment
//! and each handler's file in place of its name.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use hookgate_core::Invalid;
use hookgate_core::config::Config;
use hookgate_core::payload::body::decode_text;
use serde_json::{Value, json};

use crate::output::note;

pub const DEFAULT: &str = "hookgate.yaml";
const MOST_BYTES: u64 = 2 << 20;

/// The file as JSON that is known to have a config's shape.
pub fn load(path: &Path) -> Result<Value> {
    read(path)
        .and_then(resolve)
        .and_then(|config| with_handlers(config, path))
        .with_context(|| path.display().to_string())
}

/// One top-level key of the file, or null. Variables that only the rest uses need not be set.
pub fn load_part(path: &Path, key: &str) -> Result<Value> {
    let part = read(path).and_then(|config| resolve(json!({key: config.get(key)})));
    Ok(part.with_context(|| path.display().to_string())?[key].take())
}

fn read(path: &Path) -> Result<Value> {
    ensure!(path.exists(), "there is no such file; `hookgate init` writes one, and --config names another");
    let text = &text_of(path)?;
    // A snippet of the file could show a secret.
    let options =
        serde_saphyr::options! { with_snippet: false, strict_booleans: true, leading_zero_numbers_as_strings: true };
    match serde_json::from_str(text).or_else(|_| serde_saphyr::from_str_with_options(text, options)) {
        // Applying what a failed export left behind would remove every hook.
        Ok(Value::Null) => bail!("it is empty; write {{}} if you mean a config with nothing in it"),
        Ok(config) => Ok(config),
        Err(error) => match text.lines().position(|line| line.contains('\u{A0}')) {
            Some(index) => bail!("not valid YAML or JSON: {error}; line {} holds a no-break space", index + 1),
            None if error
                .location()
                .and_then(|place| text.lines().nth(usize::try_from(place.line()).ok()?.checked_sub(1)?))
                .is_some_and(lacks_quotes) =>
            {
                bail!(
                    "not valid YAML or JSON: {error}; put quotes around a template, a filter or a ${{NAME}} on that line"
                )
            }
            None => bail!("not valid YAML or JSON: {error}"),
        },
    }
}

fn lacks_quotes(line: &str) -> bool {
    [": {", ": @", "${"].iter().any(|start| line.contains(start))
}

fn resolve(mut config: Value) -> Result<Value> {
    let mut scalars = Vec::new();
    fill(&mut config, &Place::default(), &mut scalars)?;
    // `maxPayloadSize: ${LIMIT}` wants a number and `token: ${PIN}` a string, and only the types can tell.
    while let Err(error) = Config::from_value(&config) {
        let index = scalars.iter().position(|(place, _)| place.shown == error.field).ok_or(error)?;
        let (place, scalar) = scalars.swap_remove(index);
        if let Some(value) = config.pointer_mut(&place.pointer) {
            *value = scalar;
        }
    }
    Ok(config)
}

/// This comes after variables are filled, since `${…}` in JavaScript is its own.
fn with_handlers(mut config: Value, path: &Path) -> Result<Value> {
    let mappings = config.pointer_mut("/webhooks/mappings").and_then(Value::as_array_mut).into_iter().flatten();
    for (index, mapping) in mappings.enumerate() {
        if let Some(name) = mapping["handler"].as_str() {
            let file = path.with_file_name("").join(name);
            let source = match file.is_file() {
                true => text_of(&file).with_context(|| file.display().to_string()),
                false => Err(anyhow!(
                    "there is no file {}; write it, or correct its path, which starts at the config's folder",
                    file.display()
                )),
            };
            mapping["handler"] =
                json!({"source": source.with_context(|| format!("webhooks.mappings[{index}].handler"))?});
        }
    }
    Ok(config)
}

fn text_of(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MOST_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MOST_BYTES, "it is larger than {MOST_BYTES} bytes");
    Ok(decode_text(&bytes, None)?)
}

/// Where a value is, as errors name it and as a JSON pointer.
#[derive(Default, Clone)]
struct Place {
    shown: String,
    pointer: String,
}

/// Fills every string. Those that come out as a number or a boolean are noted in `scalars`.
fn fill(value: &mut Value, place: &Place, scalars: &mut Vec<(Place, Value)>) -> Result<(), Invalid> {
    let within =
        |shown: String, step: &dyn std::fmt::Display| Place { shown, pointer: format!("{}/{step}", place.pointer) };
    match value {
        Value::String(text) if text.contains("${") => {
            *text = expand(text).map_err(|error| error.within(&place.shown))?;
            let scalar =
                serde_json::from_str(text).ok().filter(|value: &Value| value.is_number() || value.is_boolean());
            scalars.extend(scalar.map(|scalar| (place.clone(), scalar)));
        }
        Value::String(text) if text.strip_prefix('$').is_some_and(|name| std::env::var_os(name).is_some()) => {
            note!("warning: {} is the plain text {text}; for the variable, write ${{{}}}", place.shown, &text[1..]);
        }
        Value::Array(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                fill(item, &within(format!("{}[{index}]", place.shown), &index), scalars)?;
            }
        }
        Value::Object(fields) => {
            for (key, field) in fields {
                let dot = if place.shown.is_empty() { "" } else { "." };
                fill(field, &within(format!("{}{dot}{key}", place.shown), key), scalars)?;
            }
        }
        _ => {}
    }
    Ok(())
}

/// `$${` stands for a plain `${`.
fn expand(text: &str) -> Result<String, Invalid> {
    let (mut filled, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("${") {
        if let Some(before) = before.strip_suffix('$') {
            filled.extend([before, "${"]);
            rest = after;
            continue;
        }
        let (name, after) = after.split_once('}').unwrap_or(("", after));
        filled.extend([before, &value_of(name)?]);
        rest = after;
    }
    Ok(filled + rest)
}

/// Anything but a name is refused, or a shell's `${TOKEN:-x}` would itself become the token. A dollar
/// sign before a template's path, as in `${data.amount}`, is the one exception.
fn value_of(name: &str) -> Result<String, Invalid> {
    let is_made_of =
        |others: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || others.contains(c));
    if is_made_of("_") {
        let remedy = format!("export it, or write $${{{name}}} for plain text");
        return std::env::var(name)
            .map_err(|_| Invalid::new("", format_args!("the environment variable {name} is not set; {remedy}")));
    }
    Invalid::unless(is_made_of("_.[]$"), "", "only ${NAME} is filled in, with no default; write $${ for plain text")?;
    Ok(format!("${{{name}}}"))
}
