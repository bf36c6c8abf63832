//! The crate, held against the evaluator in 0.2.0's own dump. A failure names its seed.
//!
//! What is generated stays clear of the corrections that the upgrade steps list, which `correction` tests.

use approval_policy::{Request, Rules};
use approvals::json::{Json, Node};
use fastrand::Rng;
use tokio_postgres::Client;

use super::*;

/// A database as 0.2.0 left it, and the id of one of its workspaces.
struct Released(Client, String);

impl Released {
    async fn new() -> Self {
        let dump = std::fs::read_to_string(releases::of("0.2.0").join("database.sql")).unwrap();
        let client = server::connect("postgres", &server::loaded_database(&dump).await).await;
        let workspace = select(&client, "select id from agents.ai_lensers limit 1").await.unwrap().remove(0);
        Self(client, workspace)
    }

    /// Whether 0.2.0 takes these rules. If so, they replace those that it had.
    async fn store(&self, rules: &[Value]) -> bool {
        let sql = "select agents.store_rules($1::text::uuid, $1::text::uuid, $2)";
        self.0.execute(sql, &[&self.1, &json!(rules)]).await.is_ok()
    }

    /// Each rule that applies, as its name and the states of its fields.
    async fn findings(&self, ask: &Value) -> Vec<(String, Vec<String>)> {
        let sql = "
            select to_jsonb(agents.apply_rules(array[$1::text::uuid], agents.facts_of(jsonb_populate_record(
                null::agents.team_runs, $2::jsonb || jsonb_build_object(
                    'gate_kind', agents.normal_kind($2 ->> 'gate_kind'), 'metadata', $2)))))";
        let findings: Value = self.0.query_one(sql, &[&self.1, ask]).await.unwrap().get(0);
        outline(findings.as_array().unwrap().iter().map(|finding| (text(&finding["name"]), &finding["values"])))
    }
}

fn outline<'a>(findings: impl Iterator<Item = (String, &'a Value)>) -> Vec<(String, Vec<String>)> {
    let states = |values: &Value| {
        let states = values.as_array().unwrap().iter().map(|seen| format!("{} {}", seen["field"], seen["state"]));
        std::collections::BTreeSet::from_iter(states).into_iter().collect()
    };
    let mut outline = Vec::from_iter(findings.map(|(name, values)| (name, states(values))));
    outline.sort();
    outline
}

/// Holds the crate to 0.2.0 for each ask, and gives how many rules applied in all.
async fn compare(released: &Released, rules: &[Value], asks: &[Value], seed: u64) -> usize {
    assert!(released.store(rules).await, "seed {seed}: {}", json!(rules));
    let policy: Node = json!({"rules": rules}).to_string().parse().unwrap();
    let compiled = Rules::check(&policy).unwrap_or_else(|refusal| panic!("seed {seed}: {refusal}"));
    let mut applied = 0;
    for ask in asks {
        let facts = serde_json::from_str(&ask.to_string()).unwrap();
        let request = Request::new(facts, None, None, chrono::Utc::now()).unwrap();
        let matches: Vec<Value> =
            serde_json::from_str(Json::of(&approval_policy::judge(&[&compiled], &request).matches).text()).unwrap();
        let named = matches.iter().map(|it| (format!("r{}", it["place"]), &it["values"]));
        let (ours, theirs) = (outline(named), released.findings(ask).await);
        if let Some((name, _)) = ours.iter().chain(&theirs).find(|it| !(ours.contains(it) && theirs.contains(it))) {
            let of_rule = |all: &[(String, Vec<String>)]| all.iter().find(|it| it.0 == *name).cloned();
            let rule = rules.iter().find(|rule| rule["name"] == *name).unwrap();
            panic!("seed {seed}: {rule} on {ask} gives {:?}, and gave {:?}", of_rule(&ours), of_rule(&theirs));
        }
        applied += ours.len();
    }
    applied
}

fn pick<T: Clone>(rng: &mut Rng, options: &[T]) -> T {
    rng.choice(options).unwrap().clone()
}

fn some_rules(rng: &mut Rng, conditions: impl IntoIterator<Item = impl FnOnce(&mut Rng, bool) -> Value>) -> Vec<Value> {
    let rule = |(place, conditions): (usize, _)| {
        let then = pick(rng, &["allow", "allow", "ask", "deny"]);
        json!({"name": format!("r{place}"), "if": call(conditions, rng, then == "allow"), "then": then})
    };
    fn call(conditions: impl FnOnce(&mut Rng, bool) -> Value, rng: &mut Rng, is_allow: bool) -> Value {
        conditions(rng, is_allow)
    }
    conditions.into_iter().enumerate().map(rule).collect()
}

const TEXTS: [&str; 20] = [
    "a", "A", "ab", "a b", "a-B", "é", "É", "e\u{301}", "straße", "STRASSE", "ｐａ", "İ", "ı", "\u{212a}", "ΟΣ", "5",
    "5.0", "007", "7", "%_\\",
];

