use kith_protocol::commands::Ending;
use kith_protocol::data::{CommunicatedShares, RecoveryConfirmation, RecoveryRequest};
use kith_protocol::shamir::Share;
use kith_protocol::{DateTime, UserId};

use crate::handshake::Trusted;
use crate::{Client, Error, ErrorKind, Ledger, Result, Setup, User};

/// An owner, whose code has matched, asks for this recipient's shares.
pub struct RecoveryGreeting {
    trusted: Trusted,
    shares: Vec<Share>,
    /// A claimer of API 4 asks with an empty payload.
    in_api4: bool,
}

impl RecoveryGreeting {
    pub(crate) async fn asked(
        trusted: Trusted,
        payload: &[u8],
        shares: Vec<Share>,
    ) -> Result<Self> {
        if !payload.is_empty() {
            trusted.open::<RecoveryRequest>(payload).await?;
        }
        Ok(Self { trusted, shares, in_api4: payload.is_empty() })
    }

    /// Sends the shares, and says how many they were.
    pub async fn hand_over(self) -> Result<usize> {
        let count = self.shares.len();
        let weighted_share = self.shares;
        if self.in_api4 {
            self.trusted.answer(&CommunicatedShares { weighted_share }).await?;
        } else {
            self.trusted.answer(&RecoveryConfirmation { weighted_share }).await?;
        }
        Ok(count)
    }
}

impl Client {
    /// The owner and this user's shares, if the setup that an invitation names can still be used.
    pub(crate) async fn shares_to_hand_over(
        &self,
        owner: UserId,
        created_on: DateTime,
    ) -> Result<(User, Vec<Share>)> {
        let ledger = self.sync().await?;
        let owner = ledger.user(owner)?;
        if owner.revoked_on.is_some() {
            return Err(Error::InvitationClosed(Ending::Closed));
        }
        let setup = ledger.setup_of(owner.id).filter(|setup| setup.created_on == created_on);
        let setup = setup.ok_or(Error::InvitationClosed(Ending::SetupChanged))?;
        ledger.check_enough_remain(setup)?;
        Ok((owner.clone(), self.open_shares(&ledger, setup)?))
    }

    pub(super) fn open_shares(&self, ledger: &Ledger, setup: &Setup) -> Result<Vec<Share>> {
        let open = || {
            let share = setup.share.as_ref().filter(|share| share.user_id == setup.owner)?;
            let shares = share
                .open(&self.device().private_key, &ledger.device(share.author)?.verify_key)
                .ok()?;
            (shares.len() == usize::from(setup.weights.get(&share.recipient)?.get()))
                .then_some(shares)
        };
        let owner = ledger.user(setup.owner)?;
        open().ok_or_else(|| {
            ErrorKind::DamagedShares.because(format!("Your shares of {owner} are damaged."))
        })
    }
}

impl Ledger {
    /// Fails if revocations have left a setup unusable, which is final.
    pub(crate) fn check_enough_remain(&self, setup: &Setup) -> Result<()> {
        let remains = |id: &UserId| self.user(*id).is_ok_and(|user| user.revoked_on.is_none());
        if setup.is_reached_by(remains) {
            return Ok(());
        }
        Err(too_few_remain(self.user(setup.owner)?))
    }
}

pub(super) fn too_few_remain(owner: impl std::fmt::Display) -> Error {
    ErrorKind::TooFewRecipients.because(format!(
        "Too many recipients of {owner} have been revoked for the rest to reach the threshold."
    ))
}
