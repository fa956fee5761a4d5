//! A server whose key is in shards, its operator's machine, and its keepers.

use serde_json::Value;

use crate::{ADMIN_TOKEN, Desk, Node, Output, Place, eventually, http};

/// Short enough to wait for, and long enough for a busy machine.
pub const BRISK: &str = "--presence-heartbeat 200ms --presence-timeout 3s --presence-round 5s";

impl Node {
    /// Its custody status, with the details.
    pub async fn custody(&self) -> Value {
        http()
            .get(format!("{}custody/status", self.url))
            .bearer_auth(ADMIN_TOKEN)
            .send()
            .await
            .unwrap()
            .json()
            .await
            .unwrap()
    }

    pub async fn until(&self, field: &str, value: impl Into<Value>) {
        let value = value.into();
        eventually(&format!("{field} to be {value}"), async || {
            self.custody().await[field] == value
        })
        .await;
    }
}

pub struct Estate {
    pub place: Place,
    pub desk: Desk,
    pub keepers: Vec<Node>,
}

impl Estate {
    /// Starts so many keepers. `init` is left to the test.
    pub async fn with_keepers(count: usize) -> Self {
        let place = Place::new().await;
        let mut estate = Self { desk: Desk::operator(&place, None), place, keepers: Vec::new() };
        if count > 0 {
            estate
                .desk
                .run(&format!(
                    "custody certs --out {} --keepers {count}",
                    estate.place.path("certs")
                ))
                .await
                .ok();
            estate.start_keepers(count).await;
        }
        estate
    }

    pub async fn start_keepers(&mut self, count: usize) {
        for number in 1..=count {
            let line =
                format!("keeper --identity {}", self.place.path(&format!("certs/keeper-{number}")));
            self.keepers.push(Node::launch(Desk::empty(), &line).await);
        }
    }

    pub fn identity(&self) -> String {
        if self.keepers.is_empty() {
            String::new()
        } else {
            format!("--identity {}", self.place.path("certs/server"))
        }
    }

    /// Seeds the first `keepers` of them. Shards go to `shards/` on the desk.
    pub async fn init(&self, keepers: usize, flags: &str) -> Output {
        let keepers: String = self.keepers[..keepers]
            .iter()
            .map(|keeper| format!(" --keeper {}", keeper.url))
            .collect();
        self.desk.run(&format!("custody init {} {flags}{keepers}", self.identity())).await
    }

    pub async fn serve(&self, flags: &str) -> Node {
        Node::start(&self.place, &format!("{BRISK} {} {flags}", self.identity())).await
    }

    pub async fn run(&self, node: &Node, line: &str) -> Output {
        self.desk.run(&format!("custody {line} --server {}", node.url)).await
    }

    /// Waits until the audit log has each of these custody events.
    pub async fn audited(&self, actions: &str) {
        for action in actions.split_whitespace() {
            let sql = format!("SELECT COUNT(*) FROM audit WHERE action = 'custody.{action}'");
            eventually(action, async || self.place.sql(&sql).await != [0]).await;
        }
    }
}
