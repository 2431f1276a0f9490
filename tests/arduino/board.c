/* An emulated Uno, wired to the two RC stages of the PidTuning example.
 *
 * Usage: board FIRMWARE.elf FD, where FD is the master side of a pty.
 * Each time pin 9 begins or ceases to drive, it prints "on" or "off" and the emulated seconds
 * since the host's last byte. A byte on standard input starts or resets the chip.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { HERTZ = 16000000, PORTB = 0x25, TCCR1A = 0x80, OCR1AL = 0x88 };
static const double STEP = 0.001, SUPPLY = 5;
static int pty, uart_full, printed;
static char output[4096];

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
  if (printed < sizeof output) output[printed++] = value;
}

static void on_flow(avr_irq_t *irq, uint32_t value, void *full) { uart_full = full && value; }

static double pin_9_volts(avr_t *avr) {
  if (avr->data[TCCR1A] & 0x80) return SUPPLY * avr->data[OCR1AL] / 255;
  return avr->data[PORTB] & 2 ? SUPPLY : 0;
}

static double wall_clock(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec + now.tv_nsec * 1e-9;
}

static avr_irq_t *uart(avr_t *avr, int which) {
  return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), which);
}

static avr_t *power_up(const char *path) {
  static elf_firmware_t firmware;
  if (elf_read_firmware(path, &firmware)) exit(1);
  avr_t *avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->frequency = HERTZ;
  avr->vcc = avr->avcc = avr->aref = SUPPLY * 1000;
  uint32_t no_console_no_sleep = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_console_no_sleep);
  avr_irq_register_notify(uart(avr, UART_IRQ_OUTPUT), on_byte, NULL);
  avr_irq_register_notify(uart(avr, UART_IRQ_OUT_XON), on_flow, NULL);
  avr_irq_register_notify(uart(avr, UART_IRQ_OUT_XOFF), on_flow, avr);
  return avr;
}

int main(int count, char **arguments) {
  FILE *report = fdopen(dup(1), "w");
  dup2(2, 1); /* simavr prints its own messages */
  avr_t *avr = power_up(arguments[1]);
  pty = atoi(arguments[2]);
  fcntl(pty, F_SETFL, O_NONBLOCK);
  if (read(0, output, 1) != 1) return 0;
  fcntl(0, F_SETFL, O_NONBLOCK);
  double first = 0, second = 0, silence = 0, due = wall_clock();
  int driving = 0;
  for (unsigned char byte;; silence += STEP) {
    const int told = read(0, &byte, 1);
    if (told == 0) return 0;
    if (told == 1) avr_reset(avr);
    for (; !uart_full && read(pty, &byte, 1) == 1; silence = 0) {
      avr_raise_irq(uart(avr, UART_IRQ_INPUT), byte);
    }
    for (avr_cycle_count_t end = avr->cycle + HERTZ * STEP; avr->cycle < end;) {
      if (avr_run(avr) >= cpu_Done) return 1;
    }
    if (printed) write(pty, output, printed); /* like a real port, it drops what nobody reads */
    printed = 0;

    const double volts = pin_9_volts(avr), between = (first - second) / 47e3;
    first += STEP * ((volts - first) / 4.7e3 - between) / 10e-6;
    second += STEP * between / 1e-6;
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), second * 1000);
    if (driving != (volts > 0)) {
      driving = !driving;
      fprintf(report, "%s %.3f\n", driving ? "on" : "off", silence);
      fflush(report);
    }

    /* Never faster than real time, and no sprint after a stall: either would starve the watchdog. */
    const double ahead = (due += STEP) - wall_clock();
    if (ahead > 0) usleep(ahead * 1e6);
    if (ahead < -0.05) due = wall_clock();
  }
}
