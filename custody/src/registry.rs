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

    /// An operator's public key, to which the server encrypts a new shard.
    pub struct DeliveryKey {
        /// Its fingerprint, or the age recipient.
        name: String,
        key: Bytes,
    }

    /// Keepers that were removed under this master key, and could not be told to destroy their
    /// shards.
    pub struct Unreached {
        count: u64,
        /// The lowest threshold of the generations that they may hold.
        threshold: Count,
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
        /// Generations from elsewhere that two people have approved taking over.
        taken_over: Vec<GenerationId> = Vec::new(),
        /// The master key, as the server's `encrypt_command` has encrypted it.
        wrapped: Option<Bytes> = None,
        /// Whether backups hold this master key wrapped, although the server no longer does.
        was_wrapped: bool = false,
        unreached: Option<Unreached> = None,
    }

    /// A registry as stored. Anyone can read it; only a node that has the key can vouch for it.
    struct Stamped {
        registry: Bytes,
        stamp: Bytes,
    }
}

wire_union! {
    pub enum Change["change"] {
        /// A new master key. Where there are only keepers, the split is of new approval tokens.
        Rekey = "rekey" { split: Option<Split>, recipients: Vec<DeliveryKey> = Vec::new() },
        /// Operators' shards for a server that has none.
        Issue = "issue" { split: Split, recipients: Vec<DeliveryKey> = Vec::new() },
        /// This database writes to the keepers from now on.
        Adopt = "adopt",
        /// Whether the server opens by itself, through its `decrypt_command`.
        Wrap = "wrap" { on: bool },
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
            taken_over: vec![],
            wrapped: None,
            was_wrapped: false,
            unreached: None,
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
            (Change::Wrap { on: true }, _) if self.keepers.is_some() => Some(
                "A server that opens by itself would undo its keepers' grace period. Remove the \
                 keepers first.",
            ),
            (Change::Wrap { on: false }, _) if self.wrapped.is_none() => {
                Some("This server does not open by itself.")
            }
            (Change::Keepers { .. }, _) if self.wrapped.is_some() => Some(
                "This server opens by itself, which would undo its keepers' grace period. Run \
                 `kith custody wrap --off` first.",
            ),
            (Change::Adopt, _) if self.keepers.is_none() => Some("This server has no keepers."),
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
                "There is no such proposal: it has expired, or been carried out, withdrawn or \
                 overtaken. Propose it again.",
            )
        })
    }

    /// A rekey takes a quorum, and so does a change to the wrapping. Anything else takes two
    /// people.
    pub fn approvals_needed(&self, change: &Change) -> usize {
        match (change, self.people()) {
            (Change::Rekey { .. } | Change::Wrap { .. }, Some(people)) => {
                people.dealing.threshold.get().into()
            }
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

    /// Whether a generation that awaits confirmation is of approval tokens. Those are shards of a
    /// key that opens nothing, whereas the ones that `issue` deals are of the master key.
    pub fn is_of_tokens(&self, generation: &Generation, master: &MasterKey) -> bool {
        self.operators.is_none() && generation.check_value() != master.check_value()
    }

    /// A generation that has been shown back takes over. Whatever the old one approved is void.
    pub fn hand_over(&mut self, id: GenerationId, is_of_tokens: bool) -> Result<(), BadShard> {
        let place = self.pending.iter().position(|one| one.id() == id);
        let new = self.pending.remove(place.ok_or(BadShard::Retired)?);
        let old = self.operators.take().into_iter().chain(self.approvers.take());
        if is_of_tokens {
            self.approvers = Some(new);
        } else {
            self.operators = Some(new);
        }
        remember(&mut self.superseded, old.map(|one| one.id()));
        self.void_the_unfinished();
        Ok(())
    }

    /// Nothing that was proposed or dealt before a change of key or of people may follow it.
    pub fn void_the_unfinished(&mut self) {
        remember(&mut self.superseded, self.pending.drain(..).map(|one| one.id()));
        self.proposals.clear();
    }

    /// Whether this database has dealt a keepers' generation, or taken it over.
    pub fn knows(&self, id: GenerationId) -> bool {
        self.keepers_generation() == Some(id)
            || self.staged.as_ref().is_some_and(|staged| staged.id == id)
            || self.retired.contains(&id)
            || self.taken_over.contains(&id)
    }

    /// Has these generations destroyed, wherever they turn up.
    pub fn retire(&mut self, ids: impl IntoIterator<Item = GenerationId>) {
        remember(&mut self.retired, ids);
    }

    pub fn note_unreached(&mut self, count: usize, threshold: Count) {
        let all = self.unreached.get_or_insert(Unreached { count: 0, threshold });
        all.count += count as u64;
        all.threshold = all.threshold.min(threshold);
    }

    /// Why the master key should be replaced, if it should.
    pub fn rekey_is_due(&self) -> Option<&'static str> {
        if self.unreached.as_ref().is_some_and(|all| all.count >= all.threshold.get().into()) {
            Some("the keepers that were removed by force may together hold a quorum of its shards")
        } else {
            self.was_wrapped.then_some(
                "backups hold it wrapped, so the service that wrapped it still opens them and \
                 this database",
            )
        }
    }

    /// The master key is new, so nothing that could open the old one matters to it.
    pub fn note_rekey(&mut self, wrapped: Option<Bytes>) {
        self.wrapped = wrapped;
        self.was_wrapped = false;
        self.unreached = None;
        let taken_over = std::mem::take(&mut self.taken_over);
        self.retire(taken_over);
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
