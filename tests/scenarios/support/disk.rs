//! A small disk for the service's data folder, which a test can fill.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use tokio::process::Command;

use super::{Scene, Service, binary};

pub struct SmallDisk {
    /// Where the test sees the service's file system.
    root: PathBuf,
    filler: PathBuf,
}

impl SmallDisk {
    /// Restarts the service with an empty data folder of this size. `scene.database` cannot see a database there.
    pub async fn mount(scene: &mut Scene, bytes: usize) -> Self {
        scene.service.kill().await;
        let (home, mut command) = (scene.home.path(), Command::new("bwrap"));
        command.args(["--dev-bind", "/", "/", "--die-with-parent", "--size", &bytes.to_string(), "--tmpfs"]);
        command.arg(home.join("data")).arg(binary());
        command.env_clear().env("PATH", std::env::var("PATH").unwrap()).current_dir(home).kill_on_drop(true);
        scene.service = Service::start_as(command, home, &scene.environment).await;
        scene.github.set_webhook_url(&format!("{}/webhook", scene.service.url));

        let child =
            std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", scene.service.id())).unwrap();
        Self { root: format!("/proc/{}/root", child.trim()).into(), filler: home.join("data/filler") }
    }

    /// How the test reaches one of the service's paths.
    pub fn path(&self, path: &Path) -> PathBuf {
        self.root.join(path.strip_prefix("/").unwrap())
    }

    pub fn fill(&self) {
        // More than any test's disk, so that this ends even if it were to write to another.
        const MAX_PAGES: usize = 16 << 10;
        let mut filler = std::fs::File::create(self.path(&self.filler)).unwrap();
        let error = (0..MAX_PAGES).find_map(|_| filler.write_all(&[1; 4096]).err());
        assert_eq!(error.map(|error| error.kind()), Some(ErrorKind::StorageFull));
    }

    pub fn make_room(&self) {
        std::fs::remove_file(self.path(&self.filler)).unwrap();
    }
}
