//! A scripted model server that speaks Anthropic Messages, OpenAI Responses and Chat Completions.
//!
//! It rejects what the vendors document that they reject, in their error shapes. Whatever passes is
//! handed to a script as a protocol-neutral [`Request`], and the script's [`Reply`] goes back in the
//! protocol that the client spoke. The rules come from documentation, SDKs and bug reports; none was
//! observed on a hosted service.
//!
//! The model's name selects the rules: `claude-haiku-4-5` is more lenient than `claude-opus-5-5`, and on
//! Chat Completions `gpt-…` is OpenAI, `gemini…` is Google and anything else is a local server.

mod answer;
mod anthropic;
mod cache;
mod chat;
mod delivery;
mod dialect;
mod error;
mod exchange;
mod gate;
mod limits;
mod log;
mod openai;
mod reply;
mod request;
mod responses;
mod schema;
mod server;
mod vertex;

pub use cache::Usage;
pub use gate::{Gate, Pause};
pub use limits::Limits;
pub use log::{Exchange, Outcome};
pub use reply::{Reply, ToolCall};
pub use request::{Protocol, Request, ToolResult};
pub use server::{ModelServer, Options};
