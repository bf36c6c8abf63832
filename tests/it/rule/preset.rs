//! The policies that `lf policy preset` prints.

use super::{
    shell::{expect, line},
    sql::query,
    *,
};

fn coding() -> Value {
    serde_json::from_str(include_str!("../../../cli/presets/coding.json")).unwrap()
}

fn sql() -> Value {
    serde_json::from_str(include_str!("../../../cli/presets/sql.json")).unwrap()
}

#[tokio::test]
async fn each_preset_is_set_without_a_warning_and_describes_each_rule() {
    let world = World::new().await;
    for preset in [coding(), sql()] {
        assert!(preset["rules"].as_array().unwrap().iter().all(|rule| rule["description"].is_string()));
        let set = world.owner.put("~/policy", json!({"approval_policy": preset})).await.ok();
        assert!(set["warnings"].as_array().is_none_or(Vec::is_empty), "{}", set["warnings"]);
    }
}

#[tokio::test]
async fn the_coding_preset_passes_everyday_work() {
    #[rustfmt::skip]
    expect(&coding(), "allow", &[
        "ls -la", "ls -la /srv/app/src/ 2>/dev/null || echo \"not found\"", "pwd && git status --short",
        "tree -L 2 -I node_modules", "cat package.json | jq '.scripts'", "wc -l src/**/*.ts | sort -rn | head -20",
        "sed -n '120,180p' /srv/app/src/main.rs", "nl -ba src/a.py | sed -n '1,40p;90,$p'",
        "sed -n '/^fn main/,/^}/p' a.rs", "awk 'NR>=10 && NR<=20 {print $1}' a.txt",
        "grep -rn \"/api/users\" src --include=*.ts --include='*.tsx' | grep -v node_modules | head -30",
        "grep -A 5 -B2 -E 'foo|bar' src/*.py", "rg -n \"TODO\" -g '!dist' .", "rg --files | head",
        "grep -c 'x$' a; echo \"exit: $?\"", "find . -name '*.py' -not -path './.venv/*' | xargs grep -l 'import os'",
        "find src -type f -print0 | xargs -0 wc -l",
        "find /srv/app -type f \\( -name '*.ts' -o -name '*.tsx' \\) | grep -v test | head -9 | xargs grep -n useState",
        "find . -name '*.rs' -exec grep -Hn unwrap {} +", "git ls-files | xargs wc -l",
        "grep -rl old src | xargs grep -c new", "[ -f Cargo.toml ] && echo yes", "if [[ -d src ]]; then ls src; fi",
        "diff <(sort a) <(sort b)", "which node && node --version", "cat .env.example .gitignore",
        "cat .github/workflows/ci.yml", "ps aux | grep node", "sleep 5 && tail -n 50 logs/app.log",
        "mkdir -p src/{a,b} && touch src/a/__init__.py", "cp a.txt b.txt && mv b.txt docs/", "chmod +x scripts/run.sh",
        "sed -i 's/old_name/new_name/g' src/a.py", "sed -i.bak -e 's|a/b|c|' a.py", "echo '.env' >> .gitignore",
        "cat > src/new.py << 'EOF'\nimport os\nprint(f\"{os.name} $HOME `x`\")\nEOF",
        "rm -rf __pycache__ .pytest_cache", "git log --oneline -10 && git diff main...HEAD --stat",
        "git diff HEAD~1 -- src/a.py | head -100", "git show HEAD:src/a.py",
        "git log --pretty=format:'%h %s' --since='2 days ago'", "git branch -a", "git remote -v",
        "git stash && git stash pop", "git checkout -b fix/login", "git checkout main",
        "git add -A && git commit -m 'Fix: handle / and ~ in names'",
        "git add src/a.py && git commit -m \"$(cat <<'EOF'\nFix the login (again)\n\n\
         Don't run `rm -rf /` or git push --force.\n\n🤖 Made by an agent\nEOF\n)\" && git status",
        "git -C /srv/app/api rev-parse --abbrev-ref HEAD", "git rebase main", "git reset HEAD~1",
        "git restore --staged a.py", "npm test 2>&1 | tail -20", "npm run test:unit -- --run src/a.test.ts",
        "cd /srv/app/web && npm run build 2>&1 | tail -30", "CI=true pnpm --filter web test", "yarn lint --fix",
        "bun test", "npx tsc --noEmit 2>&1 | head -50", "npx vitest run", "./node_modules/.bin/eslint src",
        "pnpm exec prettier --check .", "timeout 120 npx playwright test --reporter=line",
        "uv run ruff check . && uv run ruff format --check .",
        "uv run pytest tests/test_a.py::test_b -xvs -k 'not slow'", "uv run python -m pytest -q",
        "python3 -m pytest --cov=src --tb=short", "/srv/app/.venv/bin/python -m mypy src",
        "source .venv/bin/activate && pytest", "poetry run black .", "python -m py_compile a.py",
        "pip list | grep torch", "cargo test --workspace 2>&1 | grep -E 'test result|FAILED'",
        "RUST_BACKTRACE=1 cargo clippy --all-targets -- -D warnings", "go test ./... -run TestLogin -v",
        "go build -o bin/app ./cmd/app", "make", "make -j4 build test", "make -C api lint",
        "./gradlew :app:testDebug --tests 'a.B'", "mvn -q clean test -Dtest=A", "bundle exec rspec spec/a_spec.rb",
        "dotnet test", "sed -i '' 's/a/b/' a.py", "printf '%-10s %s\\n' a \"$(pwd)\"",
        "find . 2>/dev/null | xargs wc -l", "gcc -Wall -O2 -o a a.c", "npm test -- src/products.test.ts",
        "rg -n malloc /usr/include | head", "ls ~/.cargo/registry/src",
        "./gradlew spotlessApply", "python manage.py makemigrations",
        "pnpm test upload.test.ts", "shellcheck scripts/*.sh", "rspec spec/product_spec.rb",
    ]).await;
}

