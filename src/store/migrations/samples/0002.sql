INSERT INTO runs (key, lane, installation_id, repository_id, job, state, epoch, question, created_at) VALUES
    ('review/two', 'review/5000000000/2', 7, 5000000000,
    '{"target":{"installation":7,"repository_id":5000000000,"pull":{"owner":"acme","repository":"old-name","number":2}},"work":{"review":{"cause":"command","comment":{"in":"conversation","id":9},"person":{"id":42,"login":"maintainer"},"options":{"delivery":"draft"}}}}',
    'parked', 1, 'link/42', 3000);
INSERT INTO steps (run_id, key, input_hash, output, finished_at) VALUES
    (1, 'drafter', 'hash', 'null', 1400), (2, 'drafter', 'hash', '{"id":42,"login":"maintainer"}', 3100);
INSERT INTO pulls (repository_id, pull, paused_by, notes, last_number) VALUES (5000000000, 1, 'maintainer', '{}', 2);
INSERT INTO findings (repository_id, pull, number, known) VALUES (5000000000, 1, 2, '{"é":1}');
INSERT INTO lessons (repository_id, number, text, author, created_at) VALUES (5000000000, 1, 'Prices are in cents.', 'maintainer', 3200);
INSERT INTO accounts (user_id, sealed, locked_until) VALUES (43, 'sealed', 0);
