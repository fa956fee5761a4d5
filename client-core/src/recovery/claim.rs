use std::collections::BTreeSet;

use kith_protocol::commands::{
    Ending, InvitationInfo, InviteRecipients, InviteRecipientsReply, Recipient, RecoveryReveal,
    RecoveryRevealReply,
};
use kith_protocol::crypto::SecretKey;
use kith_protocol::data::{
    CommunicatedShares, LocalDevice, RecoveryConfirmation, RecoveryRequest, RecoverySecret,
};
use kith_protocol::shamir::{self, Share};
use kith_protocol::{Bytes, Count, DateTime, DeviceLabel, Payload, Token, UserId};

use super::journal::{Journal, Progress, Revealed};
use super::search;
use crate::handshake::Acknowledgment;
use crate::refusals::refusal;
use crate::{
    Claim, Client, Error, ErrorKind, Home, NewDevice, Protection, Result, SavedClaim,
    TrustedGreeter,
};

/// The shares of one recipient.
#[derive(Debug, Clone)]
pub struct Contribution {
    from: UserId,
    shares: Vec<Share>,
}

impl TrustedGreeter {
    /// Gets this recipient's shares, whichever version of the API they speak.
    pub async fn receive_shares(self) -> Result<Contribution> {
        let (contribution, acknowledgment) = self.receive_unacknowledged().await?;
        acknowledgment.send().await;
        Ok(contribution)
    }

    /// The recipient is told that it is done only by the acknowledgment, so save the shares first.
    pub(crate) async fn receive_unacknowledged(self) -> Result<(Contribution, Acknowledgment)> {
        let decrypt = |payload: &[u8], key: &SecretKey| {
            let in_api5 =
                RecoveryConfirmation::decrypt(payload, key).map(|answer| answer.weighted_share);
            in_api5.or_else(|_| {
                CommunicatedShares::decrypt(payload, key).map(|answer| answer.weighted_share)
            })
        };
        let (mut shares, acknowledgment) =
            self.trusted.ask_unacknowledged(&RecoveryRequest {}, decrypt).await?;
        shares.truncate(Count::MAX.get().into());
        Ok((Contribution { from: self.greeter, shares }, acknowledgment))
    }
}

/// An owner's collection of shares, on its way to a quorum.
pub struct Recovery {
    claim: Claim,
    setup: (UserId, DateTime),
    threshold: Count,
    recipients: Vec<Recipient>,
    progress: Progress,
    journal: Option<Journal>,
}

/// What became of an earlier claim of the same account on this machine.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum EarlierClaim {
    /// There is none, so a password is to be chosen.
    None,
    /// It goes on, with the password that was chosen then.
    Resumable,
    /// The setup has been replaced since, so its shares are of no use.
    Void,
}

impl Claim {
    /// Starts to collect shares in memory, if this is a recovery's invitation.
    pub fn recovery(&self) -> Result<Recovery> {
        let InvitationInfo::Recovery {
            claimer_user_id,
            shamir_recovery_created_on,
            threshold,
            recipients,
            ..
        } = self.info()
        else {
            return Err(Error::invalid("This invitation is not for a recovery."));
        };
        Ok(Recovery {
            claim: self.clone(),
            setup: (*claimer_user_id, *shamir_recovery_created_on),
            threshold: *threshold,
            recipients: recipients.clone(),
            progress: Progress {
                heard: Default::default(),
                revealed: None,
                link: Some(self.link.to_parsec_url()),
                label: None,
            },
            journal: None,
        })
    }
}

impl Recovery {
    /// Whose account it is, and when their setup was made.
    pub fn setup(&self) -> (UserId, DateTime) {
        self.setup
    }

    /// What `home` holds of an earlier claim of this account.
    pub fn earlier_in(&self, home: &Home) -> Result<EarlierClaim> {
        let setups: Vec<_> = home.saved_claims()?.iter().map(SavedClaim::setup).collect();
        Ok(if setups.contains(&self.setup) {
            EarlierClaim::Resumable
        } else if setups.iter().any(|(owner, _)| *owner == self.setup.0) {
            EarlierClaim::Void
        } else {
            EarlierClaim::None
        })
    }

