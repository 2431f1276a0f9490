// A PID loop that hilopt tunes: `hilopt init rig.toml --from arduino`, then `hilopt run rig.toml`.
//
// The plant is two RC stages, which cannot be harmed:
//
//   pin 9 --[4.7k]--+--[47k]--+-- A0
//                   |         |
//                 10 uF      1 uF
//                   |         |
//                  GND       GND
//
// For your own plant, change readSensor(), drive(), the setpoint and the ranges.

#include <Hilopt.h>

const uint8_t SENSOR_PIN = A0, OUTPUT_PIN = 9;
const float SUPPLY = 5.0;    // volts
const float SETPOINT = 2.0;  // volts
const float CEILING = 4.5;   // volts; the sketch's own limit, which needs no host
const uint32_t PERIOD_US = 10000;
const float DT = PERIOD_US * 1e-6;

float kp = 0.5, ki = 2, kd = 0;
float r, y, u;
float integral, lastY;
uint32_t lastStepUs;

HiloptParameter parameters[] = {{"kp", kp, 0, 20}, {"ki", ki, 0, 200}, {"kd", kd, 0, 0.5}};
HiloptValue signals[] = {{"r", r}, {"y", y}, {"u", u}};
Hilopt hilopt(Serial, "pid-example");

float readSensor() { return analogRead(SENSOR_PIN) * SUPPLY / 1023; }

void drive(float volts) {
  u = volts;
  analogWrite(OUTPUT_PIN, volts / SUPPLY * 255 + 0.5);
}

void start() {
  r = SETPOINT;
  integral = 0;
  lastY = readSensor();
  lastStepUs = micros() - PERIOD_US;  // every trial takes its first step at once
}

void safe() {
  r = 0;
  drive(0);
}

void control() {
  const float error = r - y;
  const float wanted = kp * error + integral - kd * (y - lastY) / DT;
  drive(constrain(wanted, 0, SUPPLY));
  if (u == wanted) integral += ki * error * DT;  // no wind-up while saturated
  lastY = y;
}

void setup() {
  pinMode(OUTPUT_PIN, OUTPUT);
  Serial.begin(115200);
  hilopt.parameters(parameters);
  hilopt.signals(signals);
  hilopt.begin(start, safe);
}

void loop() {
  hilopt.poll();
  if (micros() - lastStepUs < PERIOD_US) return;
  lastStepUs += PERIOD_US;
  y = readSensor();
  if (y > CEILING) hilopt.trip("y is above the ceiling");
  if (hilopt.running()) control();
  hilopt.sample();
}
