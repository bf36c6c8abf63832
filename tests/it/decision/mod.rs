//! What goes beyond one person's plain yes or no, which is among the steps in `approval`.

mod bulk;
mod group;
mod modifications;
mod quorum;
mod self_approval;
