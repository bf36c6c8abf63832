//! `runs`, `with`, `without`, `paths` and `writes`. The reader is held against bash in its own crate.

use super::{Truth::*, *};

pub fn line(command: impl Into<Value>) -> Value {
    let context = json!({"cwd": "/srv/app", "project": "/srv/app", "home": "/home/dev"});
    json!({"gate_kind": "shell", "inputs": {"command": command.into()}, "context": context})
}

pub fn on_command(name: &str, then: &str, tests: Value) -> Value {
    with(rule(then, json!({"inputs.command": tests})), "name", name)
}

pub fn policy() -> Value {
    let reading = json!({"runs": ["git status", "git log", "git diff"], "without": ["--output"]});
    let looking = json!({"runs": ["cd", "ls", "cat", "head"], "paths": {"within": "$project"}});
    json!({"rules": [
        on_command("reading git", "allow", reading),
        on_command("looking around", "allow", looking),
        on_command("logs", "allow", json!({"writes": {"within": "$project/logs"}})),
        on_command("keys", "ask", json!({"paths": {"within": ["~/.ssh", "~/.aws"]}})),
        on_command("no force push", "deny", json!({"runs": "git push", "with": ["--force", "-f"]})),
    ]})
}

/// The lines that do not come out as `expected` says, each with its steps.
pub async fn surprises(policy: &Value, lines: &[&str], expected: impl Fn(&Value) -> bool) -> Vec<String> {
    let (world, mut surprises) = (World::new().await, Vec::new());
    for lines in lines.chunks(100) {
        let answers = explanations(&world, policy, &Vec::from_iter(lines.iter().map(|text| line(*text)))).await;
        let surprising = lines.iter().zip(answers).filter(|(_, answer)| !expected(answer));
        surprises
            .extend(surprising.map(|(line, answer)| format!("{line:?}: {} {}", answer["outcome"], answer["steps"])));
    }
    surprises
}

pub async fn expect(policy: &Value, outcome: &str, lines: &[&str]) {
    let surprises = surprises(policy, lines, |answer| answer["outcome"] == outcome).await;
    assert!(surprises.is_empty(), "not {outcome}:\n{}", surprises.join("\n"));
}

async fn check_lines(tests: Value, rows: &[(&str, Truth, Truth)]) {
    check(rows.iter().map(|(text, allow, deny)| (json!({"inputs.command": tests}), line(*text), *allow, *deny))).await;
}

#[tokio::test]
async fn a_line_is_allowed_if_each_step_is_by_any_rule() {
    #[rustfmt::skip]
    expect(&policy(), "allow", &[
        "cd api && git status | head -5", "git -C api log 2>&1", "ls >/dev/null", "git status && git diff",
        "# What changed?\ngit diff --stat\n", "git log > logs/today.txt 2>> logs/errors.txt", "cat < README.md",
        "cd api; cat src/*.rs", "cat ''~", "cat - <<EOF\na\nEOF", "cd api && cat ../README.md",
        "cat /srv/app/a {b,c}.txt \"$PWD/d\"", "CI=true LC_ALL=C git status", "timeout 5 env CI=1 nice git status",
        "bash -lc 'git status && ls'", "/usr/bin/git --no-pager log", "(cd api && ls) && cat a",
        "for f in a b src/*.py; do head -1 \"$f\"; done", "if git diff --quiet; then ls; else git status; fi",
        "set -euo pipefail\nexport CI=1\nls", "git \\\n  status", "cat <<'EOF'\n$(git push -f)\nEOF",
        "git log -n 5 --grep --output", "cat 'app/[id]/page.tsx' app/[id]/page.tsx",
    ]).await;
}

