//! Masking what plainly is a credential, for the places where a request is shown to whoever happens to look.
//!
//! An agent writes the text, so it can make anything look like a credential. A mask therefore covers only one word.
//! Inside a longer text, that word has none of the characters that join, quote or substitute commands. And since even
//! one word can matter, nothing offers to approve a request while any of it is masked.

use std::{borrow::Cow, ops::Range};

use crate::json::Node;

const MASK: &str = "••••••";
/// What `agents.shorten` and [`crate::text::shorten`] end a cut text with. The start of a credential is masked too.
const CUT: char = '…';
/// A word is judged by this much of its start, so that the time stays linear in the length of any text.
const LOOKED_AT: usize = 256;

/// How the keys of well-known services start, and how long the rest is at least.
#[rustfmt::skip]
const PREFIXES: &[(&str, usize)] = &[
    ("AIza", 30), ("AKIA", 16), ("ASIA", 16), ("SG.", 40), ("dckr_pat_", 20), ("dop_v1_", 40), ("eyJ", 40),
    ("gho_", 20), ("ghp_", 20), ("ghr_", 20), ("ghs_", 20), ("ghu_", 20), ("github_pat_", 20), ("glpat-", 20),
    ("hf_", 30), ("lf_agent_", 32), ("lf_human_", 32), ("lf_invite_", 32), ("lf_session_", 32), ("lf_settings_", 32),
    ("npm_", 30), ("pypi-", 40), ("rk_live_", 10), ("rk_test_", 10), ("shpat_", 20), ("sk-", 20), ("sk_live_", 10),
    ("sk_test_", 10), ("whsec_", 16), ("xapp-", 16), ("xoxb-", 16), ("xoxp-", 16), ("ya29.", 20),
];
/// How the name of a field or a variable ends if it holds a secret, and how long that is at least.
#[rustfmt::skip]
const NAMES: &[(&str, usize)] = &[
    ("password", 6), ("passwd", 6), ("passphrase", 6), ("secret", 12), ("token", 16), ("apikey", 12),
    ("accesskey", 12), ("secretkey", 12), ("privatekey", 12),
];
const HARMLESS_NAMES: &[&str] = &["pagetoken", "nexttoken", "continuationtoken"];

/// The text with each credential masked.
pub fn mask(text: &str) -> Cow<'_, str> {
    masked(text, false)
}

/// Masks a text as [`mask`] does, for a preview of inputs, in which `name: value` always is a field with its value.
pub fn mask_preview(text: &str) -> Cow<'_, str> {
    masked(text, true)
}

/// The start of a text. It is masked before it is cut, because a credential is easiest to recognise whole.
pub fn mask_and_shorten(text: &str, longest: usize) -> String {
    crate::text::shorten(&mask(text), longest)
}

pub fn is_in(text: &str) -> bool {
    mask(text) != text
}

/// Masks every key and string of a document, and says whether it held a credential.
pub fn mask_document(document: &mut Node) -> bool {
    mask_field(None, document)
}

/// `shortest` is what [`shortest_for`] says of the value's name.
fn mask_field(shortest: Option<usize>, value: &mut Node) -> bool {
    let mut any = false;
    match value {
        Node::Object(members) => {
            // As in `{"name": "DB_PASSWORD", "value": "…"}`, and in what a rule saw.
            let label =
                ["field", "name", "key"].iter().find_map(|key| members.get(*key)?.as_str()).and_then(shortest_for);
            for (place, (mut key, mut member)) in std::mem::take(members).into_iter().enumerate() {
                any |= mask_field(if key == "value" { label } else { shortest_for(&key) }, &mut member);
                if is_in(&key) {
                    // With its place, so that two keys do not become one.
                    (key, any) = (format!("{} {place}", mask(&key)), true);
                }
                members.insert(key, member);
            }
        }
        Node::Array(items) => {
            // As in `["login", "--password", "…"]`.
            let mut of_the_option = None;
            for item in items {
                let next = item.as_str().filter(|word| word.starts_with("--")).and_then(shortest_for);
                any |= mask_field(std::mem::replace(&mut of_the_option, next).or(shortest), item);
            }
        }
        Node::String(text) => {
            let is_secret = shortest.and_then(|shortest| field_value(text, shortest)) == Some(text.len());
            let shown = if is_secret { MASK.to_owned() } else { mask(text).into_owned() };
            any = std::mem::replace(text, shown) != *text;
        }
        _ => {}
    }
    any
}

