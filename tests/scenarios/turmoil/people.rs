//! What people do, and how their deliveries are doubled and reordered.

use conclave_sim::github::{Change, NewPull, Pull, Repo, Visibility};
use fastrand::Rng;

use crate::support::{MAINTAINER, Scene, sample};

pub struct People {
    pub repos: Vec<Repo>,
    pub pulls: Vec<Work>,
    /// The id of each delivery that asks for work.
    pub deliveries: Vec<String>,
    pub repeated: usize,
}

pub struct Work {
    pub pull: Pull,
    /// The deliveries of the commands that are each due one reply.
    pub questions: Vec<String>,
    /// The comments whose command must be acknowledged with 👀, each with how the key of its run starts.
    pub commands: Vec<(u64, String)>,
}

impl People {
    pub fn new(scene: &Scene) -> Self {
        let others = ["acme/vault", "other/shop"].map(|name| scene.add_repo(name, Visibility::Private));
        let repos = others.into_iter().chain([scene.repo.clone()]).collect();
        Self { repos, pulls: Vec::new(), deliveries: Vec::new(), repeated: 0 }
    }

    pub async fn act(&mut self, scene: &Scene, dice: &mut Rng) {
        // A delivery that finds nobody arrives later, behind those that follow it.
        let receiver = (dice.u8(..8) == 0).then(|| scene.github.webhook_url()).flatten();
        receiver.iter().for_each(|_| scene.github.clear_webhook_url());
        let (number, choice) = (self.deliveries.len(), if self.pulls.is_empty() { 0 } else { dice.u8(..10) });
        let delivery = match choice {
            0 | 1 => self.open(dice).await,
            _ => {
                // Among the latest, so that runs on one pull request meet.
                let index = dice.usize(self.pulls.len().saturating_sub(4)..self.pulls.len());
                let Work { pull, questions, commands } = &mut self.pulls[index];
                let say = async |text| pull.comment(MAINTAINER, text).await.unwrap();
                match choice {
                    2 | 3 => {
                        pull.push("Go on", &[Change::write("shop/notes.py", format!("step = {number}\n"))])
                            .await
                            .unwrap()
                            .delivery
                            .guid
                    }
                    4 | 5 => {
                        let command = if choice == 4 { "/review" } else { "/gate" };
                        let posted = say(command).await;
                        commands.push((posted.id, format!("{}/{}", &command[1..], posted.delivery.guid)));
                        posted.delivery.guid
                    }
                    _ => questions
                        .push_mut(say(if choice < 8 { "/ask Why?" } else { "/help" }).await.delivery.guid)
                        .clone(),
                }
            }
        };
        self.deliveries.push(delivery);
        receiver.iter().for_each(|url| scene.github.set_webhook_url(url));
        if dice.u8(..5) == 0 {
            scene.github.redeliver(dice.choice(&self.deliveries).unwrap()).await.unwrap();
            self.repeated += 1;
        }
    }

    async fn open(&mut self, dice: &mut Rng) -> String {
        let (repo, branch) = (dice.choice(&self.repos).unwrap(), format!("change-{}", self.pulls.len()));
        // The base of the open ones moves on.
        repo.commit("main", "Go on", &[Change::write("NEWS", branch.clone())]).unwrap();
        repo.commit(&branch, &branch, &[Change::write(sample::PATH, sample::AFTER)]).unwrap();
        let (pull, opened) = repo
            .open_pull(NewPull { author: MAINTAINER.into(), head: branch, ..NewPull::default() })
            .await
            .unwrap();
        self.pulls.push(Work { pull, questions: Vec::new(), commands: Vec::new() });
        opened.guid
    }
}
