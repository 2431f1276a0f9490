PRAGMA application_id = 1751739503;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE "events" (
   "id" INTEGER PRIMARY KEY,
   "at" TEXT,
   "kind" TEXT,
   "trial" INTEGER,
   "detail" TEXT
) STRICT;
INSERT INTO "events" VALUES(1,'2026-12-20T04:10:10.094+00:00','created',NULL,'{}');
INSERT INTO "events" VALUES(2,'2026-12-20T04:10:10.097+00:00','asked',1,'{"params":{"kp":1.0,"ki":0.5},"worker":"default"}');
INSERT INTO "events" VALUES(3,'2026-12-20T04:10:10.101+00:00','told',1,'{"status":"done","cost":6.0,"params":{"kp":1.0,"ki":0.5}}');
INSERT INTO "events" VALUES(4,'2026-12-20T04:10:10.103+00:00','asked',2,'{"params":{"kp":0.82991,"ki":0.75981},"worker":"default"}');
INSERT INTO "events" VALUES(5,'2026-12-20T04:10:10.104+00:00','told',2,'{"status":"done","cost":6.2571718442,"params":{"kp":0.82991,"ki":0.75981}}');
INSERT INTO "events" VALUES(6,'2026-12-20T04:10:10.106+00:00','asked',3,'{"params":{"kp":0.571601,"ki":0.75981},"worker":"default"}');
INSERT INTO "events" VALUES(7,'2026-12-20T04:10:10.107+00:00','told',3,'{"status":"done","cost":7.445002939300999,"params":{"kp":0.571601,"ki":0.75981}}');
INSERT INTO "events" VALUES(8,'2026-12-20T04:10:10.108+00:00','asked',4,'{"params":{"kp":0.474377,"ki":0.5},"worker":"default"}');
INSERT INTO "events" VALUES(9,'2026-12-20T04:10:10.109+00:00','told',4,'{"status":"tripped","cost":null,"params":{"kp":0.474377,"ki":0.5}}');
INSERT INTO "events" VALUES(10,'2026-12-20T04:10:10.111+00:00','asked',5,'{"params":{"kp":0.571601,"ki":0.24019},"worker":"default"}');
INSERT INTO "events" VALUES(11,'2026-12-20T04:10:10.112+00:00','told',5,'{"status":"skipped","cost":null,"params":{"kp":0.571601,"ki":0.24019}}');
INSERT INTO "events" VALUES(12,'2026-12-20T04:10:10.113+00:00','asked',6,'{"params":{"kp":0.82991,"ki":0.24019},"worker":"default"}');
INSERT INTO "events" VALUES(13,'2026-12-20T04:10:10.115+00:00','told',6,'{"status":"done","cost":7.2964118442,"params":{"kp":0.82991,"ki":0.24019}}');
INSERT INTO "events" VALUES(14,'2026-12-20T04:10:10.117+00:00','asked',7,'{"params":{"kp":1.20628,"ki":0.56588},"worker":"default"}');
INSERT INTO "events" VALUES(15,'2026-12-20T04:10:10.118+00:00','told',7,'{"status":"done","cost":5.0900116128,"params":{"kp":1.20628,"ki":0.56588}}');
INSERT INTO "events" VALUES(16,'2026-12-20T04:10:10.119+00:00','amended',6,'{"before":{"id":6,"status":"done","params":{"kp":0.82991,"ki":0.24019},"cost":7.2964118442,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.113+00:00","told_at":"2026-12-20T04:10:10.115+00:00"},"after":{"id":6,"status":"void","params":{"kp":0.82991,"ki":0.24019},"cost":7.2964118442,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.113+00:00","told_at":"2026-12-20T04:10:10.115+00:00"}}');
INSERT INTO "events" VALUES(17,'2026-12-20T04:10:10.125+00:00','imported',NULL,'{"file":"old.csv","first":8,"last":8}');
INSERT INTO "events" VALUES(18,'2026-12-20T04:10:10.127+00:00','asked',9,'{"params":{"kp":2.0,"ki":1.0},"worker":"default"}');
INSERT INTO "events" VALUES(19,'2026-12-20T04:10:10.128+00:00','told',9,'{"status":"done","cost":2.25,"params":{"kp":2.0,"ki":1.0}}');
INSERT INTO "events" VALUES(20,'2026-12-20T04:10:10.129+00:00','asked',10,'{"params":{"kp":1.65982,"ki":1.25981},"worker":"default"}');
INSERT INTO "events" VALUES(21,'2026-12-20T04:10:10.131+00:00','told',10,'{"status":"done","cost":2.8537736684999997,"params":{"kp":1.65982,"ki":1.25981}}');
INSERT INTO "events" VALUES(22,'2026-12-20T04:10:10.132+00:00','asked',11,'{"params":{"kp":1.1432,"ki":1.25981},"worker":"default"}');
INSERT INTO "events" VALUES(23,'2026-12-20T04:10:10.133+00:00','told',11,'{"status":"done","cost":4.505397476100001,"params":{"kp":1.1432,"ki":1.25981}}');
INSERT INTO "events" VALUES(24,'2026-12-20T04:10:10.134+00:00','asked',12,'{"params":{"kp":0.948754,"ki":1.0},"worker":"default"}');
INSERT INTO "events" VALUES(25,'2026-12-20T04:10:10.135+00:00','told',12,'{"status":"done","cost":5.457610152516,"params":{"kp":0.948754,"ki":1.0}}');
INSERT INTO "events" VALUES(26,'2026-12-20T04:10:10.137+00:00','asked',13,'{"params":{"kp":1.1432,"ki":0.74019},"worker":"default"}');
INSERT INTO "events" VALUES(27,'2026-12-20T04:10:10.138+00:00','told',13,'{"status":"done","cost":5.0250174761,"params":{"kp":1.1432,"ki":0.74019}}');
INSERT INTO "events" VALUES(28,'2026-12-20T04:10:10.139+00:00','asked',14,'{"params":{"kp":1.65982,"ki":0.74019},"worker":"default"}');
INSERT INTO "events" VALUES(29,'2026-12-20T04:10:10.140+00:00','told',14,'{"status":"done","cost":3.3733936684999994,"params":{"kp":1.65982,"ki":0.74019}}');
INSERT INTO "events" VALUES(30,'2026-12-20T04:10:10.143+00:00','asked',15,'{"params":{"kp":3.21056,"ki":1.06497},"worker":"default"}');
INSERT INTO "events" VALUES(31,'2026-12-20T04:10:10.144+00:00','told',15,'{"status":"done","cost":1.2335866145,"params":{"kp":3.21056,"ki":1.06497}}');
INSERT INTO "events" VALUES(32,'2026-12-20T04:10:10.145+00:00','asked',16,'{"params":{"kp":2.61526,"ki":1.35076},"worker":"default"}');
CREATE TABLE "metric_names" (
   "name" TEXT PRIMARY KEY
) STRICT;
INSERT INTO "metric_names" VALUES('iae');
INSERT INTO "metric_names" VALUES('ise');
INSERT INTO "metric_names" VALUES('itae');
INSERT INTO "metric_names" VALUES('overshoot');
INSERT INTO "metric_names" VALUES('rise_time');
INSERT INTO "metric_names" VALUES('settling_time');
INSERT INTO "metric_names" VALUES('steady_error');
CREATE TABLE "progress" (
   "id" INTEGER PRIMARY KEY,
   "revision" INTEGER,
   "recipe" INTEGER,
   "tally" TEXT,
   "state" TEXT
) STRICT;
INSERT INTO "progress" VALUES(1,32,1,'{"spent":12,"lowest":1.2335866145,"since_lowest":0,"seconds":0.04716014862060547,"clock":1797739810.144209,"converged":false,"withdrawn":{}}','{"version":1,"rng":{"bit_generator":"PCG64","state":{"state":323726261719206589602543583274561722519,"inc":222003063171874261427395693950637096479},"has_uint32":0,"uinteger":0},"pending":{"16":1},"queued":{},"screen":{"recent":[7.445002939300999,6.2571718442,6.0,5.0900116128,2.25,2.25,2.8537736684999997,4.505397476100001,5.457610152516,5.0250174761,3.3733936684999994,1.2335866145],"suspects":[],"early_best":null},"largest":7.445002939300999,"misses":0,"estimate":{"x":{"shape":[2],"data":[0.45204685253034194,0.19999999999999998]},"cost":2.8116968342499997,"score":2.8116968342499997,"tripped":false},"agents":{"points":{"shape":[6,2],"data":[0.5582060218572653,0.21299460595398134,0.5252060218572653,0.2701522826037543,0.4592060218572653,0.2701522826037543,0.42620602185726525,0.21299460595398134,0.4592060218572652,0.1558369293042084,0.5252060218572653,0.1558369293042084]},"scores":{"shape":[6],"data":[1.2335866145,NaN,NaN,NaN,NaN,NaN]},"costs":{"shape":[6],"data":[1.2335866145,0.0,0.0,0.0,0.0,0.0]},"skipped":[]},"crew":["default","default","default","default","default","default"],"stretch":{"shape":[2],"data":[1.1,1.1]},"stride":{"shape":[2],"data":[0.06,0.06]},"heading":{"shape":[2],"data":[0.9832765664031359,0.18211862607229223]},"skipped":[]}');
CREATE TABLE "queue" (
   "id" INTEGER PRIMARY KEY,
   "params" TEXT,
   "note" TEXT
) STRICT;
CREATE TABLE "recipes" (
   "id" INTEGER PRIMARY KEY,
   "at" TEXT,
   "source" TEXT,
   "folder" TEXT,
   "text" TEXT,
   "data" TEXT
) STRICT;
INSERT INTO "recipes" VALUES(1,'2026-12-20T04:10:10.090+00:00','rig.toml','.','
[parameters.kp]
low = 0.1
high = 50
start = 1.0
log = true

[parameters.ki]
low = 0
high = 5
start = 0.5

[optimizer]
method = "formation"
seed = 3
[stop]
trials = 60
','{"parameters": {"kp": {"low": 0.1, "high": 50, "start": 1.0, "log": true}, "ki": {"low": 0, "high": 5, "start": 0.5}}, "optimizer": {"method": "formation", "seed": 3}, "stop": {"trials": 60}}');
CREATE TABLE "rigs" (
   "worker" TEXT PRIMARY KEY,
   "applied" TEXT,
   "last_trial" INTEGER
) STRICT;
CREATE TABLE "traces" (
   "id" INTEGER PRIMARY KEY,
   "trial" INTEGER,
   "data" BLOB
) STRICT;
INSERT INTO "traces" VALUES(1,1,X'484C5452017801AB562ACA2F2F56B25230D651502ACE4CCF4BCC01F1A2958A948002954AB1B55C0C28E0833D94EB00A1617C741AA6E90154FD077B005EDE113B');
CREATE TABLE "trial_rows" (
   "id" INTEGER PRIMARY KEY,
   "status" TEXT,
   "params" TEXT,
   "cost" REAL,
   "metrics" TEXT,
   "reason" TEXT,
   "note" TEXT,
   "worker" TEXT,
   "source" TEXT,
   "asked_at" TEXT,
   "told_at" TEXT,
   "trace" INTEGER,
   "open_attempts" INTEGER,
   "import_key" TEXT
) STRICT;
INSERT INTO "trial_rows" VALUES(1,'done','{"ki":0.5,"kp":1.0}',6.0,'{"iae":1.0,"ise":0.75,"itae":0.5,"overshoot":0.0,"rise_time":1.6,"settling_time":1.96,"steady_error":0.0}',NULL,'cold start','default','method','2026-12-20T04:10:10.097+00:00','2026-12-20T04:10:10.100+00:00',1,NULL,NULL);
INSERT INTO "trial_rows" VALUES(2,'done','{"ki":0.75981,"kp":0.82991}',6.2571718442,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.103+00:00','2026-12-20T04:10:10.104+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(3,'done','{"ki":0.75981,"kp":0.571601}',7.44500293930099932282e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.106+00:00','2026-12-20T04:10:10.107+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(4,'tripped','{"ki":0.5,"kp":0.474377}',NULL,'{}','rang',NULL,'default','method','2026-12-20T04:10:10.108+00:00','2026-12-20T04:10:10.109+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(5,'skipped','{"ki":0.24019,"kp":0.571601}',NULL,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.111+00:00','2026-12-20T04:10:10.112+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(6,'void','{"ki":0.24019,"kp":0.82991}',7.2964118442,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.113+00:00','2026-12-20T04:10:10.115+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(7,'done','{"ki":0.56588,"kp":1.20628}',5.0900116128,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.117+00:00','2026-12-20T04:10:10.118+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(8,'done','{"ki":1.0,"kp":2.0}',2.25,'{}',NULL,NULL,'default','imported',NULL,'2026-12-20T04:10:10.125+00:00',NULL,NULL,'done 2.25 {"ki":1.0,"kp":2.0}');
INSERT INTO "trial_rows" VALUES(9,'done','{"ki":1.0,"kp":2.0}',2.25,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.127+00:00','2026-12-20T04:10:10.128+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(10,'done','{"ki":1.25981,"kp":1.65982}',2.85377366849999969389e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.129+00:00','2026-12-20T04:10:10.130+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(11,'done','{"ki":1.25981,"kp":1.1432}',4.50539747610000063104e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.132+00:00','2026-12-20T04:10:10.133+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(12,'done','{"ki":1.0,"kp":0.948754}',5.457610152516,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.134+00:00','2026-12-20T04:10:10.135+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(13,'done','{"ki":0.74019,"kp":1.1432}',5.0250174761,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.136+00:00','2026-12-20T04:10:10.138+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(14,'done','{"ki":0.74019,"kp":1.65982}',3.37339366849999944264e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.139+00:00','2026-12-20T04:10:10.140+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(15,'done','{"ki":1.06497,"kp":3.21056}',1.2335866145,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.142+00:00','2026-12-20T04:10:10.143+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(16,'pending','{"ki":1.35076,"kp":2.61526}',NULL,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.145+00:00',NULL,NULL,NULL,NULL);
CREATE TABLE "undo_points" (
   "id" INTEGER PRIMARY KEY,
   "last_trial" INTEGER,
   "trial" TEXT,
   "trace" INTEGER,
   "state" TEXT
) STRICT;
INSERT INTO "undo_points" VALUES(16,15,'{"id":15,"status":"pending","params":{"kp":3.21056,"ki":1.06497},"cost":null,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.142+00:00","told_at":null}',NULL,'{"version":1,"rng":{"bit_generator":"PCG64","state":{"state":323726261719206589602543583274561722519,"inc":222003063171874261427395693950637096479},"has_uint32":0,"uinteger":0},"pending":{"15":0},"queued":{},"screen":{"recent":[7.445002939300999,6.2571718442,6.0,5.0900116128,2.25,2.25,2.8537736684999997,4.505397476100001,5.457610152516,5.0250174761,3.3733936684999994],"suspects":[],"early_best":null},"largest":7.445002939300999,"misses":0,"estimate":{"x":{"shape":[2],"data":[0.45204685253034194,0.19999999999999998]},"cost":2.8116968342499997,"score":2.8116968342499997,"tripped":false},"agents":{"points":{"shape":[6,2],"data":[0.5582060218572653,0.21299460595398134,0.5252060218572653,0.2701522826037543,0.4592060218572653,0.2701522826037543,0.42620602185726525,0.21299460595398134,0.4592060218572652,0.1558369293042084,0.5252060218572653,0.1558369293042084]},"scores":{"shape":[6],"data":[NaN,NaN,NaN,NaN,NaN,NaN]},"costs":{"shape":[6],"data":[0.0,0.0,0.0,0.0,0.0,0.0]},"skipped":[]},"crew":["default","default","default","default","default","default"],"stretch":{"shape":[2],"data":[1.1,1.1]},"stride":{"shape":[2],"data":[0.06,0.06]},"heading":{"shape":[2],"data":[0.9832765664031359,0.18211862607229223]},"skipped":[]}');
CREATE INDEX pending ON trial_rows (id) WHERE status = 'pending';
CREATE TRIGGER events_no_update BEFORE update ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER events_no_delete BEFORE delete ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE VIEW trials AS SELECT id, status, (SELECT value FROM json_each(params) WHERE key = 'kp') AS "kp", (SELECT value FROM json_each(params) WHERE key = 'ki') AS "ki", cost, (SELECT value FROM json_each(metrics) WHERE key = 'iae') AS "iae", (SELECT value FROM json_each(metrics) WHERE key = 'ise') AS "ise", (SELECT value FROM json_each(metrics) WHERE key = 'itae') AS "itae", (SELECT value FROM json_each(metrics) WHERE key = 'overshoot') AS "overshoot", (SELECT value FROM json_each(metrics) WHERE key = 'rise_time') AS "rise_time", (SELECT value FROM json_each(metrics) WHERE key = 'settling_time') AS "settling_time", (SELECT value FROM json_each(metrics) WHERE key = 'steady_error') AS "steady_error", worker, source, reason, note, asked_at, told_at FROM trial_rows;
COMMIT;
