//! Many users at once, against a model of each, while the network, the nodes and the database fail.
//!
//! The seed fixes what each user does and the order of the faults, but not how they interleave.
//! `KITH_SIM_SEED` and `KITH_SIM_FAULTS` make other and longer runs. `KITH_SIM_RESTART` is a shell
//! command that restarts PostgreSQL; with it, run this test alone.

mod owner;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;

use kith_protocol::crypto::Digest;
use kith_tests::*;
use owner::Owner;
use parking_lot::Mutex;

const OWNERS: u64 = 8;

struct Dice(u64, u64);

impl Dice {
    fn roll(&mut self, sides: u64) -> u64 {
        self.1 += 1;
        let digest = Digest::of(format!("{} {}", self.0, self.1).as_bytes());
        u64::from_be_bytes(digest.as_bytes()[..8].try_into().unwrap()) % sides
    }
}

#[derive(Clone, Default)]
struct Counts(Arc<Mutex<BTreeMap<&'static str, u64>>>);

impl Counts {
    fn add(&self, what: &'static str) {
        *self.0.lock().entry(what).or_default() += 1;
    }

    fn total(&self) -> u64 {
        self.0.lock().values().sum()
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// Sends each request to any node, and loses or repeats one in 25.
fn bad_network(
    nodes: &[Node],
    mut dice: Dice,
    faults: Counts,
) -> impl FnMut(&mut Exchange) + Send + 'static {
    let urls: Vec<_> = nodes.iter().map(|node| node.url.clone()).collect();
    move |exchange| match (exchange.reply.is_some(), dice.roll(75)) {
        (true, 0) => {
            exchange.lost = true;
            faults.add("replies lost");
        }
        (true, _) => {}
        (false, roll) => {
            exchange.server = urls[dice.roll(urls.len() as u64) as usize].clone();
            exchange.lost = roll == 0;
            exchange.repeated = roll == 1;
            ["requests lost", "requests repeated"]
                .get(roll as usize)
                .iter()
                .for_each(|fault| faults.add(fault));
        }
    }
}

/// What must hold of the rows themselves. Each query counts violations.
async fn check_rows(place: &Place) -> Result<(), &'static str> {
    let unaudited = |action: &str, rows: &str| {
        format!(
            "(SELECT COUNT(*) FROM audit WHERE action = '{action}') - (SELECT COUNT(*) FROM \
             {rows})"
        )
    };
    for (violation, sql) in [
        (
            "two live setups",
            "COUNT(*) - COUNT(DISTINCT owner) FROM setups WHERE deleted_on IS NULL".into(),
        ),
        (
            "a setup without its shares",
            "COUNT(*) FROM setups s WHERE 3 <> (SELECT COUNT(*) FROM shares WHERE setup = s.id)"
                .into(),
        ),
        (
            "a half-deleted setup",
            "COUNT(*) FROM setups WHERE (deleted_on IS NULL) = (ciphered_data IS NULL)".into(),
        ),
        (
            "an invitation to a deleted setup",
            "COUNT(*) FROM invitations i JOIN setups s ON s.id = i.setup WHERE status = 'PENDING' \
             AND deleted_on IS NOT NULL"
                .into(),
        ),
        (
            "a setup's device left unlocked",
            "COUNT(*) FROM devices d JOIN setups s ON s.id = d.setup WHERE (deleted_on IS NULL) \
             <> (locked_by IS NULL)"
                .into(),
        ),
        ("an unaudited setup", unaudited("setup.create", "setups")),
        ("an unaudited deletion", unaudited("setup.delete", "setups WHERE deleted_on IS NOT NULL")),
        ("an unaudited revocation", unaudited("user.revoke", "users WHERE revoked_on IS NOT NULL")),
    ] {
        if place.sql(&format!("SELECT {sql}")).await != [0] {
            return Err(violation);
        }
    }
    Ok(())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn nothing_acknowledged_is_lost_and_every_recovery_finishes() {
    let seed = setting("KITH_SIM_SEED", 1);
    let wanted = setting("KITH_SIM_FAULTS", 60);
    let place = Place::new().await;
    let mut nodes = vec![Node::start(&place, "").await];
    if place.database.is_some() {
        nodes.push(Node::start(&place, "").await);
    }
    let faults = Counts::default();
    let done = Counts::default();
    let proxy = Proxy::start(&nodes[0].url, |_| {}).await;
    let team = Team::start(&proxy.url, &Time::default()).await;
    let mut owners = Vec::new();
    for number in 0..OWNERS {
        owners.push(Owner::new(&team, number, Dice(seed * 100 + number, 0)).await);
    }
    proxy.set(bad_network(&nodes, Dice(seed * 100 + 98, 0), faults.clone()));

    let running = Cell::new(true);
    let crashes = async {
        let mut dice = Dice(seed * 100 + 99, 0);
        let restart = std::env::var("KITH_SIM_RESTART").ok();
        for round in 0.. {
            let next = done.total() + 3 + dice.roll(10);
            eventually("progress", async || done.total() >= next).await;
            if round % 4 == 1
                && let Some(command) = &restart
            {
                Process::spawn(tokio::process::Command::new("sh").args(["-c", command]))
                    .finish()
                    .await
                    .ok();
                faults.add("database restarts");
            } else {
                let victim = dice.roll(nodes.len() as u64) as usize;
                eventually("the database", async || nodes[victim].get("readyz").await.0 == 200)
                    .await;
                nodes[victim].restart().await;
                faults.add("nodes killed");
            }
            if faults.total() >= wanted && round >= 4 {
                return running.set(false);
            }
        }
    };
    let lives = owners.iter_mut().map(async |owner| {
        while running.get() {
            done.add(Box::pin(owner.act()).await);
        }
    });
    tokio::join!(crashes, futures_util::future::join_all(lives));

    proxy.set(|_| {});
    for owner in &owners {
        owner.check(&place).await.unwrap();
    }
    check_rows(&place).await.unwrap();
    Desk::operator(&place, None).run("audit verify").await.ok();
    #[allow(clippy::print_stdout, reason = "these are the figures of the run")]
    {
        println!(
            "seed {seed}: {} faults {:?}; {} operations {:?}",
            faults.total(),
            faults.0.lock().clone(),
            done.total(),
            done.0.lock().clone()
        );
    }
}

#[tokio::test]
async fn the_checks_catch_a_write_that_is_lost_or_half_done() {
    let site = Site::start().await;
    let team = site.team().await;
    let owner = Owner::new(&team, 0, Dice(0, 0)).await;
    assert_eq!((owner.check(&site.place).await, check_rows(&site.place).await), (Ok(()), Ok(())));
    site.place.sql("UPDATE setups SET ciphered_data = NULL").await;
    assert_eq!(check_rows(&site.place).await, Err("a half-deleted setup"));
    site.place.sql("DELETE FROM setups").await;
    assert_eq!(owner.check(&site.place).await, Err("an acknowledged setup is lost"));
}
