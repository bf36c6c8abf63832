//! Random policies in three layers and random asks, held against the manual's account of rules. A failure names its
//! seed.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;

const SEEDS: u64 = 40;
const ASKS: usize = 25;
const STATES: [&str; 3] = ["not_required", "pending", "rejected"];

// The model.

/// In this order, the least is "all of them" and the greatest "any of them".
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Truth {
    Fails,
    Missing,
    Doubt,
    Holds,
}

/// Each value at a path, or why there is none.
fn values<'a>(value: &'a Value, path: &[&str]) -> Vec<Result<&'a Value, Truth>> {
    let Some((step, rest)) = path.split_first() else { return vec![Ok(value)] };
    match (*step, value) {
        ("**", Value::String(_) | Value::Number(_) | Value::Bool(_)) => vec![Ok(value)],
        ("**", Value::Array(items)) => items.iter().flat_map(|item| values(item, path)).collect(),
        ("**", Value::Object(members)) => members.values().flat_map(|member| values(member, path)).collect(),
        ("**", _) => vec![],
        ("*", Value::Array(items)) => items.iter().flat_map(|item| values(item, rest)).collect(),
        (key, Value::Object(members)) if key != "*" => {
            members.get(key).map_or(vec![Err(Truth::Missing)], |member| values(member, rest))
        }
        _ => vec![Err(Truth::Doubt)],
    }
}

fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.parse().ok())
}

/// `None` for a value of the wrong type.
fn passes(test: &str, operand: &Value, value: &Value, is_exact: bool) -> Option<bool> {
    let words = |value: &Value| value.as_str().map(|text| if is_exact { text.to_owned() } else { text.to_lowercase() });
    let equals = |operand: &Value| match operand {
        Value::Number(_) => Some(number(value)? == number(operand)?),
        Value::Bool(wanted) => Some(value.as_bool()? == *wanted),
        _ => Some(words(value)? == words(operand)?),
    };
    // To an `allow`, a text that differs only in case or in a hidden character may be the one that it excludes.
    let visible = value.as_str().map(|text| json!(text.replace('\n', ""))).unwrap_or_default();
    let nearly_equals = |operand: &Value| is_exact && passes("eq", operand, &visible, false) == Some(true);
    let is_among = || operand.as_array()?.iter().filter_map(equals).max();
    Some(match test {
        "eq" => equals(operand)?,
        "ne" => !equals(operand).filter(|is_equal| *is_equal || !nearly_equals(operand))?,
        "in" => is_among()?,
        "not_in" => {
            !is_among().filter(|is_among| *is_among || !operand.as_array().unwrap().iter().any(nearly_equals))?
        }
        "lt" => number(value)? < number(operand)?,
        "le" => number(value)? <= number(operand)?,
        "gt" => number(value)? > number(operand)?,
        "ge" => number(value)? >= number(operand)?,
        "starts_with" => words(value)?.starts_with(&words(operand)?),
        "ends_with" => words(value)?.ends_with(&words(operand)?),
        "contains" => words(value)?.contains(&words(operand)?),
        "matches" if operand == "a.*b" => words(value).map(|text| text.starts_with('a') && text.ends_with('b'))?,
        "matches" => words(value).map(|text| text == "a" || text == "b")?,
        _ => (!value.is_null()).then_some(operand == true)?,
    })
}

fn field_truth(field: &str, tests: &Value, ask: &Value, is_exact: bool) -> Truth {
    let of_another_type = if field.ends_with("**") { Truth::Fails } else { Truth::Doubt };
    let truth =
        |passes: Option<bool>| passes.map_or(of_another_type, |yes| if yes { Truth::Holds } else { Truth::Fails });
    let each = values(ask, &field.split('.').collect::<Vec<_>>()).into_iter().map(|found| match found {
        Err(Truth::Missing) if tests["exists"].is_boolean() => truth(Some(tests["exists"] == false)),
        Err(why) => why,
        Ok(value) => {
            let tests = tests.as_object().unwrap().iter();
            tests.map(|(test, operand)| truth(passes(test, operand, value, is_exact))).min().unwrap()
        }
    });
    match (is_exact, each.clone().min(), each.max()) {
        (true, Some(Truth::Missing), Some(Truth::Doubt | Truth::Holds)) => Truth::Doubt,
        (true, Some(truth), _) | (false, _, Some(truth)) => truth,
        _ => Truth::Fails,
    }
}

