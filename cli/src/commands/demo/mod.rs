//! `kith demo`: a whole recovery over HTTP, with every person played by this program.

mod stage;

use anyhow::{Context, Result, bail, ensure};
use kith_client_core::{
    Administration, Bootstrap, Claim, Client, Confirmed, Error, Options, SentInvitation,
    TrustedGreeter,
};
use kith_protocol::crypto::random;
use kith_protocol::data::{Profile, SecretValue};
use kith_protocol::{Count, HumanHandle, Token};
use kith_server::{Config, Server};

use crate::terminal::{bold, counted, say};

#[derive(clap::Args)]
pub(crate) struct Demo {
    /// Play each part yourself, in your browser
    #[arg(long)]
    app: bool,
    /// Only print the address to open
    #[arg(long, requires = "app")]
    no_browser: bool,
}

impl Demo {
    pub(super) async fn run(self) -> Result<()> {
        let folder = tempfile::tempdir()?;
        let token = Token::generate().expose_hex();
        let mut config = Config::new(folder.path().join("server"));
        config.listen.set_port(0);
        config.admin_token = Some(token.as_str().into());
        if self.app {
            stage::run(config, &token, folder.path(), self.no_browser).await
        } else {
            tell(config, &token).await
        }
    }
}

async fn tell(config: Config, token: &str) -> Result<()> {
    let server = Server::start(config).await?;
    say(format!("A server is listening on {}, in a temporary directory.", server.url()));
    let outcome = play(&Administration::new(server.url(), token, &Options::default())?).await;
    server.shutdown().await;
    outcome.context("THE DEMO FAILED")
}

async fn play(operator: &Administration) -> Result<()> {
    let options = Options::default();
    let link = operator.create_organization(&"Acme".parse()?).await?;
    let alice =
        Bootstrap::new(&link, handle("Alice")?, "laptop".parse()?)?.submit(&options).await?;
    let alice = Client::new(alice, &options)?;
    let bob = enrol(&alice, "Bob", &options).await?;
    let carol = enrol(&alice, "Carol", &options).await?;
    let dave = enrol(&alice, "Dave", &options).await?;
    say("Alice starts Acme, and enrols Bob, Carol and Dave.");

    let weight = |client: &Client, shares| {
        Count::try_from(shares).map(|shares| (client.device().user_id, shares))
    };
    let weights = [weight(&bob, 2)?, weight(&carol, 1)?, weight(&dave, 1)?];
    alice.plan_recovery(&weights, Count::try_from(3)?).await?.create().await?;
    say("She gives 2 shares to Bob, 1 to Carol and 1 to Dave. Any 3 recover her account.");

    let disk_key = SecretValue::new(&random::<32>());
    alice.put_secret("disk key", disk_key.clone(), false).await?;
    say("She stores her disk key with Kith, where only she can read it.");

    let lost = alice.device().clone();
    drop(alice);
    say("She loses every device.");

    let invitation = bob.invite_recovery(lost.user_id, false).await?;
    let claim = Claim::open(&invitation.link, &options).await?;
    let mut recovery = claim.recovery()?;
    say("Bob sends her a link, which she opens on an empty machine.");
    for recipient in [&bob, &dave] {
        let (trusted, confirmed, [theirs, hers]) = meet(&claim, recipient, &invitation).await?;
        let hand_over = async {
            let Confirmed::Recovery(owner) = confirmed.await? else { bail!("this is no recovery") };
            Ok(owner.hand_over().await?)
        };
        let (shares, count) =
            tokio::try_join!(async { Ok(trusted.receive_shares().await?) }, hand_over)?;
        recovery.add(shares)?;
        let name = recipient.device().human_handle.label();
        let sent = counted(count, "share");
        say(format!(
            "{name} reads out {theirs}, she reads out {hers}. {name} sends {sent}: {} of 3.",
            recovery.collected()
        ));
    }

    let alice =
        Client::new(recovery.reveal("new laptop".parse()?).await?.register().await?, &options)?;
    say("The shares open her recovery device, which signs a new laptop in.");
    let challenge = random::<32>();
    let sealed = carol.sync().await?.user(lost.user_id)?.public_key.seal(&challenge)?;
    let device = alice.device();
    ensure!(device.device_id != lost.device_id, "the device is not a new one");
    ensure!(device.private_key == lost.private_key, "the recovered key is not Alice's");
    ensure!(device.private_key.unseal(&sealed)?[..] == challenge, "Carol's message does not open");
    ensure!(alice.secret("disk key").await?.value == disk_key, "the disk key has not come back");
    alice.lock_devices(&[lost.device_id]).await?;
    ensure!(
        matches!(Client::new(lost, &options)?.sync().await, Err(Error::Denied(_))),
        "the lost laptop still has access"
    );
    say("She reads her disk key back, and locks the lost laptop out.");
    say(bold("The new laptop holds the same user key: it opens what Carol seals to Alice."));
    Ok(())
}

fn handle(name: &str) -> Result<HumanHandle> {
    Ok(HumanHandle::new(format!("{}@example.com", name.to_lowercase()).parse()?, name)?)
}

/// Compares the codes. The greeter's side ends only once the claimer has asked for something.
async fn meet(
    claim: &Claim,
    greeter: &Client,
    invitation: &SentInvitation,
) -> Result<(TrustedGreeter, impl Future<Output = Result<Confirmed, Error>> + use<>, [String; 2])> {
    let greeting = greeter.greeting(&invitation.token).await?;
    let (check, shown) = tokio::try_join!(claim.meet(greeter.device().user_id), greeting.meet())?;
    let first = shown.code().to_string();
    let (shown, check) = tokio::try_join!(check.confirm(&first), shown.wait_for_claimer())?;
    let second = shown.code().to_string();
    let typed = second.clone();
    let mut confirmed = Box::pin(async move { check.confirm(&typed).await });
    tokio::select! {
        trusted = shown.wait_for_greeter() => Ok((trusted?, confirmed, [first, second])),
        Err(error) = &mut confirmed => Err(error.into()),
    }
}

async fn enrol(administrator: &Client, name: &str, options: &Options) -> Result<Client> {
    let handle = handle(name)?;
    let invitation = administrator.invite_user(handle.email().clone(), false).await?;
    let claim = Claim::open(&invitation.link, options).await?;
    let (trusted, confirmed, _) = meet(&claim, administrator, &invitation).await?;
    let admit = async {
        let Confirmed::User(user) = confirmed.await? else { bail!("this is no new user") };
        Ok(user.admit(handle.clone(), Profile::Standard).await?)
    };
    let join = async { Ok(trusted.enrol_user(handle.clone(), "laptop".parse()?).await?) };
    Ok(Client::new(tokio::try_join!(join, admit)?.0, options)?)
}