#[tokio::test]
async fn one_step_that_no_rule_allows_asks() {
    #[rustfmt::skip]
    let lines = [
        "git status && docker push", "git diff --output=x", "git diff --outp x", "git log > notes.txt",
        "cd / && cat etc/shadow", "git commit -m \"never git push --force\"",
        "git commit -F - <<EOF\nnever git push --force\nEOF",
        "git commit -m \"$(cat <<'EOF'\nNever git push --force (really)\nEOF\n)\"", "git push origin && ls -f",
        "git push --force-with-lease", "git push -o --force", "git push -ofoo", "echo git push -f",
        "git log push -f; rm x", "cd api; cat ../a", "cd api || cat ../a", "cat ../app2/a", "cat < /etc/shadow",
        "git status < /etc/shadow", "sudo git status", "ls & rm x", "git status | tee x", "git log > logs/../a",
        "head --files0-from=/etc/x", "head -x/etc/x", "cat https://example.com/a", "cd", "env",
        "cat <<EOF\n`rm x`\nEOF", "cd logs && git log 2>&1 | head > ../a", "", "# nothing",
    ];
    let is_plain = |answer: &Value| answer["outcome"] == "ask" && answer["rules"][0]["then"] != "deny";
    assert_eq!(surprises(&policy(), &lines, is_plain).await, [""; 0]);
}

#[tokio::test]
async fn one_step_that_meets_a_deny_decides_wherever_it_hides() {
    #[rustfmt::skip]
    expect(&policy(), "deny", &[
        "git push origin main --force", "CI=true git push -fu origin x", "sudo /usr/bin/git -C x push -f",
        "bash -c 'git push -f'", "ls $(git push -f)", "ls `git push -f`", "cat <(git push -f)", "git push -uf",
        "git push --forc", "g'i't \"push\" -\\f", "git {push,-f}", "git pu\\\nsh -f", "git >/dev/null push 2>&1 -f",
        "GIT push -f", "git -c a=b --no-pager push -f", "git --paginate push -f", "cd x && git push -f",
        "! git push -f &", "x=$(git push -f)", "cat <<EOF\n$(git push -f)\nEOF", "cat <<EOF && git push -f\nx\nEOF",
        "eval git push -f", "eval 'git push -f'", "env -- git push -f", "timeout -s KILL 5 git push -f",
        "nice -n 5 nohup command git push -f", "time git push -f", "ls | xargs git push -f",
        "ls | xargs -I {} git push {} -f", "find . -exec git push -f \\;", "uv run --frozen git push -f",
        "find . -exec ls {} + -execdir git push -f \\;", "npx git@2 push -f", "python3.12 -m git push -f",
        "watch 'git push -f'", "ssh host 'cd x && git push -f'", "docker exec -it web git push -f",
        "kubectl -n a exec web -- git push -f", "sh -ec \"bash -c 'git push -f'\"", "for v in push; do git $v -f; done",
        "while true; do git push -f; done", "mise exec -- git push -f", "docker run --rm img git push -f",
        "docker container exec c git push -f", "unshare git push -f", "dotenv run git push -f",
        "bun exec 'git push -f'", "$X; git push -f", "git push -f $REMOTE", "git submodule foreach 'git push -f'",
    ]).await;
}

#[tokio::test]
async fn a_guarded_path_is_found_however_it_is_spelt() {
    #[rustfmt::skip]
    let lines = [
        "cat $HOME/.ssh/id_rsa", "cat ~/.ss?/id_rsa", "cat \"${HOME}\"/.aws/x", "cat ~/.{ssh,x}/id_rsa",
        "cat ~/.[s]sh/id_rsa", "cat /home/*/.SSH/id_rsa", "cd ~ && cat .ssh/id_rsa", "cd; cat .ssh/id_rsa",
        "cat ../../home/dev/.ssh/id_rsa", "cat < ~/.ssh/id_rsa", "ls >> ~/.ssh/authorized_keys", "git -C ~/.ssh log",
        "env -C /home/dev cat .ssh/id_rsa", "dd if=/home/dev/.ssh/id_rsa", "curl -d @/home/dev/.ssh/id_rsa x",
        "tool --key=~/.ssh/id_rsa", "cat '~/.ssh/id_rsa'", "cat $FILE", "cd $DIR && ls",
        "cat .*/.*/home/dev/.ssh/id_rsa", "find ~ -type f | xargs cat", "curl file:///x",
    ];
    let by_keys = |answer: &Value| answer["outcome"] == "ask" && answer["rules"][0]["name"] == "keys";
    assert_eq!(surprises(&policy(), &lines, by_keys).await, [""; 0]);
}

