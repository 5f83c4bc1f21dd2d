//! The scripted model server, driven over HTTP as a client drives it.

mod anthropic;
mod assemble;
mod caching;
mod chat;
mod client;
mod faults;
mod replies;
mod responses;
mod schemas;
