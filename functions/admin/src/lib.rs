//! The management API at `/api/v1`, its OpenAPI document, and the console.
//!
//! Each resource is a module of `api`. A handler's first argument names the capability that it
//! needs, so a caller is refused before anything else about the request is looked at.

mod api;
mod auth;
mod console;
mod error;
mod extract;
mod openapi;
mod paging;
mod patch;
mod request_id;
mod state;
mod unknown_query;

use std::sync::Arc;

use axum::Router;
use axum::routing::{any, get};
use hookgate_core::Gateway;

pub use crate::api::doctor::{Check, CheckStatus, Diagnosis};
use crate::error::ApiError;
pub use crate::openapi::config_schema;
use crate::state::Admin;

/// The function's routes. It has no fallback, so that it can be merged with another router.
pub fn router(gateway: Gateway) -> Router {
    let no_route = || any(async || ApiError::not_found("route"));
    Router::from(api::routes())
        .route_layer(axum::middleware::from_fn(unknown_query::warn))
        .route("/openapi.json", get(openapi::serve))
        .merge(console::routes())
        .method_not_allowed_fallback(async || ApiError::method_not_allowed())
        .route("/api/v1", no_route())
        .route("/api/v1/", no_route())
        .route("/api/v1/{*rest}", no_route())
        .route_layer(axum::middleware::from_fn(request_id::trace))
        .with_state(Admin { gateway, auth: Arc::default() })
}
