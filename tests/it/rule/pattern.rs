//! Random patterns, held against Postgres's own matching: no prefilter may hide a match. A failure names its seed.

use fastrand::Rng;

use super::*;

fn some_pattern(rng: &mut Rng, depth: u8) -> String {
    let piece = |rng: &mut Rng| {
        let atom = match rng.u8(..4) {
            0 if depth > 0 => format!("({}{})", rng.choice(["", "?:"]).unwrap(), some_pattern(rng, depth - 1)),
            _ => rng.choice(["a", "a", "B", "1", "#", r"\d", "[0-9]", "[ab]", "."]).unwrap().to_owned(),
        };
        atom + rng.choice(["", "", "", "", "", "?", "*", "+", "{2}", "{0,2}", "{1,}", "+?"]).unwrap()
    };
    let sequence = |rng: &mut Rng| (0..rng.u8(1..4)).map(|_| piece(rng)).collect::<String>();
    (0..rng.choice([1, 1, 2]).unwrap()).map(|_| sequence(rng)).collect::<Vec<_>>().join("|")
}

#[tokio::test]
async fn a_pattern_applies_to_just_the_texts_that_it_matches() {
    let (world, mut matches) = (World::new().await, 0);
    for seed in 0..4 {
        let rng = &mut Rng::with_seed(seed);
        let patterns: Vec<_> = (0..60).map(|_| format!(".*({}).*", some_pattern(rng, 1))).collect();
        let (then, operator) = [("ask", "~*"), ("allow", "~")][seed as usize % 2];
        let rule = |(place, pattern)| json!({"name": format!("{place:02}"), "if": {"inputs.x": {"matches": pattern}}, "then": then});
        world.set_policy(json!({"rules": patterns.iter().enumerate().map(rule).collect::<Vec<_>>()})).await;
        for _ in 0..40 {
            let x: String =
                (0..rng.u8(..7)).map(|_| rng.choice(['a', 'a', 'b', 'B', '1', '7', '#']).unwrap()).collect();
            let expected = format!(
                "select to_char(place - 1, 'FM00') from jsonb_array_elements_text('{}') with ordinality p (pattern, place)
                 where '{x}' {operator} pattern",
                json!(patterns)
            );
            let rules = &world.agent.ask(json!({"inputs": {"x": x}})).await.ok()["rules"];
            let applied: Vec<_> = rules.as_array().unwrap().iter().map(|rule| text(&rule["name"])).collect();
            assert_eq!(applied, world.sql(&expected).await, "seed {seed}, {x:?}");
            matches += applied.len();
        }
    }
    assert!((2000..8000).contains(&matches), "{matches} of 9,600 match, so one side is hardly tried");
}
