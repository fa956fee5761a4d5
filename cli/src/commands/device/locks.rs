//! `kith device lock` and `unlock`.

use anyhow::Result;
use kith_client_core::Device;
use kith_protocol::printable;

use crate::alerts;
use crate::failure::bad_input;
use crate::person::Person;
use crate::terminal::{self, confirm, decides, say, series, warn};

/// What to do about the devices that the lost ones have enrolled.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Enrolled {
    Ask,
    Lock,
    Keep,
}

/// Locks the devices named, or all the others if none is.
pub(super) async fn lock(person: &Person, names: &[String], enrolled: Enrolled) -> Result<()> {
    let (client, standing) = person.connect_in_emergency().await?;
    let mut chosen = client.lockable_devices(&standing).await?;
    if !names.is_empty() {
        let advice = "your other devices. Use an id from `kith device list --account`";
        chosen = names.iter().map(|name| named(&chosen, name, advice)).collect::<Result<_>>()?;
    }
    if chosen.is_empty() {
        say("You have no other device to lock.");
        return Ok(());
    }
    let ids = |devices: &[Device]| devices.iter().map(|device| device.id).collect::<Vec<_>>();
    let suspects = client.devices_enrolled_by(&ids(&chosen), &standing).await?;
    if !suspects.is_empty() && locks_too(person, &suspects, enrolled).await? {
        chosen.extend(suspects);
    }
    confirm(&format!("Lock {}?", series(&chosen, "and")), person.yes).await?;
    client.lock_devices(&ids(&chosen)).await?;
    say_locked(&chosen);
    Ok(alerts::show_newly_exposed(&client, &standing).await?)
}

/// A script that names its devices gets only those locked, as it always has.
async fn locks_too(person: &Person, suspects: &[Device], enrolled: Enrolled) -> Result<bool> {
    if enrolled != Enrolled::Ask {
        return Ok(enrolled == Enrolled::Lock);
    }
    warn(format!(
        "What you are locking has added {}. A thief could have done that.",
        series(suspects, "and")
    ));
    if terminal::is_interactive() && !person.yes {
        return decides("Lock those too?", "Add --with-enrolled or --only.").await;
    }
    let ids: Vec<_> = suspects.iter().map(|device| format!("{:.8}", device.id)).collect();
    warn(format!("To lock those too: kith device lock {}", ids.join(" ")));
    Ok(false)
}

pub(super) async fn unlock(person: &Person, name: &str, email: &str) -> Result<()> {
    let client = person.connect().await?;
    let ledger = client.sync().await?;
    let owner = ledger.find(email)?;
    let all: Vec<_> = ledger.devices_of(owner.id).into_iter().cloned().collect();
    let device = named(&all, name, &format!("their devices, which are {}", series(&all, "and")))?;
    let question = format!(
        "Unlock {device} of {owner}? A thief could ask too: have they told you themselves that \
         they hold it?"
    );
    confirm(&question, person.yes).await?;
    client.unlock_device(device.id).await?;
    say(format!("{device} is unlocked. From it, they should lock whichever device locked it."));
    Ok(())
}

fn named(all: &[Device], name: &str, among: &str) -> Result<Device> {
    match all.iter().filter(|one| one.is_named(name)).collect::<Vec<_>>()[..] {
        [only] => Ok(only.clone()),
        _ => Err(bad_input(format!(
            "`{}` does not name exactly one of {among}.",
            printable(name.trim())
        ))),
    }
}

pub(crate) fn say_locked(devices: &[Device]) {
    say(format!(
        "Locked {}. Whoever has a lost device still has your keys: change any secret that it \
         could read.",
        series(devices, "and")
    ));
}
