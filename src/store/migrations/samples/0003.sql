INSERT INTO pulls (repository_id, pull, gate, autofixed) VALUES (5000000000, 3, '{}', '[1]');
INSERT INTO dismissals (repository_id, pull, number, dismissal) VALUES (5000000000, 1, 2, '{"by":"maintainer","reason":""}');
