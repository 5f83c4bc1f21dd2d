//! A strict, stateful GitHub.
