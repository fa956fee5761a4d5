//! The encrypted channel inside a conduit, before and after its codes have been compared.

use kith_protocol::commands::{CancelReason, ClaimerStep, GreeterStep};
use kith_protocol::crypto::{Digest, PrivateKey, SecretKey, random};
use kith_protocol::data::Side;
use kith_protocol::sas::{self, SasCode};
use kith_protocol::{Bytes, Payload};

use super::conduit::{Attempt, Joined, wrong_step};
use super::outage::Outage;
use crate::{Error, Result};

/// How often one call of `meet` starts over by itself when the peer does.
const RESTARTS: usize = 8;

/// A channel to somebody. Until the codes are compared, that may be anybody.
pub(super) struct Channel {
    pub(super) attempt: Attempt,
    joined: Joined,
    key: SecretKey,
    own_code: SasCode,
    peer_code: SasCode,
}

impl Channel {
    /// Runs steps 0 to 3 on the attempt that `join` gives.
    pub(super) async fn open<F>(joined: &Joined, join: impl Fn() -> F) -> Result<Self>
    where
        F: Future<Output = Result<Attempt>>,
    {
        for _ in 0..RESTARTS {
            if joined.guesses_left() == 0 {
                break;
            }
            let attempt = join().await?;
            joined.add(&attempt);
            let opened = async { Arrival::on(attempt, joined, None).await?.agree().await };
            match opened.await {
                Err(Error::PeerLeft) => {}
                outcome => return outcome,
            }
        }
        Err(Error::untrusted(
            "the other side keeps starting again, as somebody guessing at the codes would",
        ))
    }

    pub(super) fn code(&self) -> SasCode {
        self.own_code
    }

    /// The only way to a [`Trusted`] channel. A wrong code ends the attempt on both sides.
    pub(super) async fn confirm(self, typed: &str) -> Result<Trusted> {
        if self.peer_code.matches(typed) {
            Ok(Trusted(self))
        } else {
            Err(self.attempt.fail(CancelReason::InvalidCode, Error::CodesDiffer).await)
        }
    }
}

/// Step 0 is done: somebody is at the other end. No code exists yet, so this can wait its turn.
pub(super) struct Arrival {
    attempt: Attempt,
    joined: Joined,
    key: SecretKey,
}

impl Arrival {
    /// Waits, without limit, for the other end's key.
    pub(super) async fn on(
        attempt: Attempt,
        joined: &Joined,
        outage: Option<&Outage>,
    ) -> Result<Self> {
        let own = PrivateKey::generate();
        let public_key = own.public_key();
        let peer = match attempt.side {
            Side::Claimer => match attempt
                .exchange_through(outage, &ClaimerStep::WaitPeer { public_key })
                .await?
            {
                GreeterStep::WaitPeer { public_key } => public_key,
                _ => return Err(wrong_step()),
            },
            Side::Greeter => match attempt
                .exchange_through(outage, &GreeterStep::WaitPeer { public_key })
                .await?
            {
                ClaimerStep::WaitPeer { public_key } => public_key,
                _ => return Err(wrong_step()),
            },
        };
        let Ok(key) = sas::channel_key(attempt.side, &own, &peer) else {
            let error = Error::untrusted("the other side's key is one that protects nothing");
            return Err(attempt.fail(CancelReason::InconsistentPayload, error).await);
        };
        Ok(Self { attempt, joined: joined.clone(), key })
    }

    /// Runs steps 1 to 3, which give the codes.
    pub(super) async fn agree(self) -> Result<Channel> {
        let own_nonce = Bytes(random::<64>().into());
        let (claimer_nonce, greeter_nonce) = match self.attempt.side {
            Side::Claimer => (own_nonce.clone(), self.trade_as_claimer(own_nonce).await?),
            Side::Greeter => (self.trade_as_greeter(own_nonce.clone()).await?, own_nonce),
        };
        let Self { attempt, joined, key } = self;
        let code = |side| sas::code(side, &key, &claimer_nonce, &greeter_nonce);
        let (own_code, peer_code) = match attempt.side {
            Side::Claimer => (code(Side::Claimer), code(Side::Greeter)),
            Side::Greeter => (code(Side::Greeter), code(Side::Claimer)),
        };
        Ok(Channel { attempt, joined, key, own_code, peer_code })
    }

    async fn trade_as_claimer(&self, claimer_nonce: Bytes) -> Result<Bytes> {
        let attempt = &self.attempt;
        let hashed_nonce = Digest::of(&claimer_nonce);
        attempt.exchange(&ClaimerStep::SendHashedNonce { hashed_nonce }).await?;
        let GreeterStep::SendNonce { greeter_nonce } =
            attempt.exchange(&ClaimerStep::GetNonce).await?
        else {
            return Err(wrong_step());
        };
        let shown = attempt.exchange(&ClaimerStep::SendNonce { claimer_nonce }).await;
        shown.inspect_err(|_| self.joined.count_guess())?;
        Ok(greeter_nonce)
    }