fn some_scalar(rng: &mut Rng) -> Value {
    match rng.u8(..3) {
        0 => {
            pick(rng, &[json!(5), json!(7), json!(-2.5), json!(0), json!(1e30), json!(true), json!(false), json!(null)])
        }
        _ => pick(rng, &TEXTS).into(),
    }
}

fn some_tests(rng: &mut Rng, field: &str, is_allow: bool) -> Value {
    let is_text = !field.contains('.');
    let names = match field {
        "inputs.**" => "starts_with ends_with contains",
        _ if is_text => "eq ne in not_in starts_with ends_with contains exists",
        _ => "eq eq ne in not_in lt le gt ge starts_with ends_with contains exists",
    };
    let mut tests = json!({});
    for _ in 0..pick(rng, &[1, 1, 2]) {
        let test = pick(rng, &Vec::from_iter(names.split(' ')));
        let operand = |rng: &mut Rng| match some_scalar(rng) {
            // An `allow` now doubts a value that nearly equals one of these, so they resemble no other text.
            _ if is_allow && test.starts_with('n') && (is_text || rng.bool()) => {
                pick(rng, &["5", "007", "%_\\"]).into()
            }
            Value::String(_) if is_allow && test.starts_with('n') => json!(7),
            _ if is_text => pick(rng, &TEXTS).into(),
            scalar => scalar,
        };
        tests[test] = match test {
            "eq" | "ne" => operand(rng),
            "in" | "not_in" => json!([operand(rng), operand(rng), operand(rng)]),
            "lt" | "le" | "gt" | "ge" => pick(rng, &[json!(0), json!(5), json!("7.00"), json!(-2.5)]),
            "exists" if rng.bool() => return json!({"exists": false}),
            "exists" => true.into(),
            _ => pick(rng, &TEXTS).into(),
        };
    }
    tests
}

fn some_conditions(rng: &mut Rng, is_allow: bool) -> Value {
    let fields = [
        "gate_kind",
        "action_target",
        "inputs.x",
        "inputs.x",
        "context.x",
        "inputs.o.x",
        "inputs.l.*",
        "inputs.l.1",
        "inputs.m.*.x",
        "inputs.**",
    ];
    let mut conditions = json!({});
    for _ in 0..pick(rng, &[1, 1, 2]) {
        let field = pick(rng, &fields[..fields.len() - usize::from(is_allow)]);
        conditions[field] = some_tests(rng, field, is_allow);
    }
    conditions
}

fn some_ask(rng: &mut Rng) -> Value {
    let value = |rng: &mut Rng| if rng.u8(..8) == 0 { pick(rng, &[json!([]), json!({})]) } else { some_scalar(rng) };
    let object = |rng: &mut Rng| if rng.u8(..5) == 0 { json!({}) } else { json!({"x": value(rng)}) };
    let list = |rng: &mut Rng, item: &dyn Fn(&mut Rng) -> Value| (0..rng.usize(..4)).map(|_| item(rng)).collect();
    let mut ask = json!({"requested_action": "Do it", "inputs": object(rng), "context": object(rng)});
    for (key, usual) in [("o", object(rng)), ("l", list(rng, &value)), ("m", list(rng, &object))] {
        match rng.u8(..8) {
            0 => ask["inputs"][key] = value(rng),
            1 => {}
            _ => ask["inputs"][key] = usual,
        }
    }
    for key in ["gate_kind", "action_target"] {
        if rng.u8(..5) > 0 {
            ask[key] = pick(rng, &TEXTS).into();
        }
    }
    ask
}

/// More seeds than usual can be asked for, as in `SEEDS=500`.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("SEEDS").map_or(usual, |seeds| seeds.parse().unwrap())
}

#[tokio::test]
async fn tests_mean_what_they_meant_in_0_2_0() {
    let released = Released::new().await;
    for seed in seeds(6) {
        let rng = &mut Rng::with_seed(seed);
        let rules = some_rules(rng, [some_conditions; 150]);
        let asks = Vec::from_iter((0..40).map(|_| some_ask(rng)));
        let applied = compare(&released, &rules, &asks, seed).await;
        assert!((1000..5000).contains(&applied), "seed {seed}: {applied} of 6,000 apply, so one side is hardly tried");
    }
}

