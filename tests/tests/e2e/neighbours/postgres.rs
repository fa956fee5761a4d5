use std::net::SocketAddr;

use kith_tests::*;

use super::{open_to_all, script, until_it_listens};

/// A PostgreSQL of its own, with TLS, and the role and the database that the manual makes.
struct Cluster {
    place: Place,
    address: SocketAddr,
}

const AS_POSTGRES: &str = "runuser -u postgres -- $(ls -d /usr/lib/postgresql/*/bin | tail -n 1)";

impl Cluster {
    async fn start() -> Self {
        let cluster = Self { place: Place::sqlite(), address: free_address() };
        let place = &cluster.place;
        let authority = Authority::default();
        let (certificate, key) = authority.issue(None);
        place.write("right.pem", authority.pem());
        place.write("wrong.pem", Authority::default().pem());
        place.write("server.crt", certificate);
        place.write("server.key", key);
        let settings = format!(
            "port = {}\nssl = on\nfsync = off\nunix_socket_directories = '{}'\n",
            cluster.address.port(),
            place.root().display()
        );
        place.write("settings", settings);
        open_to_all(place);
        let text = format!(
            "chmod 600 server.key; chown -R postgres .; {AS_POSTGRES}/initdb -N -A trust -E UTF8 \
             pg
             mv server.* pg; cat settings >> pg/postgresql.conf
             sed -i '1i host all secret all scram-sha-256' pg/pg_hba.conf"
        );
        script(place, &text).finish().await.ok();
        cluster.control("start").await;
        cluster.sql("postgres", "CREATE ROLE kith LOGIN").await;
        cluster.sql("postgres", "CREATE ROLE secret LOGIN PASSWORD 'hunter2' IN ROLE kith").await;
        cluster.sql("postgres", "CREATE DATABASE kith OWNER kith").await;
        cluster
    }

    async fn control(&self, action: &str) {
        script(&self.place, &format!("{AS_POSTGRES}/pg_ctl -s -D pg -l log {action}"))
            .finish()
            .await
            .ok();
    }

    async fn sql(&self, database: &str, sql: &str) -> Vec<String> {
        postgres(&format!("postgresql://postgres@{}/{database}", self.address), sql).await
    }

    fn url(&self) -> String {
        format!("postgresql://kith@{}/kith", self.address)
    }

    fn desk(&self, url: &str) -> Desk {
        Desk::operator(&self.place, None).with("KITH_DB", url)
    }