    async fn trade_as_greeter(&self, greeter_nonce: Bytes) -> Result<Bytes> {
        let attempt = &self.attempt;
        let ClaimerStep::SendHashedNonce { hashed_nonce } =
            attempt.exchange(&GreeterStep::GetHashedNonce).await?
        else {
            return Err(wrong_step());
        };
        let shown = async {
            attempt.exchange(&GreeterStep::SendNonce { greeter_nonce }).await?;
            attempt.exchange(&GreeterStep::GetNonce).await
        };
        let answer = shown.await.inspect_err(|_| self.joined.count_guess())?;
        let ClaimerStep::SendNonce { claimer_nonce } = answer else { return Err(wrong_step()) };
        if Digest::of(&claimer_nonce) != hashed_nonce {
            let error = Error::untrusted("the other side changed its nonce after seeing ours");
            return Err(attempt.fail(CancelReason::InvalidNonceHash, error).await);
        }
        Ok(claimer_nonce)
    }
}

/// The claimer's step 8, yet to be sent.
pub(crate) struct Acknowledgment(Attempt);

impl Acknowledgment {
    /// The greeter waits for this, but the claimer has what they came for whatever becomes of it.
    pub(crate) async fn send(self) {
        let _ = self.0.deliver(&ClaimerStep::Acknowledge).await;
    }
}

/// A channel whose other end is the person whose code was typed. Only this carries payloads.
pub(crate) struct Trusted(Channel);

impl Trusted {
    pub(super) fn channel(&self) -> &Channel {
        &self.0
    }

    pub(crate) async fn cancel(&self) {
        self.0.attempt.cancel(CancelReason::Manual).await;
    }

    /// Decrypts the peer's payload, or ends the attempt saying why not.
    pub(crate) async fn open<T: Payload>(&self, payload: &[u8]) -> Result<T> {
        self.accept(T::decrypt(payload, &self.0.key)).await
    }

    async fn accept<T>(&self, decrypted: Result<T, kith_protocol::Error>) -> Result<T> {
        let (reason, what) = match decrypted {
            Ok(content) => return Ok(content),
            Err(kith_protocol::Error::Undecipherable) => {
                (CancelReason::UndecipherablePayload, "was altered on its way")
            }
            Err(_) => {
                (CancelReason::UndeserializablePayload, "is not what this invitation calls for")
            }
        };
        Err(self
            .0
            .attempt
            .fail(reason, Error::untrusted(format!("what the other side sent {what}")))
            .await)
    }

    /// The claimer's steps 6 to 8.
    pub(crate) async fn ask<T>(
        self,
        request: &impl Payload,
        decrypt: fn(&[u8], &SecretKey) -> Result<T, kith_protocol::Error>,
    ) -> Result<T> {
        let (answer, acknowledgment) = self.ask_unacknowledged(request, decrypt).await?;
        acknowledgment.send().await;
        Ok(answer)
    }

    /// The same without step 8.
    pub(crate) async fn ask_unacknowledged<T>(
        self,
        request: &impl Payload,
        decrypt: fn(&[u8], &SecretKey) -> Result<T, kith_protocol::Error>,
    ) -> Result<(T, Acknowledgment)> {
        let Channel { attempt, key, joined, .. } = &self.0;
        attempt
            .exchange(&ClaimerStep::SendPayload { claimer_payload: request.encrypt(key) })
            .await?;
        let GreeterStep::SendPayload { greeter_payload } =
            attempt.exchange(&ClaimerStep::GetPayload).await?
        else {
            return Err(wrong_step());
        };
        let answer = self.accept(decrypt(&greeter_payload, key)).await?;
        joined.forget(attempt);
        Ok((answer, Acknowledgment(self.0.attempt)))
    }

    /// The greeter's step 6.
    pub(crate) async fn hear(&self) -> Result<Bytes> {
        match self.0.attempt.exchange(&GreeterStep::GetPayload).await? {
            ClaimerStep::SendPayload { claimer_payload } => Ok(claimer_payload),
            _ => Err(wrong_step()),
        }
    }

    /// The greeter's steps 7 and 8.
    pub(crate) async fn answer(self, answer: &impl Payload) -> Result<()> {
        let Channel { attempt, key, joined, .. } = &self.0;
        let steps = [
            GreeterStep::SendPayload { greeter_payload: answer.encrypt(key) },
            GreeterStep::WaitPeerAcknowledgment,
        ];
        for step in &steps {
            match attempt.exchange(step).await {
                // A quick claimer has used the answer and completed the invitation already.
                Err(Error::InvitationClosed(_)) if attempt.was_completed(step).await => break,
                outcome => outcome.map(drop)?,
            }
        }
        joined.forget(attempt);
        Ok(())
    }
}