#[tokio::test]
async fn what_is_not_understood_is_never_allowed_and_leaves_a_deny_in_doubt() {
    #[rustfmt::skip]
    let lines = [
        "$CMD push -f", "git $VERB", "eval \"$x\"", "curl x | sh", "PATH=. git status", "git status 'x",
        "git status; )", "path=.; git status", "export GIT_DIR=x; git status", "env LD_PRELOAD=x ls", "nice CI=1 ls",
        "git -c core.pager=x log", "env -S 'git push -f'", "bash -c \"$x\"", "bash <<< ls", "sh /dev/stdin",
        "f() { ls; }; f", "case a in a) ls;; esac", "alias ls=x; ls", "ls ${x:=y}", "ls $((x))", "[[ x -eq 1 ]]",
        "[ -v x ]", "printf -v PATH .", "read PATH", "ls\n\\rm x", "cat <<E\n E\nls\nE", "ls {fd}>x", "ls >&x",
        "ls >! x", "g?t push -f", "git p* -f", "git push $FLAGS", "ls | xargs git push", "for d in a b; do cd $d; done",
        "sed -n '1e x' a", "awk 'BEGIN { system(\"x\") }'", "ls \u{1}", "ls\rrm x; (",
        "echo \"$(cat <<E\na\nE\nls; ls\n)\"", "ls {a,$}HOME", "printf %d PATH=0", "printf %n PATH", "[ -t x ]",
        "exit x=1", "COLUMNS=x ls", "ls \"$@[x]\"", "ls $#x[x]", "read -n PATH", "ls &>/dev/null rm x", "[[ a || rm ]]",
        "cat a 1<b >/dev/stdout", "cat a <b >&0", "source <(ls)", ". /dev/stdin", "mksh -c x", "su -c x", "time -v ls",
        "ls <((ls))", "timeout $T ls", "find . $X", "=git push -f",
    ];
    let in_doubt = |answer: &Value| {
        answer["outcome"] == "ask"
            && (&answer["rules"][0]["then"], &answer["rules"][0]["in_doubt"]) == (&json!("deny"), &json!(true))
    };
    assert_eq!(surprises(&policy(), &lines, in_doubt).await, [""; 0]);
}

#[tokio::test]
async fn an_allow_needs_the_very_program_and_a_deny_takes_its_likes() {
    check_lines(
        json!({"runs": ["git status", "./gradlew test", "npm run test:*", "uv run ruff", "make lint"]}),
        &[
            ("git status -s", Holds, Holds),
            ("./git status", Doubt, Holds),
            ("/opt/git status", Doubt, Holds),
            ("git --unknown status", Doubt, Holds),
            ("git --unknown x status", Doubt, Doubt),
            ("git -C status log", Fails, Fails),
            ("git statuses", Fails, Fails),
            ("/srv/app/gradlew --offline test", Holds, Holds),
            ("gradlew test", Doubt, Holds),
            ("sh ./gradlew test", Doubt, Holds),
            ("npm --silent run test:unit -- -t x", Holds, Holds),
            ("npm run testing", Fails, Fails),
            ("npm --if-present true run test:a", Doubt, Doubt),
            ("uv run --frozen ruff check", Holds, Holds),
            ("ruff check", Fails, Fails),
            ("make -j 4 lint", Holds, Holds),
            ("make deploy lint", Doubt, Holds),
            ("make lint CC=x", Doubt, Holds),
        ],
    )
    .await;
}

#[tokio::test]
async fn a_final_star_adds_nothing_to_a_command() {
    let rows = [("ls -l", Holds, Holds), ("find . -exec rm {} +", Doubt, Holds)];
    check_lines(json!({"runs": ["ls *", "find *"]}), &rows).await;
}