    /// From now on keeps the shares in `home`, encrypted, until the new device is registered. It
    /// takes in those that an earlier claim of the same setup has left there, under any link.
    /// Gives the protection to save the device under. This blocks while the password is stretched.
    pub fn keep_in(&mut self, home: &Home, password: &str) -> Result<Protection> {
        let (owner, setup) = self.setup;
        let journal = match home.saved_claims()?.iter().find(|saved| saved.setup() == self.setup) {
            Some(saved) => {
                let (journal, mut progress) = saved.open(password)?;
                progress.heard.append(&mut self.progress.heard);
                self.progress = Progress { link: self.progress.link.take(), ..progress };
                journal
            }
            None => {
                Journal { home: home.clone(), protection: Protection::new(password)?, owner, setup }
            }
        };
        Ok(self.journal.insert(journal).protection.clone())
    }

    /// What the new device was to be called, if [`Recovery::keep_in`] has found an earlier claim.
    pub fn earlier_label(&self) -> Option<&DeviceLabel> {
        self.progress.label.as_ref()
    }

    pub(crate) fn note_label(&mut self, label: &DeviceLabel) {
        self.progress.label = Some(label.clone());
    }

    fn save(&self) -> Result<()> {
        self.journal.iter().try_for_each(|journal| journal.save(&self.claim.token, &self.progress))
    }

    /// Saves what has come so far, and waits until it would survive a crash.
    pub(crate) async fn save_durably(&self) -> Result<()> {
        self.save()?;
        match &self.journal {
            Some(journal) => journal.home.flush().await,
            None => Ok(()),
        }
    }

    /// How many shares are needed.
    pub fn threshold(&self) -> Count {
        self.threshold
    }

    /// How many have come.
    pub fn collected(&self) -> usize {
        self.progress.heard.values().map(Vec::len).sum()
    }

    /// Whether enough have come.
    pub fn has_quorum(&self) -> bool {
        self.collected() >= self.threshold.get().into()
    }

    /// The recipients who could still give theirs.
    pub fn awaited(&self) -> impl Iterator<Item = &Recipient> {
        self.recipients.iter().filter(|one| {
            one.revoked_on.is_none() && !self.progress.heard.contains_key(&one.user_id)
        })
    }

    /// Keeps a recipient's shares, in place of any that they gave before. If they cannot be saved,
    /// they still count.
    pub fn add(&mut self, contribution: Contribution) -> Result<()> {
        self.add_unsaved(contribution);
        self.save()
    }

    pub(crate) fn add_unsaved(&mut self, contribution: Contribution) {
        self.progress.heard.insert(contribution.from, contribution.shares);
    }

