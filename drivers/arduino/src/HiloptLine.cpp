#include "HiloptLine.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

namespace {

const uint16_t CRC_START = 0xFFFF;
const uint8_t SEAL_LENGTH = 5;  // a star and four hexadecimal digits

// CRC-16 with the polynomial 0x1021.
uint16_t addToCrc(uint16_t crc, uint8_t byte) {
  crc ^= static_cast<uint16_t>(byte) << 8;
  for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1;
  return crc;
}

char hexDigit(uint16_t crc, uint8_t place) {
  const uint8_t digit = (crc >> (12 - 4 * place)) & 0xF;
  return digit < 10 ? '0' + digit : 'A' + digit - 10;
}

void printDecimals(Print &out, uint32_t digits, uint8_t count) {
  if (digits == 0) return;
  char text[12] = ".";
  for (uint8_t place = count; place > 0; place--, digits /= 10) text[place] = '0' + digits % 10;
  while (text[count] == '0') text[count--] = '\0';
  out.print(text);
}

// Splits a positive value into six digits and the power of ten of the first.
uint32_t sixDigits(float value, int8_t &exponent) {
  exponent = 5;
  // Long strides first, since every operation rounds.
  for (; value >= 1e11f; exponent += 6) value /= 1e6f;
  for (; value < 1.0f; exponent -= 6) value *= 1e6f;
  for (; value < 1e5f; exponent--) value *= 10;
  for (; value >= 999999.5f; exponent++) value /= 10;
  return value + 0.5f;
}

}  // namespace

HiloptWriter::HiloptWriter(Print &port) : port_(port), crc_(CRC_START) {}

size_t HiloptWriter::write(uint8_t byte) {
  crc_ = addToCrc(crc_, byte);
  return port_.write(byte);
}

void HiloptWriter::number(float value) {
  if (value < 0) print('-');
  if (isnan(value)) {
    print(F("nan"));
  } else if (isinf(value)) {
    print(F("inf"));
  } else if (value == 0) {
    print('0');
  } else {
    int8_t exponent;
    const uint32_t digits = sixDigits(fabs(value), exponent);
    const bool plain = exponent >= -4 && exponent <= 5;
    const uint8_t decimals = plain ? 5 - exponent : 5;
    uint32_t one = 1;
    for (uint8_t place = 0; place < decimals; place++) one *= 10;
    print(digits / one);
    printDecimals(*this, digits % one, decimals);
    if (plain) return;
    print('e');
    print(static_cast<int>(exponent));
  }
}

void HiloptWriter::time(uint32_t seconds, uint32_t microseconds) {
  print(seconds);
  printDecimals(*this, microseconds, 6);
}

void HiloptWriter::text(const char *text, char space) {
  for (; *text; text++) write(*text > ' ' && *text <= '~' ? *text : space);
}

void HiloptWriter::end() {
  port_.write('*');
  for (uint8_t place = 0; place < 4; place++) port_.write(hexDigit(crc_, place));
  port_.write('\n');
}

bool HiloptReader::feed(char byte) {
  if (byte != '\n' && byte != '\r') {
    if (length_ < sizeof line_) line_[length_++] = byte;
    return false;
  }
  const uint8_t length = length_;
  length_ = 0;
  if (!sound(length)) return false;
  line_[length - SEAL_LENGTH] = '\0';
  rest_ = line_;
  return true;
}

bool HiloptReader::sound(uint8_t length) {
  if (length <= SEAL_LENGTH || length == sizeof line_) return false;
  const char *seal = line_ + length - SEAL_LENGTH;
  uint16_t crc = CRC_START;
  for (const char *at = line_; at < seal; at++) crc = addToCrc(crc, *at);
  for (uint8_t place = 0; place < 4; place++) {
    if (seal[1 + place] != hexDigit(crc, place)) return false;
  }
  return seal[0] == '*';
}

const char *HiloptReader::word() {
  const char *first = rest_;
  while (*rest_ && *rest_ != ' ') rest_++;
  if (*rest_) *rest_++ = '\0';
  return first;
}

bool HiloptReader::number(float &value) {
  const char *text = word();
  char *end;
  value = strtod(text, &end);
  return end != text && *end == '\0' && !isnan(value) && !isinf(value);
}
