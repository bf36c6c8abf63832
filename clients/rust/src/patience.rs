//! How long a call is tried, and the pauses between tries.

use std::time::Duration;

const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);

#[derive(Clone, Copy)]
pub struct Patience {
    /// How long to retry a server that has never answered. This is short, since its URL is more likely wrong than the
    /// server restarting.
    pub at_first: Duration,
    /// How long to retry a server that has answered before.
    pub later: Duration,
}

impl Patience {
    /// One try.
    pub const NONE: Self = Self::always(Duration::ZERO);
    pub const PERSON: Self = Self::once_found(Duration::from_secs(30));

    pub const fn once_found(later: Duration) -> Self {
        Self { at_first: Duration::from_secs(2), later }
    }

    pub const fn always(patience: Duration) -> Self {
        Self { at_first: patience, later: patience }
    }
}

/// The pauses between tries. Each is a little longer than the last, with jitter so that agents which started together
/// drift apart.
pub fn backoff() -> impl FnMut() -> Duration {
    let mut pause = FIRST_PAUSE;
    move || {
        let this = pause.mul_f64(0.75 + fastrand::f64() / 2.0);
        pause = pause.mul_f64(1.3).min(LONGEST_PAUSE);
        this
    }
}