fn masked(text: &str, has_fields: bool) -> Cow<'_, str> {
    let (mut shown, mut copied, mut at) = (String::new(), 0, 0);
    while let Some(start) = text[at..].find(is_name_part).map(|offset| at + offset) {
        let rest = &text[start..];
        let name = &rest[..run(rest, is_name_part)];
        // In JSON text, a key may follow an escaped line end.
        let escape = usize::from(text[..start].ends_with('\\') && rest.starts_with('n'));
        let key = known_key(&rest[escape..]).map(|found| shifted(found, escape));
        let found = match key.or_else(|| named_value(name, rest, has_fields)).or_else(|| url_password(name, rest)) {
            Some(one) => vec![one],
            None => private_key_lines(name, rest),
        };
        at = start + name.len();
        for range in found {
            shown.extend([&text[copied..start + range.start], MASK]);
            (copied, at) = (start + range.end, start + range.end);
        }
    }
    if copied == 0 { text.into() } else { (shown + &text[copied..]).into() }
}

/// A key by its prefix, which stays visible.
fn known_key(text: &str) -> Option<Range<usize>> {
    let (prefix, shortest) = PREFIXES.iter().find(|(prefix, _)| text.starts_with(prefix))?;
    let others = match *prefix {
        "eyJ" | "SG." | "ya29." => ".",
        "whsec_" => "+/=",
        _ => "",
    };
    let is_part = |it: char| is_name_part(it) || others.contains(it);
    let rest = &text[prefix.len()..];
    let start = start_of(rest, is_part);
    // Words with dashes, as in `sk-learn-compatible-estimator`, are not random.
    let is_random = |piece: &str| piece.len() >= 8 && piece.contains(|it: char| !it.is_ascii_lowercase());
    let is_key = match rest[start.len()..].starts_with(CUT) {
        true => !start.is_empty(),
        false => start.len() >= *shortest && (prefix.len() > 3 || start.split(['-', '_']).any(is_random)),
    };
    is_key.then(|| prefix.len()..prefix.len() + run(rest, is_part))
}

/// The value in `PASSWORD=…`, `"api_key": "…"`, `--token …` or `Bearer …`. `text` starts with the name.
fn named_value(name: &str, text: &str, has_fields: bool) -> Option<Range<usize>> {
    let is_scheme = matches!(name, "Bearer" | "Basic" | "bearer");
    let shortest = if is_scheme { 16 } else { shortest_for(name)? };
    let mut after = &text[name.len()..];
    if has_fields {
        // The name may be that of a pair, whose value is in the next field.
        after = [" · value", "\", \"value"].iter().find_map(|label| after.strip_prefix(label)).unwrap_or(after);
    }
    let joint = start_of(after, |it| " \t:=\"'\\".contains(it));
    let assigns = joint.matches([':', '=']).count() == 1;
    if joint.is_empty() || !(assigns || is_scheme || name.starts_with("--")) {
        return None;
    }
    // In code, `password = form.password` names no secret. Elsewhere a value need not look random.
    let is_variable = joint.starts_with('=') && !name.contains(|it: char| it.is_ascii_lowercase());
    let is_literal = has_fields || is_variable || (assigns && joint.ends_with(['"', '\'']));
    let value = &after[joint.len()..];
    let whole = (has_fields && joint.contains(": ")).then(|| field_value(value, shortest)).flatten();
    let found = known_key(value).or_else(|| Some(0..whole.or_else(|| secret_value(value, shortest, is_literal))?))?;
    Some(shifted(found, text.len() - value.len()))
}

/// How long a secret in a field of this name is at least. None if the name is not that of a secret.
fn shortest_for(name: &str) -> Option<usize> {
    let end = name.chars().rev().take(LOOKED_AT).filter(char::is_ascii_alphanumeric).take(20).collect::<Vec<_>>();
    let end = String::from_iter(end.iter().rev()).to_ascii_lowercase();
    let is_harmless = HARMLESS_NAMES.iter().any(|harmless| end.ends_with(harmless));
    NAMES.iter().find(|(known, _)| end.ends_with(known) && !is_harmless).map(|(_, shortest)| *shortest)
}

