//! Putting new shards out: as files, in clear or encrypted to their operators.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use data_encoding::BASE64;
use kith_custody::Shard;
use kith_custody::delivery::{self, Recipient};
use kith_protocol::{Email, printable};
use kith_server::custody::{Copies, ShardCopy};
use serde::Deserialize;

use super::nodes::AdminNodes;
use crate::failure::{Kind, bad_input};
use crate::files::{self, quoted};
use crate::terminal::{self, counted, note, say};

#[derive(Args)]
#[command(next_help_heading = "New shards")]
pub(crate) struct Delivery {
    /// The folder to write shard-1, shard-2… to
    #[arg(long, value_name = "DIR", default_value = "shards")]
    out: PathBuf,
    /// Write each as a QR code too
    #[arg(long, conflicts_with_all = ["pgp_keys", "age_recipients"])]
    qr: bool,
    /// Encrypt the shards, in order, to the OpenPGP public keys in these files
    #[arg(long, value_name = "FILE,…", value_delimiter = ',')]
    pgp_keys: Vec<PathBuf>,
    /// Encrypt the remaining shards to these age recipients, a plugin's too
    #[arg(long, value_name = "age1…,…", value_delimiter = ',')]
    age_recipients: Vec<String>,
    /// Keep the encrypted shards in the database, for `kith custody fetch`
    #[arg(long)]
    keep_copies: bool,
    /// Have the server mail the encrypted shards, in order, to these addresses
    #[arg(long, value_name = "EMAIL,…", value_delimiter = ',')]
    mail_to: Vec<Email>,
}

/// Lets an age plugin talk to the person at the terminal.
#[derive(Clone)]
struct Prompts;

impl age::Callbacks for Prompts {
    fn display_message(&self, message: &str) {
        note(printable(message));
    }

    fn confirm(&self, _: &str, _: &str, _: Option<&str>) -> Option<bool> {
        None
    }

    fn request_public_string(&self, _: &str) -> Option<String> {
        None
    }

    fn request_passphrase(&self, description: &str) -> Option<age::secrecy::SecretString> {
        Some(
            terminal::is_interactive()
                .then(|| terminal::hidden(&printable(description), false))?
                .ok()?
                .as_str()
                .into(),
        )
    }
}

/// A delivery whose keys have been read.
pub(super) struct ShardWriter {
    delivery: Delivery,
    recipients: Vec<Recipient>,
    /// The same, as they were given.
    keys: Vec<Vec<u8>>,
    stem: &'static str,
}

impl Delivery {
    pub(super) fn open(self, stem: &'static str) -> Result<ShardWriter> {
        let now = kith_server::Clock::default().now();
        let mut keys = self
            .pgp_keys
            .iter()
            .map(|path| Ok(files::read(path)?.to_vec()))
            .collect::<Result<Vec<_>>>()?;
        let pgp =
            self.pgp_keys.iter().zip(&keys).map(|(path, key)| {
                Recipient::pgp(key, now).map_err(|error| files::wrong(path, error))
            });
        let age = self.age_recipients.iter().zip(1..).map(|(text, place)| {
            Recipient::age(text, Prompts)
                .map_err(|error| bad_input(format!("Item {place} of --age-recipients: {error}.")))
        });
        let recipients: Vec<_> = pgp.chain(age).collect::<Result<_>>()?;
        keys.extend(self.age_recipients.iter().map(|text| text.trim().to_lowercase().into_bytes()));
        let names: Vec<_> = recipients.iter().map(Recipient::name).collect();
        if let Some((_, name)) =
            names.iter().enumerate().find(|(place, name)| names[..*place].contains(name))
        {
            return Err(bad_input(format!(
                "{name} is listed twice, so one person would hold two shards. Give each \
                 operator's key once."
            )));
        }
        if recipients.is_empty() && (self.keep_copies || !self.mail_to.is_empty()) {
            return Err(bad_input(
                "Only encrypted shards are kept or mailed. Add --pgp-keys or --age-recipients.",
            ));
        }
        Ok(ShardWriter { delivery: self, recipients, keys, stem })
    }
}

impl ShardWriter {
    pub(super) fn folder(&self) -> &Path {
        &self.delivery.out
    }

    pub(super) fn mails(&self) -> bool {
        !self.delivery.mail_to.is_empty()
    }

    /// The keys for the server to encrypt to. There are none if one needs a plugin, since a server
    /// runs no program that a request names.
    pub(super) fn keys_for_server(&self) -> Vec<String> {
        let is_native = |key: &Vec<u8>| Recipient::without_plugin(key, terminal::now()).is_ok();
        if !self.keys.iter().all(is_native) {
            return Vec::new();
        }
        self.keys.iter().map(|key| BASE64.encode(key)).collect()
    }

