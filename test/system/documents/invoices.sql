-- No foreign keys, so that rows can be orphans, and the default replica identity throughout.
CREATE TABLE customers (id int PRIMARY KEY, name text NOT NULL, referrer_id int, bio text);
CREATE TABLE products (sku text PRIMARY KEY, price numeric(8, 2) NOT NULL, description text);
CREATE TABLE invoices (id int PRIMARY KEY, customer_id int, due date NOT NULL, notes text);
CREATE TABLE lines (invoice_id int, position int, sku text, quantity int NOT NULL, memo text, PRIMARY KEY (invoice_id, position));
CREATE TABLE payments (id int PRIMARY KEY, invoice_id int NOT NULL, cents int NOT NULL);
CREATE INDEX ON payments (invoice_id);
CREATE TABLE visits (n int);

-- Uncompressed, a long text is TOASTed, and the log leaves it out of an update that does not change it.
ALTER TABLE customers ALTER bio SET STORAGE EXTERNAL;
ALTER TABLE products ALTER description SET STORAGE EXTERNAL;
ALTER TABLE invoices ALTER notes SET STORAGE EXTERNAL;
ALTER TABLE lines ALTER memo SET STORAGE EXTERNAL;
CREATE FUNCTION long(n int) RETURNS text LANGUAGE sql AS $$ SELECT repeat(md5(n::text), 70) $$;

INSERT INTO customers SELECT i, 'c' || i, i - 1, long(i) FROM generate_series(1, 5) i;
INSERT INTO products SELECT 'p' || i, i * 1.5, long(i) FROM generate_series(1, 5) i;
INSERT INTO invoices SELECT i, i % 7, date '2026-01-01' + i, long(i) FROM generate_series(1, 8) i;
INSERT INTO lines SELECT i, j, 'p' || (i + j) % 7, j, CASE j WHEN 1 THEN long(i) END FROM generate_series(1, 9) i, generate_series(1, 2) j;
-- Most are of no invoice. They make the snapshot long enough to be interrupted.
INSERT INTO payments SELECT i, i, i % 3 FROM generate_series(1, 20000) i;

-- What the view in invoices.ts should give.
CREATE FUNCTION documents() RETURNS jsonb LANGUAGE sql AS $$
  SELECT coalesce(jsonb_object_agg(i.id, to_jsonb(i) || jsonb_build_object(
    'customer', (
      SELECT to_jsonb(c) || jsonb_build_object(
        'referrer', (SELECT jsonb_build_object('name', r.name) FROM customers r WHERE r.id = c.referrer_id))
      FROM customers c WHERE c.id = i.customer_id),
    'lines', (
      SELECT coalesce(jsonb_agg(to_jsonb(l) || jsonb_build_object(
        'product', (SELECT to_jsonb(p) || jsonb_build_object('price', p.price::text) FROM products p WHERE p.sku = l.sku)
      ) ORDER BY l.position), '[]')
      FROM lines l WHERE l.invoice_id = i.id),
    'payments', (
      SELECT coalesce(jsonb_agg(jsonb_build_object('id', p.id) ORDER BY p.cents, p.id), '[]')
      FROM payments p WHERE p.invoice_id = i.id)
  )), '{}') FROM invoices i
$$;