/// Whether a rule is sure, if it applies at all.
fn applies(rule: &Value, ask: &Value) -> Option<bool> {
    let fields = rule["if"].as_object().unwrap().iter();
    let truths: Vec<_> = fields.map(|(field, tests)| field_truth(field, tests, ask, rule["then"] == "allow")).collect();
    let is_out = truths.contains(&Truth::Fails) || truths.iter().all(|truth| *truth == Truth::Missing);
    (!is_out).then(|| truths.iter().all(|truth| *truth == Truth::Holds))
}

/// The state in which an ask is born, and {rule: whether it is sure}. What passes is added to `spent`.
fn judge(layers: &[Value], ask: &Value, spent: &mut BTreeMap<String, f64>) -> (&'static str, BTreeMap<String, bool>) {
    let (mut requires, mut asks, mut denies) = (true, ask["gate_kind"] == "delete_data", false);
    let (mut applied, mut charged) = (BTreeMap::new(), spent.clone());
    for layer in layers {
        requires = layer["requiresApproval"].as_bool().unwrap_or(requires);
        for rule in layer["rules"].as_array().unwrap() {
            let Some(is_sure) = applies(rule, ask) else { continue };
            applied.insert(text(&rule["name"]), is_sure);
            match (rule["then"].as_str().unwrap(), is_sure) {
                ("allow", _) => requires &= !is_sure,
                ("deny", true) => denies = true,
                _ => asks = true,
            }
            if let Some(max) = rule["budget"]["max"].as_f64() {
                let total = charged.entry(text(&rule["name"])).or_default();
                *total += number(&ask["inputs"]["x"]).filter(|amount| *amount >= 0.0).unwrap_or(f64::INFINITY);
                asks |= *total > max;
            }
        }
    }
    let state = STATES[if denies { 2 } else { usize::from(asks || requires) }];
    if state == "not_required" {
        *spent = charged;
    }
    (state, applied)
}

// What is tried. The sets are small, so that tests often hold.

fn pick(rng: &mut Rng, options: Value) -> Value {
    rng.choice(options.as_array().unwrap()).unwrap().clone()
}

fn some_tests(rng: &mut Rng) -> Value {
    let operand = |rng: &mut Rng| pick(rng, json!(["a", "A", "ab", "É\"b", 1, 2.5, true]));
    let mut tests = json!({});
    for _ in 0..rng.choice([1, 1, 1, 2]).unwrap() {
        let names = "eq ne in not_in lt le gt ge starts_with ends_with contains matches exists".split(' ');
        let test = rng.choice(names.collect::<Vec<_>>()).unwrap();
        tests[test] = match test {
            "eq" | "ne" => operand(rng),
            "in" | "not_in" => json!([operand(rng), operand(rng)]),
            "lt" | "le" | "gt" | "ge" => pick(rng, json!([0, 1, 2.5, "5"])),
            "matches" => pick(rng, json!(["a.*b", "a|b"])),
            "exists" => return json!({"exists": rng.bool()}),
            _ => pick(rng, json!(["a", "B", "\"B", "\nb"])),
        };
    }
    tests
}

fn some_rule(rng: &mut Rng, thens: &[&str]) -> Value {
    let mut rule = json!({"name": rng.u64(..).to_string(), "if": {}, "then": rng.choice(thens)});
    let fields = ["gate_kind", "inputs.x", "context.x", "inputs.o.x", "inputs.l.*", "inputs.m.*.x", "inputs.**"];
    for _ in 0..rng.usize(1..=2) {
        let field = fields[rng.usize(..fields.len() - usize::from(rule["then"] == "allow"))];
        rule["if"][field] = match field {
            "gate_kind" => pick(rng, json!([{"eq": "a"}, {"ne": "a"}, {"in": ["a", "ab"]}, {"exists": false}])),
            _ => some_tests(rng),
        };
    }
    if rule["then"] == "allow" && rng.u8(..4) == 0 {
        rule["budget"] = json!({"sum": "inputs.x", "max": 6, "hours": 1});
    }
    rule
}

