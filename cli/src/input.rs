//! Arguments that need more than `FromStr`.

use std::io::{BufRead, BufReader, IsTerminal, Read};

use approval_types::{Secret, Time, json::Json, limits};
use chrono::{NaiveDate, NaiveTime, TimeDelta, Utc};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Room for the API's 256 KiB in UTF-16, with indentation.
const LARGEST_FILE: u64 = 1 << 20;

/// JSON as it stands, or from `@file`, or from standard input for `-`.
pub fn json(argument: &str) -> Result<Json, String> {
    let text = match argument.strip_prefix('@') {
        Some(path) => open(path)?,
        None if argument == "-" => read(std::io::stdin())?,
        None => argument.to_owned(),
    };
    parse_json(&text).map_err(|problem| match std::path::Path::new(argument).is_file() {
        true => "to read a file, put @ in front of its name".to_owned(),
        false => problem,
    })
}

pub fn parse_json(text: &str) -> Result<Json, String> {
    text.parse().map_err(|error| match text.trim() {
        "" => "it is empty".to_owned(),
        _ => format!("it is not JSON: {error}"),
    })
}

/// The text of a file, whose name needs no `@`, or of standard input for `-`.
pub fn file(argument: &str) -> Result<String, String> {
    if argument == "-" { read(std::io::stdin()) } else { open(argument.strip_prefix('@').unwrap_or(argument)) }
}

fn open(path: &str) -> Result<String, String> {
    read(std::fs::File::open(path).map_err(|error| format!("the file cannot be opened: {error}"))?)
}

/// Text in UTF-8 or UTF-16. Bytes that are neither are refused, never replaced.
pub fn read(source: impl Read) -> Result<String, String> {
    let mut bytes = Vec::new();
    source.take(LARGEST_FILE + 1).read_to_end(&mut bytes).map_err(|error| format!("it cannot be read: {error}"))?;
    if bytes.len() as u64 > LARGEST_FILE {
        return Err("it is over 1 MiB, and the limit for JSON is 256 KiB".to_owned());
    }
    // JSON or YAML starts with an ASCII character, so without a byte order mark a zero gives UTF-16 away.
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or(match bytes[..] {
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    text.map(Into::into).ok_or_else(|| format!("it is not valid {}: save it as UTF-8", encoding.name()))
}

/// Asked for at a terminal without an echo, or else read from standard input.
pub fn secret(prompt: &str) -> anyhow::Result<Option<Secret>> {
    let typed = if std::io::stdin().is_terminal() {
        eprint!("{prompt}: ");
        console::Term::stderr().read_secure_line()?
    } else {
        read(std::io::stdin()).map_err(anyhow::Error::msg)?
    };
    Ok(Some(typed.trim()).filter(|typed| !typed.is_empty()).map(Into::into))
}

/// Whether the person at the terminal answers anything but yes. A script is not asked.
pub fn declines(question: &str) -> anyhow::Result<bool> {
    let keyboard: Box<dyn Read> = match std::fs::File::open("/dev/tty") {
        _ if std::io::stdin().is_terminal() => Box::new(std::io::stdin()),
        // Standard input may have carried a policy.
        Ok(terminal) if std::io::stderr().is_terminal() => Box::new(terminal),
        _ => return Ok(false),
    };
    eprint!("{question} [y/N] ");
    let mut answer = String::new();
    BufReader::new(keyboard).read_line(&mut answer)?;
    Ok(!matches!(answer.trim().to_ascii_lowercase().as_str(), "y" | "yes"))
}

/// An RFC 3339 time, a date, or an age such as `90m`, `24h` or `7d`.
pub fn time(argument: &str) -> Result<Time, &'static str> {
    let date = || Some(argument.parse::<NaiveDate>().ok()?.and_time(NaiveTime::MIN).and_utc());
    let age = || {
        let (count, minutes) = [('m', 1), ('h', 60), ('d', 1440)]
            .into_iter()
            .find_map(|(unit, minutes)| Some((argument.strip_suffix(unit)?.parse::<u32>().ok()?, minutes)))?;
        Utc::now().checked_sub_signed(TimeDelta::try_minutes(i64::from(count) * minutes)?)
    };
    argument
        .parse()
        .ok()
        .or_else(date)
        .or_else(age)
        .ok_or("give a time like 2026-05-08T14:30:00Z, 2026-05-08, 24h or 7d")
}

/// An error's text or a withdrawal's reason. It is fitted, since a refusal would leave the request open.
pub fn remark() -> impl clap::builder::TypedValueParser<Value = String> {
    use clap::builder::TypedValueParser;
    clap::builder::OsStringValueParser::new().map(|given| limits::fit(&given.to_string_lossy()))
}
