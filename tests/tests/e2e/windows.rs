//! The Windows program under Wine. `KITH_TEST_WINDOWS` is its path, and `WINEPREFIX` is a prefix
//! that can run it. The tests only read that prefix.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;

use kith_tests::*;

/// A Windows computer with an empty user profile.
///
/// Wine sets `APPDATA` itself, whatever the environment says. So each computer is a prefix of its
/// own, or it would find the accounts of every earlier test.
struct Windows {
    desk: Desk,
}

impl Windows {
    fn new() -> Self {
        let windows = Self { desk: Desk::empty() };
        let installed = PathBuf::from(std::env::var_os("WINEPREFIX").expect("set WINEPREFIX"));
        let prefix = windows.prefix();
        for user in fs::read_dir(installed.join("drive_c/users")).unwrap() {
            let profile = prefix.join("drive_c/users").join(user.unwrap().file_name());
            fs::create_dir_all(profile.join("Temp")).unwrap();
        }
        symlink(installed.join("drive_c/windows"), prefix.join("drive_c/windows")).unwrap();
        for registry in ["system.reg", "user.reg", "userdef.reg"] {
            fs::copy(installed.join(registry), prefix.join(registry)).unwrap();
        }
        // Without this, Wine installs its system files again.
        fs::write(prefix.join(".update-timestamp"), "disable").unwrap();
        windows
    }

    fn prefix(&self) -> PathBuf {
        self.desk.root().join("wine")
    }

    /// Wine leaves the folder of its socket behind, so that goes with the desk too.
    fn wine_settings(&self) -> [(&str, PathBuf); 2] {
        [("WINEPREFIX", self.prefix()), ("TMPDIR", self.desk.root().to_owned())]
    }

    fn start(&self, line: &str) -> Process {
        let mut command = tokio::process::Command::new("wine");
        command.arg(std::env::var("KITH_TEST_WINDOWS").expect("set KITH_TEST_WINDOWS"));
        command.args(line.split_whitespace());
        command.current_dir(self.desk.root());
        command.envs(self.desk.env.clone());
        command.envs(self.wine_settings());
        Process::spawn(&mut command)
    }

    async fn run(&self, line: &str) -> Output {
        self.start(line).finish().await
    }

    /// Counts the device files in `%APPDATA%\kith`.
    fn device_files(&self) -> usize {
        let profiles = fs::read_dir(self.prefix().join("drive_c/users")).unwrap();
        let folders =
            profiles.map(|user| user.unwrap().path().join("AppData/Roaming/kith/devices"));
        folders.filter_map(|folder| fs::read_dir(folder).ok()).flatten().count()
    }
}

impl Drop for Windows {
    /// Ends the processes of this prefix, and of no other.
    fn drop(&mut self) {
        let mut server = std::process::Command::new("wineserver");
        let _ = server.arg("--kill").envs(self.wine_settings()).status();
    }
}

#[tokio::test]
#[ignore = "needs Wine and a build for Windows"]
async fn the_demo_and_the_app_run_and_a_keeper_refuses() {
    let laptop = Windows::new();
    laptop.run("demo").await.ok().says("holds the same user key");
    let keeper = laptop.run("keeper --identity x --listen 127.0.0.1:0").await;
    keeper.exits(1).says("not available on Windows");
    let mut app = laptop.start("app --no-browser");
    let address = format!("http://127.0.0.1:{}", app.expect("http://127.0.0.1:").await.trim());
    assert!(http().get(address).send().await.unwrap().status().as_u16() < 400);
}

#[tokio::test]
#[ignore = "needs Wine and a build for Windows"]
async fn a_claimer_on_windows_is_greeted_from_linux() {
    let place = Place::new().await;
    let node = Node::start(&place, "").await;
    let [alice, bob, carol, _] = node.team().await.protected_cast().await;
    Desk::of(&alice).answer("secret put disk", "hunter2").await.ok();
    let link = Desk::of(&bob).run("invite recovery alice@example.com").await.ok().line();
    let laptop = Windows::new();
    let mut claimer = laptop.start(&format!("claim {link}"));
    for recipient in [Desk::of(&bob), Desk::of(&carol)] {
        let mut greeter = recipient.start("greet");
        greeter_meets(&mut claimer, &mut greeter).await;
        greeter.finish().await.ok();
    }
    claimer.finish().await.ok().says("You are back");
    assert_eq!(laptop.device_files(), 1);
    laptop.run("secret get disk").await.ok().says("hunter2");
    laptop.run("invite device").await.ok().says("kith claim \"parsec3://");
}

/// Windows ends its lines with a carriage return, in both directions.
async fn greeter_meets(claimer: &mut Process, greeter: &mut Process) {
    claimer.send(&format!("{}\r", greeter.code().await)).await;
    greeter.send(claimer.code().await.trim()).await;
}
