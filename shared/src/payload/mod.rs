//! What is done with a body: decoding, paths, filters, templates, sanitizing and schemas.
//! It knows of no sender and no config.

pub mod body;
pub mod event_type;
pub mod filter;
pub mod mask;
pub mod path;
pub mod sanitize;
pub mod schema;
pub mod template;
