//! Sets up logging, metrics and traces.

pub(crate) mod metrics;

use std::io::{IsTerminal, Write};
use std::str::FromStr;
use std::time::Duration;

use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{SpanExporter, WithExportConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::{Level, Metadata};
use tracing_subscriber::filter::{FilterExt, FilterFn, filter_fn};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer, fmt, registry};
use url::Url;

use crate::secrets;

const TRACES_PATH: &str = "/v1/traces";
const MAX_FLUSH_TIME: Duration = Duration::from_secs(2);

pub(crate) fn start_for_terminal() {
    let log = fmt::layer().with_writer(Entry::default).with_ansi(std::io::stderr().is_terminal());
    registry().with(log.with_target(false).without_time().with_filter(filter("conclave=warn"))).init();
}

/// Sends the last traces when it is dropped.
pub(crate) struct Traces(Option<SdkTracerProvider>);

pub(crate) fn start_for_service(settings: &TelemetrySettings) -> anyhow::Result<Traces> {
    let log = fmt::layer().with_writer(Entry::default).with_target(false);
    let log = match settings.log_format {
        LogFormat::Text => log.with_ansi(std::io::stderr().is_terminal()).boxed(),
        LogFormat::Json => log.json().flatten_event(true).with_span_list(false).boxed(),
    };
    let provider = settings.otlp_url.as_ref().map(exporter).transpose()?;
    let traces = provider.as_ref().map(|provider| {
        let layer = tracing_opentelemetry::layer().with_tracer(provider.tracer("conclave"));
        // Only spans are exported, because the free text of events would not be masked.
        layer.with_location(false).with_threads(false).with_filter(own_spans(Level::DEBUG))
    });
    // At any log level, keep just the `INFO` spans, so that each entry names its run or delivery.
    let events = filter("conclave=info").and(filter_fn(is_event).with_max_level_hint(Level::TRACE));
    registry().with(log.with_filter(events.or(own_spans(Level::INFO)))).with(traces).init();
    Ok(Traces(provider))
}

fn is_event(it: &Metadata<'_>) -> bool {
    it.is_event()
}

fn own_spans(level: Level) -> FilterFn<impl Fn(&Metadata<'_>) -> bool> {
    let is_wanted =
        move |it: &Metadata<'_>| it.is_span() && *it.level() <= level && it.target().starts_with("conclave");
    filter_fn(is_wanted).with_max_level_hint(level)
}

fn filter(default: &str) -> EnvFilter {
    EnvFilter::try_from_default_env().unwrap_or_else(|_| default.into())
}

fn exporter(url: &Url) -> anyhow::Result<SdkTracerProvider> {
    let base = url.as_str().trim_end_matches('/').trim_end_matches(TRACES_PATH);
    let exporter =
        SpanExporter::builder().with_http().with_endpoint(format!("{base}{TRACES_PATH}")).build()?;
    let resource = Resource::builder().with_service_name("conclave").build();
    Ok(SdkTracerProvider::builder().with_batch_exporter(exporter).with_resource(resource).build())
}

impl Drop for Traces {
    fn drop(&mut self) {
        if let Some(Err(error)) =
            self.0.as_ref().map(|provider| provider.shutdown_with_timeout(MAX_FLUSH_TIME))
        {
            tracing::warn!("the last traces were not sent: {error}");
        }
    }
}

/// Buffers one log entry, then masks it as a whole and writes it to stderr when dropped.
#[derive(Default)]
struct Entry(Vec<u8>);

impl Write for Entry {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        // Errors are ignored, so that logging to a full disk does not crash the service.
        let _ = std::io::stderr().write_all(secrets::mask(&String::from_utf8_lossy(&self.0)).as_bytes());
    }
}

pub(crate) struct TelemetrySettings {
    pub log_format: LogFormat,
    pub otlp_url: Option<Url>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

impl FromStr for LogFormat {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_ascii_lowercase().as_str() {
            "text" => Ok(Self::Text),
            "json" => Ok(Self::Json),
            _ => Err("it must be text or json"),
        }
    }
}
