//! Refusing a rule that says a key twice. `jsonb` would keep only the last, so SQL could never notice that an `allow`
//! had lost half of its tests.

use std::{collections::BTreeMap, fmt};

use approvals::{Refusal, json::Json, text};
use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor},
};

/// Looks at the policy in a body, or in the body's draft. Its depth has been checked.
pub fn check(body: &BTreeMap<String, Json>) -> Result<(), Refusal> {
    let drafted = body.get("draft").map(members).unwrap_or_default();
    let drafted = drafted.iter().filter(|(key, _)| key == "approval_policy").map(|(_, policy)| policy);
    body.get("approval_policy").into_iter().chain(drafted).try_for_each(check_policy)
}

pub fn check_policy(policy: &Json) -> Result<(), Refusal> {
    let mut lists = members(policy).into_iter().filter(|(key, _)| key == "rules");
    let rules = lists.next().and_then(|(_, rules)| serde_json::from_str::<Vec<Json>>(rules.text()).ok());
    if lists.next().is_some() {
        return Err(Refusal::invalid("approval_policy.rules is given twice"));
    }
    for (place, rule) in rules.iter().flatten().enumerate() {
        let Some(path) = repeated_key(rule) else { continue };
        let name = members(rule).into_iter().find(|(key, _)| key == "name");
        let name = name.map(|(_, name)| format!("rule {}: ", text::shorten(name.text(), 102))).unwrap_or_default();
        let path = text::shorten(&path, 300);
        return Err(Refusal::invalid(format!(
            "{name}approval_policy.rules[{place}]{path} is given twice: put all of it under one key"
        )));
    }
    Ok(())
}

fn repeated_key(object: &Json) -> Option<String> {
    let mut members = members(object);
    members.sort_by(|a, b| a.0.cmp(&b.0));
    let here = members.windows(2).find(|pair| pair[0].0 == pair[1].0).map(|pair| format!(".{}", pair[0].0));
    here.or_else(|| members.iter().find_map(|(key, value)| Some(format!(".{key}{}", repeated_key(value)?))))
}

/// An object's members as they were written, repeats included. Anything else has none.
fn members(json: &Json) -> Vec<(String, Json)> {
    serde_json::from_str::<Members>(json.text()).map(|members| members.0).unwrap_or_default()
}

#[derive(Default)]
struct Members(Vec<(String, Json)>);

impl<'de> Deserialize<'de> for Members {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Members {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
