//! Runs random lines in bash, where every program is a stub that records how it was started.

use std::{
    fs,
    os::unix::{
        fs::{MetadataExt, PermissionsExt},
        process::CommandExt,
    },
    path::{Path as File, PathBuf},
    process::{Command, Stdio},
};

use approval_types::text::is_made_of;

use super::{cases, grammar::Grammar, is_in_doubt};
use crate::{
    Action, Cwd, Path, Place, Reader, Step,
    word::{ANY_WORDS, UNKNOWNS, Word},
};

/// The stub of each of these goes on to the real one, which can in turn start nothing but stubs.
const WRAPPERS: [&str; 7] = ["env", "timeout", "nice", "stdbuf", "xargs", "find", "bash"];
const NOBODY: u32 = 65534;
/// Records a name, the working directory and the arguments. A process substitution may outlive the line, so each
/// record is one write.
const RECORD: &str = r#"record() {
    local all
    printf -v all '%s\037' "$1" "$PWD" "${@:2}"
    echo -n "$all"$'\036' >"$LOG/$BASHPID.$RANDOM"
}"#;

struct Sandbox {
    root: tempfile::TempDir,
}

#[derive(Debug)]
struct Started {
    name: String,
    cwd: String,
    arguments: Vec<String>,
}

impl Sandbox {
    fn new() -> Self {
        let root = tempfile::tempdir().unwrap();
        let stubs = root.path().join("stubs");
        fs::create_dir(&stubs).unwrap();
        let write = |name: &str, text: String| {
            fs::write(stubs.join(name), text).unwrap();
            fs::set_permissions(stubs.join(name), fs::Permissions::from_mode(0o755)).unwrap();
        };
        let bash = real("bash");
        let stub = |name, end: &str| write(name, format!("#!{}\nrecord {name} \"$@\"\n{end}\n", bash.display()));
        stub("p", "echo 'r s'");
        stub("q", "exit 1");
        WRAPPERS.into_iter().for_each(|name| stub(name, &format!(r#"exec -a {name} {} "$@""#, real(name).display())));
        // Every bash reads this first. It makes a stub of any other name too.
        write(".start", format!("{RECORD}\ncommand_not_found_handle() {{ record \"$@\"; return 127; }}\n"));
        fs::set_permissions(root.path(), fs::Permissions::from_mode(0o755)).unwrap();
        Self { root }
    }

    /// A folder with a home, a log and a working directory, in which the only files are `f1` and the folder `d`.
    fn fresh(&self, number: usize) -> PathBuf {
        let case = self.root.path().canonicalize().unwrap().join(number.to_string());
        for folder in ["", "log", "home", "work", "work/d"] {
            fs::create_dir(case.join(folder)).unwrap();
            fs::set_permissions(case.join(folder), fs::Permissions::from_mode(0o777)).unwrap();
        }
        fs::write(case.join("work/f1"), "").unwrap();
        case
    }

    fn run(&self, line: &str, case: &File) -> Vec<Started> {
        let stubs = self.root.path().join("stubs");
        let mut bash = Command::new(real("timeout"));
        bash.args(["-s", "KILL", "20"]).arg(real("bash")).args(["-c", "--", line, "line"]);
        bash.current_dir(case.join("work")).stdin(Stdio::null()).env_clear().env("v", "x -y");
        bash.envs([
            ("BASH_ENV", stubs.join(".start")),
            ("PATH", stubs),
            ("HOME", case.join("home")),
            ("LOG", case.join("log")),
        ]);
        if self.root.path().metadata().unwrap().uid() == 0 {
            bash.uid(NOBODY).gid(NOBODY);
        }
        bash.output().unwrap();
        let started = |record: String| {
            let mut fields = record.strip_suffix("\u{1f}\u{1e}")?.split('\u{1f}').map(str::to_owned);
            Some(Started { name: fields.next()?, cwd: fields.next()?, arguments: fields.collect() })
        };
        let read = |file| String::from_utf8_lossy(&fs::read(file).unwrap()).into_owned();
        files_in(&case.join("log")).into_iter().map(read).filter_map(started).collect()
    }
}

fn real(name: &str) -> PathBuf {
    let path = std::env::var_os("PATH").unwrap();
    std::env::split_paths(&path).map(|folder| folder.join(name)).find(|file| file.is_file()).expect(name)
}

fn files_in(folder: &File) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// Whether these words could have become these arguments.
fn could_become(words: &[&Word], arguments: &[String]) -> bool {
    let Some((word, rest)) = words.split_first() else { return arguments.is_empty() };
    let most = if word.may_split() { arguments.len() } else { arguments.len().min(1) };
    let is_one = |argument: &String| word.value.contains(ANY_WORDS) || is_like(&word.value, argument);
    (usize::from(!word.may_split())..=most)
        .any(|taken| arguments[..taken].iter().all(is_one) && could_become(rest, &arguments[taken..]))
}

fn is_like(value: &str, text: &str) -> bool {
    // What `find` finds in a folder includes that folder, and the number of a pipe is the shell's to choose.
    let value = value.replace("/\u{2}", "\u{2}").replace("/dev/fd/63", "/dev/fd/\u{1}");
    is_made_of(text, value.split(UNKNOWNS))
}

fn has_path(step: &Step, file: &str) -> bool {
    step.paths
        .iter()
        .any(|path| if let Path::Absolute(path) = path { is_like(path, file) } else { *path == Path::Unknown })
}

fn is_among(started: &Started, steps: &[Step]) -> bool {
    let is_path =
        |argument: &&String| ["p", "q"].contains(&&*started.name) && argument.chars().all(char::is_alphabetic);
    // A stub's first argument, if it is a plain word, shows whether the reader knows where the stub was started.
    let file =
        started.arguments.first().filter(is_path).filter(|it| !it.is_empty()).map(|it| format!("{}/{it}", started.cwd));
    let is_it = |step: &Step| {
        step.program.as_ref().is_some_and(|program| {
            program.name == started.name
                && could_become(&Vec::from_iter(program.arguments.iter().map(|(word, _)| word)), &started.arguments)
                && file.as_ref().is_none_or(|file| has_path(step, file))
        })
    };
    steps.iter().filter(|step| matches!(step.action, Action::Run | Action::Wrap)).any(is_it)
}

#[test]
fn whatever_bash_starts_or_writes_is_among_the_steps_or_the_line_is_in_doubt() {
    let sandbox = Sandbox::new();
    let (mut lines, mut understood, mut programs, mut files, mut misses) = (0, 0, 0, 0, Vec::new());
    for (number, rng) in cases(1000).enumerate() {
        let (line, case) = (Grammar(rng).line(), sandbox.fresh(number));
        assert!(!line.contains('/'), "{line}");
        let [cwd, home] = ["work", "home"].map(|folder| case.join(folder).to_str().unwrap().to_owned());
        let steps = Reader::default().line(&line, &Place { cwd: Cwd::Known(cwd.into()), home: Some(home) });
        lines += 1;
        if is_in_doubt(&steps) {
            continue;
        }
        understood += 1;
        for started in sandbox.run(&line, &case) {
            programs += 1;
            misses.extend((!is_among(&started, &steps)).then(|| format!("{line:?} started {started:?}")));
        }
        for file in [files_in(&case.join("work")), files_in(&case.join("home"))].concat() {
            let file = file.to_string_lossy();
            let is_written = steps.iter().any(|step| step.action == Action::Write && has_path(step, &file));
            if !file.ends_with("/work/f1") {
                files += 1;
                misses.extend((!is_written).then(|| format!("{line:?} wrote {file}")));
            }
        }
    }
    println!("{lines} lines, {understood} understood, which started {programs} programs and wrote {files} files");
    misses.sort_by_key(String::len);
    assert!(misses.is_empty(), "{} misses, such as\n{}", misses.len(), misses[..misses.len().min(30)].join("\n"));
    // A reader that doubts everything, or stubs that record nothing, would pass without this.
    assert!(understood * 3 > lines && programs > understood && files * 10 > understood);
}
