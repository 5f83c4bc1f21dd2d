-- The last gate's result, and what the next can build on.
ALTER TABLE pulls ADD COLUMN gate TEXT;
-- The numbers of the findings that `gate.autofix` does not try again.
ALTER TABLE pulls ADD COLUMN autofixed TEXT;

-- For the review's findings and the gate's items alike. They are apart from both, since a command can
-- dismiss one while a run rewrites it.
CREATE TABLE dismissals (
    repository_id BIGINT NOT NULL,
    pull BIGINT NOT NULL,
    number BIGINT NOT NULL,
    dismissal TEXT NOT NULL,
    PRIMARY KEY (repository_id, pull, number)
);
