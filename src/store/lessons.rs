//! What maintainers have taught Conclave about a repository.

use serde::{Deserialize, Serialize};

use super::{Store, StoreError, now, on_pool};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, sqlx::FromRow)]
pub(crate) struct Lesson {
    pub number: i64,
    pub text: String,
    pub author: String,
}

impl Store {
    pub(crate) async fn lessons(&self, repository: u64) -> Result<Vec<Lesson>, StoreError> {
        const SELECT: &str =
            "SELECT number, text, author FROM lessons WHERE repository_id = $1 ORDER BY number";
        Ok(
            on_pool!(self => readers, |pool| sqlx::query_as(SELECT).bind(repository as i64).fetch_all(pool).await)?,
        )
    }

    /// Fails if another pull request has just taken the number.
    pub(crate) async fn add_lesson(&self, repository: u64, lesson: &Lesson) -> Result<(), StoreError> {
        const INSERT: &str = "INSERT INTO lessons (repository_id, number, text, author, created_at) VALUES ($1, $2, $3, $4, $5)";
        Ok(on_pool!(self, |pool| {
            let insert = sqlx::query(INSERT).bind(repository as i64).bind(lesson.number).bind(&lesson.text);
            insert.bind(&lesson.author).bind(now()).execute(pool).await.map(drop)
        })?)
    }

    /// Matches the lesson's text as well as its number, since the number may have been reused.
    pub(crate) async fn remove_lesson(&self, repository: u64, lesson: &Lesson) -> Result<(), StoreError> {
        const DELETE: &str = "DELETE FROM lessons WHERE repository_id = $1 AND number = $2 AND text = $3";
        Ok(on_pool!(self, |pool| {
            sqlx::query(DELETE)
                .bind(repository as i64)
                .bind(lesson.number)
                .bind(&lesson.text)
                .execute(pool)
                .await
                .map(drop)
        })?)
    }
}
