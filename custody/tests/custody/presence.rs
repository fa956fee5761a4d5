//! Two nodes, six keepers and a database, on a network that loses, delays and partitions.

use std::collections::BTreeMap;
use std::time::Duration;

use kith_custody::presence::{Intervals, Order, Presence};
use kith_custody::registry::{Keepers, Member, Registry};
use kith_custody::{Dealing, GenerationId, MasterKey, Scheme, Shard};
use kith_protocol::DateTime;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{count, dealing, key};

const KEEPERS: usize = 6;
const SECOND: Duration = Duration::from_secs(1);
const UNREACHABLE: Duration = Duration::from_secs(5);
const GRACE: Duration = Duration::from_secs(8);
const ROUND: Duration = Duration::from_secs(10);

#[derive(Debug, Clone)]
enum Event {
    /// A second passes. Each byte says whether a message is lost, delayed or delivered.
    Second(Vec<u8>),
    CrashKeeper(usize),
    CrashNode(usize),
    /// The keepers that a node cannot reach, as bits.
    Partition(usize, u8),
    Heal,
    /// Deals to the keepers in these bits.
    Refresh(usize, u8),
}

#[derive(Clone)]
enum Message {
    Heartbeat,
    Fetch(GenerationId),
    Store(Shard),
    Destroy(GenerationId),
    Holds(Vec<Dealing>),
    Fetched(GenerationId, Shard),
}

struct Node {
    presence: Presence,
    is_open: bool,
    cut: u8,
    /// A refresh in its first phase, and who has acknowledged.
    refresh: Option<(Keepers, u8)>,
    /// The model's own record: when each keeper last said that it held something.
    heard: BTreeMap<usize, Duration>,
    last_quorum: Option<Duration>,
}

struct World {
    key: MasterKey,
    now: Duration,
    registry: Registry,
    shelves: [Vec<Shard>; KEEPERS],
    nodes: Vec<Node>,
    network: Vec<(usize, usize, Message)>,
    dealt: u128,
}

fn member(number: usize) -> Member {
    Member { url: String::new(), id: number.to_string() }
}

fn number(member: &Member) -> usize {
    member.id.parse().unwrap()
}

impl World {
    fn new() -> Self {
        let registry = Registry::new(None, None, None);
        let mut world = Self {
            key: key(),
            now: Duration::ZERO,
            registry,
            shelves: Default::default(),
            nodes: vec![],
            network: vec![],
            dealt: 0,
        };
        let (keepers, shards) = world.deal(0b11111);
        shards.into_iter().zip(&mut world.shelves).for_each(|(shard, memory)| memory.push(shard));
        world.registry.keepers = Some(keepers);
        world.nodes = vec![world.node(), world.node()];
        world
    }

    fn keepers(&self) -> &Keepers {
        self.registry.keepers.as_ref().unwrap()
    }

    fn node(&self) -> Node {
        let intervals = Intervals {
            heartbeat: SECOND,
            unreachable: UNREACHABLE,
            grace: Some(GRACE),
            round: ROUND,
            check: 20 * SECOND,
            refresh: Some(25 * SECOND),
        };
        Node {
            presence: Presence::new(intervals, self.keepers().clone()),
            is_open: false,
            cut: 0,
            refresh: None,
            heard: BTreeMap::new(),
            last_quorum: None,
        }
    }

    fn deal(&mut self, bits: u8) -> (Keepers, Vec<Shard>) {
        let members: Vec<_> =
            (0..KEEPERS).filter(|keeper| bits >> keeper & 1 == 1).map(member).collect();
        self.dealt += 1;
        let dealing = dealing(self.dealt, Scheme::Gf256, members.len() / 2 + 1, members.len());
        let (generation, shards) = dealing.deal(&self.key, DateTime::default() + self.now).unwrap();
        (Keepers { generation, members }, shards)
    }

    /// Whether the keepers alone can still open the database.
    fn survives(&self) -> bool {
        let generation = &self.keepers().generation;
        let holders = self
            .shelves
            .iter()
            .filter(|memory| memory.iter().any(|shard| shard.dealing == generation.dealing));
        holders.count() >= generation.dealing.threshold.get().into()
    }

