// A sketch that sends no samples: it works out its own cost, and trips on its own limit.

#include <Hilopt.h>

float gain = 1, wide = 0, cost, applied, applications;
float lastElapsed;

HiloptParameter parameters[] = {{"gain", gain, 0.1, 9.7}, {"wide", wide, -1e15, 1e15}};
HiloptValue results[] = {{"cost", cost}, {"applied", applied}};
Hilopt hilopt(Serial, "own cost", 2000);

void start() {
  lastElapsed = 0;
  applied = applications;
  digitalWrite(9, HIGH);
}

void safe() { digitalWrite(9, LOW); }

void setup() {
  pinMode(9, OUTPUT);
  Serial.begin(115200);
  hilopt.parameters(parameters);
  hilopt.results(results);
  hilopt.onApply([] { applications++; });
  hilopt.begin(start, safe);
}

void loop() {
  hilopt.poll();
  if (gain > 9) hilopt.trip("the gain is\ntoo high");
  if (hilopt.measuring()) cost += gain * (hilopt.elapsed() - lastElapsed);
  lastElapsed = hilopt.elapsed();
}
