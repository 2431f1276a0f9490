#include "Hilopt.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

namespace {

const uint32_t MICROSECONDS = 1000000;
const uint8_t BYTES_PER_POLL = 128;  // so that a flood cannot starve the sketch
const float BOUND_TOLERANCE = 1e-5f;  // the host knows the bounds to six digits

bool is(const char *word, const char *name) { return strcmp(word, name) == 0; }

void printValue(HiloptWriter &line, const HiloptValue &item) {
  noInterrupts();  // a float takes several instructions to read
  const float value = item.value;
  interrupts();
  line.print(' ');
  line.print(item.name);
  line.print('=');
  line.number(value);
}

void printNames(HiloptWriter &line, const HiloptValue *first, const HiloptValue *last) {
  for (const HiloptValue *item = first; item != last; item++) {
    if (item != first) line.print(',');
    line.print(item->name);
  }
}

}  // namespace

void Hilopt::begin(Action start, Action safe) {
  onStart_ = start;
  onSafe_ = safe;
  goSafe();
  port_.write('\n');  // ends whatever the reset cut short
  HiloptWriter line(port_);
  line.print(F("boot"));
  line.end();
}

void Hilopt::poll() {
  tick();
  for (uint8_t count = 0; count < BYTES_PER_POLL && port_.available() > 0; count++) {
    if (reader_.feed(port_.read())) serve();
  }
  if (running() && millis() - heardMs_ > watchdogMs_) fault("no heartbeat from the host");
  if (resultDue_ && elapsed() >= settle_ + interval_) {
    resultDue_ = false;
    if (results_.first) sendValues(F("result"), results_);
  }
}

void Hilopt::sample() {
  if (greeted_) sendValues(F("sample"), signals_);
}

bool Hilopt::measuring() const { return resultDue_ && elapsed() >= settle_; }

float Hilopt::elapsed() const {
  const int32_t microseconds = now_.microseconds - started_.microseconds;
  return (now_.seconds - started_.seconds) + microseconds * 1e-6f;
}

// micros() wraps after 71 minutes, and a float would lose the fraction.
void Hilopt::tick() {
  const uint32_t us = micros();
  now_.microseconds += us - tickedUs_;
  tickedUs_ = us;
  for (; now_.microseconds >= MICROSECONDS; now_.microseconds -= MICROSECONDS) now_.seconds++;
}

void Hilopt::serve() {
  const char *number = reader_.word();
  if (*number < '0' || *number > '9') return;
  request_ = strtoul(number, nullptr, 10);
  const char *verb = reader_.word();
  const bool newer = static_cast<int16_t>(request_ - newest_) > 0;
  if (is(verb, "hello")) return greet();
  if (greeted_ && newer) {
    newest_ = request_;
    heardMs_ = millis();
  }
  if (is(verb, "safe")) {
    goSafe();
    if (request_ != stream_) openStream();
    return reply(F("ok")).end();
  }
  if (!greeted_) return reply(F("err reset")).end();
  if (!newer) return;  // late or doubled
  if (is(verb, "ping")) return reply(F("ok")).end();
  if (is(verb, "set")) return stage();
  if (is(verb, "apply")) return apply();
  if (is(verb, "get")) return replyWithValues();
  if (is(verb, "start")) return start();
  reply(F("err unknown")).end();
}

void Hilopt::greet() {
  greeted_ = true;
  newest_ = request_;
  discardStaged();
  HiloptWriter line = reply(F("ok hilopt=1 id="));
  line.text(identity_, '_');
  line.print(F(" watchdog="));
  line.number(watchdogMs_ / 1000.0f);
  line.print(F(" parameters="));
  for (const HiloptParameter &parameter : parameters_) {
    if (&parameter != parameters_.first) line.print(',');
    line.print(parameter.name);
    line.print(':');
    line.number(parameter.low);
    line.print(':');
    line.number(parameter.high);
  }
  line.print(F(" signals="));
  printNames(line, signals_.first, signals_.last);
  line.print(F(" results="));
  printNames(line, results_.first, results_.last);
  line.end();
}

void Hilopt::stage() {
  const char *name = reader_.word();
  float value;
  if (!reader_.number(value)) return reply(F("err syntax")).end();
  for (HiloptParameter &parameter : parameters_) {
    if (!is(name, parameter.name)) continue;
    const float inside = constrain(value, parameter.low, parameter.high);
    if (fabs(inside - value) > BOUND_TOLERANCE * fabs(value)) return reply(F("err range")).end();
    parameter.staged = inside;
    return reply(F("ok")).end();
  }
  reply(F("err unknown")).end();
}

void Hilopt::apply() {
  noInterrupts();  // a controller in an interrupt never sees half of the values
  for (HiloptParameter &parameter : parameters_) {
    if (!isnan(parameter.staged)) parameter.value = parameter.staged;
  }
  interrupts();
  discardStaged();
  resultDue_ = false;
  if (onApply_) onApply_();
  openStream();
  replyWithValues();
}

void Hilopt::start() {
  float settle, interval;
  if (!reader_.number(settle) || !reader_.number(interval)) return reply(F("err syntax")).end();
  if (state_ == Halted) return reply(F("err halted")).end();
  openStream();
  replyWithValues();  // first, so that a trip in the sketch's start action lands in the stream
  settle_ = settle;
  interval_ = interval;
  noInterrupts();
  for (HiloptValue &result : results_) result.value = 0;
  interrupts();
  tick();
  started_ = now_;
  state_ = Running;
  resultDue_ = true;
  if (onStart_) onStart_();
}

void Hilopt::goSafe() {
  state_ = Safe;
  resultDue_ = false;
  discardStaged();
  if (onSafe_) onSafe_();
}

void Hilopt::halt(Word kind, const char *reason) {
  if (!running()) return;
  goSafe();
  state_ = Halted;  // until the host shows with `safe` that it knows
  HiloptWriter line = event(kind);
  line.print(' ');
  line.text(reason);
  line.end();
}

void Hilopt::discardStaged() {
  for (HiloptParameter &parameter : parameters_) parameter.staged = NAN;
}

void Hilopt::openStream() {
  stream_ = request_;
  events_ = 0;
}

HiloptWriter Hilopt::reply(Word status) {
  HiloptWriter line(port_);
  line.print(request_);
  line.print(' ');
  line.print(status);
  return line;
}

void Hilopt::replyWithValues() {
  HiloptWriter line = reply(F("ok"));
  for (const HiloptParameter &parameter : parameters_) printValue(line, parameter);
  line.end();
}

HiloptWriter Hilopt::event(Word kind) {
  tick();
  HiloptWriter line(port_);
  line.print(kind);
  line.print(' ');
  line.print(stream_);
  line.print(' ');
  line.print(events_++);
  line.print(' ');
  line.time(now_.seconds, now_.microseconds);
  return line;
}

void Hilopt::sendValues(Word kind, const List<HiloptValue> &list) {
  HiloptWriter line = event(kind);
  for (const HiloptValue &item : list) printValue(line, item);
  line.end();
}
