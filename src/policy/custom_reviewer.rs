//! Custom reviewers: a library's agents or skills, used as extra roles of the review or the gate.

use serde::{Deserialize, Serialize};

use crate::finding::Concern;
use crate::library::Library;
use crate::policy::role;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct CustomReviewer {
    pub role: String,
    pub concern: Concern,
    /// What the reviewer is to look for, or why it cannot take part.
    pub area: Result<String, String>,
}

impl Library {
    pub(crate) fn custom_reviewers(&self, names: &[String]) -> Vec<CustomReviewer> {
        let mut custom_reviewers = Vec::<CustomReviewer>::new();
        for name in names.iter().map(|name| name.to_lowercase()) {
            let definition = crate::library::check_name(&name).and_then(|()| self.definition(&name));
            let role = match crate::library::check_name(&name) {
                Err(_) => "custom-agent".to_owned(),
                // Two roles with the same name would share journal keys.
                Ok(()) if role::all().any(|role| role == name) => format!("custom-{name}"),
                Ok(()) => name,
            };
            let concern = definition.as_ref().map_or(Concern::Correctness, |it| it.concern);
            let area = definition.map(|it| {
                let criteria = String::from_iter(it.success_criteria.iter().map(|it| format!("\n- {it}")));
                let heading = if criteria.is_empty() { "" } else { "\n\nYour work is good if:" };
                format!("{}{heading}{criteria}", it.instructions)
            });
            if custom_reviewers.iter().all(|custom_reviewer| custom_reviewer.role != role) {
                custom_reviewers.push(CustomReviewer { role, concern, area });
            }
        }
        custom_reviewers
    }
}
