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
INSERT INTO "events" VALUES(1,'2026-12-20T04:10:10.301+00:00','created',NULL,'{}');
INSERT INTO "events" VALUES(2,'2026-12-20T04:10:10.303+00:00','asked',1,'{"params":{"kp":1.0,"ki":0.5},"worker":"default"}');
INSERT INTO "events" VALUES(3,'2026-12-20T04:10:10.307+00:00','told',1,'{"status":"done","cost":6.0,"params":{"kp":1.0,"ki":0.5}}');
INSERT INTO "events" VALUES(4,'2026-12-20T04:10:10.309+00:00','asked',2,'{"params":{"kp":1.10665,"ki":0.38928},"worker":"default"}');
INSERT INTO "events" VALUES(5,'2026-12-20T04:10:10.310+00:00','told',2,'{"status":"done","cost":5.8184731409,"params":{"kp":1.10665,"ki":0.38928}}');
INSERT INTO "events" VALUES(6,'2026-12-20T04:10:10.311+00:00','asked',3,'{"params":{"kp":0.896095,"ki":0.45796},"worker":"default"}');
INSERT INTO "events" VALUES(7,'2026-12-20T04:10:10.312+00:00','told',3,'{"status":"done","cost":6.512263610625,"params":{"kp":0.896095,"ki":0.45796}}');
INSERT INTO "events" VALUES(8,'2026-12-20T04:10:10.314+00:00','asked',4,'{"params":{"kp":0.612882,"ki":0.45477},"worker":"default"}');
INSERT INTO "events" VALUES(9,'2026-12-20T04:10:10.315+00:00','told',4,'{"status":"tripped","cost":null,"params":{"kp":0.612882,"ki":0.45477}}');
INSERT INTO "events" VALUES(10,'2026-12-20T04:10:10.316+00:00','asked',5,'{"params":{"kp":0.810826,"ki":1.14798},"worker":"default"}');
INSERT INTO "events" VALUES(11,'2026-12-20T04:10:10.317+00:00','told',5,'{"status":"skipped","cost":null,"params":{"kp":0.810826,"ki":1.14798}}');
INSERT INTO "events" VALUES(12,'2026-12-20T04:10:10.319+00:00','asked',6,'{"params":{"kp":1.05625,"ki":0.43124},"worker":"default"}');
INSERT INTO "events" VALUES(13,'2026-12-20T04:10:10.320+00:00','told',6,'{"status":"done","cost":5.9204120001,"params":{"kp":1.05625,"ki":0.43124}}');
INSERT INTO "events" VALUES(14,'2026-12-20T04:10:10.322+00:00','asked',7,'{"params":{"kp":1.76382,"ki":0.60904},"worker":"default"}');
INSERT INTO "events" VALUES(15,'2026-12-20T04:10:10.323+00:00','told',7,'{"status":"done","cost":3.3219507139999997,"params":{"kp":1.76382,"ki":0.60904}}');
INSERT INTO "events" VALUES(16,'2026-12-20T04:10:10.324+00:00','amended',6,'{"before":{"id":6,"status":"done","params":{"kp":1.05625,"ki":0.43124},"cost":5.9204120001,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.318+00:00","told_at":"2026-12-20T04:10:10.320+00:00"},"after":{"id":6,"status":"void","params":{"kp":1.05625,"ki":0.43124},"cost":5.9204120001,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.318+00:00","told_at":"2026-12-20T04:10:10.320+00:00"}}');
INSERT INTO "events" VALUES(17,'2026-12-20T04:10:10.329+00:00','imported',NULL,'{"file":"old.csv","first":8,"last":8}');
INSERT INTO "events" VALUES(18,'2026-12-20T04:10:10.330+00:00','asked',9,'{"params":{"kp":2.0,"ki":1.0},"worker":"default"}');
INSERT INTO "events" VALUES(19,'2026-12-20T04:10:10.331+00:00','told',9,'{"status":"done","cost":2.25,"params":{"kp":2.0,"ki":1.0}}');
INSERT INTO "events" VALUES(20,'2026-12-20T04:10:10.332+00:00','asked',10,'{"params":{"kp":3.19681,"ki":0.94742},"worker":"default"}');
INSERT INTO "events" VALUES(21,'2026-12-20T04:10:10.334+00:00','told',10,'{"status":"done","cost":1.3440788325,"params":{"kp":3.19681,"ki":0.94742}}');
INSERT INTO "events" VALUES(22,'2026-12-20T04:10:10.335+00:00','asked',11,'{"params":{"kp":1.88535,"ki":1.19545},"worker":"default"}');
INSERT INTO "events" VALUES(23,'2026-12-20T04:10:10.336+00:00','told',11,'{"status":"done","cost":2.335195325,"params":{"kp":1.88535,"ki":1.19545}}');
INSERT INTO "events" VALUES(24,'2026-12-20T04:10:10.337+00:00','asked',12,'{"params":{"kp":1.61332,"ki":0.94311},"worker":"default"}');
INSERT INTO "events" VALUES(25,'2026-12-20T04:10:10.338+00:00','told',12,'{"status":"done","cost":3.2330078944999996,"params":{"kp":1.61332,"ki":0.94311}}');
INSERT INTO "events" VALUES(26,'2026-12-20T04:10:10.339+00:00','asked',13,'{"params":{"kp":2.477,"ki":1.11317},"worker":"default"}');
INSERT INTO "events" VALUES(27,'2026-12-20T04:10:10.340+00:00','told',13,'{"status":"done","cost":1.4231664489000002,"params":{"kp":2.477,"ki":1.11317}}');
INSERT INTO "events" VALUES(28,'2026-12-20T04:10:10.342+00:00','asked',14,'{"params":{"kp":2.04486,"ki":1.13067},"worker":"default"}');
INSERT INTO "events" VALUES(29,'2026-12-20T04:10:10.343+00:00','told',14,'{"status":"done","cost":2.0486970685,"params":{"kp":2.04486,"ki":1.13067}}');
INSERT INTO "events" VALUES(30,'2026-12-20T04:10:10.344+00:00','asked',15,'{"params":{"kp":2.14208,"ki":1.43549},"worker":"default"}');
INSERT INTO "events" VALUES(31,'2026-12-20T04:10:10.346+00:00','told',15,'{"status":"done","cost":1.7401882665,"params":{"kp":2.14208,"ki":1.43549}}');
INSERT INTO "events" VALUES(32,'2026-12-20T04:10:10.347+00:00','asked',16,'{"params":{"kp":3.19681,"ki":0.94742},"worker":"default"}');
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
INSERT INTO "progress" VALUES(1,32,1,'{"spent":12,"lowest":1.3440788325,"since_lowest":5,"seconds":0.04250597953796387,"clock":1797739810.3462098,"converged":false,"withdrawn":{}}','{"version":1,"rng":{"bit_generator":"PCG64","state":{"state":336900776151923006924973492188070661430,"inc":222003063171874261427395693950637096479},"has_uint32":0,"uinteger":0},"pending":{"16":1},"queued":{},"screen":{"recent":[6.512263610625,6.0,5.8184731409,3.3219507139999997,2.25,2.25,1.3440788325,2.335195325,3.2330078944999996,1.4231664489000002,2.0486970685,1.7401882665],"suspects":[],"early_best":null},"largest":6.512263610625,"misses":0,"estimate":{"x":{"shape":[2],"data":[0.5575152858601973,0.1894848072336654]},"cost":1.3440788325,"score":1.3440788325,"tripped":false},"batch":{"points":{"shape":[6,2],"data":[0.49309022950264697,0.2870974777514175,0.5575152858601973,0.1894848072336654,0.4841244106010693,0.3303911603219322,0.4622609234107684,0.3052379702457424,0.517995520341485,0.23469775837484996,0.4951516600789468,0.30134037664929425]},"scores":{"shape":[6],"data":[1.7401882665,NaN,NaN,NaN,NaN,NaN]},"costs":{"shape":[6],"data":[1.7401882665,0.0,0.0,0.0,0.0,0.0]},"skipped":[]},"gain":0.13,"drawn_at":{"shape":[2],"data":[0.48204685253034196,0.2]},"direction":{"shape":[2],"data":[0.12578623158735078,0.9920573692801506]},"minima":[1.3440788325],"resting":1,"noise":{"gaps":[]},"converged":false}');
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
INSERT INTO "recipes" VALUES(1,'2026-12-20T04:10:10.299+00:00','rig.toml','.','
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
method = "susd"
seed = 3
[stop]
trials = 60
','{"parameters": {"kp": {"low": 0.1, "high": 50, "start": 1.0, "log": true}, "ki": {"low": 0, "high": 5, "start": 0.5}}, "optimizer": {"method": "susd", "seed": 3}, "stop": {"trials": 60}}');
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
INSERT INTO "trial_rows" VALUES(1,'done','{"ki":0.5,"kp":1.0}',6.0,'{"iae":1.0,"ise":0.75,"itae":0.5,"overshoot":0.0,"rise_time":1.6,"settling_time":1.96,"steady_error":0.0}',NULL,'cold start','default','method','2026-12-20T04:10:10.303+00:00','2026-12-20T04:10:10.307+00:00',1,NULL,NULL);
INSERT INTO "trial_rows" VALUES(2,'done','{"ki":0.38928,"kp":1.10665}',5.8184731409,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.309+00:00','2026-12-20T04:10:10.310+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(3,'done','{"ki":0.45796,"kp":0.896095}',6.512263610625,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.311+00:00','2026-12-20T04:10:10.312+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(4,'tripped','{"ki":0.45477,"kp":0.612882}',NULL,'{}','rang',NULL,'default','method','2026-12-20T04:10:10.314+00:00','2026-12-20T04:10:10.315+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(5,'skipped','{"ki":1.14798,"kp":0.810826}',NULL,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.316+00:00','2026-12-20T04:10:10.317+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(6,'void','{"ki":0.43124,"kp":1.05625}',5.9204120001,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.318+00:00','2026-12-20T04:10:10.320+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(7,'done','{"ki":0.60904,"kp":1.76382}',3.32195071399999974914e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.321+00:00','2026-12-20T04:10:10.323+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(8,'done','{"ki":1.0,"kp":2.0}',2.25,'{}',NULL,NULL,'default','imported',NULL,'2026-12-20T04:10:10.328+00:00',NULL,NULL,'done 2.25 {"ki":1.0,"kp":2.0}');
INSERT INTO "trial_rows" VALUES(9,'done','{"ki":1.0,"kp":2.0}',2.25,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.330+00:00','2026-12-20T04:10:10.331+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(10,'done','{"ki":0.94742,"kp":3.19681}',1.3440788325,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.332+00:00','2026-12-20T04:10:10.333+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(11,'done','{"ki":1.19545,"kp":1.88535}',2.335195325,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.335+00:00','2026-12-20T04:10:10.336+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(12,'done','{"ki":0.94311,"kp":1.61332}',3.23300789449999959046e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.337+00:00','2026-12-20T04:10:10.338+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(13,'done','{"ki":1.11317,"kp":2.477}',1.42316644890000021383e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.339+00:00','2026-12-20T04:10:10.340+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(14,'done','{"ki":1.13067,"kp":2.04486}',2.0486970685,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.341+00:00','2026-12-20T04:10:10.343+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(15,'done','{"ki":1.43549,"kp":2.14208}',1.7401882665,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.344+00:00','2026-12-20T04:10:10.345+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(16,'pending','{"ki":0.94742,"kp":3.19681}',NULL,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.347+00:00',NULL,NULL,NULL,NULL);
CREATE TABLE "undo_points" (
   "id" INTEGER PRIMARY KEY,
   "last_trial" INTEGER,
   "trial" TEXT,
   "trace" INTEGER,
   "state" TEXT
) STRICT;
INSERT INTO "undo_points" VALUES(16,15,'{"id":15,"status":"pending","params":{"kp":2.14208,"ki":1.43549},"cost":null,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.344+00:00","told_at":null}',NULL,'{"version":1,"rng":{"bit_generator":"PCG64","state":{"state":336900776151923006924973492188070661430,"inc":222003063171874261427395693950637096479},"has_uint32":0,"uinteger":0},"pending":{"15":0},"queued":{},"screen":{"recent":[6.512263610625,6.0,5.8184731409,3.3219507139999997,2.25,2.25,1.3440788325,2.335195325,3.2330078944999996,1.4231664489000002,2.0486970685],"suspects":[],"early_best":null},"largest":6.512263610625,"misses":0,"estimate":{"x":{"shape":[2],"data":[0.5575152858601973,0.1894848072336654]},"cost":1.3440788325,"score":1.3440788325,"tripped":false},"batch":{"points":{"shape":[6,2],"data":[0.49309022950264697,0.2870974777514175,0.5575152858601973,0.1894848072336654,0.4841244106010693,0.3303911603219322,0.4622609234107684,0.3052379702457424,0.517995520341485,0.23469775837484996,0.4951516600789468,0.30134037664929425]},"scores":{"shape":[6],"data":[NaN,NaN,NaN,NaN,NaN,NaN]},"costs":{"shape":[6],"data":[0.0,0.0,0.0,0.0,0.0,0.0]},"skipped":[]},"gain":0.13,"drawn_at":{"shape":[2],"data":[0.48204685253034196,0.2]},"direction":{"shape":[2],"data":[0.12578623158735078,0.9920573692801506]},"minima":[1.3440788325],"resting":1,"noise":{"gaps":[]},"converged":false}');
CREATE INDEX pending ON trial_rows (id) WHERE status = 'pending';
CREATE TRIGGER events_no_update BEFORE update ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER events_no_delete BEFORE delete ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE VIEW trials AS SELECT id, status, (SELECT value FROM json_each(params) WHERE key = 'kp') AS "kp", (SELECT value FROM json_each(params) WHERE key = 'ki') AS "ki", cost, (SELECT value FROM json_each(metrics) WHERE key = 'iae') AS "iae", (SELECT value FROM json_each(metrics) WHERE key = 'ise') AS "ise", (SELECT value FROM json_each(metrics) WHERE key = 'itae') AS "itae", (SELECT value FROM json_each(metrics) WHERE key = 'overshoot') AS "overshoot", (SELECT value FROM json_each(metrics) WHERE key = 'rise_time') AS "rise_time", (SELECT value FROM json_each(metrics) WHERE key = 'settling_time') AS "settling_time", (SELECT value FROM json_each(metrics) WHERE key = 'steady_error') AS "steady_error", worker, source, reason, note, asked_at, told_at FROM trial_rows;
COMMIT;
