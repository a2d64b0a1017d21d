//! Everything that the table holds, one kind to a file.
//!
//! These types are the stored format. A field may be added with a default; renaming or removing
//! one needs a new format version and a migration.

pub mod api_key;
pub mod automation;
pub mod chat;
pub mod delivery;
pub mod directory;
pub mod endpoint;
pub mod event;
pub mod memory;
pub mod refusal;
pub mod request;
pub mod run;
pub mod step;

use std::time::Duration;

use crate::Result;
use crate::clock::days;
use crate::store::{Overdue, Record, Work};

/// How long finished runs, events and deliveries stay, and with them their idempotency keys.
pub const RETENTION: Duration = days(30);

/// How long the parts of a record stay: the time it may be unfinished, and then its retention.
pub const PARTS_RETENTION: Duration = days(61);

/// How often a piece of work may crash its worker before it is given up.
pub const MOST_CRASHES: u32 = 3;

/// What is left to do for an unfinished record of any kind.
pub fn work_of(overdue: &Overdue) -> Result<Option<Work>> {
    Ok(match overdue.key().sort.as_str() {
        run::SORT_KEY => overdue.decode::<run::Run>()?.work(),
        event::SORT_KEY => overdue.decode::<event::Event>()?.work(),
        memory::INTAKE_SORT_KEY => overdue.decode::<memory::Intake>()?.work(),
        _ => overdue.decode::<delivery::Delivery>()?.work(),
    })
}
