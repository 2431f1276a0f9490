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
INSERT INTO "events" VALUES(1,'2026-12-20T04:10:09.782+00:00','created',NULL,'{}');
INSERT INTO "events" VALUES(2,'2026-12-20T04:10:09.790+00:00','asked',1,'{"params":{"kp":1.0,"ki":0.5},"worker":"default"}');
INSERT INTO "events" VALUES(3,'2026-12-20T04:10:09.812+00:00','told',1,'{"status":"done","cost":6.0,"params":{"kp":1.0,"ki":0.5}}');
INSERT INTO "events" VALUES(4,'2026-12-20T04:10:09.845+00:00','asked',2,'{"params":{"kp":1.21973,"ki":0.992},"worker":"default"}');
INSERT INTO "events" VALUES(5,'2026-12-20T04:10:09.846+00:00','told',2,'{"status":"done","cost":4.4274252729,"params":{"kp":1.21973,"ki":0.992}}');
INSERT INTO "events" VALUES(6,'2026-12-20T04:10:09.851+00:00','asked',3,'{"params":{"kp":1.44829,"ki":1.48994},"worker":"default"}');
INSERT INTO "events" VALUES(7,'2026-12-20T04:10:09.853+00:00','told',3,'{"status":"done","cost":3.4079051276999994,"params":{"kp":1.44829,"ki":1.48994}}');
INSERT INTO "events" VALUES(8,'2026-12-20T04:10:09.858+00:00','asked',4,'{"params":{"kp":1.69803,"ki":1.9837},"worker":"default"}');
INSERT INTO "events" VALUES(9,'2026-12-20T04:10:09.859+00:00','told',4,'{"status":"tripped","cost":null,"params":{"kp":1.69803,"ki":1.9837}}');
INSERT INTO "events" VALUES(10,'2026-12-20T04:10:09.865+00:00','asked',5,'{"params":{"kp":1.7129,"ki":1.3838},"worker":"default"}');
INSERT INTO "events" VALUES(11,'2026-12-20T04:10:09.866+00:00','told',5,'{"status":"skipped","cost":null,"params":{"kp":1.7129,"ki":1.3838}}');
INSERT INTO "events" VALUES(12,'2026-12-20T04:10:09.871+00:00','asked',6,'{"params":{"kp":1.30734,"ki":1.47726},"worker":"default"}');
INSERT INTO "events" VALUES(13,'2026-12-20T04:10:09.873+00:00','told',6,'{"status":"done","cost":3.8656149832,"params":{"kp":1.30734,"ki":1.47726}}');
INSERT INTO "events" VALUES(14,'2026-12-20T04:10:09.876+00:00','asked',7,'{"params":{"kp":1.46149,"ki":1.46151},"worker":"default"}');
INSERT INTO "events" VALUES(15,'2026-12-20T04:10:09.877+00:00','told',7,'{"status":"done","cost":3.3684945001999997,"params":{"kp":1.46149,"ki":1.46151}}');
INSERT INTO "events" VALUES(16,'2026-12-20T04:10:09.878+00:00','amended',6,'{"before":{"id":6,"status":"done","params":{"kp":1.30734,"ki":1.47726},"cost":3.8656149832,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:09.871+00:00","told_at":"2026-12-20T04:10:09.872+00:00"},"after":{"id":6,"status":"void","params":{"kp":1.30734,"ki":1.47726},"cost":3.8656149832,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:09.871+00:00","told_at":"2026-12-20T04:10:09.872+00:00"}}');
INSERT INTO "events" VALUES(17,'2026-12-20T04:10:09.908+00:00','imported',NULL,'{"file":"old.csv","first":8,"last":8}');
INSERT INTO "events" VALUES(18,'2026-12-20T04:10:09.914+00:00','asked',9,'{"params":{"kp":2.0,"ki":1.0},"worker":"default"}');
INSERT INTO "events" VALUES(19,'2026-12-20T04:10:09.915+00:00','told',9,'{"status":"done","cost":2.25,"params":{"kp":2.0,"ki":1.0}}');
INSERT INTO "events" VALUES(20,'2026-12-20T04:10:09.919+00:00','asked',10,'{"params":{"kp":3.85573,"ki":0.87611},"worker":"default"}');
INSERT INTO "events" VALUES(21,'2026-12-20T04:10:09.920+00:00','told',10,'{"status":"done","cost":2.1215125649999997,"params":{"kp":3.85573,"ki":0.87611}}');
INSERT INTO "events" VALUES(22,'2026-12-20T04:10:09.923+00:00','asked',11,'{"params":{"kp":3.40005,"ki":1.18242},"worker":"default"}');
INSERT INTO "events" VALUES(23,'2026-12-20T04:10:09.924+00:00','told',11,'{"status":"done","cost":1.2608970588999997,"params":{"kp":3.40005,"ki":1.18242}}');
INSERT INTO "events" VALUES(24,'2026-12-20T04:10:09.928+00:00','asked',12,'{"params":{"kp":4.09613,"ki":1.42586},"worker":"default"}');
INSERT INTO "events" VALUES(25,'2026-12-20T04:10:09.929+00:00','told',12,'{"status":"done","cost":2.206997716499999,"params":{"kp":4.09613,"ki":1.42586}}');
INSERT INTO "events" VALUES(26,'2026-12-20T04:10:09.932+00:00','asked',13,'{"params":{"kp":3.00498,"ki":1.17403},"worker":"default"}');
INSERT INTO "events" VALUES(27,'2026-12-20T04:10:09.934+00:00','told',13,'{"status":"done","cost":1.1062812413,"params":{"kp":3.00498,"ki":1.17403}}');
INSERT INTO "events" VALUES(28,'2026-12-20T04:10:09.938+00:00','asked',14,'{"params":{"kp":2.81826,"ki":1.3115},"worker":"default"}');
INSERT INTO "events" VALUES(29,'2026-12-20T04:10:09.939+00:00','told',14,'{"status":"done","cost":1.0685616776,"params":{"kp":2.81826,"ki":1.3115}}');
INSERT INTO "events" VALUES(30,'2026-12-20T04:10:09.944+00:00','asked',15,'{"params":{"kp":2.72416,"ki":1.31965},"worker":"default"}');
INSERT INTO "events" VALUES(31,'2026-12-20T04:10:09.945+00:00','told',15,'{"status":"done","cost":1.1086138281,"params":{"kp":2.72416,"ki":1.31965}}');
INSERT INTO "events" VALUES(32,'2026-12-20T04:10:09.950+00:00','asked',16,'{"params":{"kp":2.75503,"ki":1.25483},"worker":"default"}');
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
INSERT INTO "progress" VALUES(1,32,1,'{"spent":12,"lowest":1.0685616776,"since_lowest":1,"seconds":0.1556696891784668,"clock":1797739809.9455938,"converged":false,"withdrawn":{}}','{"version":1,"dim":2,"table":{"shape":[13,5],"data":[6.0,0.0,1.0,0.37051171313258546,0.1,4.4274252729,0.0,2.0,0.40247342650710805,0.1984,3.4079051276999994,0.0,3.0,0.4301105718680293,0.29798800000000003,NaN,1.0,4.0,0.4557091619808933,0.39674,3.3684945001999997,0.0,5.0,0.43157050513537815,0.292302,2.25,0.0,5.0,0.48204685253034196,0.2,2.25,0.0,6.0,0.48204685253034196,0.2,2.1215125649999997,0.0,7.0,0.5876710789649185,0.17522200000000002,1.2608970588999997,0.0,8.0,0.5674332435034294,0.236484,2.206997716499999,0.0,9.0,0.5974033534715474,0.285172,1.1062812413,0.0,10.0,0.547557617711882,0.234806,1.0685616776,0.0,11.0,0.5372349653197213,0.26230000000000003,1.1086138281,0.0,12.0,0.5317704937092708,0.26393]},"pending":{"16":{"shape":[2],"data":[0.5335839075401936,0.2509662666180731]}},"asked":15,"spent":12,"started":true,"unfitted":0,"centre":{"shape":[2],"data":[0.5382146644708877,0.2531156060101063]},"settings":{"cost":{"shape":[8],"data":[-1.7202047563859797,-1.4536920827513147,0.05159933042435619,0.08936514807517576,-1.6397437956655139,-1.5947564863539248,-2.296035138241206,-3.5698352247383576]}}}');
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
INSERT INTO "recipes" VALUES(1,'2026-12-20T04:10:09.780+00:00','rig.toml','.','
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
method = "auto"
seed = 3
[stop]
trials = 60
','{"parameters": {"kp": {"low": 0.1, "high": 50, "start": 1.0, "log": true}, "ki": {"low": 0, "high": 5, "start": 0.5}}, "optimizer": {"method": "auto", "seed": 3}, "stop": {"trials": 60}}');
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
INSERT INTO "trial_rows" VALUES(1,'done','{"ki":0.5,"kp":1.0}',6.0,'{"iae":1.0,"ise":0.75,"itae":0.5,"overshoot":0.0,"rise_time":1.6,"settling_time":1.96,"steady_error":0.0}',NULL,'cold start','default','method','2026-12-20T04:10:09.789+00:00','2026-12-20T04:10:09.810+00:00',1,NULL,NULL);
INSERT INTO "trial_rows" VALUES(2,'done','{"ki":0.992,"kp":1.21973}',4.4274252729,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.844+00:00','2026-12-20T04:10:09.846+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(3,'done','{"ki":1.48994,"kp":1.44829}',3.40790512769999942577e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.851+00:00','2026-12-20T04:10:09.853+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(4,'tripped','{"ki":1.9837,"kp":1.69803}',NULL,'{}','rang',NULL,'default','method','2026-12-20T04:10:09.858+00:00','2026-12-20T04:10:09.859+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(5,'skipped','{"ki":1.3838,"kp":1.7129}',NULL,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.865+00:00','2026-12-20T04:10:09.866+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(6,'void','{"ki":1.47726,"kp":1.30734}',3.8656149832,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.871+00:00','2026-12-20T04:10:09.872+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(7,'done','{"ki":1.46151,"kp":1.46149}',3.36849450019999974159e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.876+00:00','2026-12-20T04:10:09.877+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(8,'done','{"ki":1.0,"kp":2.0}',2.25,'{}',NULL,NULL,'default','imported',NULL,'2026-12-20T04:10:09.908+00:00',NULL,NULL,'done 2.25 {"ki":1.0,"kp":2.0}');
INSERT INTO "trial_rows" VALUES(9,'done','{"ki":1.0,"kp":2.0}',2.25,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.914+00:00','2026-12-20T04:10:09.915+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(10,'done','{"ki":0.87611,"kp":3.85573}',2.12151256499999973925e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.919+00:00','2026-12-20T04:10:09.920+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(11,'done','{"ki":1.18242,"kp":3.40005}',1.26089705889999970089e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.923+00:00','2026-12-20T04:10:09.924+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(12,'done','{"ki":1.42586,"kp":4.09613}',2.20699771649999920697e+00,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.928+00:00','2026-12-20T04:10:09.928+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(13,'done','{"ki":1.17403,"kp":3.00498}',1.1062812413,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.932+00:00','2026-12-20T04:10:09.933+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(14,'done','{"ki":1.3115,"kp":2.81826}',1.0685616776,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.938+00:00','2026-12-20T04:10:09.939+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(15,'done','{"ki":1.31965,"kp":2.72416}',1.1086138281,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.944+00:00','2026-12-20T04:10:09.945+00:00',NULL,NULL,NULL);
INSERT INTO "trial_rows" VALUES(16,'pending','{"ki":1.25483,"kp":2.75503}',NULL,'{}',NULL,NULL,'default','method','2026-12-20T04:10:09.949+00:00',NULL,NULL,NULL,NULL);
CREATE TABLE "undo_points" (
   "id" INTEGER PRIMARY KEY,
   "last_trial" INTEGER,
   "trial" TEXT,
   "trace" INTEGER,
   "state" TEXT
) STRICT;
INSERT INTO "undo_points" VALUES(16,15,'{"id":15,"status":"pending","params":{"kp":2.72416,"ki":1.31965},"cost":null,"metrics":{},"reason":null,"note":null,"worker":"default","source":"method","asked_at":"2026-12-20T04:10:09.944+00:00","told_at":null}',NULL,'{"version":1,"dim":2,"table":{"shape":[12,5],"data":[6.0,0.0,1.0,0.37051171313258546,0.1,4.4274252729,0.0,2.0,0.40247342650710805,0.1984,3.4079051276999994,0.0,3.0,0.4301105718680293,0.29798800000000003,NaN,1.0,4.0,0.4557091619808933,0.39674,3.3684945001999997,0.0,5.0,0.43157050513537815,0.292302,2.25,0.0,5.0,0.48204685253034196,0.2,2.25,0.0,6.0,0.48204685253034196,0.2,2.1215125649999997,0.0,7.0,0.5876710789649185,0.17522200000000002,1.2608970588999997,0.0,8.0,0.5674332435034294,0.236484,2.206997716499999,0.0,9.0,0.5974033534715474,0.285172,1.1062812413,0.0,10.0,0.547557617711882,0.234806,1.0685616776,0.0,11.0,0.5372349653197213,0.26230000000000003]},"pending":{"15":{"shape":[2],"data":[0.5317705482796703,0.2639305622365667]}},"asked":14,"spent":11,"started":true,"unfitted":0,"centre":{"shape":[2],"data":[0.5382562975525047,0.2540518338383687]},"settings":{"cost":{"shape":[8],"data":[-1.6513857615407392,-1.477416352356623,0.046072372250820816,-0.0010368412463904741,-1.6388860143486415,-1.586962572270825,-2.2930640552830575,-3.5048605714531913]}}}');
CREATE INDEX pending ON trial_rows (id) WHERE status = 'pending';
CREATE TRIGGER events_no_update BEFORE update ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE TRIGGER events_no_delete BEFORE delete ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
CREATE VIEW trials AS SELECT id, status, (SELECT value FROM json_each(params) WHERE key = 'kp') AS "kp", (SELECT value FROM json_each(params) WHERE key = 'ki') AS "ki", cost, (SELECT value FROM json_each(metrics) WHERE key = 'iae') AS "iae", (SELECT value FROM json_each(metrics) WHERE key = 'ise') AS "ise", (SELECT value FROM json_each(metrics) WHERE key = 'itae') AS "itae", (SELECT value FROM json_each(metrics) WHERE key = 'overshoot') AS "overshoot", (SELECT value FROM json_each(metrics) WHERE key = 'rise_time') AS "rise_time", (SELECT value FROM json_each(metrics) WHERE key = 'settling_time') AS "settling_time", (SELECT value FROM json_each(metrics) WHERE key = 'steady_error') AS "steady_error", worker, source, reason, note, asked_at, told_at FROM trial_rows;
COMMIT;
