INSERT INTO tasks (run_id, label, started_at, ended_at) VALUES (1, 'reviewer', 1100, 1300);
INSERT INTO calls (run_id, repository_id, made_at, label, turn, model, input_tokens, cached_tokens, output_tokens, dollars, briefing, sent, received)
VALUES (1, 5000000000, 1200, 'reviewer', 1, 'a/b', 100, 10, 20, 0.1, 'digest', 'Asked.', 'Answered.'),
    (1, 5000000000, 1250, 'reviewer', 2, 'a/b', NULL, NULL, NULL, NULL, 'digest', '', '');
INSERT INTO briefings (run_id, digest, text) VALUES (1, 'digest', 'The "diff"\.');
INSERT INTO commands (key, login, made_at) VALUES ('two', 'maintainer', 3000);
INSERT INTO sessions (id, user_id, sealed, expires_at) VALUES ('hash', 42, 'sealed', 9000);
INSERT INTO facts (name, value) VALUES ('registered app', 424242);
