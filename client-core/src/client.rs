use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use kith_protocol::commands::{
    CertificateGet, CertificateGetReply, Command, EmptyMap, PolicyGet, PolicyGetReply, Reply,
    TooEarly,
};
use kith_protocol::crypto::random;
use kith_protocol::data::LocalDevice;
use kith_protocol::{Authored, DateTime, Signed, Wire};
use tokio::sync::Mutex;

use crate::connection::{Connection, Credential};
use crate::ledger::Batch;
use crate::platform::{self, ThreadSafe};
use crate::refusals::refusal;
use crate::{Error, Ledger, Options, PolicyInForce, Result};

/// One device, acting for its user. Clones share their certificates and connections.
#[derive(Clone)]
pub struct Client {
    device: Arc<LocalDevice>,
    pub(crate) connection: Connection,
    /// Empty until the first sync.
    ledger: Arc<Mutex<Option<Arc<Ledger>>>>,
    has_warned_of_saving: Arc<AtomicBool>,
}

impl Client {
    /// A client for the server that `device` names. It sends nothing yet.
    pub fn new(device: LocalDevice, options: &Options) -> Result<Self> {
        let device = Arc::new(device);
        let options = &options.for_account(device.user_id)?;
        let credential = Credential::Device(device.device_id, Arc::new(device.signing_key.clone()));
        let connection =
            Connection::new(&device.server_url, &device.organization_id, credential, options)?;
        Ok(Self {
            device,
            connection,
            ledger: Arc::default(),
            has_warned_of_saving: Arc::default(),
        })
    }

    /// The device, with its keys.
    pub fn device(&self) -> &LocalDevice {
        &self.device
    }

    /// Fetches and checks the certificates that are new. If one is wrong, none of them is kept.
    pub async fn sync(&self) -> Result<Arc<Ledger>> {
        self.catch_up(&mut *self.ledger.lock().await).await
    }

    /// The organization's policy, checked like any certificate. A stock server has the default one.
    pub async fn policy(&self) -> Result<PolicyInForce> {
        let mut slot = self.ledger.lock().await;
        // Fetched first, so that the ledger is sure to hold its author.
        let offered = match self.connection.call(&PolicyGet {}).await {
            Ok(PolicyGetReply::Ok { policy_certificate }) => policy_certificate,
            Err(Error::Unsupported) => None,
            other => return Err(refusal(&other?)),
        };
        let mut ledger = self.catch_up(&mut slot).await?;
        if let Some(newer) = ledger.with_policy(offered)? {
            ledger = Arc::new(newer);
            self.save(ledger.clone()).await;
        }
        slot.insert(ledger).policy()
    }

    async fn catch_up(&self, slot: &mut Option<Arc<Ledger>>) -> Result<Arc<Ledger>> {
        let known = match &*slot {
            Some(known) => known.clone(),
            None => slot.insert(Arc::new(self.blocking(Self::saved_ledger).await?)).clone(),
        };
        let Some(mut ledger) = self.extended(known.clone()).await? else { return Ok(known) };
        if ledger.changed_view_since(&known) {
            let empty = Arc::new(Ledger::new(&self.device));
            let other_view = self.extended(empty).await?.filter(|fresh| fresh.covers(&ledger));
            ledger = other_view.ok_or(Error::HistoryLost("certificates"))?;
            ledger.inherit_policy(&known);
        }
        let ledger = Arc::new(ledger);
        self.save(ledger.clone()).await;
        Ok(slot.insert(ledger).clone())
    }

    /// Drops every certificate that this device has kept, so that the next sync starts from the
    /// root key. It is the way on after a server has been restored from a backup.
    pub async fn forget_history(&self) -> Result<()> {
        let mut slot = self.ledger.lock().await;
        *slot = None;
        self.connection
            .options
            .home
            .as_ref()
            .map_or(Ok(()), |home| home.forget_history(&self.device))
    }

