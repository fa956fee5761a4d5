//! `kith demo --app`: a small team, each with an app of their own, for one visitor to play.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use anyhow::Result;
use kith_app::{App, Part, Settings, Stage};
use kith_client_core::{
    Administration, Bootstrap, Client, Home, Options, Protection, SUGGESTED_WAITING_PERIOD,
};
use kith_protocol::Count;
use kith_protocol::data::SecretValue;
use kith_server::{Config, Server};

use super::{enrol, handle};

const PASSWORD: &str = "demo";

pub(super) async fn run(
    mut config: Config,
    token: &str,
    folder: &Path,
    no_browser: bool,
) -> Result<()> {
    let skips = Arc::new(AtomicU32::new(0));
    let counted = skips.clone();
    config.clock = config
        .clock
        .fast_forwarded(move || SUGGESTED_WAITING_PERIOD * counted.load(Ordering::SeqCst));
    let clock = config.clock.clone();
    let options = Options::default().with_clock(move || clock.now());
    let server = Server::start(config).await?;
    let [zoe, alice, bob, carol, dave] =
        team(&Administration::new(server.url(), token, &options)?, &options).await?;

    let protection = Protection::new(PASSWORD)?;
    let mut apps = Vec::new();
    let mut parts = Vec::new();
    for (name, role, client) in [
        ("Empty laptop", "Alice’s new one, with nothing on it", None),
        ("Bob", "Holds one of Alice’s shares", Some(bob)),
        ("Carol", "Holds one of Alice’s shares", Some(carol)),
        ("Dave", "Holds one too, and has not protected his own account yet", Some(dave)),
        ("Alice", "Her old laptop. Any two of the three can get her back in", Some(alice)),
        ("Zoe", "The administrator", Some(zoe)),
    ] {
        let home = Home::new(folder.join(name));
        if let Some(client) = client {
            home.save(client.device(), &protection, options.now())?;
        }
        let file = home.devices()?.pop().transpose()?;
        let mut settings = Settings::new(home, options.clone());
        settings.machine_name = "new laptop".into();
        settings.lock_after = Duration::MAX;
        let app = App::start(settings).await?;
        parts.push(Part::new(name, role, app.unlock(file.map(|file| (file, PASSWORD))).await?));
        apps.push(app);
    }

    let mut settings = Settings::new(Home::new(folder.join("stage")), options);
    let skip_ahead = move || {
        skips.fetch_add(1, Ordering::SeqCst);
    };
    settings.stage = Some(Stage::new(parts, PASSWORD, skip_ahead));
    crate::commands::app::serve(App::start(settings).await?, no_browser).await?;
    drop(apps);
    server.shutdown().await;
    Ok(())
}

async fn team(operator: &Administration, options: &Options) -> Result<[Client; 5]> {
    let link = operator.create_organization(&"Acme".parse()?).await?;
    let zoe = Bootstrap::new(&link, handle("Zoe")?, "laptop".parse()?)?.submit(options).await?;
    let zoe = Client::new(zoe, options)?;
    let alice = enrol(&zoe, "Alice", options).await?;
    let bob = enrol(&zoe, "Bob", options).await?;
    let carol = enrol(&zoe, "Carol", options).await?;
    let dave = enrol(&zoe, "Dave", options).await?;
    for (owner, recipients) in [
        (&alice, [&bob, &carol, &dave]),
        (&bob, [&carol, &dave, &zoe]),
        (&carol, [&alice, &bob, &zoe]),
    ] {
        let weights = recipients.map(|one| (one.device().user_id, Count::MIN));
        let plan = owner.plan_recovery(&weights, Count::try_from(2)?).await?;
        plan.with_waiting_period(SUGGESTED_WAITING_PERIOD).create().await?;
    }
    alice.put_secret("Disk recovery key", SecretValue::new(b"4711-0815-2718-2818"), false).await?;
    Ok([zoe, alice, bob, carol, dave])
}
