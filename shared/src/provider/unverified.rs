//! Why a request is not accepted as the provider's.

/// It holds no part of a secret or signature.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Unverified {
    #[error("the header {0} is missing")]
    MissingHeader(String),
    #[error("{0}")]
    Malformed(String),
    #[error("the signature does not match; check the secret{0}")]
    Mismatch(String),
    #[error("the token does not match")]
    WrongToken,
    #[error("the timestamp is {off} s from now, and {tolerance} s are allowed")]
    Stale { off: u64, tolerance: u32 },
}

impl Unverified {
    pub fn reason(&self) -> &'static str {
        match self {
            Self::MissingHeader(_) => "missing_header",
            Self::Malformed(_) => "malformed_signature",
            Self::Mismatch(_) | Self::WrongToken => "mismatch",
            Self::Stale { .. } => "stale_timestamp",
        }
    }
}
