//! One value of a request, with the forms of it that tests need. Each form is made at most once.

use std::{borrow::Cow, cell::OnceCell};

use approval_types::{
    json::{Json, Node},
    text::shorten,
};

use crate::{
    decimal::Decimal,
    text,
    truth::{Reading, Truth},
    work::{Exhausted, PER_BYTE_CONVERTED, PER_VALUE, Work},
};

/// How much of a value a finding keeps.
const LONGEST_SHOWN: usize = 200;

pub struct Value<'a> {
    pub node: Cow<'a, Node>,
    pub number: Option<Decimal>,
    /// How a test comes out if it is for another type. That is doubt, except below `**`, which meets every type.
    pub of_another_type: Truth,
    casefolded: OnceCell<String>,
    caseless: OnceCell<String>,
    loose: OnceCell<String>,
}

impl<'a> Value<'a> {
    pub fn new(node: Cow<'a, Node>, of_another_type: Truth) -> Self {
        let [casefolded, caseless, loose] = Default::default();
        Self { number: Decimal::of(&node), node, of_another_type, casefolded, caseless, loose }
    }

    pub fn text(&self) -> Option<&str> {
        if let Node::String(text) = &*self.node { Some(text) } else { None }
    }

    pub fn casefolded(&self, work: &Work) -> Result<Option<&str>, Exhausted> {
        self.form(&self.casefolded, text::casefold, work)
    }

    pub fn caseless(&self, work: &Work) -> Result<Option<&str>, Exhausted> {
        self.form(&self.caseless, text::caseless, work)
    }

    pub fn loose(&self, work: &Work) -> Result<Option<&str>, Exhausted> {
        self.form(&self.loose, text::loose, work)
    }

    /// The forms in which to search a text. Casefolding joins a letter to an accent that follows it, which would hide
    /// the end of a word, so the broad reading searches the caseless form too.
    pub fn forms_to_search(&self, reading: Reading, work: &Work) -> Result<[Option<&str>; 2], Exhausted> {
        if reading == Reading::Narrow {
            return Ok([self.text(), None]);
        }
        let casefolded = self.casefolded(work)?;
        Ok([casefolded, self.caseless(work)?.filter(|caseless| Some(*caseless) != casefolded)])
    }

    fn form<'s>(
        &'s self,
        form: &'s OnceCell<String>,
        convert: fn(&str) -> String,
        work: &Work,
    ) -> Result<Option<&'s str>, Exhausted> {
        let Some(text) = self.text() else { return Ok(None) };
        if form.get().is_none() {
            work.spend(PER_VALUE + text.len() * PER_BYTE_CONVERTED)?;
        }
        Ok(Some(form.get_or_init(|| convert(text))))
    }

    /// What a finding keeps: the start of a long value, and nothing of a list or an object. A value that `**` has
    /// unpacked from a string may be one that Postgres cannot store, such as a NUL or `0e-99999`.
    pub fn shown(&self) -> Option<Json> {
        match &*self.node {
            Node::Object(_) | Node::Array(_) => None,
            Node::String(text) => Some(Json::of(&shorten(text, LONGEST_SHOWN).replace('\0', "\u{fffd}"))),
            Node::Number(written) if !is_short(written) => Some(Json::of(&shorten(written, LONGEST_SHOWN))),
            scalar => scalar.to_string().parse().ok(),
        }
    }
}

/// Whether a number is still short once its exponent is written out.
fn is_short(written: &str) -> bool {
    let exponent = written.split_once(['e', 'E']).map_or(Ok(0), |(_, exponent)| exponent.parse::<i16>());
    exponent.is_ok_and(|exponent| written.len() + usize::from(exponent.unsigned_abs()) <= LONGEST_SHOWN)
}
