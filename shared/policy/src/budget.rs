//! What a request would take from the budget of an `allow`. SQL keeps the count, in `agents.weigh_budgets`.

use approval_types::{Secret, json::Node};
use serde::Serialize;

use crate::{
    decimal::Decimal,
    field::{Field, Found},
    truth::Reading,
    value::Value,
    work::{Exhausted, Work},
};

const KEYS: [&str; 4] = ["sum", "per", "max", "hours"];
const LONGEST_MAX: usize = 40;
/// For each amount that is sent to Postgres to be added up.
const WORK_PER_AMOUNT: usize = 4000;

pub struct Budget {
    pub sum: Option<Field>,
    pub per: Option<Field>,
    pub hours: f64,
}

#[derive(Serialize)]
pub struct Charge {
    /// The numbers to add up.
    amounts: Vec<String>,
    /// With `per`: a digest of the value whose budget it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    per: Option<String>,
}

impl Budget {
    pub fn read(budget: &Node) -> Result<Self, String> {
        let Node::Object(members) = budget else { return Err(" must be an object with max and hours".to_owned()) };
        if let Some(key) = members.keys().find(|key| !KEYS.contains(&key.as_str())) {
            return Err(format!(".{key:.100} is not a key of a budget; the keys are sum, per, max and hours"));
        }
        let max = members.get("max").and_then(Decimal::of);
        let max = max.filter(|max| !max.is_negative() && max.written_length() <= LONGEST_MAX);
        let max = max.ok_or(".max must be a number, not negative, of up to 40 digits")?;
        if !members.contains_key("sum") && !max.is_whole() {
            return Err(".max must be a whole number, since without sum it counts requests".to_owned());
        }
        let hours =
            members.get("hours").and_then(hours).ok_or(".hours must be a number above 0 and at most 8784 (a year)")?;

        let field = |key, example| match members.get(key) {
            None => Ok(None),
            Some(Node::String(name)) if key == "per" || name.starts_with("inputs.") || name.starts_with("context.") => {
                Field::read(name, Reading::Narrow).map(Some).map_err(|problem| format!(".{key}: {name:.200} {problem}"))
            }
            Some(_) => Err(format!(".{key} must be a field of inputs or context, such as {example}")),
        };
        let (sum, per) = (field("sum", "inputs.cents")?, field("per", "inputs.customer")?);
        if per.as_ref().is_some_and(Field::has_several_values) {
            return Err(".per must name one value, and so cannot have a *".to_owned());
        }
        Ok(Self { sum, per, hours })
    }
}

/// The window's length, for a warning. SQL reads the exact number.
fn hours(written: &Node) -> Option<f64> {
    let Node::Number(digits) = written else { return None };
    let (number, year) = (Decimal::of(written)?, Decimal::of(&Node::Number("8784".to_owned()))?);
    digits.parse().ok().filter(|_| number > Decimal::default() && number <= year)
}

impl Charge {
    /// `amounts` and `per` are what the budget's two fields have found, if it has them. There is no charge if an amount
    /// is missing, negative or no number, or if `per` is not one string or number.
    pub fn of(amounts: Option<&[Found]>, per: Option<&[Found]>, work: &Work) -> Result<Option<Self>, Exhausted> {
        let amount = |found| sure(found)?.number.as_ref().filter(|number| !number.is_negative());
        let amounts = match amounts.map(|found| found.iter().map(amount).collect::<Option<Vec<_>>>()) {
            None => vec!["1".to_owned()],
            Some(None) => return Ok(None),
            Some(Some(numbers)) => {
                work.spend(numbers.iter().map(|number| WORK_PER_AMOUNT + 100 * number.written_length()).sum())?;
                numbers.into_iter().map(Decimal::to_string).collect()
            }
        };
        let per = match per {
            None => return Ok(Some(Self { amounts, per: None })),
            Some([one]) => sure(one).map(|value| spelling(value, work)).transpose()?.flatten(),
            Some(_) => None,
        };
        Ok(per.map(|spelling| Self { amounts, per: Some(Secret::from(spelling).digest()) }))
    }
}

/// A tool may read a key in another case in place of the one that would be charged.
fn sure<'f, 'v>(found: &'f Found<'v>) -> Option<&'f Value<'v>> {
    found.value.as_ref().ok().filter(|_| !found.is_other_case)
}

/// Spellings that a tool may take for the same share one budget, or an agent could get a new one by adding a space.
fn spelling(value: &Value, work: &Work) -> Result<Option<String>, Exhausted> {
    let text = value.loose(work)?.filter(|text| !text.is_empty());
    work.spend(text.map_or(0, str::len) * 4)?;
    let number = value.number.clone().or_else(|| Decimal::of(&Node::String(text?.to_owned())));
    Ok(number.map(|number| number.to_string()).or(text.map(str::to_owned)))
}