/// The length of the secret that the text starts with. A path, a URL, a variable or a call is not a secret.
fn secret_value(text: &str, shortest: usize, is_literal: bool) -> Option<usize> {
    let start = start_of(text, is_value_part);
    let after = &text[start.len()..];
    let is_reference = start.starts_with(['$', '/', '.', '~', '-']) || start.contains("://");
    let is_secret = (start.len() >= shortest || (after.starts_with(CUT) && !start.is_empty()))
        && (is_literal || start.contains(|it: char| it.is_ascii_digit() || it == '='));
    (is_secret && !is_reference && !after.starts_with(['(', '[', '{'])).then(|| run(text, is_value_part))
}

/// The same for a field's whole value, in which a generated password may have any sign, unless it reads as a command.
fn field_value(text: &str, shortest: usize) -> Option<usize> {
    let is_part = |it: char| it.is_ascii_graphic() && it != '"';
    let start = start_of(text, is_part);
    let is_variable = start.starts_with('$') && !start.contains(|it: char| it.is_ascii_lowercase());
    let is_reference = is_variable || start.starts_with(['/', '~']) || start.starts_with("./");
    let is_long = start.len() >= shortest || (text[start.len()..].starts_with(CUT) && !start.is_empty());
    let is_secret = is_long && !is_reference && !["$(", "${", "`", "://"].iter().any(|sign| start.contains(sign));
    is_secret.then(|| run(text, is_part))
}

/// The password in `scheme://user:password@host`. `text` starts with the scheme.
fn url_password(scheme: &str, text: &str) -> Option<Range<usize>> {
    let rest = text[scheme.len()..].strip_prefix("://")?;
    // Whatever could end the host's part is left visible, so that a mask never hides where a URL really leads.
    let authority = start_of(rest, |it| is_value_part(it) && !"/?#".contains(it));
    let (user, after_user) = authority.split_once(':')?;
    let is_cut = rest[authority.len()..].starts_with(CUT) && after_user.parse::<u16>().is_err();
    let password = after_user.split_once('@').map(|(password, _)| password).or(is_cut.then_some(after_user))?;
    let start = scheme.len() + "://".len() + user.len() + 1;
    (!password.is_empty() && !password.starts_with('$') && !user.contains('@')).then(|| start..start + password.len())
}

/// Each line of base64 that follows the heading of a private key in PEM. `text` starts with that heading's last word.
fn private_key_lines(word: &str, text: &str) -> Vec<Range<usize>> {
    let (mut lines, mut rest) = (Vec::new(), &text[word.len()..]);
    if word != "PRIVATE" || !rest.starts_with(" KEY-----") {
        return lines;
    }
    rest = &rest[" KEY-----".len()..];
    let skip_line_end = |text: &'_ str| text.len() - text.trim_start().trim_start_matches("\\n").len();
    loop {
        rest = &rest[skip_line_end(rest)..];
        let length = run(rest, |it| it.is_ascii_alphanumeric() || "+/=".contains(it));
        let after = &rest[length..];
        let is_last = after.starts_with(CUT) || after[skip_line_end(after)..].starts_with("-----END");
        if length == 0 || (length < 40 && !is_last) {
            return lines;
        }
        lines.push(shifted(0..length, text.len() - rest.len()));
        rest = after;
    }
}

fn is_name_part(character: char) -> bool {
    character.is_ascii_alphanumeric() || "_-".contains(character)
}

fn is_value_part(character: char) -> bool {
    character.is_ascii_graphic() && !"\"'`\\;|&()<>{}[],".contains(character)
}

/// The length of the text's first characters that pass the test. All of those are ASCII.
fn run(text: &str, test: impl Fn(char) -> bool) -> usize {
    text.find(|it| !test(it)).unwrap_or(text.len())
}

/// As much of that run as is looked at.
fn start_of(text: &str, test: impl Fn(char) -> bool) -> &str {
    &text[..text.chars().take(LOOKED_AT).take_while(|it| test(*it)).count()]
}