    /// Fails if revocations have left too few recipients for this recovery ever to finish.
    pub fn check_is_possible(&self) -> Result<()> {
        match self.claim.info() {
            InvitationInfo::Recovery { claimer_human_handle, .. }
                if !self.is_possible_without(&BTreeSet::new()) =>
            {
                Err(super::greet::too_few_remain(claimer_human_handle))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn is_possible_without(&self, absent: &BTreeSet<UserId>) -> bool {
        let able = self.awaited().filter(|one| !absent.contains(&one.user_id));
        let to_come: usize = able.map(|one| usize::from(one.shares.get())).sum();
        self.collected() + to_come >= self.threshold.get().into()
    }

    /// The recipients whose shares count only after a new greeting, and those who cannot help now.
    pub(crate) async fn recipients_now(&self) -> Result<(BTreeSet<UserId>, BTreeSet<UserId>)> {
        match self.claim.connection.call(&InviteRecipients {}).await {
            Ok(InviteRecipientsReply::Ok { must_greet, absent }) => Ok((must_greet, absent)),
            Err(Error::Unsupported) => Ok(Default::default()),
            other => Err(refusal(&other?)),
        }
    }

    /// Drops the shares of these recipients, and says which of them had given any.
    pub(crate) fn forget_shares_of(&mut self, recipients: &BTreeSet<UserId>) -> Vec<UserId> {
        let forgotten = self.progress.heard.extract_if(.., |id, _| recipients.contains(id));
        forgotten.map(|(id, _)| id).collect()
    }

    /// After the reveal, the recipients whose shares do not fit the others.
    pub fn dissenters(&self) -> impl Iterator<Item = &Recipient> {
        let dissents = |id| {
            self.progress.revealed.as_ref().is_some_and(|revealed| revealed.dissenters.contains(id))
        };
        self.recipients.iter().filter(move |one| dissents(&one.user_id))
    }

    /// Gets the account back as a device called `label`. It uses the link's server, so that one
    /// which has moved since the setup is still found.
    ///
    /// If the shares do not all fit, it tries up to 2,048 sets of recipients and as many sets of
    /// single shares, until one decrypts the account. If none does, all the shares are kept.
    pub async fn reveal(&mut self, label: DeviceLabel) -> Result<NewDevice> {
        let new = match self.already_enrolled().await? {
            Some(new) => new,
            None => self.reveal_unsaved(label).await?,
        };
        self.save()?;
        Ok(new)
    }

    /// The device of an earlier try, if the server took it before that try was cut short.
    pub(crate) async fn already_enrolled(&mut self) -> Result<Option<NewDevice>> {
        let Some(earlier) = &self.progress.revealed else { return Ok(None) };
        let new = self.new_device(earlier);
        match Client::new(new.device.clone(), &new.options)?.without_history().sync().await {
            Ok(_) => return Ok(Some(new)),
            Err(error) if error.kind() == ErrorKind::DeviceLocked => self.progress.revealed = None,
            Err(error) if error.is_temporary() => return Err(error),
            Err(_) => {}
        }
        Ok(None)
    }

    /// The server is asked each time, since a veto takes back what an earlier reveal allowed. The
    /// device stays the same, in case the server takes it after all.
    pub(crate) async fn reveal_unsaved(&mut self, label: DeviceLabel) -> Result<NewDevice> {
        let (spare, dissenters) = self.search().await?;
        let device = match self.progress.revealed.take() {
            Some(earlier) => earlier.device,
            None => spare.sibling(label),
        };
        let mut revealed = Revealed { spare, device, dissenters };
        let new = self.new_device(&revealed);
        revealed.spare = new.spare.clone();
        revealed.device = new.device.clone();
        self.progress.revealed = Some(revealed);
        Ok(new)
    }

    fn new_device(&self, revealed: &Revealed) -> NewDevice {
        let Claim { link, token, connection, .. } = &self.claim;
        let here = |device: &LocalDevice| LocalDevice {
            server_url: link.server.clone(),
            organization_id: link.organization.clone(),
            ..device.clone()
        };
        NewDevice {
            spare: here(&revealed.spare),
            device: here(&revealed.device),
            token: Some(token.clone()),
            options: connection.options.clone(),
            journal: self.journal.clone(),
        }
    }

    async fn search(&self) -> Result<(LocalDevice, BTreeSet<UserId>)> {
        let heard = &self.progress.heard;
        let mut reveals = Reveals::default();
        for shares in search::candidates(heard, self.threshold) {
            crate::platform::yield_now().await;
            let Ok(envelope) = shamir::combine(self.threshold, shares.iter().copied()) else {
                continue;
            };
            let Ok(secret) = RecoverySecret::from_envelope(&envelope) else { continue };
            if let Some(data) = reveals.data_for(&secret.reveal_token, self).await?
                && let Ok(spare) = LocalDevice::unlock(data, &secret.data_key)
            {
                return Ok((spare, search::dissenters(heard, self.threshold, &shares, &envelope)));
            }
        }
        // A stock server can leave an invitation open across a change of setup.
        let now =
            Claim::open(&self.claim.link, &self.claim.connection.options).await?.recovery()?.setup;
        Err(if now == self.setup {
            Error::NeedMoreShares
        } else {
            Error::InvitationClosed(Ending::SetupChanged)
        })
    }

    /// The ciphered data, or `None` if the token is wrong.
    async fn fetch(&self, reveal_token: &Token) -> Result<Option<Bytes>> {
        match self
            .claim
            .connection
            .call(&RecoveryReveal { reveal_token: reveal_token.clone() })
            .await?
        {
            RecoveryRevealReply::Ok { ciphered_data } => Ok(Some(ciphered_data)),
            RecoveryRevealReply::BadRevealToken => Ok(None),
            other => Err(refusal(&other)),
        }
    }
}

/// What the server has answered to each token, so that it is asked about none twice.
#[derive(Default)]
struct Reveals {
    refused: Vec<Token>,
    /// The right token, and the ciphered data.
    accepted: Option<(Token, Bytes)>,
}

impl Reveals {
    /// The ciphered data, if this is the right token.
    async fn data_for(&mut self, token: &Token, recovery: &Recovery) -> Result<Option<&Bytes>> {
        if self.accepted.is_none() && !self.refused.contains(token) {
            match recovery.fetch(token).await? {
                Some(data) => self.accepted = Some((token.clone(), data)),
                None => self.refused.push(token.clone()),
            }
        }
        Ok(self.accepted.as_ref().filter(|(right, _)| right == token).map(|(_, data)| data))
    }
}
