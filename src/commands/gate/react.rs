//! Which files belong to a package that uses React.

use std::collections::HashMap;

use serde_json::Value;

use crate::repo::{GitError, Tree};
use crate::util::glob::folders;

const SCRIPT_ENDINGS: &[&str] = &[".js", ".jsx", ".mjs", ".cjs", ".ts", ".tsx", ".mts", ".cts", ".mdx"];
const DEPENDENCY_LISTS: [&str; 3] = ["dependencies", "peerDependencies", "devDependencies"];

/// Returns the scripts among `paths` whose nearest `package.json` depends on React or Next.js.
pub(super) async fn files<'a>(tree: &Tree, paths: Vec<&'a str>) -> Result<Vec<&'a str>, GitError> {
    let (mut uses_react, mut files) = (HashMap::new(), Vec::new());
    for path in paths.into_iter().filter(|path| SCRIPT_ENDINGS.iter().any(|ending| path.ends_with(ending))) {
        let manifests = folders(path).map(|folder| format!("{folder}package.json"));
        let Some(manifest) = manifests.filter(|manifest| tree.contains(manifest)).last() else { continue };
        if !uses_react.contains_key(&manifest) {
            let text = tree.text_if_any(&manifest).await?.unwrap_or_default();
            let package: Value = serde_json::from_str(&text).unwrap_or_default();
            let has = |name| DEPENDENCY_LISTS.iter().any(|list| package[list].get(name).is_some());
            uses_react.insert(manifest.clone(), has("react") || has("next"));
        }
        files.extend(uses_react[&manifest].then_some(path));
    }
    Ok(files)
}
