SELECT add_kinds();
DELETE FROM kinds WHERE id = 1;

INSERT INTO required VALUES ('é"', 1, true, 1, 1, 't', gen_random_uuid(), '1', 'b', 'calm', now(), now(), now(), '{1}');
UPDATE required SET id = 2;
DELETE FROM required;

INSERT INTO toasted
SELECT 1, 1, string_agg(md5(i::text), ''), string_agg(md5(i::text), '')::bytea, array_agg(md5(i::text)), array_agg(hashint4(i))
FROM generate_series(1, 1000) i;
INSERT INTO whole SELECT * FROM toasted;
BEGIN;
UPDATE toasted SET n = 2;
UPDATE whole SET n = 2;
UPDATE whole SET id = 2;
COMMIT;

INSERT INTO keyless VALUES (1);
UPDATE keyless SET n = 2;
DELETE FROM keyless;

BEGIN;
INSERT INTO toasted (id) VALUES (2);
ALTER TABLE toasted ADD added date, DROP b;
INSERT INTO toasted (id, added) VALUES (3, '2024-01-01');
COMMIT;
TRUNCATE toasted, whole;
