//! Times by the clock: five fields of cron, in a time zone.

use croner::Cron;
use croner::parser::{CronParser, FixedTimeRule};
use jiff::ZonedDateTime;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Invalid;
use crate::base::clock::Timestamp;
use crate::base::text::clip;

const MOST_BYTES: usize = 256;
const FORM: &str = "write minute, hour, day of month, month and day of week, as in \"0 9 * * 1-5\"";

#[serde_with::skip_serializing_none]
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "{cron, timezone}, as in { cron: \"0 9 * * *\" }")]
pub struct Schedule {
    /// Minute, hour, day of month, month and day of week.
    pub cron: String,
    /// An IANA name such as `Europe/Berlin`; UTC if omitted.
    pub timezone: Option<String>,
}

impl Schedule {
    pub fn check(&self) -> Result<(), Invalid> {
        self.pattern()?;
        self.zone()?;
        let why = format_args!("`{}` never fires, since no date fits it; correct its day or its month", self.cron);
        Invalid::unless(self.next_after(Timestamp(0)).is_some(), "cron", why)
    }

    /// Its first time after `time`. `None` unless it passes [`check`](Self::check).
    pub fn next_after(&self, time: Timestamp) -> Option<Timestamp> {
        timestamp(&self.pattern().ok()?.find_next_occurrence(&self.zoned(time)?, false).ok()?)
    }

    /// Its last time that is not after `time`.
    pub fn last_until(&self, time: Timestamp) -> Option<Timestamp> {
        timestamp(&self.pattern().ok()?.find_previous_occurrence(&self.zoned(time)?, true).ok()?)
    }

    /// `time` as its own clock shows it, as in `2025-03-01T09:00:00+01:00`.
    pub fn local(&self, time: Timestamp) -> String {
        self.zoned(time).map_or_else(|| time.rfc3339(), |zoned| zoned.strftime("%Y-%m-%dT%H:%M:%S%:z").to_string())
    }

    pub fn in_words(&self) -> String {
        format!("{} in {}", self.cron, self.timezone.as_deref().unwrap_or("UTC"))
    }

    fn zoned(&self, time: Timestamp) -> Option<ZonedDateTime> {
        Some(jiff::Timestamp::from_second(time.seconds().try_into().ok()?).ok()?.to_zoned_datetime(self.zone().ok()?))
    }

    fn pattern(&self) -> Result<Cron, Invalid> {
        Invalid::if_over(self.cron.len(), MOST_BYTES, "bytes", "cron")?;
        let fields = self.cron.split_whitespace().count();
        Invalid::unless(fields == 5, "cron", format_args!("needs five fields, and has {fields}; {FORM}"))?;
        // As in Unix cron, an hour that is named comes once on the day that the clocks skip it or repeat it.
        let parser = CronParser::builder().fixed_time_rule(FixedTimeRule::NoWildcard).sloppy_ranges(true).build();
        parser.parse(&self.cron).map_err(|error| {
            let error = error.to_string();
            Invalid::new("cron", format_args!("`{}` is not valid ({}); {FORM}", self.cron, error.trim_end_matches('.')))
        })
    }

    fn zone(&self) -> Result<TimeZone, Invalid> {
        let Some(name) = self.timezone.as_deref().map(|name| clip(name.trim(), 64)) else { return Ok(TimeZone::UTC) };
        TimeZone::get(&name).ok().filter(|zone| !zone.is_unknown()).ok_or_else(|| {
            let remedy = zone_like(&name).map_or_else(
                || "use an IANA name such as Europe/Berlin".to_owned(),
                |like| format!("did you mean {like}?"),
            );
            Invalid::new("timezone", format_args!("`{name}` is no time zone; {remedy}"))
        })
    }
}

/// The zone that `name` misspells, or names by its city alone.
fn zone_like(name: &str) -> Option<String> {
    let name = name.to_lowercase().replace(' ', "_");
    let distance = |zone: &String| {
        let zone = zone.to_lowercase();
        if zone.ends_with(&format!("/{name}")) { 0 } else { strsim::damerau_levenshtein(&zone, &name) }
    };
    let zones = jiff::tz::db().available().map(|zone| zone.to_string()).filter(|zone| zone.contains('/'));
    zones.min_by_key(distance).filter(|zone| distance(zone) <= 2)
}

fn timestamp(zoned: &ZonedDateTime) -> Option<Timestamp> {
    zoned.timestamp().as_millisecond().try_into().ok().map(Timestamp)
}