fn some_layer(rng: &mut Rng) -> Value {
    let rules: Vec<_> = (0..rng.usize(..3)).map(|_| some_rule(rng, &["allow", "allow", "ask", "deny"])).collect();
    match rng.choice([None, None, Some(true), Some(false)]).unwrap() {
        Some(requires) => json!({"rules": rules, "requiresApproval": requires}),
        None => json!({"rules": rules}),
    }
}

fn some_ask(rng: &mut Rng, schedule: &str) -> Value {
    let value = |rng: &mut Rng| {
        pick(
            rng,
            json!([
                "a",
                "A",
                "b",
                "ab",
                "A\nB",
                "é\"B",
                "",
                -1,
                0,
                1,
                1,
                2.5,
                5,
                "1",
                "2.50",
                true,
                false,
                null,
                [],
                {}
            ]),
        )
    };
    let object = |rng: &mut Rng| if rng.u8(..5) == 0 { json!({}) } else { json!({"x": value(rng)}) };
    let list = |rng: &mut Rng, item: &dyn Fn(&mut Rng) -> Value| (0..rng.usize(..3)).map(|_| item(rng)).collect();
    let mut ask = json!({"schedule_id": schedule, "inputs": object(rng), "context": object(rng)});
    for (key, usual) in [("o", object(rng)), ("l", list(rng, &value)), ("m", list(rng, &object))] {
        match rng.u8(..8) {
            0 => ask["inputs"][key] = value(rng),
            1 | 2 => {}
            _ => ask["inputs"][key] = usual,
        }
    }
    if let Some(kind) = rng.choice([None, Some("a"), Some("a"), Some("ab"), Some("b"), Some("delete_data")]).unwrap() {
        ask["gate_kind"] = kind.into();
    }
    ask
}

/// Sets three random layers, and gives them with asks that fall under all three.
async fn deal(world: &World, rng: &mut Rng) -> ([Value; 3], Vec<Value>) {
    let layers = [(); 3].map(|()| some_layer(rng));
    world.set_policy(layers[0].clone()).await;
    let new =
        json!({"workflow_assignment_id": world.assignment(layers[1].clone()).await, "approval_policy": layers[2]});
    let schedule = world.create("schedules", new).await;
    (layers, (0..ASKS).map(|_| some_ask(rng, &schedule)).collect())
}

#[tokio::test]
async fn the_gate_judges_as_the_model_does() {
    let (world, mut seen) = (World::new().await, BTreeMap::<_, u32>::new());
    for seed in 0..SEEDS {
        let ((layers, asks), mut spent) = (deal(&world, &mut Rng::with_seed(seed)).await, BTreeMap::new());
        for ask in asks {
            let expected = judge(&layers, &ask, &mut spent);
            let approval = world.agent.ask(ask.clone()).await.ok();
            let rules = approval["rules"].as_array().unwrap().iter();
            let applied = rules.map(|rule| (text(&rule["name"]), rule["in_doubt"] == false)).collect();
            let found = (approval["approval_status"].as_str().unwrap(), applied);
            assert_eq!(found, expected, "seed {seed}: {ask} under {}", json!(layers));
            *seen.entry(expected.0).or_default() += 1;
        }
    }
    assert!(STATES.iter().all(|state| seen[state] > 50), "{seen:?}");
}

#[tokio::test]
async fn one_more_ask_or_deny_never_lets_more_through() {
    let (world, mut stricter) = (World::new().await, 0);
    let rank = |answer: &Value| STATES.iter().position(|state| answer["approval_status"] == *state).unwrap();
    for seed in SEEDS..2 * SEEDS {
        let mut rng = Rng::with_seed(seed);
        let ([mut policy, ..], asks) = deal(&world, &mut rng).await;
        let before = explanations(&world, &policy, &asks).await;
        let rules = policy["rules"].as_array_mut().unwrap();
        rules.insert(rng.usize(..=rules.len()), some_rule(&mut rng, &["ask", "deny"]));
        for (before, after) in before.iter().zip(explanations(&world, &policy, &asks).await) {
            assert!(rank(&after) >= rank(before), "seed {seed}: {before} became {after} under {policy}");
            stricter += usize::from(rank(&after) > rank(before));
        }
    }
    assert!(stricter > 50, "{stricter}");
}
