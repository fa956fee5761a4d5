//! Greetings through the client library, with the codes passed faithfully.

use kith_client_core::{Claim, Confirmed, Contribution, Error, SentInvitation, TrustedGreeter};
use kith_protocol::Token;
use kith_protocol::data::LocalDevice;

use crate::{Member, in_time};

/// Compares codes, then lets each side finish.
pub async fn greet<A, B>(
    claim: &Claim,
    greeter: &Member,
    token: &Token,
    claimer_does: impl AsyncFnOnce(TrustedGreeter) -> Result<A, Error>,
    greeter_does: impl AsyncFnOnce(Confirmed) -> Result<B, Error>,
) -> Result<(A, B), Error> {
    in_time("a greeting", async {
        let greeting = greeter.greeting(token).await?;
        let (check, shown) = tokio::try_join!(claim.meet(greeter.id), greeting.meet())?;
        let code = shown.code().to_string();
        let (shown, check) = tokio::try_join!(check.confirm(&code), shown.wait_for_claimer())?;
        let code = shown.code().to_string();
        tokio::try_join!(async { claimer_does(shown.wait_for_greeter().await?).await }, async {
            greeter_does(check.confirm(&code).await?).await
        })
    })
    .await
}

pub async fn hand_over(confirmed: Confirmed) -> Result<usize, Error> {
    let Confirmed::Recovery(owner) = confirmed else { panic!("this is no recovery") };
    owner.hand_over().await
}

pub async fn shares_of(
    claim: &Claim,
    recipient: &Member,
    token: &Token,
) -> Result<Contribution, Error> {
    Ok(Box::pin(greet(claim, recipient, token, TrustedGreeter::receive_shares, hand_over)).await?.0)
}

pub async fn invite(recipient: &Member, owner: &Member) -> Result<(SentInvitation, Claim), Error> {
    let invitation = recipient.invite_recovery(owner.id, false).await?;
    let claim = Claim::open(&invitation.link, &recipient.raw.time.options()).await?;
    Ok((invitation, claim))
}

/// A whole recovery, with all the recipients greeting at once. The first one invites.
pub async fn recover(owner: &Member, recipients: &[&Member]) -> Result<LocalDevice, Error> {
    let (invitation, claim) = invite(recipients[0], owner).await?;
    let mut recovery = claim.recovery()?;
    let greetings =
        recipients.iter().map(|recipient| shares_of(&claim, recipient, &invitation.token));
    futures_util::future::try_join_all(greetings)
        .await?
        .into_iter()
        .try_for_each(|shares| recovery.add(shares))?;
    let device = recovery.reveal("new".parse()?).await?.register().await?;
    assert_eq!(device.private_key, owner.device().private_key);
    assert_ne!(device.device_id, owner.device().device_id);
    Ok(device)
}
