//! What is known of particular programs. [`Tool`] says what an entry means.
//!
//! To teach the reader a program, add an entry here, and a line that needs it to `tests/it/rule/shell.rs`.

use std::{collections::HashMap, sync::LazyLock};

use crate::{
    script::Language::{Awk, Sed},
    tool::{
        ANY, Lists,
        Operands::{Goals, Pattern, RemotePaths, Script, Texts, Verb},
        Starts::{self, Also, Line, Only, Remote, RemoteLine},
        Style::{First, Words},
        Tool,
    },
};

/// `name` is a program in lower case, followed by its verbs.
pub fn named(name: &str) -> Option<&'static Tool> {
    static BY_NAME: LazyLock<HashMap<&str, &Tool>> = LazyLock::new(|| {
        TOOLS.iter().flat_map(|tool| tool.names.split(',').map(move |it| (it.trim(), tool))).collect()
    });
    BY_NAME.get(name).copied()
}

const WRAPPER: Tool = Tool { style: First, operands: Texts, starts: Only(0), ..ANY };
/// A wrapper that sets up a project's environment, and may install or run code to do so.
const RUNNER: Tool = Tool { style: First, starts: Also(0), ..ANY };
const WITH_VERBS: Tool = Tool { operands: Verb, ..ANY };

#[rustfmt::skip]
const TOOLS: &[Tool] = &[
    // Wrappers that only start a command.
    Tool { names: "env", folders: "-C --chdir", sets_variables: true, ..WRAPPER },
    Tool { names: "timeout, gtimeout", flags: "--foreground --preserve-status -v --verbose",
           values: "-s --signal -k --kill-after", starts: Only(1), ..WRAPPER },
    Tool { names: "nice", values: "-n --adjustment", ..WRAPPER },
    Tool { names: "ionice", flags: "-t", values: "-c -n", ..WRAPPER },
    Tool { names: "stdbuf", values: "-i -o -e --input --output --error", ..WRAPPER },
    Tool { names: "nohup", ..WRAPPER },
    Tool { names: "exec", ..WRAPPER },
    Tool { names: "time", flags: "-p -v", values: "-f", is_builtin: true, ..WRAPPER },
    Tool { names: "command", flags: "-p -v -V", is_builtin: true, ..WRAPPER },
    Tool { names: "builtin", is_builtin: true, ..WRAPPER },
    Tool { names: "eval", starts: Line, is_builtin: true, ..WRAPPER },
    Tool { names: "xargs", flags: "-0 --null -r --no-run-if-empty -t --verbose",
           values: "-I -n -L -P --max-args --max-procs", starts: Starts::Xargs, ..WRAPPER },
    Tool { names: "sh, bash, rbash, dash, zsh", flags: "-c -e -u -x -l -n --login --noprofile --norc --version",
           values: "-o", style: First, starts: Starts::Shell, ..ANY },

    // Wrappers that do more.
    Tool { names: "sudo, doas", flags: "-n -E -H -S -k -b --non-interactive", values: "-u -g --user --group",
           folders: "-D --chdir", sets_variables: true, changes_user: true, ..RUNNER },
    Tool { names: "setsid, caffeinate, chronic, unbuffer, busybox, strace, ltrace, valgrind, xvfb-run", ..RUNNER },
    Tool { names: "unshare, nsenter, setpriv, prlimit, systemd-run, pkexec, dotenv run", ..RUNNER },
    Tool { names: "cross-env, dotenv", sets_variables: true, ..RUNNER },
    Tool { names: "noglob, nocorrect", is_builtin: true, ..RUNNER },
    Tool { names: "flock, chroot, taskset, chrt", flags: "-n -x -s", starts: Also(1), ..RUNNER },
    Tool { names: "watch", flags: "-d -t", values: "-n --interval", starts: Line, ..RUNNER },
    // These read lines in a syntax of their own, so any argument at all is in doubt.
    Tool { names: "su, sg, runuser, script, parallel, fish, ksh, mksh, csh, tcsh, ash, pwsh, powershell",
           unclear: "* -*", ..ANY },
    Tool { names: "ssh", flags: "-t -T -q -v -n -A -4 -6", values: "-p -l -J", files: "-i", starts: RemoteLine(1),
           ..WRAPPER },
    Tool { names: "find", flags: "-H -L -P -print -print0 -prune -not -o -a -or -and -empty -depth -ls -delete -quit",
           values: "-type -maxdepth -mindepth -mtime -mmin -size -perm -user -group -regex -iregex -printf",
           files: "-name -iname -path -ipath -newer -fprint -fprint0 -fls", unclear: "-files0-from",
           style: Words, starts: Starts::Find,
           lists: Some(Lists { with: "", without: "-printf -ls -exec -execdir -ok -okdir -fprintf -help -version" }),
           ..ANY },

    // The shell's own commands. `test -v` and the options that name a variable evaluate that name as code.
    Tool { names: "echo, true, false, :, pwd, exit, break, continue, sleep, seq, tr, basename, dirname, which, type, \
                   whoami, id, uname, nproc", operands: Texts, ..ANY },
    Tool { names: "printf", unclear: "-v", style: First, operands: Texts, ..ANY },
    Tool { names: "print", unclear: "-v -P -z -s", operands: Texts, ..ANY },
    Tool { names: "test, [, [[", flags: "-e -f -d -r -w -x -s -L -h -n -z -a -o -eq -ne -lt -le -gt -ge",
           unclear: "-v -R -t", style: Words, ..ANY },
    Tool { names: "read", flags: "-r -s", values: "-d", unclear: "-a -A -e", operands: Texts, ..ANY },
    Tool { names: "wait, jobs", unclear: "-p -x", operands: Texts, ..ANY },

    // Reading and searching.
    Tool { names: "grep, egrep, fgrep", flags: "-r -R -n -i -v -l -L -c -o -w -x -q -s -h -H -E -F -P -I -a -Z",
           values: "-e --regexp -m --max-count -A -B -C --exclude --exclude-dir",
           files: "-f --file --include --exclude-from", operands: Pattern { unless: "-e --regexp -f --file" },
           lists: Some(Lists { with: "-l -L", without: "--label --help --version -V" }),
           filters: Some("-v -i -E -F -e -w"), ..ANY },
    Tool { names: "rg", flags: "-n -i -v -l -c -o -w -x -q -s -S -F -P -U -u -N -H --files --hidden --no-heading",
           values: "-e --regexp -m --max-count -A -B -C -t --type -T --type-not -r --replace -M --max-depth",
           files: "-f --file -g --glob --ignore-file", unclear: "--pre --hostname-bin",
           operands: Pattern { unless: "-e --regexp -f --file --files" },
           lists: Some(Lists { with: "-l --files", without: "--json -c --count --help -h" }), ..ANY },
    Tool { names: "fd, fdfind", values: "-e --extension -t --type -d --max-depth -E --exclude",
           unclear: "-x --exec -X --exec-batch", ..ANY },
    Tool { names: "sed, gsed", flags: "-n -E -r -s -z -u --quiet --regexp-extended --in-place",
           values: "-e --expression", operands: Script { or: "-e --expression", language: Sed },
           ..ANY },
    Tool { names: "awk, gawk, mawk", values: "-F -v", unclear: "-i*", style: First,
           operands: Script { or: "", language: Awk }, ..ANY },
    Tool { names: "jq", flags: "-r -c -e -s -n -S -j -R -M", operands: Pattern { unless: "-f --from-file -L" }, ..ANY },
    Tool { names: "head, tail", values: "-n -c --lines --bytes", filters: Some("-n"), ..ANY },
    Tool { names: "sort", flags: "-r -n -u -h -V -f -z", values: "-k -t", files: "-o --output",
           unclear: "--compress-program --files0-from", filters: Some("-r -n -u -V -f"), ..ANY },
    Tool { names: "cut", values: "-d -f -c -b --delimiter --fields", ..ANY },
    Tool { names: "tar", folders: "-C --directory",
           unclear: "-I -F --use-compress-program --to-command --checkpoint-action --info-script --new-volume-script \
                     --rsh-command --rmt-command", ..ANY },
    Tool { names: "scp, rsync", unclear: "-e -S -o -F --rsh --rsync-path", operands: RemotePaths, ..ANY },

    // Git. Its settings can name a program to run, so `-c` is in doubt.
    Tool { names: "git", flags: "--no-pager -P --no-optional-locks --literal-pathspecs --no-replace-objects --version",
           values: "-c --namespace --config-env", files: "--git-dir --work-tree", folders: "-C",
           unclear: "-c --config-env --exec-path --git-dir", style: First, ..WITH_VERBS },
    Tool { names: "git commit", flags: "-a --all --amend --no-edit -q --quiet -s -v -n --no-verify --allow-empty",
           values: "-m --message --author --date --trailer -c -C --fixup --squash", files: "-F --file -t --template",
           ..ANY },
    Tool { names: "git tag, git merge, git notes", values: "-m --message", files: "-F --file", ..ANY },
    Tool { names: "git stash", flags: "-u -q -k -p", values: "-m --message", ..WITH_VERBS },
    Tool { names: "git log, git show, git diff",
           flags: "--oneline --stat --graph --all --cached --staged --name-only --name-status --no-merges -p -w",
           values: "-n --max-count -S -G --grep --author --since --until --after --before", ..ANY },
    Tool { names: "git blame", values: "-L", files: "-S --contents", ..ANY },
    Tool { names: "git grep", flags: "-n -i -l -v -w -c -E -F", values: "-e -A -B -C", files: "-f",
           unclear: "-O --open-files-in-pager", operands: Pattern { unless: "-e -f" }, ..ANY },
    Tool { names: "git ls-files", flags: "-z -m -o -c --others --exclude-standard",
           lists: Some(Lists { with: "", without: "--format -s --stage -t -v --debug --eol --full-name" }), ..ANY },
    Tool { names: "git push",
           flags: "-f --force -u --set-upstream -n --dry-run -q --quiet -v --tags --all -d --delete --no-verify",
           values: "-o --push-option", unclear: "--receive-pack --exec", ..ANY },
    Tool { names: "git fetch, git pull, git ls-remote, git archive", unclear: "--upload-pack --exec", ..ANY },
    Tool { names: "git clone", unclear: "-u --upload-pack -c --config --template", ..ANY },
    Tool { names: "git checkout, git switch", flags: "-q", values: "-b -B -c -C", ..ANY },
    Tool { names: "git clean", flags: "-n --dry-run -f -d -x -X -q", values: "-e --exclude", ..ANY },
    Tool { names: "git rebase, git difftool", unclear: "-x --exec --extcmd", ..ANY },
    Tool { names: "git filter-branch", unclear: "* -*", ..ANY },
    Tool { names: "git bisect, git submodule", flags: "-q --quiet", ..WITH_VERBS },
    Tool { names: "git bisect run", ..RUNNER },
    Tool { names: "git submodule foreach", flags: "--recursive", starts: RemoteLine(0), ..RUNNER },
    Tool { names: "gh", values: "-R --repo", ..WITH_VERBS },

    // JavaScript.
    Tool { names: "npm", flags: "-s --silent -q --quiet --if-present --workspaces --version -v",
           values: "-w --workspace", folders: "--prefix -C",
           unclear: "--script-shell --node-options --userconfig -scr* -node-* -userc*", ..WITH_VERBS },
    Tool { names: "pnpm", flags: "-r --recursive -s --silent -w --workspace-root --parallel --if-present --version -v",
           values: "-F --filter", folders: "-C --dir",
           unclear: "--script-shell --node-options --config.* -scr* -node-* -config.*", ..WITH_VERBS },
    Tool { names: "yarn", flags: "-s --silent --version -v", folders: "--cwd", ..WITH_VERBS },
    Tool { names: "bun", flags: "--silent --version -v", values: "--filter", folders: "--cwd", ..WITH_VERBS },
    Tool { names: "bun exec", starts: Line, ..RUNNER },
    Tool { names: "npx, bunx, pnpx, npm exec, npm x, pnpm exec, pnpm dlx, yarn exec, yarn dlx, bun x",
           flags: "-y --yes --no --no-install", ..RUNNER },
    Tool { names: "node, deno", flags: "--version -v --test --check", style: First, ..WITH_VERBS },

    // Python.
    Tool { names: "python, pypy", flags: "-u -B -I -s -E -O -q -V --version", values: "-m -X",
           style: First, starts: Starts::Module, ..ANY },
    Tool { names: "pytest", flags: "-x -v -q -s", values: "-k -m -n --tb --maxfail --durations", ..ANY },
    Tool { names: "pylint", unclear: "--init-hook", ..ANY },
    Tool { names: "uv", flags: "-q --quiet --offline --no-cache --version", files: "--project", folders: "--directory",
           ..WITH_VERBS },
    Tool { names: "uv run",
           flags: "--frozen --locked --no-sync --all-extras --all-groups --all-packages --dev --no-dev --active \
                   --no-project -m --module", values: "--extra --group --package --with", ..RUNNER },
    Tool { names: "uv tool", ..WITH_VERBS },
    Tool { names: "uvx, uv tool run, pipx run", values: "--from --with", ..RUNNER },
    Tool { names: "pip", flags: "-q --quiet -v --no-cache-dir --disable-pip-version-check --version", ..WITH_VERBS },
    Tool { names: "poetry, pdm, pipenv, hatch, rye, pipx, conda, mamba, micromamba, pixi, bundle, mise, direnv",
           flags: "-q --quiet --version", ..WITH_VERBS },
    Tool { names: "poetry run, pdm run, pipenv run, hatch run, rye run, pixi run, bundle exec", ..RUNNER },
    Tool { names: "conda run, mamba run, micromamba run", flags: "--no-capture-output", values: "-n --name",
           files: "-p --prefix", ..RUNNER },
    Tool { names: "mise exec, mise x", ..RUNNER },
    Tool { names: "direnv exec", starts: Also(1), ..RUNNER },

    // Other builds.
    Tool { names: "cargo", flags: "-q --quiet -v --verbose --locked --frozen --offline --version -V",
           values: "--color -p --package", files: "--manifest-path", folders: "-C", unclear: "--config -Z",
           ..WITH_VERBS },
    Tool { names: "go", flags: "-v -race -short", values: "-run -bench -count -timeout -tags", files: "-o",
           folders: "-C", unclear: "-exec -toolexec -vettool -ldflags -gccgoflags -overlay", style: Words,
           ..WITH_VERBS },
    Tool { names: "make, gmake", flags: "-s --silent -k -B -n --dry-run -j --no-print-directory --version",
           files: "-f --file", folders: "-C --directory", unclear: "-E --eval", operands: Goals, ..ANY },
    Tool { names: "just, task", unclear: "--shell* --command -c", operands: Goals, ..ANY },
    Tool { names: "rake", unclear: "-e -E -p --execute*", operands: Goals, ..ANY },
    Tool { names: "gcc, g++, cc, c++, clang, clang++", flags: "-c -g", files: "-o",
           unclear: "-wrapper -fplugin* -specs* -B -Wl,* -Wa,* -Wp,* -X*", ..ANY },
    Tool { names: "ctest", unclear: "--build-and-test --test-command", ..ANY },
    Tool { names: "mvn, mvnw", flags: "-q -B -o -U -e -am", values: "-pl -P -T", files: "-f -s", style: Words,
           operands: Goals, ..ANY },
    Tool { names: "gradle, gradlew", flags: "-q --quiet --offline --no-daemon --stacktrace --info",
           values: "--tests -x --exclude-task", folders: "-p --project-dir", unclear: "-I --init-script",
           operands: Goals, ..ANY },

    // Containers, clusters and clouds.
    Tool { names: "docker, podman", flags: "-D --debug --version", values: "-H --host -c --context -l --log-level",
           files: "--config", style: First, ..WITH_VERBS },
    Tool { names: "docker-compose, docker compose", values: "-p --project-name --profile",
           files: "-f --file --env-file --project-directory", style: First, ..WITH_VERBS },
    Tool { names: "docker container", ..WITH_VERBS },
    Tool { names: "docker run, podman run, docker container run, docker compose run, docker-compose run",
           flags: "-i -t -T -d --rm --init --no-deps", values: "-u --user -w --workdir -p --name --network --platform",
           starts: Remote(1), ..WRAPPER },
    Tool { names: "docker exec, podman exec, docker container exec, docker compose exec, docker-compose exec",
           flags: "-i -t -T -d --interactive --tty", values: "-u --user -w --workdir", starts: Remote(1), ..WRAPPER },
    Tool { names: "kubectl, oc", flags: "-A --all-namespaces",
           values: "-n --namespace --context --cluster --user -s --server --as -o --output -l --selector",
           files: "--kubeconfig", ..WITH_VERBS },
    Tool { names: "kubectl exec", flags: "-i -t --stdin --tty", values: "-c --container", operands: Texts,
           starts: Remote(1), ..ANY },
    Tool { names: "helm", flags: "--debug", values: "-n --namespace --kube-context", files: "--kubeconfig",
           unclear: "--post-renderer", ..WITH_VERBS },
    Tool { names: "terraform, tofu", folders: "-chdir", style: Words, ..WITH_VERBS },
    Tool { names: "aws", flags: "--debug --no-cli-pager --no-paginate --no-sign-request",
           values: "--profile --region --output --query --endpoint-url", ..WITH_VERBS },
    Tool { names: "gcloud", flags: "-q --quiet", values: "--project --account --configuration --format --verbosity",
           ..WITH_VERBS },
    Tool { names: "az", values: "--subscription -o --output --query", ..WITH_VERBS },
    Tool { names: "systemctl", flags: "--user --no-pager -q --quiet --now", ..WITH_VERBS },
    Tool { names: "apt, apt-get", flags: "-y --yes -q --quiet", unclear: "-o --option", ..WITH_VERBS },
    Tool { names: "lf", flags: "--json", values: "--ai-lenser", ..WITH_VERBS },
];

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn no_program_has_two_entries_and_no_option_two_meanings() {
        let mut names = HashSet::new();
        for tool in TOOLS {
            assert!(tool.names.split(',').all(|name| names.insert(name.trim())), "{}", tool.names);
            let mut options = HashSet::new();
            for option in
                [tool.flags, tool.values, tool.files, tool.folders].into_iter().flat_map(str::split_whitespace)
            {
                assert!(option.starts_with('-') && options.insert(option), "{} {option}", tool.names);
            }
        }
    }
}
