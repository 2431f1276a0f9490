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
INSERT INTO "events" VALUES(1,'2026-12-20T04:10:10.165+00:00','created',NULL,'{}');
INSERT INTO "events" VALUES(2,'2026-12-20T04:10:10.168+00:00','asked',1,'{"params":{"kp":1.0,"ki":0.5},"worker":"default"}');
INSERT INTO "events" VALUES(3,'2026-12-20T04:10:10.172+00:00','told',1,'{"status":"done","cost":6.0,"params":{"kp":1.0,"ki":0.5}}');
INSERT INTO "events" VALUES(4,'2026-12-20T04:10:10.174+00:00','asked',2,'{"params":{"kp":1.0,"ki":0.5},"worker":"default"}');
INSERT INTO "events" VALUES(5,'2026-12-20T04:10:10.175+00:00','told',2,'{"status":"done","cost":6.0,"params":{"kp":1.0,"ki":0.5}}');
INSERT INTO "events" VALUES(6,'2026-12-20T04:10:10.176+00:00','asked',3,'{"params":{"kp":1.64406,"ki":0.5},"worker":"default"}');
INSERT INTO "events" VALUES(7,'2026-12-20T04:10:10.177+00:00','told',3,'{"status":"done","cost":3.8385732835999997,"params":{"kp":1.64406,"ki":0.5}}');
INSERT INTO "events" VALUES(8,'2026-12-20T04:10:10.179+00:00','asked',4,'{"params":{"kp":2.49808,"ki":0.5},"worker":"default"}');
INSERT INTO "events" VALUES(9,'2026-12-20T04:10:10.180+00:00','told',4,'{"status":"tripped","cost":null,"params":{"kp":2.49808,"ki":0.5}}');
INSERT INTO "events" VALUES(10,'2026-12-20T04:10:10.181+00:00','asked',5,'{"params":{"kp":1.0,"ki":0.5},"worker":"default"}');
INSERT INTO "events" VALUES(11,'2026-12-20T04:10:10.182+00:00','told',5,'{"status":"skipped","cost":null,"params":{"kp":1.0,"ki":0.5}}');
INSERT INTO "events" VALUES(12,'2026-12-20T04:10:10.184+00:00','asked',6,'{"params":{"kp":1.12948,"ki":0.29555},"worker":"default"}');
INSERT INTO "events" VALUES(13,'2026-12-20T04:10:10.185+00:00','told',6,'{"status":"done","cost":5.9495448729,"params":{"kp":1.12948,"ki":0.29555}}');
INSERT INTO "events" VALUES(14,'2026-12-20T04:10:10.186+00:00','asked',7,'{"params":{"kp":1.12948,"ki":0.29555},"worker":"default"}');
INSERT INTO "events" VALUES(15,'2026-12-20T04:10:10.187+00:00','told',7,'{"status":"done","cost":5.9495448729,"params":{"kp":1.12948,"ki":0.29555}}');
INSERT INTO "events" VALUES(16,'2026-12-20T04:10:10.188+00:00','amended',6,'{"before":{"id":6,"status":"done","params":{"kp":1.12948,"ki":0.29555},"cost":5.9495448729,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.183+00:00","told_at":"2026-12-20T04:10:10.185+00:00"},"after":{"id":6,"status":"void","params":{"kp":1.12948,"ki":0.29555},"cost":5.9495448729,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.183+00:00","told_at":"2026-12-20T04:10:10.185+00:00"}}');
INSERT INTO "events" VALUES(17,'2026-12-20T04:10:10.193+00:00','imported',NULL,'{"file":"old.csv","first":8,"last":8}');
INSERT INTO "events" VALUES(18,'2026-12-20T04:10:10.195+00:00','asked',9,'{"params":{"kp":2.0,"ki":1.0},"worker":"default"}');
INSERT INTO "events" VALUES(19,'2026-12-20T04:10:10.196+00:00','told',9,'{"status":"done","cost":2.25,"params":{"kp":2.0,"ki":1.0}}');
INSERT INTO "events" VALUES(20,'2026-12-20T04:10:10.198+00:00','asked',10,'{"params":{"kp":2.0,"ki":1.0},"worker":"default"}');
INSERT INTO "events" VALUES(21,'2026-12-20T04:10:10.199+00:00','told',10,'{"status":"done","cost":2.25,"params":{"kp":2.0,"ki":1.0}}');
INSERT INTO "events" VALUES(22,'2026-12-20T04:10:10.200+00:00','asked',11,'{"params":{"kp":3.28812,"ki":1.0},"worker":"default"}');
INSERT INTO "events" VALUES(23,'2026-12-20T04:10:10.201+00:00','told',11,'{"status":"done","cost":1.3330131344,"params":{"kp":3.28812,"ki":1.0}}');
INSERT INTO "events" VALUES(24,'2026-12-20T04:10:10.203+00:00','asked',12,'{"params":{"kp":4.99616,"ki":1.0},"worker":"default"}');
INSERT INTO "events" VALUES(25,'2026-12-20T04:10:10.204+00:00','told',12,'{"status":"done","cost":5.2346547455999985,"params":{"kp":4.99616,"ki":1.0}}');
INSERT INTO "events" VALUES(26,'2026-12-20T04:10:10.205+00:00','asked',13,'{"params":{"kp":3.81922,"ki":1.0},"worker":"default"}');
INSERT INTO "events" VALUES(27,'2026-12-20T04:10:10.206+00:00','told',13,'{"status":"done","cost":1.9211214084000001,"params":{"kp":3.81922,"ki":1.0}}');
INSERT INTO "events" VALUES(28,'2026-12-20T04:10:10.207+00:00','asked',14,'{"params":{"kp":3.81922,"ki":1.0},"worker":"default"}');
INSERT INTO "events" VALUES(29,'2026-12-20T04:10:10.208+00:00','told',14,'{"status":"done","cost":1.9211214084000001,"params":{"kp":3.81922,"ki":1.0}}');
INSERT INTO "events" VALUES(30,'2026-12-20T04:10:10.210+00:00','asked',15,'{"params":{"kp":3.81922,"ki":1.4},"worker":"default"}');
INSERT INTO "events" VALUES(31,'2026-12-20T04:10:10.212+00:00','told',15,'{"status":"done","cost":1.6811214084000001,"params":{"kp":3.81922,"ki":1.4}}');
INSERT INTO "events" VALUES(32,'2026-12-20T04:10:10.213+00:00','asked',16,'{"params":{"kp":3.81922,"ki":1.73659},"worker":"default"}');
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
INSERT INTO "progress" VALUES(1,32,1,'{"spent":12,"lowest":1.3330131344,"since_lowest":4,"seconds":0.04390525817871094,"clock":1797739810.212216,"converged":false,"withdrawn":{}}','{"version":1,"rng":{"bit_generator":"PCG64","state":{"state":287293064181297705261668019868518144697,"inc":222003063171874261427395693950637096479},"has_uint32":0,"uinteger":0},"pending":{"16":0},"queued":{},"screen":{"recent":[6.0,5.9495448729,3.8385732835999997,2.25,2.25,2.25,1.3330131344,5.2346547455999985,1.9211214084000001,1.9211214084000001,1.6811214084000001],"suspects":[],"early_best":null},"largest":6.0,"misses":0,"estimate":{"x":{"shape":[2],"data":[0.48204685253034196,0.2]},"cost":2.25,"score":2.25,"tripped":false},"x":{"shape":[2],"data":[0.5861403468455224,0.34731767878463177]},"step":7,"moves":{"shape":[8],"data":[0.0,0.07999999999999996,0.06731767878463168,-0.0432241844694512,0.0,0.08000000000000002,0.06731767878463174,0.0]},"amplitudes":{"shape":[2],"data":[0.10400000000000001,0.08]},"stage":null,"origin":{"x":{"shape":[2],"data":[0.5861403468455224,0.2]},"cost":1.9211214084000001,"score":1.9211214084000001,"tripped":false},"rise":-0.24,"noise":{"gaps":[0.0,0.0]}}');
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
INSERT INTO "recipes" VALUES(1,'2026-12-20T04:10:10.162+00:00','rig.toml','.','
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
method = "noncommutative"
seed = 3
[stop]
trials = 60
','{"parameters": {"kp": {"low": 0.1, "high": 50, "start": 1.0, "log": true}, "ki": {"low": 0, "high": 5, "start": 0.5}}, "optimizer": {"method": "noncommutative", "seed": 3}, "stop": {"trials": 60}}');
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
INSERT INTO "trial_rows" VALUES(1,'done','{"ki":0.5,"kp":1.0}',6.0,'{"iae":1.0,"ise":0.75,"itae":0.5,"overshoot":0.0,"rise_time":1.6,"settling_time":1.96,"steady_error":0.0}',NULL,'cold start','default','method','2026-12-20T04:10:10.168+00:00','2026-12-20T04:10:10.171+00:00',1,NULL,NULL);
INSERT INTO "trial_rows" VALUES(2,'done','{"ki":0.5,"kp":1.0}',6.0,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.174+00:00','2026-12-20T04:10:10.175+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(3,'done','{"ki":0.5,"kp":1.64406}',3.83857328359999971922e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.176+00:00','2026-12-20T04:10:10.177+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(4,'tripped','{"ki":0.5,"kp":2.49808}',NULL,'{}','rang',NULL,'default','method','2026-12-20T04:10:10.179+00:00','2026-12-20T04:10:10.180+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(5,'skipped','{"ki":0.5,"kp":1.0}',NULL,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.181+00:00','2026-12-20T04:10:10.182+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(6,'void','{"ki":0.29555,"kp":1.12948}',5.9495448729,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.183+00:00','2026-12-20T04:10:10.185+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(7,'done','{"ki":0.29555,"kp":1.12948}',5.9495448729,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.186+00:00','2026-12-20T04:10:10.187+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(8,'done','{"ki":1.0,"kp":2.0}',2.25,'{}',NULL,NULL,'default','imported',NULL,'2026-12-20T04:10:10.193+00:00',NULL,NULL,'done 2.25 {"ki":1.0,"kp":2.0}');
INSERT INTO "trial_rows" VALUES(9,'done','{"ki":1.0,"kp":2.0}',2.25,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.195+00:00','2026-12-20T04:10:10.196+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(10,'done','{"ki":1.0,"kp":2.0}',2.25,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.198+00:00','2026-12-20T04:10:10.199+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(11,'done','{"ki":1.0,"kp":3.28812}',1.3330131344,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.200+00:00','2026-12-20T04:10:10.201+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(12,'done','{"ki":1.0,"kp":4.99616}',5.23465474559999854875e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.203+00:00','2026-12-20T04:10:10.204+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(13,'done','{"ki":1.0,"kp":3.81922}',1.92112140840000011898e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.205+00:00','2026-12-20T04:10:10.206+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(14,'done','{"ki":1.0,"kp":3.81922}',1.92112140840000011898e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.207+00:00','2026-12-20T04:10:10.208+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(15,'done','{"ki":1.4,"kp":3.81922}',1.68112140840000012786e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.210+00:00','2026-12-20T04:10:10.211+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(16,'pending','{"ki":1.73659,"kp":3.81922}',NULL,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.213+00:00',NULL,NULL,NULL,NULL);
CREATE TABLE "undo_points" (
   "id" INTEGER PRIMARY KEY,
   "last_trial" INTEGER,
   "trial" TEXT,
   "trace" INTEGER,
   "state" TEXT
) STRICT;
INSERT INTO "undo_points" VALUES(16,15,'{"id":15,"status":"pending","params":{"kp":3.81922,"ki":1.4},"cost":null,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.210+00:00","told_at":null}',NULL,'{"version":1,"rng":{"bit_generator":"PCG64","state":{"state":287293064181297705261668019868518144697,"inc":222003063171874261427395693950637096479},"has_uint32":0,"uinteger":0},"pending":{"15":0},"queued":{},"screen":{"recent":[6.0,5.9495448729,3.8385732835999997,2.25,2.25,2.25,1.3330131344,5.2346547455999985,1.9211214084000001,1.9211214084000001],"suspects":[],"early_best":null},"largest":6.0,"misses":0,"estimate":{"x":{"shape":[2],"data":[0.48204685253034196,0.2]},"cost":2.25,"score":2.25,"tripped":false},"x":{"shape":[2],"data":[0.5861403468455224,0.28]},"step":6,"moves":{"shape":[8],"data":[0.0,0.07999999999999996,0.06731767878463168,-0.0432241844694512,0.0,0.08000000000000002,0.0,0.0]},"amplitudes":{"shape":[2],"data":[0.10400000000000001,0.08]},"stage":null,"origin":{"x":{"shape":[2],"data":[0.5861403468455224,0.2]},"cost":1.9211214084000001,"score":1.9211214084000001,"tripped":false},"rise":null,"noise":{"gaps":[0.0,0.0]}}');
CREATE INDEX pending ON trial_rows (id) WHERE status = 'pending';
CREATE TRIGGER events_no_update BEFORE update ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER events_no_delete BEFORE delete ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE VIEW trials AS SELECT id, status, (SELECT value FROM json_each(params) WHERE key = 'kp') AS "kp", (SELECT value FROM json_each(params) WHERE key = 'ki') AS "ki", cost, (SELECT value FROM json_each(metrics) WHERE key = 'iae') AS "iae", (SELECT value FROM json_each(metrics) WHERE key = 'ise') AS "ise", (SELECT value FROM json_each(metrics) WHERE key = 'itae') AS "itae", (SELECT value FROM json_each(metrics) WHERE key = 'overshoot') AS "overshoot", (SELECT value FROM json_each(metrics) WHERE key = 'rise_time') AS "rise_time", (SELECT value FROM json_each(metrics) WHERE key = 'settling_time') AS "settling_time", (SELECT value FROM json_each(metrics) WHERE key = 'steady_error') AS "steady_error", worker, source, reason, note, asked_at, told_at FROM trial_rows;
COMMIT;
