//! How a test comes out, and the two ways in which a rule is read.

/// In this order, the least of several means "all of them", and the greatest means "any of them".
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Truth {
    Fails,
    Missing,
    Doubt,
    Holds,
}

impl From<bool> for Truth {
    fn from(holds: bool) -> Self {
        if holds { Self::Holds } else { Self::Fails }
    }
}

impl std::ops::Not for Truth {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::Holds => Self::Fails,
            Self::Fails => Self::Holds,
            unknown => unknown,
        }
    }
}

/// Each rule is read in the way that lets less through.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reading {
    /// For an `allow`: text compares exactly, and every item of a list must pass.
    Narrow,
    /// For an `ask` or a `deny`: text ignores case, and one item that passes is enough.
    Broad,
}

impl Reading {
    /// How several values come out together. With no value, a test fails.
    pub fn combine(self, truths: impl Iterator<Item = Truth>) -> Truth {
        match self {
            Self::Narrow => truths.min(),
            Self::Broad => truths.max(),
        }
        .unwrap_or(Truth::Fails)
    }
}
