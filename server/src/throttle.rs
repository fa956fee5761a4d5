//! A budget of failed credentials for each address. Time is passed in.

use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use kith_protocol::DateTime;
use parking_lot::Mutex;
use quick_cache::unsync::Cache;

use crate::error::{Refusal, ensure};

const WINDOW: Duration = Duration::from_secs(60);
const WRONG_CREDENTIALS: u32 = 600;
const WRONG_ADMIN_TOKENS: u32 = 60;
const ADDRESSES: usize = 50_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Credential {
    /// Too long to guess. One that is right always works, whatever else comes from its address.
    Random,
    /// May have been chosen by a person, so past the budget it is not even compared.
    AdminToken,
}

impl Credential {
    fn per_minute(self) -> u32 {
        match self {
            Self::Random => WRONG_CREDENTIALS,
            Self::AdminToken => WRONG_ADMIN_TOKENS,
        }
    }
}

/// One subscriber has a whole IPv6 /64.
pub(crate) fn network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

/// For each address, the time at which its failures will all have been paid for.
pub(crate) struct Throttle(Option<Mutex<Cache<(IpAddr, Credential), DateTime>>>);

impl Throttle {
    pub(crate) fn new(enabled: bool) -> Self {
        Self(enabled.then(|| Mutex::new(Cache::new(ADDRESSES))))
    }

    /// Refuses if the address has no failure left.
    pub(crate) fn check(
        &self,
        address: IpAddr,
        kind: Credential,
        now: DateTime,
    ) -> Result<(), Refusal> {
        let debt =
            self.0.as_ref().and_then(|debts| debts.lock().get(&(network(address), kind)).copied());
        let cost = WINDOW / kind.per_minute();
        ensure(
            debt.is_none_or(|paid| paid + cost <= now + WINDOW),
            Refusal::TooMany("failed credentials"),
        )
    }

    /// Counts a failure, or refuses as `check` does.
    pub(crate) fn fail(
        &self,
        address: IpAddr,
        kind: Credential,
        now: DateTime,
    ) -> Result<(), Refusal> {
        self.check(address, kind, now)?;
        if let Some(debts) = &self.0 {
            let mut debts = debts.lock();
            let key = (network(address), kind);
            let paid = debts.get(&key).map_or(now, |&paid| paid.max(now));
            debts.insert(key, paid + WINDOW / kind.per_minute());
        }
        Ok(())
    }
}