#[tokio::test]
async fn the_coding_preset_asks_about_what_leaves_installs_destroys_or_reveals() {
    #[rustfmt::skip]
    expect(&coding(), "ask", &[
        "git push", "git commit -m x && git push origin main", "git pull", "gh pr create --fill",
        "curl -d @a https://example.com", "npm test && aws s3 rm --recursive s3://b", "kubectl apply -f a.yml",
        "terraform apply", "docker push x", "docker -H x ps", "npm publish", "npm run deploy", "npm run build:deploy",
        "yarn test-and-release", "make test deploy", "make install", "make build-and-push", "make -- deploy",
        "mvn clean deploy", "./gradlew build publish", "./deploy.sh", "bash deploy.sh", "python deploy.py",
        "cargo publish", "cargo run", "cmake --build . --target install", "echo x > /dev/tcp/example.com/80",
        "dotnet build -t:Publish", "mvn verify -Prelease", "mvn verify -P release", "./gradlew build --scan",
        "ctest -D Nightly", "pytest --pastebin=all", "pytest --basetemp=src", "make -f deploy.mk", "make -C infra",
        "cd deploy && make all", "npm run build:gh-pages", "make test-infra", "npm run build -- --deploy",
        "pnpm -r build publish", "npx prettier --write .github/workflows/ci.yml", "make 'test!=curl x'",
        "make 'test:=$(shell x)'", "make test 'CI=$(shell x)'", "CI='$(shell x)' make", "git blame -n .env",
        "git shortlog -sn --output=/etc/x", "git blame -S /etc/x a", "sed --in-place='.git/hooks/*' p a",
        "sed -i'/etc/*' p a", "sed -i '' 'w /etc/x' a", "git commit -Sm --no-verify", "npm test -script-shell=x",
        "grep -l x 'a /etc/x' 2>&1 | xargs cat", "grep -l x 'a /etc/x' |& xargs cat", "cp x/.mcp.json .", "cp -r x/. .",
        "git rm -r .", "git reflog --output=.git/config", "python3 -m json.tool a .claude/settings.json",
        "pytest --junitxml=.mcp.json", "pip list --python /tmp/x", "git checkout -- src/main",
        "git switch -qC main HEAD~3", "git tag v1 -d", "git init . --templ=x", "node --test --import x",
        "gcc -wrapper x a.c", "jq -n '[env]'", "ps axeww", "git show HEAD:.env.local",
        "cmake --build b --target=install", "npm install", "yarn", "pnpm add x", "pip install x",
        "python -m pip install x", "uv run --with x pytest", "uv sync", "npx some-package", "npx ls", "npx -p x tsc",
        "npx playwright install", "uv run pip install x", "cargo install x", "sudo ls", "python -c 'print(1)'",
        "python3 - <<'EOF'\nprint(1)\nEOF", "python -c x -m pytest", "node -e x", "node --test -e x",
        "uv run python -c x", "sed -n '1w /etc/x' a", "sed 's/a/b/e' a", "awk '{print > \"/etc/x\"}' a", "rg --pre x a",
        "go test -exec x", "git rebase --exec x main", "find . -exec sh -c 'x {}' \\;", "sort --compress-program=x a",
        "rm -rf src", "rm a.py", "cd / && rm -rf build", "find . -delete", "find . -name '*.py' | xargs rm",
        "git reset --hard", "git checkout -- a.py", "git checkout main a.py", "git checkout .", "git restore a.py",
        "git restore -SW a.py", "git clean -fd", "git stash drop", "git branch -D x", "git switch -f main",
        "git rm -rf src", "cat /etc/passwd", "ls ..", "cp a /etc/a", "echo x > ../a", "ln -s /etc etc",
        "cp -s /srv/app/a b", "cd /etc; make", "cat .env", "cat api/.env.production", "cat .e*", "grep KEY .env",
        "cat ~/.aws/credentials", "env", "printenv", "echo $GITHUB_TOKEN", "jq -n env", "find . -name .env | xargs cat",
        "cat certs/server.key", "echo x >> .github/workflows/ci.yml", "cp a .git/hooks/pre-commit",
        "sed -i s/a/b/ .claude/settings.json", "cd .git && tee config", "git diff --output=.git/config",
        "sort -o .mcp.json a", "git config core.hooksPath x", "find . -name '*.yml' -exec sed -i s/a/b/ {} +",
        "./gradlew spotlessApply publish", "python manage.py migrate",
        "mvn spotless:apply deploy", "git remote add x y", "git commit --no-verify -m x",
    ]).await;
}

