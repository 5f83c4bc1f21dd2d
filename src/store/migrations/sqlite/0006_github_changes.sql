-- What lately changed on GitHub, by which any replica can tell a stale read from a true one.
CREATE TABLE github_changes (
    repository_id BIGINT NOT NULL,
    object TEXT NOT NULL,
    part TEXT NOT NULL,
    old_state TEXT NOT NULL,
    new_state TEXT NOT NULL,
    made_at BIGINT NOT NULL,
    wait_until BIGINT NOT NULL,
    PRIMARY KEY (repository_id, object, part, old_state, new_state)
);
