//! Looking into JSON text. What is found is a slice of that text.

use std::{borrow::Cow, fmt};

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

/// An object's members in their order, duplicates included.
#[derive(Default)]
pub struct Members<'a>(pub Vec<(String, &'a str)>);

impl<'a> Members<'a> {
    pub fn of(json: &'a str) -> Option<Self> {
        serde_json::from_str(json).ok()
    }

    pub fn get(&self, key: &str) -> Option<&'a str> {
        self.0.iter().find(|(own, _)| own == key).map(|(_, value)| *value)
    }

    /// The same, with null taken for absent.
    pub fn given(&self, key: &str) -> Option<&'a str> {
        self.get(key).filter(|value| *value != "null")
    }

    pub fn string(&self, key: &str) -> Option<String> {
        self.get(key).and_then(string)
    }

    /// A member that is an object, or else an empty one.
    pub fn inside(&self, key: &str) -> Self {
        self.get(key).and_then(Self::of).unwrap_or_default()
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(key, _)| key.as_str())
    }
}

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = map.next_entry::<String, &RawValue>()? {
            self.0.push((key, value.get()));
        }
        Ok(self)
    }
}

pub fn items(json: &str) -> Option<Vec<&str>> {
    Some(serde_json::from_str::<Vec<&RawValue>>(json).ok()?.into_iter().map(RawValue::get).collect())
}

pub fn string(json: &str) -> Option<String> {
    serde_json::from_str(json).ok()
}

pub fn quote(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// The text with null for each `NaN` and `Infinity`, which Python writes and JSON does not have.
pub fn finite(json: &str) -> Cow<'_, str> {
    const WORDS: [&str; 3] = ["NaN", "-Infinity", "Infinity"];
    if !WORDS.iter().any(|word| memchr::memmem::find(json.as_bytes(), word.as_bytes()).is_some()) {
        return json.into();
    }
    let (mut mended, mut rest, mut is_in_string, mut is_escaped) = (String::new(), json, false, false);
    while let Some(letter) = rest.chars().next() {
        if let Some(after) = WORDS.iter().find_map(|word| rest.strip_prefix(word)).filter(|_| !is_in_string) {
            mended.push_str("null");
            rest = after;
            continue;
        }
        is_in_string ^= letter == '"' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        mended.push(letter);
        rest = &rest[letter.len_utf8()..];
    }
    mended.into()
}

/// `whole` with `part`, which is a slice of it, replaced.
pub fn replace(whole: &str, part: &str, new: &str) -> String {
    let start = part.as_ptr().addr() - whole.as_ptr().addr();
    [&whole[..start], new, &whole[start + part.len()..]].concat()
}

/// `whole` with one more item or member at the end of `part`, which is a list or an object in it.
pub fn append(whole: &str, part: &str, new: &str) -> String {
    let end = part.len() - 1;
    let comma = if part[1..end].trim_ascii().is_empty() { "" } else { "," };
    replace(whole, &part[end..end], &format!("{comma}{new}"))
}

/// `whole` with a member of `object`, which is a slice of it, replaced or added.
pub fn set(whole: &str, object: &str, key: &str, value: &str) -> String {
    match Members::of(object).and_then(|members| members.get(key)) {
        Some(old) => replace(whole, old, value),
        None => append(whole, object, &format!("{}:{value}", quote(key))),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_numbers_that_are_not_finite_become_null() {
        let mended = super::finite(r#"["NaN é\" NaN\\", NaN, -Infinity, {"Infinity": Infinity}, -1]"#);
        assert_eq!(mended, r#"["NaN é\" NaN\\", null, null, {"Infinity": null}, -1]"#);
    }
}
