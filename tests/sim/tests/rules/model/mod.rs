//! The scripted model server, driven over HTTP as a client drives it.

mod anthropic;
mod assemble;
mod caching;
mod chat;
mod client;
mod faults;
mod limits;
mod replies;
mod responses;
mod schemas;
mod vendors;
