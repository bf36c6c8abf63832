//! Text that is made to crash the reader, or to keep it busy.

use super::{cases, grammar::Grammar, is_in_doubt};
use crate::{Action, Cwd, Doubt, Place, Reader, Step, limit::MOST_STEPS};

const LARGEST: usize = 256 * 1024;

/// On a stack of half the size that a Lambda function's threads have.
fn with_a_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(1 << 20).spawn(test).unwrap().join().unwrap();
}

fn steps(line: &str) -> Vec<Step> {
    Reader::default().line(line, &Place { cwd: Cwd::Known("/srv/app".into()), home: Some("/home/dev".into()) })
}

#[test]
fn no_text_makes_the_reader_panic() {
    let tokens = "<< <<- E \n $( ) ${ } $(( )) ` ' \" \\ [ [[ ]] { 😀 é \u{10ffff} .. 1 - -- -é = , ~ * \
        case in esac ;; for do done if fi | && & > 2>&1 git -C sed s/ -e find -exec xargs -I env bash -c make cd / \
        $HOME @ : python -m";
    let tokens = Vec::from_iter(tokens.split(' ').chain([" "; 12]));
    for mut rng in cases(4000) {
        let mut line = if rng.bool() { Grammar(rng.fork()).line() } else { String::new() };
        for _ in 0..rng.usize(1..14) {
            line.insert_str(line.floor_char_boundary(rng.usize(..=line.len())), tokens[rng.usize(..tokens.len())]);
        }
        let arguments = Vec::from_iter(line.split(' '));
        for step in steps(&line).into_iter().chain(Reader::default().arguments(&arguments, &Place::default())) {
            step.program.iter().for_each(|program| _ = (program.is(&arguments), program.has(arguments[0])));
            step.paths
                .iter()
                .for_each(|path| _ = (path.is_within(&arguments), path.is_named(&line), path.known_start()));
        }
    }
}

#[test]
fn a_line_that_nests_or_repeats_without_end_is_in_doubt() {
    with_a_small_stack(|| {
        for (opening, closing) in [
            ("(", ")"),
            ("( ", " )"),
            ("$(", ")"),
            ("a \"$(", ")\""),
            ("{ ", "; }"),
            ("if a; then ", "; fi"),
            ("a <(", ")"),
            ("for a in 1 2 3 4; do ", "; done"),
            ("env ", ""),
            ("eval ", ""),
            ("find -exec ", ""),
            ("${a:-", "}"),
        ] {
            for count in [40, 1000, LARGEST / (opening.len() + closing.len())] {
                let line = format!("{}a{}", opening.repeat(count), closing.repeat(count));
                assert!(is_in_doubt(&steps(&line)), "{count} of {opening}");
            }
        }
        for unit in ["a|", "a&&", "a)", "x=(", "a ", "a<<a\n", "`a`", "{a,b}", "${"] {
            for count in [1700, LARGEST / unit.len()] {
                let steps = steps(&unit.repeat(count));
                assert!(count == 1700 || is_in_doubt(&steps), "{count} of {unit}");
            }
        }
    });
}

#[test]
fn the_steps_before_a_limit_still_count() {
    let steps = steps(&format!("git push -f{}", String::from_iter((0..300).map(|number| format!("; echo {number}")))));
    assert_eq!((steps.len(), steps[0].text.as_str()), (MOST_STEPS, "git push -f"));
    assert_eq!(steps[MOST_STEPS - 1].action, Action::Unclear(Doubt::TooLarge));
}

#[test]
fn the_largest_file_and_a_thousand_arguments_are_understood() {
    let file = format!("cat > notes.md <<'EOF'\n{}EOF", "| a | $(b) | `c` << d é |\n".repeat(LARGEST / 28));
    let message = format!("git commit -m '{}'", "word ".repeat(LARGEST / 6));
    for line in [file, message, format!("git add{}", " src/lib.rs".repeat(1000))] {
        assert!(!is_in_doubt(&steps(&line)), "{}", &line[..20]);
    }
}
