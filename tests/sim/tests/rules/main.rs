//! The simulators keep their own rules, as a library and as a process.

mod github;
mod model;
mod process;