    /// A rekey of the first release dealt no tokens and needed no --out, so where the old ones are
    /// in the way, the new ones get a folder of their own.
    pub(super) fn prepare_for_tokens(&mut self) {
        self.stem = "token";
        let wanted = self.delivery.out.clone();
        for number in 2.. {
            if !self.path(0).exists() {
                break;
            }
            self.delivery.out = wanted.join(format!("generation-{number}"));
        }
    }

    /// How many shards the keys given are for.
    pub(super) fn count(&self) -> Option<kith_protocol::Count> {
        u8::try_from(self.recipients.len()).ok()?.try_into().ok()
    }

    pub(super) fn path(&self, place: usize) -> PathBuf {
        let extension = self.recipients.get(place).map_or("", Recipient::extension);
        self.folder().join(format!("{}-{}", self.stem, place + 1)).with_extension(extension)
    }

    /// Fails now if putting so many out would fail later.
    pub(super) fn expect_room(&self, shards: usize) -> Result<()> {
        for (given, what) in
            [(self.recipients.len(), "key"), (self.delivery.mail_to.len(), "mail recipient")]
        {
            if given != 0 && given != shards {
                return Err(bad_input(format!(
                    "There are {shards} shards, and {}. Give one for each shard.",
                    counted(given, what)
                )));
            }
        }
        match (0..shards)
            .flat_map(|place| [self.path(place), self.path(place).with_extension("png")])
            .find(|path| path.exists())
        {
            Some(taken) => Err(files::wrong(
                &taken,
                "it exists, and no shard is ever overwritten. Choose another folder with --out",
            )),
            None => Ok(()),
        }
    }

    /// Writes the files, and gives whatever the server is to keep or mail.
    pub(super) fn write(&self, shards: &[Shard]) -> Result<Option<Copies>> {
        if let Some(first) = shards.first().filter(|_| !self.recipients.is_empty()) {
            note("This machine sees every new shard before it is encrypted.");
            let encrypt = |(recipient, shard): (&Recipient, &Shard)| {
                Ok(ShardCopy {
                    index: shard.index,
                    recipient: recipient.name(),
                    armor: recipient.encrypt(shard)?,
                })
            };
            let copies = self.recipients.iter().zip(shards).map(encrypt).collect::<Result<_>>()?;
            return self.write_encrypted(first.dealing.id.to_string(), copies);
        }
        files::private_folder(self.folder())?;
        for (place, shard) in shards.iter().enumerate() {
            let path = self.path(place);
            files::write_private(&path, &delivery::plain(shard))?;
            if self.delivery.qr {
                files::write_private(&path.with_extension("png"), &delivery::qr_code(shard)?)?;
            }
            say(format!("Wrote {}", quoted(&path)));
        }
        Ok(None)
    }

    /// The same for shards that are encrypted already.
    pub(super) fn write_encrypted(
        &self,
        generation: String,
        copies: Vec<ShardCopy>,
    ) -> Result<Option<Copies>> {
        files::private_folder(self.folder())?;
        copies.iter().try_for_each(|copy| write_copy(self.folder(), self.stem, copy))?;
        let keep = self.delivery.keep_copies;
        let mail_to = self.delivery.mail_to.iter().map(|email| email.as_str().to_owned()).collect();
        Ok((keep || self.mails()).then_some(Copies { generation, copies, keep, mail_to }))
    }
}

fn write_copy(folder: &Path, stem: &str, copy: &ShardCopy) -> Result<()> {
    let extension = if copy.armor.contains("BEGIN PGP") { "asc" } else { "age" };
    let path = folder.join(format!("{stem}-{}.{extension}", copy.index));
    files::write_private(&path, copy.armor.as_bytes())?;
    say(format!("Wrote {}, for {:.64}", quoted(&path), printable(&copy.recipient)));
    Ok(())
}

pub(super) async fn fetch(server: &AdminNodes, out: &Path) -> Result<()> {
    #[derive(Deserialize)]
    struct Kept {
        generations: Vec<Copies>,
    }
    let generations = server.get::<Kept>("copies").await?.generations;
    if generations.iter().all(|kept| kept.copies.is_empty()) {
        return Err(Kind::Failed.saying(
            "This server keeps no shards. It does so only for those dealt with --keep-copies.",
        ));
    }
    files::private_folder(out)?;
    for (place, kept) in generations.iter().enumerate() {
        for copy in &kept.copies {
            let stem =
                if place == 0 { "shard".into() } else { format!("unconfirmed-{place}-shard") };
            write_copy(out, &stem, copy)?;
        }
    }
    Ok(())
}