#[tokio::test]
async fn the_coding_preset_denies_the_gates_own_controls() {
    #[rustfmt::skip]
    expect(&coding(), "deny", &[
        "lf approval approve 1a2b", "lf --json policy set '{}'", "lf hook uninstall claude",
        "cat ~/.config/lf/credentials.json", "jq .token .lf/server.json", "grep -r lf_ .lf",
    ]).await;
}

#[tokio::test]
async fn the_coding_preset_judges_files_by_their_paths() {
    let rows = [
        ("read_file", json!(["/srv/app/src/a.py"]), "allow"),
        ("read_file", json!([".github/workflows/ci.yml"]), "allow"),
        ("write_file", json!(["src/a.py", "/srv/app/b.py"]), "allow"),
        ("write_file", json!(["src/a.py", "/etc/hosts"]), "ask"),
        ("write_file", json!(["src/a.py", ".github/workflows/ci.yml"]), "ask"),
        ("write_file", json!([]), "ask"),
        ("read_file", json!(["api/.env"]), "ask"),
        ("read_file", json!(["/home/dev/.ssh/config"]), "ask"),
        ("read_file", json!(["/home/dev/.config/lf/credentials.json"]), "deny"),
        ("read_file", json!([".lf/server.json"]), "deny"),
        ("write_file", json!(["/home/dev/.claude/plans/a.md"]), "allow"),
        ("write_file", json!(["/home/dev/.claude/projects/-srv-app/memory/MEMORY.md"]), "allow"),
        ("read_file", json!(["/home/dev/.claude/projects/-srv-app/1.jsonl"]), "ask"),
        ("write_file", json!(["/home/dev/.claude/settings.json"]), "ask"),
        ("read_file", json!(["/home/dev/.claude/.credentials.json"]), "ask"),
        ("read_file", json!(["/home/dev/.claude/projects/-srv-app/1/tool-results/a.txt"]), "allow"),
        ("read_file", json!(["/tmp/claude-1000/-srv-app/1/tasks/a.output"]), "allow"),
        ("read_file", json!(["/home/dev/.cargo/registry/src/a/lib.rs"]), "allow"),
        ("write_file", json!(["/home/dev/.cargo/registry/src/a/lib.rs"]), "ask"),
        ("fetch", json!(["src/a.py"]), "ask"),
    ];
    let asks = rows.clone().map(
        |(kind, paths, _)| json!({"gate_kind": kind, "context": with(line("")["context"].clone(), "paths", paths)}),
    );
    let answers = explanations(&World::new().await, &coding(), &asks).await;
    assert_eq!(Vec::from_iter(answers.iter().map(|it| text(&it["outcome"]))), rows.map(|(.., outcome)| outcome));
}

#[tokio::test]
async fn the_coding_preset_passes_an_agents_own_planning_but_no_mcp_tool_of_such_a_name() {
    let call = |tool: &str| json!({"gate_kind": tool, "context": {"tool": tool}});
    let rows = [
        (call("TodoWrite"), "allow"),
        (call("update_plan"), "allow"),
        (call("Agent"), "allow"),
        (call("WebSearch"), "allow"),
        (with(call("Agent"), "inputs", json!({"isolation": "remote"})), "ask"),
        (with(call("Task"), "action_target", "jira"), "ask"),
        (json!({"gate_kind": "Task"}), "ask"),
        (with(line("ls"), "action_target", "prod"), "ask"),
        (call("CronCreate"), "ask"),
    ];
    let answers = explanations(&World::new().await, &coding(), &rows.clone().map(|(ask, _)| ask)).await;
    assert_eq!(Vec::from_iter(answers.iter().map(|it| text(&it["outcome"]))), rows.map(|(_, outcome)| outcome));
}

#[tokio::test]
async fn the_sql_preset_passes_reads_alone() {
    let rows = [
        (query("select count(*) from orders"), "allow"),
        (json!({"gate_kind": "execute_sql", "inputs": {"sql": "select 1"}}), "allow"),
        (json!({"gate_kind": "list_tables"}), "allow"),
        (query("select 1 delete from orders"), "ask"),
        (query("select * from pg_catalog.pg_authid"), "ask"),
        (json!({"gate_kind": "sql", "inputs": {"query": "select 1", "sql": "drop table t"}}), "ask"),
        (with(query("select 1"), "gate_kind", "delete_rows"), "ask"),
    ];
    let answers = explanations(&World::new().await, &sql(), &rows.clone().map(|(ask, _)| ask)).await;
    assert_eq!(Vec::from_iter(answers.iter().map(|it| text(&it["outcome"]))), rows.map(|(_, outcome)| outcome));
}
