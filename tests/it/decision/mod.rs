//! What goes beyond one person's plain yes or no, which is among the steps in `approval`.

mod bulk;
mod modifications;
mod quorum;
