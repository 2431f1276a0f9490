// Lines of the hilopt wire protocol: their checksum and their numbers.
#pragma once

#include <Arduino.h>

// Sends one line as it is printed, so that a line of any length needs no buffer.
class HiloptWriter : public Print {
 public:
  explicit HiloptWriter(Print &port);
  size_t write(uint8_t byte) override;
  using Print::write;

  void number(float value);  // six significant digits; Print gives decimals, and "ovf"
  void time(uint32_t seconds, uint32_t microseconds);
  void text(const char *text, char space = ' ');  // made printable
  void end();

 private:
  Print &port_;
  uint16_t crc_;
};

// Collects bytes into requests, and drops those that are damaged or too long.
class HiloptReader {
 public:
  // True when the byte ends a sound line. Its words can be taken until the next call.
  bool feed(char byte);
  const char *word();  // "" when there are no more
  bool number(float &value);

 private:
  bool sound(uint8_t length);

  char line_[64];
  uint8_t length_ = 0;
  char *rest_ = line_;
};