    fn refresh(&mut self, node: usize, bits: u8) {
        if bits.count_ones() < 2 || !self.nodes[node].is_open {
            return;
        }
        let (keepers, shards) = self.deal(bits);
        let from = self.nodes[node].presence.keepers().generation.id();
        if self
            .registry
            .stage(
                (Some(from), None),
                keepers.generation.id(),
                DateTime::default() + self.now,
                ROUND,
            )
            .is_ok()
        {
            self.network.extend(
                keepers
                    .members
                    .iter()
                    .zip(shards)
                    .map(|(member, shard)| (node, number(member), Message::Store(shard))),
            );
            self.nodes[node].refresh = Some((keepers, 0));
        }
    }

    fn obey(&mut self, node: usize, orders: Vec<Order>) {
        for order in orders {
            match order {
                Order::Fetch(to, id) => self.network.push((node, number(&to), Message::Fetch(id))),
                Order::Destroy(to, id) => {
                    self.network.push((node, number(&to), Message::Destroy(id)))
                }
                Order::Refill(to, dealing, index) => {
                    assert!(self.nodes[node].is_open);
                    self.network.push((
                        node,
                        number(&to),
                        Message::Store(dealing.shard(&self.key, index)),
                    ));
                }
                Order::Open(key, ..) => {
                    assert_eq!(key.check_value(), self.key.check_value());
                    self.nodes[node].is_open = true;
                    self.nodes[node].last_quorum = Some(self.now);
                }
                Order::Wipe => (self.nodes[node].is_open, self.nodes[node].refresh) = (false, None),
                Order::Refresh(_) => self.refresh(
                    node,
                    self.keepers().members.iter().map(|member| 1 << number(member)).sum(),
                ),
                Order::Lied(..) => panic!("an honest keeper is accused"),
                Order::Unreachable(..) | Order::Short(..) => {}
            }
        }
    }

    fn deliver(&mut self, node: usize, keeper: usize, message: Message) {
        let memory = &mut self.shelves[keeper];
        let at = &mut self.nodes[node];
        let id = keeper.to_string();
        match message {
            Message::Holds(holds) => {
                if holds.is_empty() {
                    at.heard.remove(&keeper)
                } else {
                    at.heard.insert(keeper, self.now)
                };
                if let Some((keepers, acknowledged)) = &mut at.refresh
                    && holds.contains(&keepers.generation.dealing)
                {
                    *acknowledged |= 1 << keeper;
                }
                let orders = at.presence.heard(&id, holds, self.now);
                return self.obey(node, orders);
            }
            Message::Fetched(generation, shard) => {
                let orders = at.presence.fetched(&id, generation, Some(shard));
                return self.obey(node, orders);
            }
            Message::Fetch(wanted) => {
                let found = memory.iter().find(|shard| shard.dealing.id == wanted);
                self.network.extend(
                    found.map(|shard| (node, keeper, Message::Fetched(wanted, shard.clone()))),
                );
            }
            Message::Store(shard) if memory.iter().all(|held| held.dealing != shard.dealing) => {
                memory.push(shard)
            }
            Message::Destroy(generation) => {
                assert_ne!(
                    self.registry.keepers_generation(),
                    Some(generation),
                    "the generation in use is destroyed"
                );
                memory.retain(|shard| shard.dealing.id != generation);
            }
            Message::Heartbeat | Message::Store(_) => {}
        }
        self.network.push((
            node,
            keeper,
            Message::Holds(memory.iter().map(|shard| shard.dealing.clone()).collect()),
        ));
    }

    fn second(&mut self, fates: &[u8]) {
        let mut fates = fates.iter().copied().chain(std::iter::repeat(u8::MAX));
        self.now += SECOND;
        for node in 0..self.nodes.len() {
            let at = &mut self.nodes[node];
            let is_acknowledged = |(keepers, bits): &mut (Keepers, u8)| {
                bits.count_ones() >= keepers.generation.dealing.threshold.get().into()
            };
            if let Some((keepers, _)) = at.refresh.take_if(is_acknowledged) {
                let _overtaken = self.registry.commit(keepers.generation.id(), Some(keepers), None);
            }
            if fates.next() > Some(100) {
                at.presence.learn(
                    self.registry.keepers.as_ref().unwrap(),
                    &self.registry.retired,
                    false,
                );
            }
            self.network.extend(
                at.presence
                    .keepers()
                    .members
                    .iter()
                    .map(|member| (node, number(member), Message::Heartbeat)),
            );
            let orders = at.presence.tick(self.now, DateTime::default() + self.now);
            self.obey(node, orders);
        }
        for _ in ["requests", "replies"] {
            for (node, keeper, message) in std::mem::take(&mut self.network) {
                match fates.next() {
                    _ if self.nodes[node].cut >> keeper & 1 == 1 => {}
                    Some(..30) => {}
                    Some(30..80) => self.network.push((node, keeper, message)),
                    _ => self.deliver(node, keeper, message),
                }
            }
        }
        for at in &mut self.nodes {
            let keepers = at.presence.keepers();
            let present = keepers.members.iter().filter(|member| {
                at.heard.get(&number(member)).is_some_and(|&last| self.now - last < UNREACHABLE)
            });
            if present.count() >= keepers.generation.dealing.threshold.get().into() {
                at.last_quorum = Some(self.now);
            }
            assert!(
                !at.is_open || at.last_quorum.is_none_or(|last| self.now - last <= GRACE + SECOND),
                "the key outlives the grace period"
            );
        }
    }

