INSERT INTO github_changes (repository_id, object, part, old_state, new_state, made_at, wait_until)
VALUES (5000000000, '{"pull":1}', 'head', 'aaaa', 'bbbb', 1000, 61000);
