-- The causes that `/fix` has yet to fix. Issues and pull requests share their numbers, so a row can be an issue's.
ALTER TABLE pulls ADD COLUMN diagnosis TEXT;
