INSERT INTO runs (key, lane, installation_id, repository_id, job, state, epoch, lease_until, created_at) VALUES
    ('answer/three', 'review/5000000000/4', 8, 5000000000,
    '{"target":{"installation":8,"repository_id":5000000000,"pull":{"owner":"acme","repository":"shop","number":4}},"work":{"answer":{"comment":{"in":"conversation","id":10},"question":"Why \u0000?"}}}',
    'running', 2, 5000, 4000);
INSERT INTO pulls (repository_id, pull, diagnosis) VALUES (5000000000, 4, '{}');
