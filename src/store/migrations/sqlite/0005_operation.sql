-- The person into whose draft a review goes. Nobody else may see its run.
ALTER TABLE runs ADD COLUMN private_to BIGINT;
-- Its result in a few words, or why it is being tried again.
ALTER TABLE runs ADD COLUMN note TEXT;
ALTER TABLE runs ADD COLUMN claimed_at BIGINT;
-- How many workers in a row have gone silent on it without finishing a step.
ALTER TABLE runs ADD COLUMN stalls BIGINT NOT NULL DEFAULT 0;
CREATE INDEX runs_by_repository ON runs (repository_id, id);
CREATE INDEX runs_by_end ON runs (finished_at);

UPDATE runs SET private_to = (
    SELECT json_extract(output, '$.id') FROM steps WHERE run_id = runs.id AND steps.key = 'drafter'
) WHERE key LIKE 'review/%';

CREATE TABLE repositories (
    id BIGINT PRIMARY KEY,
    installation_id BIGINT NOT NULL,
    -- OWNER/NAME. A row without one tells each replica to delete its copy of the code.
    name TEXT,
    -- How often, and when next, to ask GitHub whether the App is still installed there.
    checks_left BIGINT NOT NULL DEFAULT 0,
    check_at BIGINT NOT NULL DEFAULT 0
);

INSERT INTO repositories (id, installation_id, name)
SELECT repository_id, installation_id,
    json_extract(job, '$.target.pull.owner') || '/' || json_extract(job, '$.target.pull.repository')
FROM runs WHERE id IN (SELECT MAX(id) FROM runs GROUP BY repository_id);

-- An agent's work, or the sandbox's, as the timeline shows it.
CREATE TABLE tasks (
    run_id BIGINT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
    label TEXT NOT NULL,
    started_at BIGINT NOT NULL,
    ended_at BIGINT,
    failure TEXT,
    PRIMARY KEY (run_id, label)
);

-- Each model call that was answered. A null count or cost is unknown.
CREATE TABLE calls (
    run_id BIGINT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
    repository_id BIGINT NOT NULL,
    made_at BIGINT NOT NULL,
    label TEXT NOT NULL,
    turn BIGINT NOT NULL,
    model TEXT NOT NULL,
    input_tokens BIGINT,
    cached_tokens BIGINT,
    output_tokens BIGINT,
    dollars DOUBLE PRECISION,
    briefing TEXT NOT NULL,
    sent TEXT NOT NULL,
    received TEXT NOT NULL
);
CREATE INDEX calls_by_run ON calls (run_id);
CREATE INDEX calls_by_repository ON calls (repository_id, made_at);

-- What many calls start with, under the digest that they name.
CREATE TABLE briefings (
    run_id BIGINT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
    digest TEXT NOT NULL,
    text TEXT NOT NULL,
    PRIMARY KEY (run_id, digest)
);

-- The recent requests that count towards a person's ceiling.
CREATE TABLE commands (
    key TEXT PRIMARY KEY,
    login TEXT NOT NULL,
    made_at BIGINT NOT NULL
);
CREATE INDEX commands_by_login ON commands (login, made_at);

CREATE TABLE sessions (
    -- A hash of the browser's cookie.
    id TEXT PRIMARY KEY,
    user_id BIGINT NOT NULL,
    sealed TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);

-- Single numbers that all replicas share.
CREATE TABLE facts (
    name TEXT PRIMARY KEY,
    value BIGINT NOT NULL
);
