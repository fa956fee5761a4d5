//! What a person is told whenever they connect, whatever they came to do.

use kith_client_core::{
    Attention, Caution, Client, Error, Ledger, Repair, Standing, with_local_times,
};
use kith_protocol::data::Health;
use kith_protocol::{UserId, printable, shell_word};

use crate::terminal::{counted, note, now, warn};

/// How many new activities are spelt out.
const SHOWN: usize = 3;

pub(crate) fn health_in_words(health: Health) -> String {
    health.as_str().replace('_', " ")
}

pub(crate) fn show_caution(caution: &Caution) {
    let words = caution.in_words(now());
    if caution.is_warning() { warn(words) } else { note(words) }
}

pub(crate) fn show_cautions(client: &Client, standing: &Standing, owner: UserId) {
    client.cautions(standing, owner).iter().for_each(show_caution);
}

pub(crate) async fn show_those(
    client: &Client,
    standing: &Standing,
    is_wanted: impl Fn(&Attention) -> bool,
) -> Result<(), Error> {
    let ledger = client.sync().await?;
    for attention in client.attention(standing).await?.iter().filter(|one| is_wanted(one)) {
        show(attention, &ledger)?;
    }
    Ok(())
}

/// After a veto or a lock, says whether new shares must be dealt, unless that was said already.
pub(crate) async fn show_newly_exposed(client: &Client, before: &Standing) -> Result<(), Error> {
    let after = client.standing().await?;
    let exposed = |standing: &Standing| {
        standing.own.as_ref().map(|own| (own.sent.clone(), own.on_lost_device.clone()))
    };
    let is_news = exposed(before) != exposed(&after);
    show_those(client, &after, |one| is_news && matches!(one, Attention::SharesExposed { .. }))
        .await
}

/// The command that mends a setup, as it can be pasted.
pub(crate) fn repair_command(repair: &Repair, ledger: &Ledger) -> Result<String, Error> {
    let mut command = String::from("kith recovery setup --replace");
    match repair {
        Repair::Renew => {}
        Repair::Template(name) => command += &format!(" --template={}", shell_word(name)),
        Repair::Smaller(weights, threshold) => {
            for (id, weight) in weights {
                let recipient = format!("{}:{weight}", ledger.user(*id)?.address());
                command += &format!(" --with={}", shell_word(&recipient));
            }
            command += &format!(" --threshold {threshold}");
        }
        _ => return Ok(command + " --help"),
    }
    Ok(command)
}

fn show(attention: &Attention, ledger: &Ledger) -> Result<(), Error> {
    const VETO: &str = "If you did not ask for it, run `kith recovery veto`.";
    match attention {
        Attention::OwnRecovery { by, timing, .. } => {
            let delay = Caution::delay(timing, now()).map(|delay| delay.in_words(now()));
            warn(format!(
                "{} has started a recovery of your account. {} {VETO}",
                by.address(),
                delay.unwrap_or("It can go ahead now.".into())
            ));
        }
        Attention::Revealed => warn(format!(
            "A recovery has opened your account, and can add a device at any moment. {VETO}"
        )),
        Attention::OwnRequest { asks_to, .. } => warn(format!(
            "One of your devices has asked to {asks_to}. If that was not you, run `kith recovery \
             reject`."
        )),
        Attention::SharesExposed { reason, repair, .. } => warn(format!(
            "{reason} Make them worthless with `{}`.",
            repair_command(repair, ledger)?
        )),
        Attention::SharesUsed => warn(
            "The shares that got you back in still work. Lock any lost device with `kith device \
             lock --others`, then deal new ones with `kith recovery setup --replace`.",
        ),
        Attention::SetupAtRisk { health, reason, repair, .. } => warn(format!(
            "Your recovery setup is {}. {reason} Mend it with `{}`.",
            health_in_words(*health),
            repair_command(repair, ledger)?
        )),
        Attention::NewActivity { latest, count, .. } => {
            note(format!("New on your account ({}):", counted(*count as usize, "event")));
            for entry in latest.iter().take(SHOWN) {
                note(format!("  {}", printable(&with_local_times(&entry.summary, now()))));
            }
            note("See it all with `kith activity`. If it is as it should be, add --acknowledge.");
        }
        Attention::RequestToDecide { owner, asks_to, .. } => {
            note(format!("{} asks to {asks_to}. See `kith recovery requests`.", owner.address()))
        }
        Attention::MutualNeed(other) => warn(format!(
            "You and {} each need the other to recover. If you both lose your devices, neither \
             gets back in. Add a recipient, or lower your threshold.",
            other.address()
        )),
        Attention::SoleAdministrator => warn(
            "You are the only administrator. If your device is stolen, only whoever runs the \
             server can lock it. Appoint a second one with `kith user set-profile EMAIL admin`.",
        ),
        _ => {}
    }
    Ok(())
}
