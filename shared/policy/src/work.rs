//! The limit on the work of judging one request, and the prices of its steps.

pub use approval_types::work::Exhausted;

pub type Work = approval_types::work::Work<1_000_000_000>;

/// For looking at one value or one key, beside what its length costs.
pub const PER_VALUE: usize = 40;
/// For each byte that is searched, compared or hashed.
pub const PER_BYTE_SCANNED: usize = 1;
/// For each byte that is parsed, or brought into another case.
pub const PER_BYTE_CONVERTED: usize = 30;