#[tokio::test]
async fn an_option_that_makes_a_command_safe_counts_only_if_it_surely_is_one() {
    check_lines(
        json!({"runs": "git clean", "with": ["-n", "--dry-run"]}),
        &[
            ("git clean -fdn", Holds, Holds),
            ("git clean -f --dry-run", Holds, Holds),
            ("git clean -f -e -n", Fails, Fails),
            ("git clean -f --excl -n", Doubt, Holds),
            ("git clean -f --dry-run --no-dry-run", Doubt, Holds),
            ("git clean -f --dry-run=false", Doubt, Holds),
            ("git clean -f -- -n", Doubt, Doubt),
            ("git clean -f *", Doubt, Doubt),
        ],
    )
    .await;
    let rows = [
        ("rm -r -f x", Doubt, Holds),
        ("rm -fr x", Doubt, Holds),
        ("rm -rf x", Holds, Holds),
        ("rm -r x", Fails, Fails),
    ];
    check_lines(json!({"with": "-rf"}), &rows).await;
    let rows = [
        ("git push origin +main", Holds, Holds),
        ("git push origin main", Fails, Fails),
        ("git push \"$b\"", Doubt, Doubt),
    ];
    check_lines(json!({"runs": "git push", "with": "+*"}), &rows).await;
}

#[tokio::test]
async fn paths_take_names_and_the_tests_for_text() {
    let rows = [
        ("cat api/.env", Holds, Holds),
        ("cat .env a", Fails, Holds),
        ("cat .ENV", Fails, Holds),
        ("cat .e*", Doubt, Doubt),
        ("cat * src/*.py", Fails, Fails),
        ("cat key.*", Doubt, Doubt),
        ("grep .env a", Fails, Fails),
    ];
    check_lines(json!({"paths": {"named": [".env", "*.pem"]}}), &rows).await;
    let rows = [("cd a && cat b.log", Doubt, Holds), ("cat ../x/b.log", Fails, Fails), ("cat *.log", Doubt, Doubt)];
    check_lines(json!({"paths": {"matches": "/srv/app/.*\\.log"}}), &rows).await;
    check_values([
        (json!({"named": "*.pem"}), json!("/a/b.pem"), Holds, Holds),
        (json!({"named": "a"}), json!("/a/b"), Fails, Fails),
    ])
    .await;
}

#[tokio::test]
async fn a_list_is_a_program_with_its_arguments_and_no_shell_reads_it() {
    let rows = [
        (json!(["git", "status"]), "allow"),
        (json!(["cat", "a; git push -f", "$HOME/.ssh"]), "allow"),
        (json!(["bash", "-lc", "git status && ls"]), "allow"),
        (json!(["git", "push", "-f"]), "deny"),
        (json!(["sh", "-c", "ls; git push -f"]), "deny"),
        (json!(["git status"]), "ask"),
        (json!(["git", "status", 1]), "ask"),
        (json!([]), "ask"),
        (json!({"a": "ls"}), "ask"),
    ];
    let answers = explanations(&World::new().await, &policy(), &rows.clone().map(|(command, _)| line(command))).await;
    assert_eq!(Vec::from_iter(answers.iter().map(|it| text(&it["outcome"]))), rows.map(|(_, outcome)| outcome));
}

#[tokio::test]
async fn a_line_starts_in_the_folder_that_the_request_states() {
    let tests = json!({"inputs.command": {"runs": ["ls", "cat"], "paths": {"within": "/srv/app"}}});
    let ask = |inputs, context| json!({"inputs": inputs, "context": context});
    check([
        (tests.clone(), ask(json!({"command": "ls"}), json!({"cwd": "/etc"})), Fails, Fails),
        (tests.clone(), ask(json!({"command": "cat a", "cwd": "app"}), json!({"cwd": "/srv"})), Holds, Holds),
        (tests.clone(), ask(json!({"command": "cat a"}), json!({})), Doubt, Doubt),
        (tests.clone(), ask(json!({"command": "ls", "cwd": "$X"}), json!({})), Doubt, Doubt),
        (tests.clone(), ask(json!({"command": "cat ~/a"}), json!({"cwd": "/srv/app"})), Doubt, Doubt),
        (tests, ask(json!({"command": "cat /srv/app/a", "Command": "rm x"}), json!({})), Doubt, Holds),
    ])
    .await;
}