    fn play(&mut self, event: &Event) {
        match *event {
            Event::Second(ref fates) => self.second(fates),
            Event::CrashKeeper(keeper) => self.shelves[keeper].clear(),
            Event::CrashNode(node) => {
                self.nodes[node] = self.node();
                self.network.retain(|(to, _, message)| {
                    *to != node || !matches!(message, Message::Holds(_) | Message::Fetched(..))
                });
            }
            Event::Partition(node, bits) => self.nodes[node].cut = bits,
            Event::Heal => self.nodes.iter_mut().for_each(|node| node.cut = 0),
            Event::Refresh(node, bits) => self.refresh(node, bits),
        }
    }

    /// On a sound network, everything comes back. Operators are called only if the keepers' quorum
    /// is gone.
    fn settle(&mut self) {
        self.play(&Event::Heal);
        (0..12).for_each(|_| self.second(&[]));
        if !self.survives() {
            self.nodes[0].presence.opened_by_operators();
            self.nodes[0].is_open = true;
            self.nodes[0].last_quorum = None;
        }
        (0..15).for_each(|_| self.second(&[]));
        assert!(
            self.survives()
                && self.nodes.iter().all(|node| node.is_open && node.presence.has_quorum(self.now))
        );
    }
}

fn events(keepers_crash: u32) -> impl Strategy<Value = Vec<Event>> {
    let event = prop_oneof![
        20 => prop::collection::vec(any::<u8>(), 0..40).prop_map(Event::Second),
        1 => (0..2usize).prop_map(Event::CrashNode),
        2 => (0..2usize, 0..64u8).prop_map(|(node, bits)| Event::Partition(node, bits)),
        1 => Just(Event::Heal),
        2 => (0..2usize, 0..64u8).prop_map(|(node, bits)| Event::Refresh(node, bits)),
        3 => (0..KEEPERS, 0..3u32).prop_map(move |(keeper, roll)| {
            if roll < keepers_crash { Event::CrashKeeper(keeper) } else { Event::Second(vec![]) }
        }),
    ];
    prop::collection::vec(event, 0..100)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 96,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn nothing_but_keepers_crashing_ever_costs_the_quorum(events in events(0)) {
        let mut world = World::new();
        for event in &events {
            world.play(event);
            prop_assert!(world.survives());
        }
        world.settle();
    }

    #[test]
    fn the_key_comes_back_whatever_crashes(events in events(3)) {
        let mut world = World::new();
        events.iter().for_each(|event| world.play(event));
        world.settle();
    }
}

#[test]
fn the_minority_side_seals_after_the_grace_period_and_not_before() {
    let mut world = World::new();
    (0..3).for_each(|_| world.second(&[]));
    world.play(&Event::Partition(0, 0b11100));
    world.play(&Event::Partition(1, 0b00011));
    for second in 1..20 {
        world.second(&[]);
        assert_eq!(
            (world.nodes[0].is_open, world.nodes[1].is_open),
            (second * SECOND < UNREACHABLE + GRACE, true),
            "{second}"
        );
    }
    assert_eq!(count(world.nodes[0].presence.present(world.now)), count(2));
}

#[test]
fn a_forged_record_is_forgotten_even_if_it_bore_the_real_id() {
    let mut world = World::new();
    let mut forged = world.keepers().clone();
    for id in [GenerationId([9; 16]), forged.generation.id()] {
        forged.generation.dealing.id = id;
        forged.generation.dealing.threshold = count(1);
        world.nodes[0].presence.learn(&forged, &[], false);
    }
    world.settle();
    assert!(world.shelves.iter().flatten().all(|shard| shard.dealing.threshold == count(3)));
}
