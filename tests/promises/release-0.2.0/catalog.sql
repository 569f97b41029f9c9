CREATE TABLE spark_catalog.released.follows_blocks (
  block BIGINT,
  id STRING,
  run_id STRING)
USING parquet
PARTITIONED BY (run_id)
TBLPROPERTIES (
  'commdet.table' = 'blocks');
CREATE TABLE spark_catalog.released.follows_changes (
  community BIGINT,
  change STRING,
  size BIGINT,
  previous_size BIGINT,
  kept BIGINT,
  related BIGINT,
  run_id STRING)
USING parquet
PARTITIONED BY (run_id)
TBLPROPERTIES (
  'commdet.table' = 'changes');
CREATE TABLE spark_catalog.released.follows_communities (
  community BIGINT,
  size BIGINT,
  internal_weight DOUBLE,
  boundary_weight DOUBLE,
  conductance DOUBLE,
  modularity DOUBLE,
  hub STRING,
  label STRING,
  confidence DOUBLE,
  run_id STRING)
USING parquet
PARTITIONED BY (run_id)
TBLPROPERTIES (
  'commdet.table' = 'communities');
CREATE TABLE spark_catalog.released.follows_community_edges (
  src BIGINT,
  dst BIGINT,
  weight DOUBLE,
  run_id STRING)
USING parquet
PARTITIONED BY (run_id)
TBLPROPERTIES (
  'commdet.table' = 'community_edges');
CREATE TABLE spark_catalog.released.follows_edges (
  src STRING,
  dst STRING,
  weight DOUBLE,
  run_id STRING)
USING parquet
PARTITIONED BY (run_id)
TBLPROPERTIES (
  'commdet.table' = 'edges');
CREATE TABLE spark_catalog.released.follows_hierarchy (
  id STRING,
  levels ARRAY<BIGINT>,
  run_id STRING)
USING parquet
PARTITIONED BY (run_id)
TBLPROPERTIES (
  'commdet.table' = 'hierarchy');
CREATE TABLE spark_catalog.released.follows_memberships (
  id STRING,
  community BIGINT,
  share DOUBLE,
  run_id STRING)
USING parquet
PARTITIONED BY (run_id)
TBLPROPERTIES (
  'commdet.table' = 'memberships');
CREATE TABLE spark_catalog.released.follows_runs (
  run_id STRING,
  published_at TIMESTAMP,
  command STRING,
  vertices BIGINT,
  edges BIGINT,
  communities BIGINT,
  modularity DOUBLE,
  scheduler_run_id STRING,
  manifest STRING,
  contents STRING,
  report STRING)
USING parquet
TBLPROPERTIES (
  'commdet.table' = 'runs');
CREATE TABLE spark_catalog.released.follows_vertices (
  id STRING,
  community BIGINT,
  degree BIGINT,
  strength DOUBLE,
  triangles BIGINT,
  clustering DOUBLE,
  is_cut_vertex BOOLEAN,
  separated BIGINT,
  confidence DOUBLE,
  run_id STRING)
USING parquet
PARTITIONED BY (run_id)
TBLPROPERTIES (
  'commdet.table' = 'vertices');
