-- Each sample is what a release with that migration as its last could have stored, on either engine.
INSERT INTO runs (key, lane, installation_id, repository_id, job, state, epoch, head, created_at, finished_at) VALUES
    ('review/one', 'review/5000000000/1', 7, 5000000000,
    '{"target":{"installation":7,"repository_id":5000000000,"pull":{"owner":"acme","repository":"old-name","number":1}},"work":{"review":{"cause":"opened"}}}',
    'done', 1, 'a1b2c3d4e5f60718293a4b5c6d7e8f9012345678', 1000, 2000);
INSERT INTO steps (run_id, key, input_hash, output, finished_at) VALUES (1, 'announced', 'hash', 'null', 1500);
