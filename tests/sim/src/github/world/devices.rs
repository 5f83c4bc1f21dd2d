//! The device flow.

use anyhow::{Context, Result};
use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use super::World;
use super::oauth::{Consent, Fields, Outcome, denial, field};
use crate::github::crypto::random_hex;
use crate::github::json::merged;

const LIFETIME: SignedDuration = SignedDuration::from_secs(900);
const INTERVAL: SignedDuration = SignedDuration::from_secs(5);

pub struct Device {
    device_code: String,
    user_code: String,
    expires_at: Timestamp,
    interval: SignedDuration,
    polled_at: Option<Timestamp>,
    verdict: Option<Verdict>,
}

pub enum Verdict {
    ApprovedBy(String),
    Denied,
}

impl World {
    fn check_device_flow(&self, fields: &Fields) -> Result<(), serde_json::Value> {
        self.check_client(fields, false)?;
        if self.app.settings.device_flow { Ok(()) } else { Err(denial("device_flow_disabled")) }
    }

    pub fn start_device_flow(&mut self, fields: &Fields) -> Outcome {
        self.check_device_flow(fields)?;
        let device = Device {
            device_code: random_hex(40),
            user_code: [4, 4].map(random_hex).join("-").to_uppercase(),
            expires_at: self.now() + LIFETIME,
            interval: INTERVAL,
            polled_at: None,
            verdict: None,
        };
        let answer = json!({
            "device_code": device.device_code,
            "user_code": device.user_code,
            "verification_uri": format!("{}/login/device", self.url),
            "expires_in": LIFETIME.as_secs(),
            "interval": INTERVAL.as_secs(),
        });
        self.oauth.devices.push(device);
        Ok(answer)
    }

    /// A person enters the code that the device shows.
    pub fn judge_device(&mut self, user_code: &str, verdict: Verdict) -> Result<()> {
        let now = self.now();
        let device =
            self.oauth.devices.iter_mut().find(|it| it.user_code == user_code && now < it.expires_at);
        device.with_context(|| format!("no device is waiting with the code {user_code}"))?.verdict =
            Some(verdict);
        Ok(())
    }

    pub fn poll_device(&mut self, fields: &Fields) -> Outcome {
        self.check_device_flow(fields)?;
        let (now, code) = (self.now(), field(fields, "device_code"));
        let device = self.oauth.devices.iter_mut().find(|device| device.device_code == code);
        let device = device.ok_or_else(|| denial("incorrect_device_code"))?;
        if now >= device.expires_at {
            return Err(denial("expired_token"));
        }
        if device.polled_at.replace(now).is_some_and(|earlier| now < earlier + device.interval) {
            device.interval += INTERVAL;
            return Err(merged(denial("slow_down"), json!({ "interval": device.interval.as_secs() })));
        }
        let login = match &device.verdict {
            None => return Err(denial("authorization_pending")),
            Some(Verdict::Denied) => return Err(denial("access_denied")),
            Some(Verdict::ApprovedBy(login)) => login.clone(),
        };
        self.oauth.devices.retain(|device| device.device_code != code);
        let repository = field(fields, "repository_id").parse().ok();
        Ok(self.issue_user_tokens(Consent { login, repository, by_device: true }))
    }
}
