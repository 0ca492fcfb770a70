// The database's format. Step N turns version N into N + 1; a released step never changes.
// The columns of metrics and conditions need no step: backfill.ts adds them after the last one.

/** Steps can call `inflate(blob)`, which gives the text of a measurement's details. */
export const MIGRATIONS = [
  `
  -- The summary is the record. The other columns repeat parts of it, to be searched by.
  CREATE TABLE measurements (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    started_at REAL NOT NULL,
    type TEXT NOT NULL,
    experiment TEXT NOT NULL,
    run TEXT,
    source TEXT NOT NULL,
    network TEXT NOT NULL,
    url TEXT NOT NULL,
    host TEXT NOT NULL,
    outcome TEXT NOT NULL,
    cause TEXT,
    series INTEGER NOT NULL,
    rank INTEGER,
    requests INTEGER,
    transfer_bytes INTEGER,
    -- The metrics, in thousandths of their units, and only of those that succeeded.
    ttfb INTEGER,
    paint INTEGER,
    load INTEGER,
    build INTEGER,
    latency INTEGER,
    throughput INTEGER,
    -- JSON lists of fingerprints: of the document's circuit, and, if others carried streams too, of all.
    path TEXT,
    relays TEXT,
    -- Of the document's exit; null if it is unknown or there is none.
    exit_country TEXT,
    exit_band TEXT,
    har TEXT,
    screenshot TEXT,
    file_bytes INTEGER NOT NULL,
    summary TEXT NOT NULL
  ) STRICT;
  CREATE INDEX measurements_by_time ON measurements (started_at);
  CREATE INDEX measurements_by_experiment ON measurements (experiment, started_at);
  CREATE INDEX measurements_by_host ON measurements (host, started_at);
  CREATE INDEX measurements_with_files ON measurements (started_at, file_bytes) WHERE file_bytes > 0;
  CREATE INDEX measurements_by_run ON measurements (run, started_at) WHERE run IS NOT NULL;
  CREATE INDEX measurements_by_exit_country ON measurements (series, exit_country, started_at)
    WHERE exit_country IS NOT NULL;
  CREATE INDEX measurements_by_exit_band ON measurements (series, exit_band, started_at)
    WHERE exit_band IS NOT NULL;
  -- Charts read these two alone, and never the wide rows.
  CREATE INDEX measurements_by_series ON measurements
    (series, started_at, seq, ttfb, paint, load, build, latency, throughput, outcome);
  CREATE INDEX measurements_unsuccessful ON measurements (series, started_at, seq, outcome, cause)
    WHERE outcome != 'ok';

  -- Measurements that may be pooled. The key is the other columns as JSON, since NULLs never clash.
  CREATE TABLE series (
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,
    network TEXT NOT NULL,
    lab_rtt_ms REAL,
    source TEXT NOT NULL,
    experiment TEXT NOT NULL,
    type TEXT NOT NULL,
    server TEXT NOT NULL,
    bytes INTEGER,
    direction TEXT,
    arm TEXT,
    view TEXT
  ) STRICT;

  -- Streams and circuits, as deflated JSON.
  CREATE TABLE details (
    seq INTEGER PRIMARY KEY REFERENCES measurements ON DELETE CASCADE,
    detail BLOB NOT NULL
  ) STRICT;

  CREATE TABLE runs (
    seq INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    type TEXT NOT NULL,
    experiment TEXT NOT NULL,
    started_at TEXT NOT NULL,
    total INTEGER NOT NULL,
    facts TEXT NOT NULL,
    options TEXT NOT NULL
  ) STRICT;

  CREATE INDEX runs_by_experiment ON runs (experiment);

  CREATE TABLE history (
    seq INTEGER PRIMARY KEY,
    started_at REAL NOT NULL,
    kind TEXT NOT NULL,
    source TEXT NOT NULL,
    network TEXT NOT NULL,
    entry TEXT NOT NULL
  ) STRICT;
  CREATE INDEX history_by_time ON history (started_at);

  CREATE TABLE schedules (experiment TEXT PRIMARY KEY, state TEXT NOT NULL) STRICT;

  CREATE TABLE marks (name TEXT PRIMARY KEY, value ANY NOT NULL) STRICT;
  -- Tells a peer that this is another store than the one its cursor came from.
  INSERT INTO marks VALUES ('instance', lower(hex(randomblob(16))));

  -- What is left to do. A job goes in the transaction that adds its results.
  CREATE TABLE jobs (
    run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    number INTEGER NOT NULL,
    job TEXT NOT NULL,
    PRIMARY KEY (run, number)
  ) STRICT, WITHOUT ROWID;
  `,
  `CREATE TABLE peers (name TEXT PRIMARY KEY, state TEXT NOT NULL, position TEXT NOT NULL) STRICT;`,
  `
  ALTER TABLE measurements ADD COLUMN ended_by TEXT;
  ALTER TABLE measurements ADD COLUMN timeout_learned INTEGER;
  ALTER TABLE measurements ADD COLUMN dropped_by TEXT;
  -- Records from a newer peer have these fields, and OnionPerf's have cbt_set in their originals.
  UPDATE measurements
    SET ended_by = summary ->> '$.endedBy',
      timeout_learned = summary -> '$.buildTimeoutLearned' = 'true'
    WHERE coalesce(summary -> '$.endedBy', summary -> '$.buildTimeoutLearned') IS NOT NULL;
  UPDATE measurements SET timeout_learned = 1
    WHERE timeout_learned IS NULL AND summary ->> '$.importedFrom' = 'onionperf' AND (
      SELECT inflate(detail) -> '$.original.circuit.cbt_set' FROM details
      WHERE details.seq = measurements.seq
    ) = 'true';
  CREATE INDEX measurements_cut_off ON measurements (series, started_at)
    WHERE ended_by = 'settle-limit';
  `,
];
