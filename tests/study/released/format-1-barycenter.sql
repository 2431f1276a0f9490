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
INSERT INTO "events" VALUES(1,'2026-12-20T04:10:10.017+00:00','created',NULL,'{}');
INSERT INTO "events" VALUES(2,'2026-12-20T04:10:10.020+00:00','asked',1,'{"params":{"kp":1.0,"ki":0.5},"worker":"default"}');
INSERT INTO "events" VALUES(3,'2026-12-20T04:10:10.024+00:00','told',1,'{"status":"done","cost":6.0,"params":{"kp":1.0,"ki":0.5}}');
INSERT INTO "events" VALUES(4,'2026-12-20T04:10:10.027+00:00','asked',2,'{"params":{"kp":1.96206,"ki":0.0},"worker":"default"}');
INSERT INTO "events" VALUES(5,'2026-12-20T04:10:10.028+00:00','told',2,'{"status":"done","cost":4.3273194436,"params":{"kp":1.96206,"ki":0.0}}');
INSERT INTO "events" VALUES(6,'2026-12-20T04:10:10.030+00:00','asked',3,'{"params":{"kp":1.68097,"ki":0.06401},"worker":"default"}');
INSERT INTO "events" VALUES(7,'2026-12-20T04:10:10.031+00:00','told',3,'{"status":"done","cost":4.801907421,"params":{"kp":1.68097,"ki":0.06401}}');
INSERT INTO "events" VALUES(8,'2026-12-20T04:10:10.032+00:00','asked',4,'{"params":{"kp":1.21722,"ki":0.16185},"worker":"default"}');
INSERT INTO "events" VALUES(9,'2026-12-20T04:10:10.033+00:00','told',4,'{"status":"tripped","cost":null,"params":{"kp":1.21722,"ki":0.16185}}');
INSERT INTO "events" VALUES(10,'2026-12-20T04:10:10.035+00:00','asked',5,'{"params":{"kp":0.720437,"ki":0.16299},"worker":"default"}');
INSERT INTO "events" VALUES(11,'2026-12-20T04:10:10.036+00:00','told',5,'{"status":"skipped","cost":null,"params":{"kp":0.720437,"ki":0.16299}}');
INSERT INTO "events" VALUES(12,'2026-12-20T04:10:10.037+00:00','asked',6,'{"params":{"kp":1.07223,"ki":1.12441},"worker":"default"}');
INSERT INTO "events" VALUES(13,'2026-12-20T04:10:10.038+00:00','told',6,'{"status":"done","cost":4.857365021,"params":{"kp":1.07223,"ki":1.12441}}');
INSERT INTO "events" VALUES(14,'2026-12-20T04:10:10.039+00:00','asked',7,'{"params":{"kp":1.54508,"ki":0.16941},"worker":"default"}');
INSERT INTO "events" VALUES(15,'2026-12-20T04:10:10.040+00:00','told',7,'{"status":"done","cost":4.8872619545,"params":{"kp":1.54508,"ki":0.16941}}');
INSERT INTO "events" VALUES(16,'2026-12-20T04:10:10.042+00:00','amended',6,'{"before":{"id":6,"status":"done","params":{"kp":1.07223,"ki":1.12441},"cost":4.857365021,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.037+00:00","told_at":"2026-12-20T04:10:10.038+00:00"},"after":{"id":6,"status":"void","params":{"kp":1.07223,"ki":1.12441},"cost":4.857365021,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.037+00:00","told_at":"2026-12-20T04:10:10.038+00:00"}}');
INSERT INTO "events" VALUES(17,'2026-12-20T04:10:10.047+00:00','imported',NULL,'{"file":"old.csv","first":8,"last":8}');
INSERT INTO "events" VALUES(18,'2026-12-20T04:10:10.050+00:00','asked',9,'{"params":{"kp":2.0,"ki":1.0},"worker":"default"}');
INSERT INTO "events" VALUES(19,'2026-12-20T04:10:10.051+00:00','told',9,'{"status":"done","cost":2.25,"params":{"kp":2.0,"ki":1.0}}');
INSERT INTO "events" VALUES(20,'2026-12-20T04:10:10.052+00:00','asked',10,'{"params":{"kp":1.80086,"ki":0.79959},"worker":"default"}');
INSERT INTO "events" VALUES(21,'2026-12-20T04:10:10.054+00:00','told',10,'{"status":"done","cost":2.9285109077000007,"params":{"kp":1.80086,"ki":0.79959}}');
INSERT INTO "events" VALUES(22,'2026-12-20T04:10:10.055+00:00','asked',11,'{"params":{"kp":1.30626,"ki":0.78037},"worker":"default"}');
INSERT INTO "events" VALUES(23,'2026-12-20T04:10:10.056+00:00','told',11,'{"status":"done","cost":4.3866225245,"params":{"kp":1.30626,"ki":0.78037}}');
INSERT INTO "events" VALUES(24,'2026-12-20T04:10:10.057+00:00','asked',12,'{"params":{"kp":2.20307,"ki":0.82155},"worker":"default"}');
INSERT INTO "events" VALUES(25,'2026-12-20T04:10:10.058+00:00','told',12,'{"status":"done","cost":2.0953918274000003,"params":{"kp":2.20307,"ki":0.82155}}');
INSERT INTO "events" VALUES(26,'2026-12-20T04:10:10.060+00:00','asked',13,'{"params":{"kp":2.75214,"ki":0.80418},"worker":"default"}');
INSERT INTO "events" VALUES(27,'2026-12-20T04:10:10.061+00:00','told',13,'{"status":"done","cost":1.5456000520000002,"params":{"kp":2.75214,"ki":0.80418}}');
INSERT INTO "events" VALUES(28,'2026-12-20T04:10:10.062+00:00','asked',14,'{"params":{"kp":2.36043,"ki":1.22107},"worker":"default"}');
INSERT INTO "events" VALUES(29,'2026-12-20T04:10:10.063+00:00','told',14,'{"status":"done","cost":1.4868517298000001,"params":{"kp":2.36043,"ki":1.22107}}');
INSERT INTO "events" VALUES(30,'2026-12-20T04:10:10.065+00:00','asked',15,'{"params":{"kp":2.77097,"ki":0.79293},"worker":"default"}');
INSERT INTO "events" VALUES(31,'2026-12-20T04:10:10.066+00:00','told',15,'{"status":"done","cost":1.5524027258,"params":{"kp":2.77097,"ki":0.79293}}');
INSERT INTO "events" VALUES(32,'2026-12-20T04:10:10.068+00:00','asked',16,'{"params":{"kp":2.29485,"ki":1.0242},"worker":"default"}');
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
INSERT INTO "progress" VALUES(1,32,1,'{"spent":12,"lowest":1.4868517298000001,"since_lowest":1,"seconds":0.046454429626464844,"clock":1797739810.0666568,"converged":false,"withdrawn":{}}','{"version":1,"rng":{"bit_generator":"PCG64","state":{"state":326161119632158052846407141357099507185,"inc":222003063171874261427395693950637096479},"has_uint32":0,"uinteger":0},"pending":{"16":0},"queued":{},"screen":{"recent":[6.0,4.8872619545,4.801907421,4.3273194436,2.25,2.9285109077000007,4.3866225245,2.0953918274000003,1.5456000520000002,1.4868517298000001,1.5524027258],"suspects":[],"early_best":null},"largest":6.0,"misses":0,"estimate":{"x":{"shape":[2],"data":[0.5129141416285435,0.17878190206462957]},"cost":1.8156544012171847,"score":1.8156544012171847,"tripped":false},"sums":{"reference":Infinity,"rows":{"shape":[4,3],"data":[5.105400424083795,2.6186320761889417,0.9127531986192674,0.0,0.0,0.0,5.155510866644159,2.6857943161817177,0.904626027538184,5.155510866644159,1.4010977964549753,0.16368021192232612]},"mass":5.105400424083795},"centre":{"shape":[2],"data":[0.5129141416285435,0.17878190206462957]},"sigma":{"shape":[2],"data":[0.04779330736576938,0.04820974795938599]},"path":{"shape":[2],"data":[0.5477733107312958,-0.18794653880180487]},"path_variance":0.4863382817361227}');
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
INSERT INTO "recipes" VALUES(1,'2026-12-20T04:10:09.982+00:00','rig.toml','.','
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
method = "barycenter"
seed = 3
[stop]
trials = 60
','{"parameters": {"kp": {"low": 0.1, "high": 50, "start": 1.0, "log": true}, "ki": {"low": 0, "high": 5, "start": 0.5}}, "optimizer": {"method": "barycenter", "seed": 3}, "stop": {"trials": 60}}');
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
INSERT INTO "trial_rows" VALUES(1,'done','{"ki":0.5,"kp":1.0}',6.0,'{"iae":1.0,"ise":0.75,"itae":0.5,"overshoot":0.0,"rise_time":1.6,"settling_time":1.96,"steady_error":0.0}',NULL,'cold start','default','method','2026-12-20T04:10:10.020+00:00','2026-12-20T04:10:10.023+00:00',1,NULL,NULL);
INSERT INTO "trial_rows" VALUES(2,'done','{"ki":0.0,"kp":1.96206}',4.3273194436,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.027+00:00','2026-12-20T04:10:10.028+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(3,'done','{"ki":0.06401,"kp":1.68097}',4.801907421,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.030+00:00','2026-12-20T04:10:10.031+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(4,'tripped','{"ki":0.16185,"kp":1.21722}',NULL,'{}','rang',NULL,'default','method','2026-12-20T04:10:10.032+00:00','2026-12-20T04:10:10.033+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(5,'skipped','{"ki":0.16299,"kp":0.720437}',NULL,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.035+00:00','2026-12-20T04:10:10.036+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(6,'void','{"ki":1.12441,"kp":1.07223}',4.857365021,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.037+00:00','2026-12-20T04:10:10.038+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(7,'done','{"ki":0.16941,"kp":1.54508}',4.8872619545,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.039+00:00','2026-12-20T04:10:10.040+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(8,'done','{"ki":1.0,"kp":2.0}',2.25,'{}',NULL,NULL,'default','imported',NULL,'2026-12-20T04:10:10.047+00:00',NULL,NULL,'done 2.25 {"ki":1.0,"kp":2.0}');
INSERT INTO "trial_rows" VALUES(9,'done','{"ki":1.0,"kp":2.0}',2.25,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.050+00:00','2026-12-20T04:10:10.051+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(10,'done','{"ki":0.79959,"kp":1.80086}',2.92851090770000066498e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.052+00:00','2026-12-20T04:10:10.053+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(11,'done','{"ki":0.78037,"kp":1.30626}',4.3866225245,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.055+00:00','2026-12-20T04:10:10.056+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(12,'done','{"ki":0.82155,"kp":2.20307}',2.09539182740000029525e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.057+00:00','2026-12-20T04:10:10.058+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(13,'done','{"ki":0.80418,"kp":2.75214}',1.54560005200000016856e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.060+00:00','2026-12-20T04:10:10.061+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(14,'done','{"ki":1.22107,"kp":2.36043}',1.48685172980000013254e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.062+00:00','2026-12-20T04:10:10.063+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(15,'done','{"ki":0.79293,"kp":2.77097}',1.5524027258,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.065+00:00','2026-12-20T04:10:10.066+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(16,'pending','{"ki":1.0242,"kp":2.29485}',NULL,'{}',NULL,NULL,'default','method','2026-12-20T04:10:10.067+00:00',NULL,NULL,NULL,NULL);
CREATE TABLE "undo_points" (
   "id" INTEGER PRIMARY KEY,
   "last_trial" INTEGER,
   "trial" TEXT,
   "trace" INTEGER,
   "state" TEXT
) STRICT;
INSERT INTO "undo_points" VALUES(16,15,'{"id":15,"status":"pending","params":{"kp":2.77097,"ki":0.79293},"cost":null,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:10.065+00:00","told_at":null}',NULL,'{"version":1,"rng":{"bit_generator":"PCG64","state":{"state":158390327931736512670682857203070963855,"inc":222003063171874261427395693950637096479},"has_uint32":0,"uinteger":0},"pending":{"15":0},"queued":{},"screen":{"recent":[6.0,4.8872619545,4.801907421,4.3273194436,2.25,2.9285109077000007,4.3866225245,2.0953918274000003,1.5456000520000002,1.4868517298000001],"suspects":[],"early_best":null},"largest":6.0,"misses":0,"estimate":{"x":{"shape":[2],"data":[0.5077488002777265,0.18361195427772073]},"cost":1.8786136754986549,"score":1.8786136754986549,"tripped":false},"sums":{"reference":Infinity,"rows":{"shape":[4,3],"data":[4.806724256139854,2.4406084743208583,0.882572034343962,0.0,0.0,0.0,5.6956975956332165,2.9492932478776037,1.0217210900340647,5.6956975956332165,1.5294858834502123,0.1895512232074374]},"mass":4.806724256139854},"centre":{"shape":[2],"data":[0.5077488002777265,0.18361195427772073]},"sigma":{"shape":[2],"data":[0.04909759615632119,0.04953580803059461]},"path":{"shape":[2],"data":[0.4840584494595055,-0.09891903648171141]},"path_variance":0.5372398017150669}');
CREATE INDEX pending ON trial_rows (id) WHERE status = 'pending';
CREATE TRIGGER events_no_update BEFORE update ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER events_no_delete BEFORE delete ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE VIEW trials AS SELECT id, status, (SELECT value FROM json_each(params) WHERE key = 'kp') AS "kp", (SELECT value FROM json_each(params) WHERE key = 'ki') AS "ki", cost, (SELECT value FROM json_each(metrics) WHERE key = 'iae') AS "iae", (SELECT value FROM json_each(metrics) WHERE key = 'ise') AS "ise", (SELECT value FROM json_each(metrics) WHERE key = 'itae') AS "itae", (SELECT value FROM json_each(metrics) WHERE key = 'overshoot') AS "overshoot", (SELECT value FROM json_each(metrics) WHERE key = 'rise_time') AS "rise_time", (SELECT value FROM json_each(metrics) WHERE key = 'settling_time') AS "settling_time", (SELECT value FROM json_each(metrics) WHERE key = 'steady_error') AS "steady_error", worker, source, reason, note, asked_at, told_at FROM trial_rows;
COMMIT;
