//! `lf`'s settings from the environment.

use std::fmt::Display;

use approval_types::setting::{self, BadSetting};

pub fn optional<T, E: Display>(
    name: &'static str,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<Option<T>, BadSetting> {
    setting::read(name, std::env::var_os(name), parse)
}
