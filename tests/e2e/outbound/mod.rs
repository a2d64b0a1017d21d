//! What endpoints and chat apps get.

mod channels;
mod fan_out;
mod formats;
mod guard;
mod retries;