const ATOMS: [&str; 62] = [
    "a",
    "a",
    "b",
    "B",
    "k",
    "s",
    "1",
    "_",
    "-",
    " ",
    ".",
    ".",
    "é",
    "É",
    "ß",
    "σ",
    "İ",
    "ｐ",
    "д",
    "]",
    "}",
    "{",
    "{x}",
    "#",
    r"\d",
    r"\D",
    r"\w",
    r"\W",
    r"\s",
    r"\S",
    r"\n",
    r"\v",
    r"\.",
    r"\-",
    r"\é",
    r"\u0041",
    r"\u00C9",
    r"\u212a",
    r"\ud800",
    "[ab]",
    "[^a]",
    "[A-Z]",
    "[^a-z]",
    "[]a]",
    "[^]a]",
    "[a-]",
    "[--a]",
    "[[a]",
    "[a&&b]",
    "[^É]",
    "[А-Я]",
    r"[\w-]",
    r"[^\W]",
    r"[\d\s]",
    r"[\u0410-\u042F]",
    r"[\B\a]",
    "[[:upper:]]",
    "[^[:lower:]]",
    "[[:punct:][:space:]]",
    "[[:cntrl:]]",
    "[[:print:]]",
    "[[:word:]]",
];
const ANCHORS: [&str; 9] = ["^", "$", r"\A", r"\z", r"\Z", r"\b", r"\B", "[[:<:]]", "[[:>:]]"];
const LETTERS: [char; 26] = [
    'a', 'a', 'A', 'b', 'B', 'k', 's', 'S', '1', '_', '-', ' ', '\n', '\u{b}', '\u{85}', ']', '{', '&', '\\', 'é', 'É',
    'ß', 'ς', '\u{212a}', 'Д', 'ｐ',
];

fn some_pattern(rng: &mut Rng, depth: u8) -> String {
    let piece = |rng: &mut Rng| {
        let atom = match rng.u8(..10) {
            0 => return pick(rng, &ANCHORS).to_owned(),
            1 | 2 if depth > 0 => format!("({}{})", pick(rng, &["", "?:"]), some_pattern(rng, depth - 1)),
            _ => pick(rng, &ATOMS).to_owned(),
        };
        atom + pick(rng, &["", "", "", "", "", "?", "*", "+", "{2}", "{0,2}", "{1,}", "+?", "{0}"])
    };
    let sequence = |rng: &mut Rng| (0..rng.u8(..4)).map(|_| piece(rng)).collect::<String>();
    (0..pick(rng, &[1, 1, 2])).map(|_| sequence(rng)).collect::<Vec<_>>().join("|")
}

#[tokio::test]
async fn patterns_mean_what_they_meant_in_0_2_0() {
    let released = Released::new().await;
    for seed in seeds(4) {
        let rng = &mut Rng::with_seed(seed);
        let mut taken = Vec::new();
        while taken.len() < 100 {
            let (flags, (before, after)) =
                (pick(rng, &["", "", "(?i)", "(?s)"]), pick(rng, &[("", ""), (".*(", ").*"), (".*(", ").*")]));
            let conditions =
                json!({"inputs.x": {"matches": format!("{flags}{before}{}{after}", some_pattern(rng, 1))}});
            let mut rule = some_rules(rng, [|_: &mut Rng, _| conditions]).remove(0);
            rule["name"] = format!("r{}", taken.len()).into();
            if released.store(std::slice::from_ref(&rule)).await {
                taken.push(rule);
            }
        }
        let ask = |x: String| json!({"requested_action": "Do it", "inputs": {"x": x}, "context": {}});
        let asks = Vec::from_iter((0..60).map(|_| ask((0..rng.u8(..6)).map(|_| pick(rng, &LETTERS)).collect())));
        let applied = compare(&released, &taken, &asks, seed).await;
        assert!((1000..5000).contains(&applied), "seed {seed}: {applied} of 6,000 match, so one side is hardly tried");
    }
}

/// Postgres 15 normalises by Unicode 14, so what is not yet assigned there is left out.
#[tokio::test]
async fn rust_and_sql_bring_every_character_into_the_same_form() {
    let client = server::connect("postgres", &World::new().await.database).await;
    let changes = |character: &char| {
        let text = character.to_string();
        approval_policy::casefold(&text) != text || character.is_whitespace() || character.is_ascii()
    };
    let texts =
        Vec::from_iter(('\u{1}'..'\u{1f200}').filter(changes).map(|character| format!("{character}x{character}")));
    let sql =
        "select text, agents.casefold(text), agents.normal_kind(text), agents.kind_key(text), text is nfkc normalized
               from unnest($1::text[]) as text";
    let mut unknown = 0;
    for row in client.query(sql, &[&texts]).await.unwrap() {
        let text: &str = row.get(0);
        assert_eq!(approval_policy::normal_kind(text), row.get(2), "{text:?}");
        let forms = (approval_policy::casefold(text), approval_policy::kind_key(text));
        // Only normalising changes such a character, and Postgres sees nothing to normalise in it.
        if row.get(4) && text > "\u{500}" && text.to_lowercase() == text && forms.0 != text {
            unknown += 1;
        } else {
            assert_eq!(forms, (row.get(1), row.get(3)), "{text:?}");
        }
    }
    assert!(texts.len() > 5000 && unknown < 250, "{unknown} of {}", texts.len());
}
