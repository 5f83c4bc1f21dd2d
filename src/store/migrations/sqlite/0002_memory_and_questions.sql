-- A run in the state 'parked' waits for a person, and holds no worker and no lane.
ALTER TABLE runs ADD COLUMN question TEXT;
ALTER TABLE runs ADD COLUMN answer TEXT;
ALTER TABLE runs ADD COLUMN woken_at BIGINT;
CREATE INDEX runs_by_question ON runs (finished_at) WHERE finished_at IS NULL AND question IS NOT NULL;

CREATE TABLE pulls (
    repository_id BIGINT NOT NULL,
    pull BIGINT NOT NULL,
    paused_by TEXT,
    -- The reviews that a later one can build on, and the threads that they judged.
    notes TEXT,
    -- The highest number that a finding has been given, whether or not it was posted.
    last_number BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (repository_id, pull)
);

CREATE TABLE findings (
    repository_id BIGINT NOT NULL,
    pull BIGINT NOT NULL,
    number BIGINT NOT NULL,
    known TEXT NOT NULL,
    PRIMARY KEY (repository_id, pull, number)
);

CREATE TABLE lessons (
    repository_id BIGINT NOT NULL,
    number BIGINT NOT NULL,
    text TEXT NOT NULL,
    author TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (repository_id, number)
);

CREATE TABLE accounts (
    user_id BIGINT PRIMARY KEY,
    -- The person's tokens, encrypted.
    sealed TEXT NOT NULL,
    -- Until then, one process is refreshing them.
    locked_until BIGINT NOT NULL
);
