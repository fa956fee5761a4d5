//! Who holds the master key's shards, and every way in which that changes. It is one value in the
//! database, changed in transactions, so all nodes agree on it.

use std::collections::BTreeSet;
use std::time::Duration;

use kith_protocol::crypto::Digest;
use kith_protocol::{Bytes, Count, DateTime, Wire, wire_struct, wire_union};

use crate::{BadShard, Error, Generation, GenerationId, MasterKey, Scheme, Shard};

/// How long a proposal waits for its approvals.
const PROPOSAL_LIFETIME: Duration = Duration::from_secs(86_400);
/// How many proposals, and how many generations awaiting confirmation, are kept. The oldest goes.
const MAX_OPEN: usize = 4;
const MAX_RETIRED: usize = 256;

wire_struct! {
    pub struct Member {
        url: String,
        /// Its SPIFFE ID, pinned when it was enrolled.
        id: String,
    }

    /// A generation dealt to keepers. The first holds shard 1, and so on.
    pub struct Keepers {
        generation: Generation,
        members: Vec<Member>,
    }

    /// A refresh between its two phases. No other starts until it ends or its time is up.
    pub struct Staged {
        id: GenerationId,
        until: DateTime,
    }

    /// How to deal operators' shards.
    pub struct Split {
        scheme: Scheme,
        threshold: Count,
        shards: Count,
    }

    pub struct Proposal {
        /// Of the ticket that lets whoever proposed it, and nobody else, carry it out.
        ticket: Digest,
        change: Change,
        expires_on: DateTime,
        /// The indexes of the shards that have approved.
        approvals: BTreeSet<Count>,
    }

    pub struct Registry["type" = "kith_custody_1"] {
        operators: Option<Generation>,
        /// Where there are no operators: tokens, written like shards, of a key that opens nothing.
        approvers: Option<Generation>,
        keepers: Option<Keepers>,
        staged: Option<Staged>,
        /// Operators' generations that have been dealt and not yet shown back.
        pending: Vec<Generation>,
        proposals: Vec<Proposal>,
        /// Operators' generations that open nothing any more.
        superseded: Vec<GenerationId>,
        /// Keepers' generations that are to be destroyed. None ever comes back into use.
        retired: Vec<GenerationId>,
    }

    /// A registry as stored. Anyone can read it; only a node that has the key can vouch for it.
    struct Stamped {
        registry: Bytes,
        stamp: Bytes,
    }
}

wire_union! {
    pub enum Change["change"] {
        /// A new master key. There is no split where there are only keepers.
        Rekey = "rekey" { split: Option<Split> },
        /// Operators' shards for a server that has none.
        Issue = "issue" { split: Split },
        /// The keepers from now on. None at all leaves the operators alone.
        Keepers = "keepers" { members: Vec<Member>, threshold: Count },
    }
}

fn remember(list: &mut Vec<GenerationId>, ids: impl IntoIterator<Item = GenerationId>) {
    list.extend(ids);
    list.drain(..list.len().saturating_sub(MAX_RETIRED));
}

impl Keepers {
    pub fn index_of(&self, id: &str) -> Option<Count> {
        Count::new(u8::try_from(self.members.iter().position(|member| member.id == id)? + 1).ok()?)
    }
}

impl Proposal {
    /// What people call it.
    pub fn id(&self) -> String {
        format!("{:.16}", self.ticket)
    }
}

impl Registry {
    pub fn new(
        operators: Option<Generation>,
        approvers: Option<Generation>,
        keepers: Option<Keepers>,
    ) -> Self {
        Self {
            operators,
            approvers,
            keepers,
            staged: None,
            pending: vec![],
            proposals: vec![],
            superseded: vec![],
            retired: vec![],
        }
    }

    pub fn to_cell(&self, key: &MasterKey) -> Vec<u8> {
        let registry = Bytes(self.encode());
        Stamped { stamp: Bytes(key.derive("registry").encrypt(&registry, &[])), registry }.encode()
    }

    /// With a key, it must have been written under that key: otherwise whoever can edit the
    /// database could enrol keepers of their own, or approve their own rekey.
    pub fn from_cell(cell: &[u8], key: Option<&MasterKey>) -> Option<Self> {
        let Stamped { registry, stamp } = Stamped::decode(cell).ok()?;
        key.is_none_or(|key| key.derive("registry").decrypt(&registry, &stamp).is_some())
            .then(|| Self::decode(&registry).ok())?
    }

    /// The generation that people hold.
    pub fn people(&self) -> Option<&Generation> {
        self.operators.as_ref().or(self.approvers.as_ref())
    }

    /// The current generation of a person's shard, or what is wrong with the shard.
    pub fn recognize(&self, shard: &Shard) -> Result<&Generation, BadShard> {
        self.find(self.people(), shard)
    }

    /// The same, for a shard that is being shown back.
    pub fn recognize_pending(&self, shard: &Shard) -> Result<&Generation, BadShard> {
        self.find(&self.pending, shard)
    }

