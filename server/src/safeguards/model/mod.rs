//! A model checker's walk through every order in which an owner, a thief, three recipients, two
//! administrators, the operator and the clock can act on the real safeguards.
//!
//! The owner is an administrator too, and the thief has their laptop from the start. One other
//! administrator is honest. The second is an accomplice, once the thief has appointed him.

mod moves;
mod world;

use moves::Move;
use stateright::{Checker, Model, Property};
use world::World;

/// A fault that Kith has had, put back around the real function.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Fault {
    VetoKeepsGreetings,
    OutageCounts,
    RecoveryDeviceIsAwake,
    LockKeepsLengthening,
}

/// How many moves of each kind one story may have. Every story within these bounds is explored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Budget {
    thief: u8,
    invitations: u8,
    greetings: u8,
    half_periods: u8,
    /// Outages and restores.
    mishaps: u8,
    /// Vetoes, cancellations and locks by honest people.
    objections: u8,
}

/// A busy thief, and a recovery that has only begun.
const THEFT: Budget =
    Budget { thief: 3, invitations: 1, greetings: 0, half_periods: 2, mishaps: 1, objections: 1 };
/// Two recoveries to their end, and a thief who interferes once.
const RECOVERIES: Budget =
    Budget { thief: 1, invitations: 2, greetings: 2, half_periods: 4, mishaps: 1, objections: 1 };

const NOT_EARLY: &str = "nothing is revealed before a full period";
const NOT_ON_SHARES: &str = "nothing is revealed without a quorum's fresh greetings";
const NOT_DESTROYED: &str = "nothing is destroyed before a full period";
const WAY_BACK: &str = "once the thief is locked out in time, the owner gets back in";
const SOME_REVEAL: &str = "a recovery finishes";
const SOME_DESTRUCTION: &str = "a thief whom nobody locks out destroys the setup";

struct Story {
    budget: Budget,
    fault: Option<Fault>,
}

impl Model for Story {
    type State = World;
    type Action = Move;

    fn init_states(&self) -> Vec<World> {
        vec![World::new(self.budget)]
    }

    fn actions(&self, _: &World, actions: &mut Vec<Move>) {
        actions.extend(Move::all());
    }

    fn next_state(&self, world: &World, action: Move) -> Option<World> {
        world.after(action, self.fault)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always(NOT_EARLY, |_, world: &World| !world.seen.early_reveal),
            Property::always(NOT_ON_SHARES, |_, world: &World| !world.seen.reveal_without_quorum),
            Property::always(NOT_DESTROYED, |_, world: &World| !world.seen.early_destruction),
            Property::always(WAY_BACK, |story: &Self, world: &World| {
                !world.is_locked_in_time() || world.owner_gets_back(story.fault)
            }),
            Property::sometimes(SOME_REVEAL, |_, world: &World| world.seen.recovered),
            Property::sometimes(SOME_DESTRUCTION, |_, world: &World| world.account.setup.is_none()),
        ]
    }
}

fn assert_holds(budget: Budget, reached: &'static str) {
    let checker = Story { budget, fault: None }.checker().threads(2).spawn_bfs().join();
    for promise in [NOT_EARLY, NOT_ON_SHARES, NOT_DESTROYED, WAY_BACK] {
        checker.assert_no_discovery(promise);
    }
    checker.assert_any_discovery(reached);
    assert!(checker.unique_state_count() > 10_000, "{}", checker.unique_state_count());
}

#[test]
fn the_promises_hold_in_every_theft() {
    assert_holds(THEFT, SOME_DESTRUCTION);
}

#[test]
fn the_promises_hold_in_every_pair_of_recoveries() {
    assert_holds(RECOVERIES, SOME_REVEAL);
}

#[test]
fn each_old_fault_breaks_a_promise() {
    let without_thief = Budget { thief: 0, ..RECOVERIES };
    let without_recovery = Budget { invitations: 0, ..THEFT };
    for (fault, budget, promise) in [
        (Fault::VetoKeepsGreetings, without_thief, NOT_ON_SHARES),
        (Fault::OutageCounts, without_thief, NOT_EARLY),
        (Fault::OutageCounts, without_recovery, NOT_DESTROYED),
        (Fault::RecoveryDeviceIsAwake, without_recovery, WAY_BACK),
        (Fault::LockKeepsLengthening, without_recovery, WAY_BACK),
    ] {
        let finish = stateright::HasDiscoveries::AnyOf([promise].into());
        let checker = Story { budget, fault: Some(fault) }.checker().finish_when(finish);
        assert!(checker.spawn_bfs().join().discovery(promise).is_some(), "{fault:?}");
    }
}
