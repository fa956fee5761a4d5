//! Telling people what has happened to an account: at once by event, and by mail without a flood.

use std::time::Duration;

use futures_util::future::{join, join_all};
use kith_protocol::DateTime;
use kith_protocol::commands::Event;

use crate::activity::{Activity, Actor, Directory};
use crate::app::App;
use crate::error::Result;
use crate::hub::Signal;
use crate::mail::{Audience, Notice, Others};
use crate::store::{Db, Letter, Organization, Purpose, Setup, User};

/// A user gets this many letters at once, and then one for each `REFILL`. The rest are gathered.
const BURST: u32 = 10;
const REFILL: Duration = Duration::from_secs(3600);
/// Gathered letters leave as one, at the next multiple of this.
const GATHERING: Duration = Duration::from_secs(1800);

/// Something that `by` has done to the account of `owner`.
pub(crate) struct News<'a> {
    pub(crate) org: &'a Organization,
    pub(crate) owner: &'a User,
    pub(crate) by: &'a Actor,
    pub(crate) activity: &'a Activity,
    pub(crate) now: DateTime,
}

impl News<'_> {
    /// Queues the letters, and gives the signals to send at the commit. `setup` is the owner's live
    /// setup, if the caller has it already.
    pub(crate) async fn spread(
        &self,
        app: &App,
        db: &mut Db,
        setup: Option<&Setup>,
    ) -> Result<Vec<Signal>> {
        let Audience { topic, others } = Audience::of(self.activity);
        let readers = self.readers(db, others, setup).await?;
        let ids: Vec<_> = readers.iter().map(|reader| reader.id).collect();
        let event = Event::Notice { topic, about: self.owner.id };
        let mut signals: Vec<_> = Signal::tell(&ids, &event).collect();
        if app.mailer.is_some() {
            self.mail(db, &readers).await?;
            signals.push(Signal::Mail);
        }
        Ok(signals)
    }

    async fn readers(&self, db: &Db, others: Others, setup: Option<&Setup>) -> Result<Vec<User>> {
        let mut readers = match others {
            Others::Nobody => Vec::new(),
            Others::Administrators => db.administrators(self.org.id).await?,
            Others::Recipients => {
                let setup = match setup {
                    Some(known) => Some(known.clone()),
                    None => db.live_setup(self.org.id, self.owner.id).await?,
                };
                setup.into_iter().flat_map(|setup| setup.recipients).map(|one| one.user).collect()
            }
        };
        readers.retain(|reader| reader.id != self.owner.id && !reader.is_revoked());
        readers.push(self.owner.clone());
        Ok(readers)
    }

    pub(crate) async fn mail(&self, db: &mut Db, readers: &[User]) -> Result<()> {
        let Self { org, owner, by, activity, now } = *self;
        let directory = Directory::of(org.id);
        let allowances = join_all(readers.iter().map(|reader| db.mailed_until(org.id, reader.id)));
        let (with_names, allowances) = join(directory.describe(db, by, activity), allowances).await;
        let with_names = with_names?;
        for (reader, mailed_until) in readers.iter().zip(allowances) {
            let own_directory = Directory::of(org.id).for_reader(reader);
            let hides_names = own_directory.hides_names();
            let sentence = if hides_names {
                own_directory.describe(db, by, activity).await?
            } else {
                with_names.clone()
            };
            let notice = Notice { activity, sentence: &sentence, by, owner, reader, hides_names };
            let Some(letter) = notice.letter(org, now) else { continue };
            let goes_now =
                notice.is_urgent() || self.spend_allowance(db, reader, mailed_until?).await?;
            db.insert_letter(&if goes_now { letter } else { gathered(letter) }).await?;
        }
        Ok(())
    }

    /// Says whether the reader had any left.
    async fn spend_allowance(
        &self,
        db: &mut Db,
        reader: &User,
        mailed_until: DateTime,
    ) -> Result<bool> {
        let spent_until = mailed_until.max(self.now) + REFILL;
        let had_any = spent_until <= self.now + REFILL * BURST;
        if had_any {
            db.set_mailed_until(self.org.id, reader.id, spent_until).await?;
        }
        Ok(had_any)
    }
}

fn gathered(letter: Letter) -> Letter {
    let step = GATHERING.as_micros() as i64;
    let due_on = DateTime::from_micros((letter.due_on.micros() / step + 1) * step);
    Letter { purpose: Purpose::Gathered, due_on, ..letter }
}