    /// A client for a veto or a lock, which must go through even if the server has lost history,
    /// as just after a restore. In that case it warns, and checks from the root key. What this
    /// device has kept stays as it is, so everything else still fails.
    pub async fn despite_lost_history(&self) -> Result<Self> {
        match self.policy().await {
            Err(
                error @ (Error::HistoryLost(_) | Error::HistoryUnreadable | Error::File { .. }),
            ) => {
                self.connection.options.warn(&error.to_string());
                Ok(self.without_history())
            }
            outcome => outcome.map(|_| self.clone()),
        }
    }

    pub(crate) fn without_history(&self) -> Self {
        let mut client = Self { ledger: Arc::default(), ..self.clone() };
        client.connection.options.home = None;
        client
    }

    /// The time, by this client's clock.
    pub fn now(&self) -> DateTime {
        self.connection.options.now()
    }

    fn saved_ledger(&self) -> Result<Ledger> {
        let saved = self.connection.options.home.as_ref().map(|home| home.history(&self.device));
        Ledger::new(&self.device).restored(saved.transpose()?.flatten())
    }

    /// The certificates can be fetched again, so a full disk stops nothing.
    async fn save(&self, ledger: Arc<Ledger>) {
        let saving = self.blocking(move |client| {
            let home = client.connection.options.home.as_ref();
            home.map_or(Ok(()), |home| home.save_history(&client.device, ledger.history()))
        });
        if let Err(error) = saving.await
            && !self.has_warned_of_saving.swap(true, Ordering::Relaxed)
        {
            self.connection.options.warn(&format!(
                "The certificates could not be saved ({error}). Kith carries on, and will fetch \
                 them again next time."
            ));
        }
    }

    /// `known` with what the server has that is newer, or `None` if there is nothing.
    async fn extended(&self, known: Arc<Ledger>) -> Result<Option<Ledger>> {
        let (common_after, shamir_recovery_after) = known.cursors();
        let request = CertificateGet {
            common_after,
            shamir_recovery_after,
            sequester_after: None,
            realm_after: EmptyMap,
        };
        let batch = match self.connection.call(&request).await? {
            CertificateGetReply::Ok {
                common_certificates: common,
                shamir_recovery_certificates: recovery,
                ..
            } => Batch { common, recovery },
            other => return Err(refusal(&other)),
        };
        self.blocking(move |client| known.extended(batch, &client.connection.options)).await
    }

    async fn blocking<T: ThreadSafe + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T> + ThreadSafe + 'static,
    ) -> Result<T> {
        let client = self.clone();
        platform::blocking(move || work(&client)).await
    }

    pub(crate) fn sign<T: Authored>(&self, content: &T) -> Signed<T> {
        Signed::new(content, &self.device.signing_key)
    }

    /// Sends a command that holds certificates, signing again for as long as others get in first.
    pub(crate) async fn call_signed<C: Command>(
        &self,
        build: impl Fn(DateTime) -> Result<C>,
    ) -> Result<C::Reply> {
        let now = || self.connection.options.now();
        let mut timestamp = now();
        for _ in 0..64 {
            let reply = self.connection.call(&build(timestamp)?).await?;
            if reply.status() != "require_greater_timestamp" {
                return Ok(reply);
            }
            let newest = TooEarly::decode(&reply.encode())?.strictly_greater_than;
            if newest > now() + DateTime::MAX_AHEAD + DateTime::MAX_BEHIND {
                return Err(Error::untrusted(
                    "the server asks for a signature dated far in the future",
                ));
            }
            // Rivals are all told the same bound, so each steps past it by a different amount.
            timestamp =
                now().max(newest) + Duration::from_micros(1 + 8 * u64::from(random::<1>()[0]));
        }
        Err(crate::refusals::from_status("require_greater_timestamp", None))
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("device", &self.device.device_id).finish_non_exhaustive()
    }
}
