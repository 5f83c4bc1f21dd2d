//! Sending webhooks. Each gets one attempt, as on GitHub.

use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use url::{Host, Url};

use super::Shared;
use crate::github::crypto;
use crate::github::world::World;
use crate::github::world::events::Delivery;

pub struct Courier {
    runtime: Handle,
    client: reqwest::Client,
    in_flight: watch::Sender<usize>,
}

impl Courier {
    pub fn new(runtime: Handle) -> reqwest::Result<Self> {
        // Loading the system's certificates would be most of the time that starting takes.
        let client = reqwest::Client::builder()
            .tls_certs_only([])
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .pool_max_idle_per_host(0)
            .user_agent("GitHub-Hookshot/sim")
            .build()?;
        Ok(Self { runtime, client, in_flight: watch::Sender::new(0) })
    }

    pub async fn idle(&self) {
        // The sender lives in `self`, so the channel cannot close.
        let _ = self.in_flight.subscribe().wait_for(|count| *count == 0).await;
    }

    fn request(&self, world: &World, delivery: &Delivery) -> Option<reqwest::RequestBuilder> {
        let hook = &world.app.hook;
        // A manifest can name any host, but nothing leaves this machine.
        let url = Url::parse(hook.url.as_ref()?).ok().filter(is_loopback)?;
        let json = delivery.payload.to_string();
        let (content_type, body) = if hook.form_encoded {
            let form =
                url::form_urlencoded::Serializer::new(String::new()).append_pair("payload", &json).finish();
            ("application/x-www-form-urlencoded", form)
        } else {
            ("application/json", json)
        };
        let mut request = self
            .client
            .post(url)
            .timeout(Duration::from_millis(world.switches.webhook_timeout_millis))
            .header("content-type", content_type)
            .header("x-github-event", &delivery.event)
            .header("x-github-delivery", &delivery.guid)
            .header("x-github-hook-installation-target-type", "integration")
            .header("x-github-hook-installation-target-id", world.app.id);
        if let Some(secret) = &hook.secret {
            request =
                request.header("x-hub-signature-256", crypto::webhook_signature(secret, body.as_bytes()));
        }
        Some(request.body(body))
    }
}

/// Whether a webhook to this URL would be sent.
pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

impl Shared {
    /// Changes the world, and sends the events that result, in order, in the background.
    pub fn act<T>(self: &Arc<Self>, action: impl FnOnce(&mut World) -> T) -> (T, JoinHandle<Vec<Delivery>>) {
        let mut world = self.world();
        let result = world.record_changes(action);
        let outbox = std::mem::take(&mut world.outbox);
        let batch: Vec<_> = outbox.into_iter().map(|it| (self.courier.request(&world, &it), it)).collect();
        self.courier.in_flight.send_modify(|count| *count += batch.len());
        (result, self.courier.runtime.spawn(Arc::clone(self).deliver(batch)))
    }

    async fn deliver(
        self: Arc<Self>,
        batch: Vec<(Option<reqwest::RequestBuilder>, Delivery)>,
    ) -> Vec<Delivery> {
        let mut delivered = Vec::new();
        for (request, mut delivery) in batch {
            if let Some(request) = request {
                delivery.status = request.send().await.ok().map(|response| response.status().as_u16());
            }
            self.world().deliveries.insert(delivery.id, delivery.clone());
            self.courier.in_flight.send_modify(|count| *count -= 1);
            delivered.push(delivery);
        }
        delivered
    }
}
