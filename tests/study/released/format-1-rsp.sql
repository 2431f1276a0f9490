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
INSERT INTO "events" VALUES(1,'2026-12-20T04:10:10.235+00:00','created',NULL,'{}');
INSERT INTO "events" VALUES(2,'2026-12-20T04:10:10.238+00:00','asked',1,'{"params":{"kp":1.0,"ki":0.5},"worker":"default"}');
INSERT INTO "events" VALUES(3,'2026-12-20T04:10:10.242+00:00','told',1,'{"status":"done","cost":6.0,"params":{"kp":1.0,"ki":0.5}}');
INSERT INTO "events" VALUES(4,'2026-12-20T04:10:10.244+00:00','asked',2,'{"params":{"kp":1.0,"ki":0.9},"worker":"default"}');
INSERT INTO "events" VALUES(5,'2026-12-20T04:10:10.245+00:00','told',2,'{"status":"done","cost":5.36,"params":{"kp":1.0,"ki":0.9}}');
INSERT INTO "events" VALUES(6,'2026-12-20T04:10:10.246+00:00','asked',3,'{"params":{"kp":1.0,"ki":1.38},"worker":"default"}');
INSERT INTO "events" VALUES(7,'2026-12-20T04:10:10.247+00:00','told',3,'{"status":"done","cost":5.0144,"params":{"kp":1.0,"ki":1.38}}');
INSERT INTO "events" VALUES(8,'2026-12-20T04:10:10.248+00:00','asked',4,'{"params":{"kp":1.0,"ki":1.956},"worker":"default"}');
INSERT INTO "events" VALUES(9,'2026-12-20T04:10:10.249+00:00','told',4,'{"status":"tripped","cost":null,"params":{"kp":1.0,"ki":1.956}}');
INSERT INTO "events" VALUES(10,'2026-12-20T04:10:10.251+00:00','asked',5,'{"params":{"kp":1.0,"ki":1.38},"worker":"default"}');
INSERT INTO "events" VALUES(11,'2026-12-20T04:10:10.252+00:00','told',5,'{"status":"skipped","cost":null,"params":{"kp":1.0,"ki":1.38}}');
INSERT INTO "events" VALUES(12,'2026-12-20T04:10:10.253+00:00','asked',6,'{"params":{"kp":1.64406,"ki":1.38},"worker":"default"}');
INSERT INTO "events" VALUES(13,'2026-12-20T04:10:10.254+00:00','told',6,'{"status":"done","cost":2.8529732836,"params":{"kp":1.64406,"ki":1.38}}');
INSERT INTO "events" VALUES(14,'2026-12-20T04:10:10.255+00:00','asked',7,'{"params":{"kp":2.98551,"ki":1.38},"worker":"default"}');
INSERT INTO "events" VALUES(15,'2026-12-20T04:10:10.256+00:00','told',7,'{"status":"done","cost":1.0146099601,"params":{"kp":2.98551,"ki":1.38}}');
INSERT INTO "events" VALUES(16,'2026-12-20T04:10:10.258+00:00','amended',6,'{"before":{"id":6,"status":"done","params":{"kp":1.64406,"ki":1.38},"cost":2.8529732836,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.253+00:00","told_at":"2026-12-20T04:10:10.254+00:00"},"after":{"id":6,"status":"void","params":{"kp":1.64406,"ki":1.38},"cost":2.8529732836,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.253+00:00","told_at":"2026-12-20T04:10:10.254+00:00"}}');
INSERT INTO "events" VALUES(17,'2026-12-20T04:10:10.263+00:00','imported',NULL,'{"file":"old.csv","first":8,"last":8}');
INSERT INTO "events" VALUES(18,'2026-12-20T04:10:10.265+00:00','asked',9,'{"params":{"kp":2.98551,"ki":1.38},"worker":"default"}');
INSERT INTO "events" VALUES(19,'2026-12-20T04:10:10.266+00:00','told',9,'{"status":"done","cost":1.0146099601,"params":{"kp":2.98551,"ki":1.38}}');
INSERT INTO "events" VALUES(20,'2026-12-20T04:10:10.267+00:00','asked',10,'{"params":{"kp":2.98551,"ki":1.78},"worker":"default"}');
INSERT INTO "events" VALUES(21,'2026-12-20T04:10:10.268+00:00','told',10,'{"status":"done","cost":1.0786099601,"params":{"kp":2.98551,"ki":1.78}}');
INSERT INTO "events" VALUES(22,'2026-12-20T04:10:10.269+00:00','asked',11,'{"params":{"kp":2.98551,"ki":1.38},"worker":"default"}');
INSERT INTO "events" VALUES(23,'2026-12-20T04:10:10.270+00:00','told',11,'{"status":"done","cost":1.0146099601,"params":{"kp":2.98551,"ki":1.38}}');
INSERT INTO "events" VALUES(24,'2026-12-20T04:10:10.272+00:00','asked',12,'{"params":{"kp":2.98551,"ki":0.98},"worker":"default"}');
INSERT INTO "events" VALUES(25,'2026-12-20T04:10:10.273+00:00','told',12,'{"status":"done","cost":1.2706099601,"params":{"kp":2.98551,"ki":0.98}}');
INSERT INTO "events" VALUES(26,'2026-12-20T04:10:10.274+00:00','asked',13,'{"params":{"kp":2.98551,"ki":1.38},"worker":"default"}');
INSERT INTO "events" VALUES(27,'2026-12-20T04:10:10.275+00:00','told',13,'{"status":"done","cost":1.0146099601,"params":{"kp":2.98551,"ki":1.38}}');
INSERT INTO "events" VALUES(28,'2026-12-20T04:10:10.276+00:00','asked',14,'{"params":{"kp":4.90836,"ki":1.38},"worker":"default"}');
INSERT INTO "events" VALUES(29,'2026-12-20T04:10:10.278+00:00','told',14,'{"status":"done","cost":4.6562378896,"params":{"kp":4.90836,"ki":1.38}}');
INSERT INTO "events" VALUES(30,'2026-12-20T04:10:10.279+00:00','asked',15,'{"params":{"kp":1.81594,"ki":1.38},"worker":"default"}');
INSERT INTO "events" VALUES(31,'2026-12-20T04:10:10.280+00:00','told',15,'{"status":"done","cost":2.4163980836,"params":{"kp":1.81594,"ki":1.38}}');
INSERT INTO "events" VALUES(32,'2026-12-20T04:10:10.281+00:00','asked',16,'{"params":{"kp":2.98551,"ki":1.78},"worker":"default"}');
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
INSERT INTO "progress" VALUES(1,32,1,'{"spent":12,"lowest":1.0146099601,"since_lowest":7,"seconds":0.04218554496765137,"clock":1797739810.2805276,"converged":false,"withdrawn":{}}','{"version":1,"rng":{"bit_generator":"PCG64","state":{"state":323726261719206589602543583274561722519,"inc":222003063171874261427395693950637096479},"has_uint32":0,"uinteger":0},"pending":{"16":0},"queued":{},"screen":{"recent":[6.0,5.36,5.0144,2.25,1.0146099601,1.0146099601,1.0786099601,1.0146099601,1.2706099601,1.0146099601,4.6562378896,2.4163980836],"suspects":[],"early_best":null},"largest":6.0,"misses":0,"estimate":{"x":{"shape":[2],"data":[0.546511642524704,0.27599999999999997]},"cost":1.0146099601,"score":1.0146099601,"tripped":false},"anchor":{"x":{"shape":[2],"data":[0.546511642524704,0.27599999999999997]},"cost":1.0146099601,"score":1.0146099601,"tripped":false},"repeats":[1.0146099601,1.0146099601,1.0146099601],"directions":{"shape":[2,2],"data":[1.0,0.0,0.0,1.0]},"steps":{"shape":[2],"data":[0.04,0.08]},"phi":0.08,"cycle_start":{"shape":[2],"data":[0.546511642524704,0.27599999999999997]},"line":1,"sign":1,"moved":false,"rejected":[],"returning":false,"blurred":false,"noise":{"gaps":[0.0,0.0]},"converged":false}');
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
INSERT INTO "recipes" VALUES(1,'2026-12-20T04:10:10.232+00:00','rig.toml','.','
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
method = "rsp"
seed = 3
[stop]
trials = 60
','{"parameters": {"kp": {"low": 0.1, "high": 50, "start": 1.0, "log": true}, "ki": {"low": 0, "high": 5, "start": 0.5}}, "optimizer": {"method": "rsp", "seed": 3}, "stop": {"trials": 60}}');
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
INSERT INTO "trial_rows" VALUES(1,'done','{"ki":0.5,"kp":1.0}',6.0,'{"iae":1.0,"ise":0.75,"itae":0.5,"overshoot":0.0,"rise_time":1.6,"settling_time":1.96,"steady_error":0.0}',NULL,'cold start','default','method','2026-12-20T04:10:10.238+00:00','2026-12-20T04:10:10.241+00:00',1,NULL,NULL);
INSERT INTO "trial_rows" VALUES(2,'done','{"ki":0.9,"kp":1.0}',5.36,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.243+00:00','2026-12-20T04:10:10.245+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(3,'done','{"ki":1.38,"kp":1.0}',5.0144,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.246+00:00','2026-12-20T04:10:10.247+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(4,'tripped','{"ki":1.956,"kp":1.0}',NULL,'{}','rang',NULL,'default','method','2026-12-20T04:10:10.248+00:00','2026-12-20T04:10:10.249+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(5,'skipped','{"ki":1.38,"kp":1.0}',NULL,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.251+00:00','2026-12-20T04:10:10.252+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(6,'void','{"ki":1.38,"kp":1.64406}',2.8529732836,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.253+00:00','2026-12-20T04:10:10.254+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(7,'done','{"ki":1.38,"kp":2.98551}',1.0146099601,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.255+00:00','2026-12-20T04:10:10.256+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(8,'done','{"ki":1.0,"kp":2.0}',2.25,'{}',NULL,NULL,'default','imported',NULL,'2026-12-20T04:10:10.262+00:00',NULL,NULL,'done 2.25 {"ki":1.0,"kp":2.0}');
INSERT INTO "trial_rows" VALUES(9,'done','{"ki":1.38,"kp":2.98551}',1.0146099601,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.264+00:00','2026-12-20T04:10:10.266+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(10,'done','{"ki":1.78,"kp":2.98551}',1.0786099601,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.267+00:00','2026-12-20T04:10:10.268+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(11,'done','{"ki":1.38,"kp":2.98551}',1.0146099601,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.269+00:00','2026-12-20T04:10:10.270+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(12,'done','{"ki":0.98,"kp":2.98551}',1.2706099601,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.272+00:00','2026-12-20T04:10:10.273+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(13,'done','{"ki":1.38,"kp":2.98551}',1.0146099601,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.274+00:00','2026-12-20T04:10:10.275+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(14,'done','{"ki":1.38,"kp":4.90836}',4.6562378896,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.276+00:00','2026-12-20T04:10:10.277+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(15,'done','{"ki":1.38,"kp":1.81594}',2.4163980836,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.279+00:00','2026-12-20T04:10:10.280+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(16,'pending','{"ki":1.78,"kp":2.98551}',NULL,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.281+00:00',NULL,NULL,NULL,NULL);
CREATE TABLE "undo_points" (
   "id" INTEGER PRIMARY KEY,
   "last_trial" INTEGER,
   "trial" TEXT,
   "trace" INTEGER,
   "state" TEXT
) STRICT;
INSERT INTO "undo_points" VALUES(16,15,'{"id":15,"status":"pending","params":{"kp":1.81594,"ki":1.38},"cost":null,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.279+00:00","told_at":null}',NULL,'{"version":1,"rng":{"bit_generator":"PCG64","state":{"state":323726261719206589602543583274561722519,"inc":222003063171874261427395693950637096479},"has_uint32":0,"uinteger":0},"pending":{"15":0},"queued":{},"screen":{"recent":[6.0,5.36,5.0144,2.25,1.0146099601,1.0146099601,1.0786099601,1.0146099601,1.2706099601,1.0146099601,4.6562378896],"suspects":[],"early_best":null},"largest":6.0,"misses":0,"estimate":{"x":{"shape":[2],"data":[0.546511642524704,0.27599999999999997]},"cost":1.0146099601,"score":1.0146099601,"tripped":false},"anchor":{"x":{"shape":[2],"data":[0.546511642524704,0.27599999999999997]},"cost":1.0146099601,"score":1.0146099601,"tripped":false},"repeats":[1.0146099601,1.0146099601,1.0146099601],"directions":{"shape":[2,2],"data":[1.0,0.0,0.0,1.0]},"steps":{"shape":[2],"data":[0.08,0.08]},"phi":0.08,"cycle_start":{"shape":[2],"data":[0.546511642524704,0.27599999999999997]},"line":0,"sign":-1,"moved":false,"rejected":[4.6562378896],"returning":false,"blurred":false,"noise":{"gaps":[0.0,0.0]},"converged":false}');
CREATE INDEX pending ON trial_rows (id) WHERE status = 'pending';
CREATE TRIGGER events_no_update BEFORE update ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER events_no_delete BEFORE delete ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE VIEW trials AS SELECT id, status, (SELECT value FROM json_each(params) WHERE key = 'kp') AS "kp", (SELECT value FROM json_each(params) WHERE key = 'ki') AS "ki", cost, (SELECT value FROM json_each(metrics) WHERE key = 'iae') AS "iae", (SELECT value FROM json_each(metrics) WHERE key = 'ise') AS "ise", (SELECT value FROM json_each(metrics) WHERE key = 'itae') AS "itae", (SELECT value FROM json_each(metrics) WHERE key = 'overshoot') AS "overshoot", (SELECT value FROM json_each(metrics) WHERE key = 'rise_time') AS "rise_time", (SELECT value FROM json_each(metrics) WHERE key = 'settling_time') AS "settling_time", (SELECT value FROM json_each(metrics) WHERE key = 'steady_error') AS "steady_error", worker, source, reason, note, asked_at, told_at FROM trial_rows;
COMMIT;