fn shifted(range: Range<usize>, by: usize) -> Range<usize> {
    range.start + by..range.end + by
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `KEY*` stands for 40 random characters, so that this file holds nothing that a scanner would take for a real
    /// key.
    fn filled(text: &str) -> String {
        text.replace("KEY*", &"4eC39HqLyjWDarjtT1zd".repeat(2))
    }

    #[test]
    fn what_plainly_is_a_credential_is_masked() {
        for (text, shown) in [
            ("STRIPE=sk_live_KEY*\nDEBUG=1", "STRIPE=sk_live_*\nDEBUG=1"),
            ("STRIPE_SECRET_KEY=sk_live_KEY*", "STRIPE_SECRET_KEY=sk_live_*"),
            (r#""A=1\nghp_KEY*""#, r#""A=1\nghp_*""#),
            ("curl -H 'Authorization: Bearer KEY*' x", "curl -H 'Authorization: Bearer *' x"),
            ("export DB_PASSWORD=correcthorse; ls", "export DB_PASSWORD=*; ls"),
            (r#"{"api_key": "KEY*"}"#, r#"{"api_key": "*"}"#),
            ("login --password hunter22 now", "login --password * now"),
            ("psql postgres://app:s3cret@db/shop", "psql postgres://app:*@db/shop"),
            ("key: sk_live_4eC…", "key: sk_live_*…"),
            ("postgres://app:s3c…", "postgres://app:*…"),
            (
                "-----BEGIN RSA PRIVATE KEY-----\nKEY*\nab==\n-----END RSA",
                "-----BEGIN RSA PRIVATE KEY-----\n*\n*\n-----END RSA",
            ),
        ] {
            assert_eq!(mask(&filled(text)), shown.replace('*', MASK));
        }
        for preview in
            ["password: * · user: ana", "name: DB_PASSWORD · value: *", r#"env: {"key": "PASSWORD", "value": "*"}"#]
        {
            assert_eq!(mask_preview(&preview.replace('*', "$x7&(horse")), preview.replace('*', MASK));
        }
    }

    #[test]
    fn code_and_references_are_left_alone() {
        for text in [
            "password = request.form_password",
            "fn login(password: String, token: Option<Token>)",
            "API_KEY=$OPENAI_API_KEY PASSWORD=${DB_PASSWORD} TOKEN=/run/secrets/token_file_1",
            "SECRET_KEY = os.environ['SECRET_KEY']",
            "if password == other_password_1",
            "pip install sk-learn-compatible-estimator",
            "next_page_token: KEY* commit KEY*",
            "http://localhost:8080/a@b https://example.com:x/@other http://host:80…",
        ] {
            assert!(!is_in(&filled(text)), "{text}");
        }
    }

    #[test]
    fn a_field_is_masked_by_its_name() {
        let document = r#"{"password": "x7&(p$word","argv": ["--password","hunter2"],"env": [{"name": "DB_PASSWORD","value": "hunter2"}],"n": 1.10}"#;
        let mut tree: Node = document.parse().unwrap();
        assert!(mask_document(&mut tree));
        assert_eq!(tree.to_string(), document.replace("x7&(p$word", MASK).replace("hunter2", MASK));
        assert!(!mask_document(&mut r#"{"password": "delete the logs", "token": "USDC"}"#.parse().unwrap()));
    }

    #[test]
    fn keys_are_masked_and_stay_apart() {
        let mut tree: Node = filled(r#"{"ghp_aKEY*": 1, "ghp_bKEY*": 2}"#).parse().unwrap();
        assert!(mask_document(&mut tree));
        assert_eq!(tree.to_string(), format!(r#"{{"ghp_{MASK} 0": 1,"ghp_{MASK} 1": 2}}"#));
    }

    #[test]
    fn no_mask_covers_a_space_or_what_joins_commands() {
        let pieces = [
            "sk_live_",
            "KEY*",
            "PASSWORD=",
            "Bearer ",
            "https://a:",
            "@",
            "rm",
            " ",
            "\n",
            ";",
            "|",
            "&",
            "$(",
            ")",
            "`",
            "'",
            "\"",
            "<",
            ">",
            "\\",
            "\\n",
            "${",
            "}",
            "-----BEGIN PRIVATE KEY-----",
            "-----END",
            "…",
            "é",
            "--token ",
        ];
        let syntax = |text: &str| text.replace("$(", "\0").replace(|it| !" \n;|&\0)`'\"<>\\{}".contains(it), "");
        let (mut rng, mut hits) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..20_000 {
            let text = filled(&String::from_iter((0..8).filter_map(|_| rng.choice(pieces))));
            hits += usize::from(is_in(&text));
            assert_eq!(syntax(&mask_preview(&text)), syntax(&text), "{text}");
        }
        assert!(hits > 500, "{hits}");
    }
}