    /// What a server says first when it is started on this URL, and whether it has come up.
    async fn try_to_serve(&self, url: &str) -> (bool, String) {
        let process = self.desk(url).start("serve --db-wait off --listen 127.0.0.1:0");
        let is_up = || process.so_far().contains("is listening");
        eventually("it to start or fail", async || is_up() || process.so_far().contains("error:"))
            .await;
        (is_up(), process.so_far())
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let line = format!("{AS_POSTGRES}/pg_ctl -D pg stop -m immediate");
        let _ = std::process::Command::new("sh")
            .args(["-c", &line])
            .current_dir(self.place.root())
            .output();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and root"]
async fn a_url_means_what_it_means_to_psql() {
    let cluster = Cluster::start().await;
    let root = cluster.place.root().display();
    let port = cluster.address.port();
    let by_name = format!("postgresql://kith@localhost:{port}/kith");
    let with_password = format!("postgresql://secret:hunter2@{}/kith", cluster.address);
    let by_address = cluster.url();
    // It takes connections, and never answers.
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let hanging = listener.local_addr().unwrap();
    let after_socket = format!("postgresql://kith@/kith?host=/nowhere,127.0.0.1&port={port}");
    for (url, connects) in [
        (format!("{by_address}?sslmode=require"), true),
        (format!("{by_address}?sslmode=require&sslrootcert={root}/wrong.pem"), false),
        (format!("{by_address}?sslmode=verify-ca"), false),
        (format!("{by_address}?sslmode=verify-ca&sslrootcert={root}/wrong.pem"), false),
        (format!("{by_name}?sslmode=verify-ca&sslrootcert={root}/right.pem"), true),
        (format!("{by_name}?sslmode=verify-full&sslrootcert={root}/right.pem"), false),
        (format!("{by_address}?sslmode=verify-full&sslrootcert={root}/right.pem"), true),
        (format!("{by_address}?sslmode=verify-full"), false),
        (format!("{by_address}?sslmode=verify"), false),
        (format!("{by_address}?channel_binding=require"), false),
        (format!("{with_password}?channel_binding=require"), true),
        (format!("{with_password}?channel_binding=require&sslmode=disable"), false),
        (format!("postgresql://kith@/kith?host={root}&port={port}"), true),
        (format!("postgresql://kith@{hanging},{}/kith?connect_timeout=2", cluster.address), true),
        (format!("{after_socket}&sslmode=verify-full&sslrootcert={root}/wrong.pem"), false),
        (format!("{after_socket}&sslmode=verify-full&sslrootcert={root}/right.pem"), true),
    ] {
        let psql = script(&cluster.place, &format!("psql -w '{url}' -c ''")).finish().await;
        assert_eq!(psql.code == 0, connects, "psql on {url}: {}", psql.all);
        let (is_up, said) = cluster.try_to_serve(&url).await;
        assert_eq!(is_up, connects, "{url}: {said}");
    }
    let (_, said) = cluster.try_to_serve(&format!("{by_address}?ssl_mode=verify-full")).await;
    assert_says(said, "`ssl_mode` is ignored");
}

#[tokio::test]
#[ignore = "needs PostgreSQL and root"]
async fn each_trouble_with_the_database_is_named_or_waited_out() {
    let cluster = Cluster::start().await;
    cluster.sql("postgres", "CREATE ROLE crowded LOGIN CONNECTION LIMIT 0").await;
    for (role, database, remedy) in [
        ("kith", "missing", "CREATE DATABASE"),
        ("kith", "postgres", "GRANT CREATE"),
        ("crowded", "kith", "CONNECTION LIMIT"),
        ("secret:wrong", "kith", "its password"),
    ] {
        let url = format!("postgresql://{role}@{}/{database}", cluster.address);
        assert_says(cluster.try_to_serve(&url).await.1, remedy);
    }

    cluster.control("stop").await;
    let mut late = cluster.desk(&cluster.url()).start("serve --listen 127.0.0.1:0");
    late.expect("for the database").await;
    cluster.control("start").await;
    late.expect("is listening").await;
    drop(late);

    let mut node = Node::launch(cluster.desk(&cluster.url()), "serve").await;
    let team = node.team().await;
    cluster.sql("kith", "CREATE SCHEMA kith AUTHORIZATION kith").await;
    node.restart().await;
    team.add("Alice").await;

    cluster.sql("postgres", "ALTER DATABASE kith SET default_transaction_read_only = on").await;
    cluster.control("restart").await;
    eventually("it to be unready", async || node.get("readyz").await.1.contains("read-only")).await;
    cluster.sql("postgres", "ALTER DATABASE kith RESET default_transaction_read_only").await;
    eventually("it to be ready", async || node.get("readyz").await.0 == 200).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL, pgbouncer and root"]
async fn it_works_through_pgbouncer_with_stock_settings() {
    let cluster = Cluster::start().await;
    let address = free_address();
    let settings = format!(
        "[databases]\nkith = host=127.0.0.1 port={} user=kith\n[pgbouncer]\nlisten_addr = \
         127.0.0.1\nlisten_port = {}\nauth_type = any\nunix_socket_dir =\n",
        cluster.address.port(),
        address.port()
    );
    cluster.place.write("pgbouncer.ini", settings);
    let _pooler = script(&cluster.place, "exec pgbouncer -u postgres pgbouncer.ini");
    until_it_listens(address).await;
    let node =
        Node::launch(cluster.desk(&format!("postgresql://kith@{address}/kith")), "serve").await;
    let [alice, bob, carol, _] = node.team().await.protected_cast().await;
    recover(&alice, &[&bob, &carol]).await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL and root"]
async fn a_node_whose_connections_have_gone_silent_obeys_a_seal() {
    let cluster = Cluster::start().await;
    let desk = cluster.desk(&cluster.url());
    desk.run("custody init --shares 2 --threshold 2").await.ok();
    let url = format!("{}?application_name=stranded", cluster.url());
    let stranded = Node::launch(cluster.desk(&url), "serve").await;
    let other = Node::launch(cluster.desk(&cluster.url()), "serve").await;
    desk.run(&format!("custody unseal shards/shard-1 shards/shard-2 --server {}", stranded.url))
        .await
        .ok();

    // Stopped backends are an old primary as a node sees it: new connections work, old ones hang.
    let backends =
        "SELECT pid FROM pg_stat_activity WHERE application_name = 'stranded' AND state = 'idle'";
    let backends = cluster.sql("postgres", backends).await.join(" ");
    script(&cluster.place, &format!("kill -STOP {backends}")).finish().await.ok();
    desk.run(&format!("custody seal --server {}", other.url)).await.ok();
    eventually("the seal", async || stranded.get("custody/status").await.1.contains("sealed"))
        .await;
    script(&cluster.place, &format!("kill -CONT {backends}")).finish().await.ok();
}
