use approval_types::{Refusal, approval::Unreadable};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The caller's mistake. Nothing was written.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The database is away or not ready. A write may or may not have happened.
    #[error("the database is unavailable: {0}")]
    Unavailable(String),
    /// Our own fault.
    #[error("{0}")]
    Internal(String),
}

impl From<Unreadable> for Error {
    fn from(unreadable: Unreadable) -> Self {
        Self::Internal(unreadable.to_string())
    }
}
