//! Bounds the CPU time that a schema can take.
//!
//! A few references can describe exponential work, the validator has no budget of its own, and a
//! thread cannot be stopped from outside. So each subschema gets an extra keyword that looks at
//! the time and, when it is up, unwinds the validator's thread.

use std::cell::OnceCell;
use std::time::Duration;

use jsonschema::{Keyword, ValidationError};
use serde_json::Value;

use crate::Invalid;
use crate::base::cpu::CpuBudget;

pub const KEYWORD: &str = "x-hookgate-fuel";

const CPU_LIMIT: Duration = Duration::from_secs(2);
/// References chain, so the validator recurses far deeper than the schema nests.
const STACK_BYTES: usize = 64 << 20;
const MOST_REFERENCES: usize = 256;
const MOST_PATTERNS: usize = 100;

/// Keywords whose values are data, and those whose keys are names.
const DATA: [&str; 6] = ["const", "enum", "default", "examples", "$vocabulary", "dependentRequired"];
const NAMED: [&str; 6] =
    ["properties", "patternProperties", "$defs", "definitions", "dependentSchemas", "dependencies"];

thread_local! {
    static BUDGET: OnceCell<CpuBudget> = const { OnceCell::new() };
}

/// Runs `work` on a thread of its own. `None` if the time ran out.
pub fn on_own_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Option<T> {
    std::thread::scope(|scope| {
        let timed = || {
            BUDGET.with(|budget| _ = budget.set(CpuBudget::new(CPU_LIMIT)));
            work()
        };
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, timed).ok()?.join().ok()
    })
}

pub struct Meter;

impl<'i> Keyword<'i> for Meter {
    fn validate(&self, instance: &'i Value) -> Result<(), ValidationError<'i>> {
        self.is_valid(instance);
        Ok(())
    }

    fn is_valid(&self, _: &'i Value) -> bool {
        if BUDGET.with(|budget| budget.get().is_some_and(CpuBudget::is_spent)) {
            std::panic::resume_unwind(Box::new(()));
        }
        true
    }
}

/// `schema` with the keyword in each subschema.
pub fn meter(schema: &Value) -> Result<Value, Invalid> {
    let (mut metered, mut tally) = (schema.clone(), Tally::default());
    visit(&mut metered, &mut tally)?;
    Invalid::if_over(tally.references, MOST_REFERENCES, "references", "")?;
    Invalid::if_over(tally.patterns, MOST_PATTERNS, "patterns", "")?;
    Ok(metered)
}

#[derive(Default)]
struct Tally {
    references: usize,
    patterns: usize,
}

fn visit(schema: &mut Value, tally: &mut Tally) -> Result<(), Invalid> {
    let fields = match schema {
        Value::Array(schemas) => return schemas.iter_mut().try_for_each(|schema| visit(schema, tally)),
        Value::Object(fields) if !fields.is_empty() => fields,
        _ => return Ok(()),
    };
    for (keyword, value) in fields.iter_mut() {
        match (keyword.as_str(), value) {
            ("$ref" | "$dynamicRef", Value::String(target)) => {
                tally.references += 1;
                Invalid::unless(
                    !points_into_data(target),
                    "",
                    "a reference must lead to a subschema, not into `const`, `enum` or an example",
                )?;
                let is_metaschema = target.contains("//json-schema.org/");
                Invalid::unless(!is_metaschema, "", "a reference must not leave the schema")?;
            }
            ("$schema", Value::String(dialect)) => {
                Invalid::unless(
                    dialect.contains("//json-schema.org/"),
                    "$schema",
                    "must not name a metaschema of its own",
                )?;
            }
            ("pattern", Value::String(_)) => tally.patterns += 1,
            (keyword, Value::Object(named)) if NAMED.contains(&keyword) => {
                tally.patterns += if keyword == "patternProperties" { named.len() } else { 0 };
                named.values_mut().try_for_each(|schema| visit(schema, tally))?;
            }
            (keyword, _) if DATA.contains(&keyword) => {}
            (_, value) => visit(value, tally)?,
        }
    }
    fields.shift_insert(0, KEYWORD.to_owned(), Value::Bool(true));
    Ok(())
}

/// Whether a reference's JSON pointer leads where [`visit`] does not go.
fn points_into_data(reference: &str) -> bool {
    let pointer =
        percent_encoding::percent_decode_str(reference.split_once('#').unwrap_or_default().1).decode_utf8_lossy();
    let mut segments = pointer.split('/').skip(1);
    while let Some(segment) = segments.next() {
        if DATA.contains(&segment) || (NAMED.contains(&segment) && segments.next().is_none()) {
            return true;
        }
    }
    false
}