    fn find<'a>(
        &self,
        among: impl IntoIterator<Item = &'a Generation>,
        shard: &Shard,
    ) -> Result<&'a Generation, BadShard> {
        let is_its = |generation: &&Generation| generation.id() == shard.dealing.id;
        Err(match among.into_iter().find(is_its) {
            Some(generation) if generation.has(shard) => return Ok(generation),
            Some(_) => BadShard::Forged,
            None if self.pending.iter().any(|one| is_its(&one)) => BadShard::Pending,
            None if self.people().filter(is_its).is_some() => BadShard::Current,
            None if self.superseded.contains(&shard.dealing.id) => BadShard::Retired,
            None => BadShard::Foreign,
        })
    }

    pub fn propose(
        &mut self,
        ticket: Digest,
        change: Change,
        now: DateTime,
    ) -> Result<&Proposal, Error> {
        let objection = match (&change, &self.operators) {
            (Change::Issue { .. }, Some(_)) => Some(
                "This server has operators' shards already. Change them with `kith custody rekey`.",
            ),
            (Change::Rekey { split: Some(_) }, None) => {
                Some("This server has no operators' shards. Run `kith custody issue` first.")
            }
            (Change::Rekey { split: None }, Some(_)) => {
                Some("A rekey must deal new shards to the operators.")
            }
            (Change::Keepers { members, .. }, None) if members.is_empty() => {
                Some("With no keeper, nobody would hold the key. Run `kith custody issue` first.")
            }
            _ => None,
        };
        objection.map_or(Ok(()), |objection| Err(Error::new(objection)))?;
        self.proposals.drain(..(self.proposals.len() + 1).saturating_sub(MAX_OPEN));
        Ok(self.proposals.push_mut(Proposal {
            ticket,
            change,
            expires_on: now + PROPOSAL_LIFETIME,
            approvals: BTreeSet::new(),
        }))
    }

    pub fn proposal(&mut self, id: &str, now: DateTime) -> Result<&mut Proposal, Error> {
        let found = self
            .proposals
            .iter_mut()
            .find(|one| one.id().eq_ignore_ascii_case(id) && now < one.expires_on);
        found.ok_or_else(|| {
            Error::new(
                "There is no such proposal: it has expired, or been carried out or overtaken. \
                 Propose it again.",
            )
        })
    }

    /// A rekey takes a quorum. Anything else takes two people.
    pub fn approvals_needed(&self, change: &Change) -> usize {
        match (change, self.people()) {
            (Change::Rekey { .. }, Some(people)) => people.dealing.threshold.get().into(),
            _ => 2,
        }
    }

    /// Uses up a proposal that has its approvals.
    pub fn take_approved(&mut self, ticket: Digest, now: DateTime) -> Result<Proposal, Error> {
        let proposal = self.proposal(&format!("{ticket:.16}"), now)?.clone();
        if proposal.ticket != ticket
            || proposal.approvals.len() < self.approvals_needed(&proposal.change)
        {
            return Err(Error::new(
                "This proposal lacks approvals. Each operator runs `kith custody approve`.",
            ));
        }
        self.proposals.retain(|other| other.ticket != ticket);
        Ok(proposal)
    }

    pub fn await_confirmation(&mut self, generation: Generation) {
        let dropped = self.pending.drain(..(self.pending.len() + 1).saturating_sub(MAX_OPEN));
        remember(&mut self.superseded, dropped.map(|one| one.id()));
        self.pending.push(generation);
    }

    /// A generation that has been shown back takes over. Whatever the old one approved is void.
    pub fn hand_over(&mut self, id: GenerationId) -> Result<(), BadShard> {
        let new = self
            .pending
            .remove(self.pending.iter().position(|one| one.id() == id).ok_or(BadShard::Retired)?);
        let old = self.operators.replace(new).into_iter().chain(self.approvers.take());
        remember(&mut self.superseded, old.map(|one| one.id()));
        self.void_the_unfinished();
        Ok(())
    }

    /// Nothing that was proposed or dealt before a change of key or of people may follow it.
    pub fn void_the_unfinished(&mut self) {
        remember(&mut self.superseded, self.pending.drain(..).map(|one| one.id()));
        self.proposals.clear();
    }

    pub fn keepers_generation(&self) -> Option<GenerationId> {
        self.keepers.as_ref().map(|keepers| keepers.generation.id())
    }

    /// A refresh's first phase begins, if `from` is still the keepers' generation.
    pub fn stage(
        &mut self,
        (from, adopted): (Option<GenerationId>, Option<GenerationId>),
        new: GenerationId,
        now: DateTime,
        lease: Duration,
    ) -> Result<(), Error> {
        if self.keepers_generation() != from
            || self.staged.as_ref().is_some_and(|other| now < other.until)
        {
            return Err(Error::new(
                "Another refresh is under way, or has just ended. Try again in a minute.",
            ));
        }
        let abandoned = self.staged.replace(Staged { id: new, until: now + lease });
        remember(
            &mut self.retired,
            // A backup may have been taken between the phases of the refresh that the keepers now
            // hold.
            abandoned.map(|staged| staged.id).filter(|&id| Some(id) != adopted),
        );
        Ok(())
    }

    /// Gives a refresh up, unless it has been committed or overtaken.
    pub fn abandon(&mut self, id: GenerationId) {
        remember(
            &mut self.retired,
            self.staged.take_if(|staged| staged.id == id).map(|staged| staged.id),
        );
    }

    /// The second phase. `new` must be on a quorum of its keepers, unless there are none. Only
    /// now is the old generation retired, with `adopted`, one that the database did not know.
    pub fn commit(
        &mut self,
        staged: GenerationId,
        new: Option<Keepers>,
        adopted: Option<GenerationId>,
    ) -> Result<(), Error> {
        self.staged.take_if(|one| one.id == staged).ok_or_else(|| {
            Error::new("The refresh took too long, and another has overtaken it. Try again.")
        })?;
        let old = std::mem::replace(&mut self.keepers, new).map(|keepers| keepers.generation.id());
        remember(&mut self.retired, old.into_iter().chain(adopted.filter(|&id| id != staged)));
        Ok(())
    }
}
