-- A column of every type, and a table for each way in which a change can be logged.
CREATE EXTENSION citext;
CREATE EXTENSION hstore;
CREATE TYPE mood AS ENUM ('calm', 'so "so"');
CREATE DOMAIN price AS numeric(8, 2);
CREATE DOMAIN instant AS timestamp(3);

CREATE TABLE kinds (
  id serial PRIMARY KEY, yes boolean, i2 smallint, i8 bigint, o oid, f4 real, f8 float8,
  n numeric, n2 numeric(20, 4), cash money, priced price,
  t text, c char(4), v varchar(20), ci citext, u uuid, j json, jb jsonb, x xml, b bytea, m mood, h hstore,
  d date, tm time, tm3 time(3), tz timetz, ts timestamp, ts3 timestamp(3), at instant, tstz timestamptz, span interval,
  bit1 bit, bits bit(10), vbits varbit, ip inet, mac macaddr, ints int4range, times tstzrange, p point,
  i4s int[], i8s bigint[], ts_ text[], ns numeric(6, 2)[], f8s float8[], yeses boolean[], us uuid[], ms mood[],
  ds date[], tss timestamp[], tstzs timestamptz[], jbs jsonb[]
);

CREATE FUNCTION add_kinds() RETURNS void LANGUAGE sql AS $$
  INSERT INTO kinds VALUES (
    DEFAULT, true, -32768, 9223372036854775807, 4000000000, 1.1, 0.1,
    123456789012345678901234567890.1230, -12.5, 1234.56, 7,
    E'a "b" \\ \n\t\x01\x1f\x7f 東京 😀', 'ab', '', 'MiXed', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '{"a":  1}',
    '{"b":[1,2],"a":null}', '<a>b</a>', '\x00ff10', 'so "so"', 'a=>1, "b c"=>NULL',
    '2024-02-29', '13:14:15.123456', '13:14:15.12', '01:14:15.5+02', '2024-02-29 13:14:15.123456',
    '2024-02-29 13:14:15.123', '2024-02-29 13:14:15.123', '2024-02-29 13:14:15.12+02', '1 year 2 months 3 days 04:05:06.78',
    '1', '1000000011', '101', '10.0.0.1/8', '08:00:2b:01:02:03', '[1,5]', '[2024-01-01,2024-02-01)', '(1.5,-2)',
    '{1,NULL,-3}', '{9007199254740993}', ARRAY['a,b', 'NULL', NULL, '', 'q"\', '{}'], '{1.5,NULL}', '{1,2.5}', '{t,f}',
    '{a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11}', '{calm}', '{2024-02-29}', '{"2024-02-29 13:14:15.123456"}',
    '{"2024-02-29 13:14:15+00"}', ARRAY['{"a": "b"}'::jsonb]);
  INSERT INTO kinds DEFAULT VALUES;
  INSERT INTO kinds (f4, f8, n, cash, b, d, tm, tz, ts, ts3, tstz, span, bit1, bits, vbits, i4s) VALUES
    ('NaN', 'Infinity', 'NaN', -0.5, '', '1969-12-31', '24:00', '00:00+00', '1969-12-31 23:59:59.999999',
     '1969-12-31 23:59:59.999', '1969-12-31 23:59:59+00', '-1 day -00:00:00.5', '0', '0000000000', '', '{}'),
    (1e10, 1e-7, 0.00000001, 0, NULL, '0001-01-01', '00:00', NULL, '9999-12-31 23:59:59.999999',
     '1500-01-01', '9999-12-31 23:59:59.999999+00', '0', NULL, '0000000001', '0000000100000000', NULL),
    (100, 12345678.9, 'Infinity', NULL, NULL, NULL, NULL, NULL, 'infinity', 'infinity', 'infinity',
     NULL, NULL, NULL, NULL, NULL),
    (0.001, '-0', '-Infinity', NULL, NULL, NULL, NULL, NULL, '-infinity', '-infinity', '-infinity',
     NULL, NULL, NULL, NULL, NULL);
$$;
SELECT add_kinds();

-- A delete logs only the key, and Debezium makes up the other columns.
CREATE TABLE required (
  name text, id int, PRIMARY KEY (id, name),
  yes boolean NOT NULL, f8 float8 NOT NULL, n numeric(8, 2) NOT NULL, t text NOT NULL, u uuid NOT NULL, j jsonb NOT NULL,
  b bytea NOT NULL, m mood NOT NULL, d date NOT NULL, ts timestamp NOT NULL, tstz timestamptz NOT NULL, i4s int[] NOT NULL,
  version int NOT NULL DEFAULT -1, fee numeric(8, 2) DEFAULT 3, state varchar(9) DEFAULT 'it''s new', ok boolean DEFAULT true,
  made timestamp DEFAULT now(), zoned timestamptz NOT NULL DEFAULT now(), token uuid DEFAULT gen_random_uuid(), note text
);
CREATE TABLE toasted (id int PRIMARY KEY, n int, t text, b bytea, ts text[], i4s int[]);
CREATE TABLE whole (LIKE toasted INCLUDING ALL);
ALTER TABLE whole REPLICA IDENTITY FULL;
CREATE TABLE keyless (n int);
ALTER TABLE keyless REPLICA IDENTITY FULL;
