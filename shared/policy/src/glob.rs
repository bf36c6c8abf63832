//! `starts_with`, `ends_with` and `contains`, and a kind with a wildcard. Each is a list of texts with gaps between.

use approval_types::text::is_made_of;

use crate::work::{Exhausted, PER_BYTE_SCANNED, Work};

/// The texts that stand before, between and after the gaps. There are at least two.
pub struct Glob(Vec<String>);

impl Glob {
    /// With `has_wildcards`, each `*` in the text is a gap too.
    pub fn new(text: &str, has_wildcards: bool, [gap_before, gap_after]: [bool; 2]) -> Self {
        let parts = if has_wildcards { text.split('*').collect() } else { vec![text] };
        let [before, after] = [gap_before, gap_after].map(|has_gap| has_gap.then_some(""));
        Self(before.into_iter().chain(parts).chain(after).map(str::to_owned).collect())
    }

    pub fn matches(&self, text: &str, work: &Work) -> Result<bool, Exhausted> {
        let [first, middle @ .., last] = &self.0[..] else { return Ok(self.0 == [text]) };
        work.spend((first.len() + last.len() + if middle.is_empty() { 0 } else { text.len() }) * PER_BYTE_SCANNED)?;
        Ok(is_made_of(text, self.0.iter().map(String::as_str)))
    }
}
