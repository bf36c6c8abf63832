//! Other people's text and JSON as HTML: whole, escaped, and with nothing in disguise.

mod difference;
mod lines;
mod shape;
mod shown;
mod value;
mod when;

pub use difference::Unchanged;
pub use lines::Lines;
pub use shown::Shown;
pub use value::Value;
pub use when::When;
