//! `matches`: a regular expression over the whole text.
//!
//! A lazy DFA reads each byte once, and works out a transition only when it first needs it. That step is the one whose
//! cost depends on the pattern, so the search here charges for each. Every request starts with no transition known.
//! Otherwise its work, and at the limit its verdict, would depend on the requests before it.

mod bracket;
mod case;
mod dialect;

use std::sync::OnceLock;

pub use case::Case;
use regex_automata::{
    Anchored, Input, MatchKind,
    hybrid::dfa::{Cache, DFA},
    nfa::thompson::{self, WhichCaptures},
    util::prefilter::Prefilter,
};
use regex_syntax::hir::{
    Hir, HirKind, Look,
    literal::{Extractor, Seq},
};

use crate::work::{Exhausted, PER_BYTE_SCANNED, Work};

pub const LONGEST: usize = 2000;
/// The bytes of a pattern's NFA. No pattern within the dialect's limits comes near it, unless it was built to.
const LARGEST_NFA: usize = 8 << 20;

const WORK_PER_BYTE: usize = 3;
const WORK_TO_BUILD_A_STATE: usize = 300;
/// A new transition may visit every state of the NFA.
const WORK_TO_VISIT_A_STATE: usize = 4;

pub struct Pattern {
    hir: Hir,
    /// Finds one of the texts of which every match holds one. Most texts have none, and need no DFA.
    prefilter: OnceLock<Option<Prefilter>>,
    dfa: OnceLock<Option<DFA>>,
    /// Whether it starts with `^` and has an ordinary end, as a pattern does whose author expects a search.
    pub looks_like_a_prefix: bool,
}

impl Pattern {
    pub fn read(written: &str, case: Case, is_kind: bool) -> Result<Self, String> {
        let (hir, looks_like_a_prefix) = dialect::parse(written, case, is_kind)?;
        Ok(Self { hir, prefilter: OnceLock::new(), dfa: OnceLock::new(), looks_like_a_prefix })
    }

    /// `cache` holds the transitions that the earlier values of the same field have paid for.
    pub fn matches(&self, text: &str, cache: &mut Option<Cache>, work: &Work) -> Result<bool, Exhausted> {
        work.spend(text.len() * PER_BYTE_SCANNED)?;
        let prefilter = self.prefilter.get_or_init(|| Prefilter::new(MatchKind::All, required(&self.hir).literals()?));
        if prefilter.as_ref().is_some_and(|it| it.find(text.as_bytes(), (0..text.len()).into()).is_none()) {
            return Ok(false);
        }
        let Some(dfa) = self.dfa.get_or_init(|| build(&self.hir)) else {
            return work.spend(usize::MAX).and(Err(Exhausted));
        };
        if cache.is_none() {
            work.spend(dfa.get_nfa().states().len() * WORK_TO_BUILD_A_STATE)?;
        }
        search(dfa, cache.get_or_insert_with(|| dfa.create_cache()), text, work)
    }
}

fn build(hir: &Hir) -> Option<DFA> {
    let whole = Hir::concat(vec![Hir::look(Look::Start), hir.clone(), Hir::look(Look::End)]);
    let config = thompson::Config::new().which_captures(WhichCaptures::None).nfa_size_limit(Some(LARGEST_NFA));
    let nfa = thompson::Compiler::new().configure(config).build_from_hir(&whole).ok()?;
    DFA::builder().configure(DFA::config().skip_cache_capacity_check(true)).build_from_nfa(nfa).ok()
}

fn search(dfa: &DFA, cache: &mut Cache, text: &str, work: &Work) -> Result<bool, Exhausted> {
    // The DFA is configured never to give up, so these errors do not occur.
    let mut state = dfa.start_state_forward(cache, &Input::new(text).anchored(Anchored::Yes)).or(Err(Exhausted))?;
    for chunk in text.as_bytes().chunks(1024) {
        work.spend(chunk.len() * WORK_PER_BYTE)?;
        for &byte in chunk {
            // The pattern ends at the end of the text, so before that the only tagged state is the dead one.
            if state.is_tagged() {
                return Ok(false);
            }
            state = match dfa.next_state_untagged(cache, state, byte) {
                known if !known.is_unknown() => known,
                _ => {
                    work.spend(dfa.get_nfa().states().len() * WORK_TO_VISIT_A_STATE)?;
                    dfa.next_state(cache, state, byte).or(Err(Exhausted))?
                }
            };
        }
    }
    Ok(dfa.next_eoi_state(cache, state).or(Err(Exhausted))?.is_match())
}

/// Texts of which every match holds at least one. The sequence is infinite if there are none such.
fn required(hir: &Hir) -> Seq {
    let starts_of = |hir: &Hir| {
        let mut starts = Extractor::new().limit_total(32).extract(hir);
        starts.make_inexact();
        if starts.min_literal_len() == Some(0) { Seq::infinite() } else { starts }
    };
    match hir.kind() {
        HirKind::Alternation(branches) => branches.iter().fold(Seq::empty(), |mut all, branch| {
            all.union(&mut required(branch));
            all
        }),
        // A match holds a match of each run of parts. The run whose shortest start is longest rules out the most.
        HirKind::Concat(parts) => (0..parts.len().min(16))
            .map(|first| starts_of(&Hir::concat(parts[first..].iter().take(8).cloned().collect())))
            .max_by_key(|starts| starts.min_literal_len().map(|length| (length, std::cmp::Reverse(starts.len()))))
            .unwrap_or_else(Seq::infinite),
        _ => starts_of(hir),
    }
}
