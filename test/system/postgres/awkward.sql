-- Every shape of relation, around crm.deals.
CREATE SCHEMA crm;
CREATE TYPE crm.stage AS ENUM ('open', 'it''s "won"');
CREATE DOMAIN crm.stages AS crm.stage[];
CREATE DOMAIN crm.code AS varchar(8);

CREATE TABLE crm.teams (id int PRIMARY KEY, lead_id int);
CREATE TABLE crm.people (id int PRIMARY KEY, name text NOT NULL, team_id int REFERENCES crm.teams);
ALTER TABLE crm.teams ADD FOREIGN KEY (lead_id) REFERENCES crm.people;
CREATE TABLE crm.tags (code char(3) PRIMARY KEY);
CREATE TABLE crm.sizes (size numeric PRIMARY KEY);
CREATE TABLE crm.rates (rate numeric(4, 2) PRIMARY KEY);

CREATE TABLE crm.deals (
  tenant int, id bigint, PRIMARY KEY (tenant, id),
  stage crm.stage NOT NULL, past crm.stages, grid int[][],
  seller_id int REFERENCES crm.people, buyer int REFERENCES crm.people,
  parent_id bigint, FOREIGN KEY (tenant, parent_id) REFERENCES crm.deals,
  rate numeric REFERENCES crm.rates, size_id int REFERENCES crm.sizes,
  team_id int GENERATED ALWAYS AS (tenant) STORED REFERENCES crm.teams
) PARTITION BY LIST (tenant);
CREATE TABLE crm.deals_1 PARTITION OF crm.deals FOR VALUES IN (1);
CREATE TABLE crm.deals_2 PARTITION OF crm.deals FOR VALUES IN (2);

CREATE TABLE crm.deal_tags (
  tenant int, deal_id bigint, tag_id crm.code REFERENCES crm.tags,
  PRIMARY KEY (tenant, deal_id, tag_id), FOREIGN KEY (tenant, deal_id) REFERENCES crm.deals
);
CREATE TABLE crm.terms (
  tenant int, deal_id bigint, kind_id int REFERENCES public.kinds,
  PRIMARY KEY (deal_id, tenant), FOREIGN KEY (tenant, deal_id) REFERENCES crm.deals
);
CREATE TABLE crm.visits (tenant int, deal_id bigint, FOREIGN KEY (tenant, deal_id) REFERENCES crm.deals);

CREATE TABLE crm.U&"'); process.exit(7); /* */ `${x}` \005c ""; --\000a\001b[2J\2028" (
  "__proto__" int PRIMARY KEY, "constructor" text, "a-b c" int, "1" bigint, "größe" text,
  FOREIGN KEY ("a-b c", "1") REFERENCES crm.deals
);
CREATE TABLE public.people (id int PRIMARY KEY, tenant int, deal_id bigint, FOREIGN KEY (tenant, deal_id) REFERENCES crm.deals);

INSERT INTO crm.teams VALUES (1, NULL), (2, NULL);
INSERT INTO crm.people VALUES (1, 'Ada', 1), (2, 'Lin', NULL);
UPDATE crm.teams SET lead_id = 2;
INSERT INTO crm.tags VALUES ('hot');
INSERT INTO crm.deals VALUES
  (1, 1, 'open', '{open,NULL}', '{{1,2},{3,NULL}}', 1, 2, NULL),
  (1, 9007199254740993, 'it''s "won"', NULL, NULL, NULL, NULL, 1);
INSERT INTO crm.deals (tenant, id, stage) SELECT 2, id, 'open' FROM kinds;
INSERT INTO crm.sizes VALUES (3);
UPDATE crm.deals SET size_id = 3;
INSERT INTO crm.terms SELECT 2, id, id FROM kinds;
INSERT INTO crm.deal_tags VALUES (1, 1, 'hot');
INSERT INTO crm.U&"'); process.exit(7); /* */ `${x}` \005c ""; --\000a\001b[2J\2028" VALUES (1, 'c', 1, 1, 'L');
