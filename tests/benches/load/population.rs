//! Users who each have a setup with three recipients and a pending invitation, and their requests.

use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use kith_protocol::commands::*;
use kith_protocol::data::LocalDevice;
use kith_protocol::{DateTime, Token, UserId, Wire};
use kith_tests::{Member, Team};

use crate::Server;
use crate::wire::{Connection, Request, token};

pub(crate) const CONNECTIONS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Read {
    NothingNew,
    Everything,
    Info,
    List,
}

struct Person {
    device: LocalDevice,
    invitation: Token,
    /// The timestamp of the newest recovery certificate that they may see.
    cursor: DateTime,
}

pub(crate) struct Population {
    pub(crate) team: Team,
    people: Vec<Person>,
    last_common: DateTime,
    replies: HashMap<(Read, usize), Rc<Vec<u8>>>,
}

pub(crate) fn certificates(
    common_after: Option<DateTime>,
    shamir_recovery_after: Option<DateTime>,
) -> CertificateGet {
    CertificateGet {
        common_after,
        shamir_recovery_after,
        sequester_after: None,
        realm_after: EmptyMap,
    }
}

impl Population {
    pub(crate) async fn of(server: &Server, size: usize) -> Self {
        let mut population = Self {
            team: server.team().await,
            people: Vec::new(),
            last_common: DateTime::default(),
            replies: HashMap::new(),
        };
        population.grow_to(size).await;
        population
    }

    /// They come in rings of four, in which each has the others as recipients.
    pub(crate) async fn grow_to(&mut self, size: usize) {
        let team = &self.team;
        while self.people.len() < size {
            let mut ring = Vec::new();
            for place in 0..4 {
                ring.push(team.add(&format!("User{}", self.people.len() + place)).await);
            }
            self.last_common = team.now();
            for owner in &ring {
                let others: Vec<UserId> =
                    ring.iter().map(|one| one.id).filter(|&id| id != owner.id).collect();
                owner.raw.expect("ok", owner.blank_setup(&others, 2, team.now())).await;
            }
            for (place, owner) in ring.iter().enumerate() {
                let invited = ring[(place + 1) % 4]
                    .raw
                    .call(&InviteNewRecovery { claimer_user_id: owner.id, send_email: false })
                    .await;
                let InviteNewRecoveryReply::Ok(invited) = invited else { panic!("{invited:?}") };
                self.people.push(Person {
                    device: owner.device().clone(),
                    invitation: invited.token,
                    cursor: DateTime::default(),
                });
            }
            let first = self.people.len() - 4;
            let cursor = team.now();
            self.people[first..].iter_mut().for_each(|person| person.cursor = cursor);
        }
    }

    pub(crate) fn device(&self, number: usize) -> &LocalDevice {
        &self.people[number % self.people.len()].device
    }

    fn request(&self, read: Read, number: usize) -> Request {
        let Person { device, invitation, cursor } = &self.people[number % self.people.len()];
        let signed = || token(device, number / self.people.len());
        match read {
            Read::NothingNew => Request::new(
                "authenticated",
                device,
                &signed(),
                &certificates(Some(self.last_common), Some(*cursor)),
            ),
            Read::Everything => {
                Request::new("authenticated", device, &signed(), &certificates(None, None))
            }
            Read::Info => Request::new("invited", device, &invitation.expose_hex(), &InviteInfo {}),
            Read::List => Request::new("authenticated", device, &signed(), &InviteList {}),
        }
    }

    /// Decodes each person's reply and checks what it says. Timed replies must then equal it.
    pub(crate) async fn learn(&mut self, read: Read) {
        let mut connection = Connection::open(&self.team.raw.server).await;
        for (number, person) in self.people.iter().enumerate() {
            let (_, body) = connection.send(&self.request(read, number)).await;
            let is_right = match read {
                Read::Info => match Wire::decode(body) {
                    Ok(InviteInfoReply::Ok(InvitationInfo::Recovery {
                        claimer_user_id,
                        recipients,
                        ..
                    })) => claimer_user_id == person.device.user_id && recipients.len() == 3,
                    _ => false,
                },
                Read::List => match Wire::decode(body) {
                    Ok(InviteListReply::Ok { invitations }) => invitations.len() == 3,
                    _ => false,
                },
                _ => match Wire::decode(body) {
                    Ok(CertificateGetReply::Ok {
                        common_certificates: common,
                        shamir_recovery_certificates: recovery,
                        ..
                    }) => {
                        let all = (2 * self.people.len() + 2, 7);
                        let expected = if read == Read::Everything { all } else { (0, 0) };
                        (common.len(), recovery.len()) == expected
                    }
                    _ => false,
                },
            };
            assert!(is_right, "wrong reply: {:.300}", String::from_utf8_lossy(body));
            self.replies.insert((read, number), Rc::new(body.to_vec()));
        }
    }

    /// So many requests, from everyone in turn, dealt out to the connections.
    pub(crate) fn reads(&self, read: Read, count: usize, connections: usize) -> Vec<Vec<Request>> {
        let request = |number| {
            self.request(read, number).expecting(&self.replies[&(read, number % self.people.len())])
        };
        (0..connections)
            .map(|first| (first..count).step_by(connections).map(request).collect())
            .collect()
    }
}

/// Somebody who sets up and deletes in turn.
pub(crate) struct Writer(Member, Vec<UserId>);

impl Writer {
    pub(crate) async fn join(team: &Team) -> Self {
        let mut all = Vec::new();
        for _ in 0..4 {
            all.push(team.add(&format!("W{}", UserId::generate())).await);
        }
        Self(all.remove(0), all.iter().map(|one| one.id).collect())
    }

    pub(crate) fn setup_and_deletion(&self, turn: usize) -> [Request; 2] {
        let Self(owner, recipients) = self;
        let now = self.0.now();
        let signed = |offset| token(owner.device(), 2 * turn + offset);
        [
            Request::new(
                "authenticated",
                owner.device(),
                &signed(0),
                &owner.blank_setup(recipients, 2, now),
            ),
            Request::new(
                "authenticated",
                owner.device(),
                &signed(1),
                &owner.deletion(now, recipients, now + Duration::from_micros(1)),
            ),
        ]
    }
}

/// Each connection has its share of the writers, and goes round them.
pub(crate) fn writes(writers: &[Writer], count: usize) -> Vec<Vec<Request>> {
    let turns = count.div_ceil(2 * writers.len());
    let list = |own: &[Writer]| {
        (0..turns)
            .flat_map(|turn| own.iter().flat_map(move |writer| writer.setup_and_deletion(turn)))
            .collect()
    };
    writers.chunks(writers.len().div_ceil(CONNECTIONS)).map(list).collect()
}
