-- Times are milliseconds since 1970. JSON is kept as text.

CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    -- Made from the delivery's id, so that a redelivery adds nothing.
    key TEXT NOT NULL UNIQUE,
    lane TEXT NOT NULL,
    installation_id BIGINT NOT NULL,
    repository_id BIGINT NOT NULL,
    job TEXT NOT NULL,
    state TEXT NOT NULL,
    -- Goes up with each claim. A worker's writes count only while it has the latest.
    epoch BIGINT NOT NULL,
    lease_until BIGINT,
    -- Why the run has been asked to stop.
    stop TEXT,
    -- The commit that the run pinned.
    head TEXT,
    record TEXT,
    created_at BIGINT NOT NULL,
    finished_at BIGINT
);

CREATE UNIQUE INDEX one_running_per_lane ON runs (lane) WHERE state = 'running';
CREATE INDEX runs_by_lane ON runs (lane, state);

CREATE TABLE steps (
    run_id BIGINT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
    key TEXT NOT NULL,
    input_hash TEXT NOT NULL,
    output TEXT NOT NULL,
    finished_at BIGINT NOT NULL,
    PRIMARY KEY (run_id, key)
);
