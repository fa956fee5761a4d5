//! A whole recovery, with every person played by this one program.
//!
//! ```sh
//! kith serve --data /tmp/kith &
//! export KITH_ADMIN_TOKEN=$(cat /tmp/kith/admin-token)
//! cargo run --example recovery -- http://127.0.0.1:6777
//! ```
#![allow(clippy::print_stdout)]

use anyhow::{Context, Result, bail, ensure};
use kith_client_core::protocol::data::Profile;
use kith_client_core::protocol::{Count, HumanHandle, UserId};
use kith_client_core::{
    Administration, Bootstrap, Claim, Client, Confirmed, Options, SentInvitation, TrustedGreeter,
};

#[tokio::main]
async fn main() -> Result<()> {
    let server = std::env::args().nth(1).context("give the server's URL")?.parse()?;
    let token = std::env::var("KITH_ADMIN_TOKEN").context("set KITH_ADMIN_TOKEN")?;
    let options = Options::default();

    let name = format!("Example{}", &UserId::generate().to_string()[..12]).parse()?;
    let link = Administration::new(&server, &token, &options)?.create_organization(&name).await?;
    let alice =
        Bootstrap::new(&link, handle("Alice")?, "laptop".parse()?)?.submit(&options).await?;
    let alice = Client::new(alice, &options)?;
    let bob = enrol(&alice, "Bob").await?;
    let carol = enrol(&alice, "Carol").await?;
    let dave = enrol(&alice, "Dave").await?;

    let weight = |client: &Client, shares| {
        Count::try_from(shares).map(|shares| (client.device().user_id, shares))
    };
    let weights = [weight(&bob, 2)?, weight(&carol, 1)?, weight(&dave, 1)?];
    alice.plan_recovery(&weights, Count::try_from(3)?).await?.create().await?;
    let owner = alice.device().user_id;
    let key = alice.device().private_key.clone();
    drop(alice);

    let invitation = bob.invite_recovery(owner, false).await?;
    let claim = Claim::open(&invitation.link, &options).await?;
    let mut recovery = claim.recovery()?;
    let (from_bob, from_dave) =
        tokio::try_join!(shares(&claim, &bob, &invitation), shares(&claim, &dave, &invitation))?;
    recovery.add(from_bob)?;
    recovery.add(from_dave)?;
    let device = recovery.reveal("new laptop".parse()?).await?.register().await?;

    ensure!(device.private_key == key, "the recovered key is not Alice's");
    println!("{} is back, on device {}", device.human_handle, device.device_id);
    Ok(())
}

fn handle(name: &str) -> Result<HumanHandle> {
    Ok(HumanHandle::new(format!("{}@example.com", name.to_lowercase()).parse()?, name)?)
}

/// The handshake. People would read the two codes to each other; here they are simply passed.
async fn meet(
    claim: &Claim,
    greeter: &Client,
    invitation: &SentInvitation,
) -> Result<(TrustedGreeter, impl Future<Output = Result<Confirmed>>)> {
    let greeting = greeter.greeting(&invitation.token).await?;
    let (check, shown) = tokio::try_join!(claim.meet(greeter.device().user_id), greeting.meet())?;
    let code = shown.code().to_string();
    let (shown, check) = tokio::try_join!(check.confirm(&code), shown.wait_for_claimer())?;
    let code = shown.code().to_string();
    // The greeter's last step goes on until the claimer has said what they want.
    let confirmed = tokio::spawn(async move { check.confirm(&code).await });
    Ok((shown.wait_for_greeter().await?, async { Ok(confirmed.await??) }))
}

async fn enrol(admin: &Client, name: &str) -> Result<Client> {
    let handle = handle(name)?;
    let options = Options::default();
    let invitation = admin.invite_user(handle.email().clone(), false).await?;
    let claim = Claim::open(&invitation.link, &options).await?;
    let (trusted, confirmed) = meet(&claim, admin, &invitation).await?;
    let admit = async {
        let Confirmed::User(user) = confirmed.await? else { bail!("this is no new user") };
        let handle = user.requested_handle().clone();
        Ok(user.admit(handle, Profile::Standard).await?)
    };
    let join = async { Ok(trusted.enrol_user(handle, "laptop".parse()?).await?) };
    let (device, _) = tokio::try_join!(join, admit)?;
    Ok(Client::new(device, &options)?)
}

async fn shares(
    claim: &Claim,
    recipient: &Client,
    invitation: &SentInvitation,
) -> Result<kith_client_core::Contribution> {
    let (trusted, confirmed) = meet(claim, recipient, invitation).await?;
    let hand_over = async {
        let Confirmed::Recovery(owner) = confirmed.await? else { bail!("this is no recovery") };
        Ok(owner.hand_over().await?)
    };
    Ok(tokio::try_join!(async { Ok(trusted.receive_shares().await?) }, hand_over)?.0)
}
