//! A command on a real pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::sync::Arc;

use parking_lot::Mutex;
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{LocalModes, tcgetattr};
use tokio::process::{Child, Command};

use crate::{eventually, in_time};

pub struct Terminal {
    keyboard: File,
    device: File,
    screen: Arc<Mutex<Vec<u8>>>,
    read: usize,
    child: Child,
}

impl Terminal {
    pub fn spawn(mut command: Command) -> Self {
        let keyboard = File::from(openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap());
        grantpt(&keyboard).unwrap();
        unlockpt(&keyboard).unwrap();
        let path = ptsname(&keyboard, Vec::new()).unwrap().into_string().unwrap();
        let device = File::options().read(true).write(true).open(path).unwrap();
        let copy = || device.try_clone().unwrap();
        command.stdin(copy()).stdout(copy()).stderr(copy()).env("NO_COLOR", "1").kill_on_drop(true);
        let screen = Arc::<Mutex<Vec<u8>>>::default();
        let shown = screen.clone();
        let mut output = keyboard.try_clone().unwrap();
        std::thread::spawn(move || {
            let mut buffer = [0; 1024];
            while let Ok(length @ 1..) = output.read(&mut buffer) {
                shown.lock().extend(&buffer[..length]);
            }
        });
        Self { keyboard, child: command.spawn().unwrap(), device, screen, read: 0 }
    }

    pub fn screen(&self) -> String {
        String::from_utf8_lossy(&self.screen.lock()).into_owned()
    }

    /// Waits for `part` to be shown once more.
    pub async fn expect(&mut self, part: &str) {
        eventually(part, async || self.screen()[self.read..].contains(part)).await;
        self.read += self.screen()[self.read..].find(part).unwrap() + part.len();
    }

    /// The next code that it tells its person to read out.
    pub async fn code(&mut self) -> String {
        self.expect("Read this code").await;
        self.expect("\r\n").await;
        self.screen()[self.read - 6..self.read - 2].to_owned()
    }

    pub fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    pub fn echoes(&self) -> bool {
        tcgetattr(&self.device).unwrap().local_modes.contains(LocalModes::ECHO)
    }

    pub async fn exit_code(&mut self) -> Option<i32> {
        in_time("the command's end", self.child.wait()).await.unwrap().code()
    }
}
